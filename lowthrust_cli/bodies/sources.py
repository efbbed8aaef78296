"""How a mission defines a body of its own."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

Propagation = Literal["n-body", "kepler"]


@dataclass(frozen=True)
class ElementsSource:
    """Osculating elements about the Sun, on the ecliptic of J2000. Angles are in radians."""

    epoch_tdb_s: float
    periapsis_km: float
    e: float
    i: float
    raan: float
    argp: float
    time_from_periapsis_s: float
    propagate: Propagation = "n-body"


@dataclass(frozen=True)
class FileSource:
    """A table, catalogue or kernel. `name` picks the body; `propagate` applies if the file holds elements."""

    path: Path
    name: str | None = None
    propagate: Propagation = "n-body"
