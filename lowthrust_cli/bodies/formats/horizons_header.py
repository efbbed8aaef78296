"""The header of a JPL Horizons table: what the numbers below it mean."""

import re

from lowthrust_cli.astro.constants import AU_KM, DAY_S
from lowthrust_cli.bodies.formats.fields import number
from lowthrust_cli.bodies.frames import Frame
from lowthrust_cli.support.errors import InputError

_UNITS = {"KM-S": (1.0, 1.0), "KM-D": (1.0, DAY_S), "AU-D": (AU_KM, DAY_S)}
_SCALES = {"TDB": "TDB", "CT": "TDB", "TT": "TT", "UT": "UTC", "UTC": "UTC"}
_WHOLE_HEADER = "the table again, and keep its header whole"


class Header:
    """The lines before a table."""

    def __init__(self, lines: list[str], label: str) -> None:
        self.label, self.text = label, "\n".join(lines).upper()
        pairs = (line.partition(":") for line in lines)
        self._fields = {" ".join(key.lower().split()): " ".join(value.split("{")[0].split()) for key, _, value in pairs}

    def get(self, key: str, default: str | None = None) -> str:
        value = self._fields.get(key.lower()) or default
        if value is None:
            raise InputError(f"{self.label}: the header has no '{key}' line. Keep the whole header that Horizons gives")
        return value

    def refuse(self, cause: str, fix: str) -> InputError:
        return InputError(f"{self.label}: {cause}. Ask Horizons for {fix}")

    def check_kind(self) -> None:
        if re.search(r"DATE_+(\(|JD)|R\.A\._|TABLE CUT-OFFS", self.text):
            raise self.refuse(
                "this is an observer table, which gives places on the sky and cannot define a body",
                "a Vector Table or Osculating Orbital Elements",
            )
        if "GEOMETRIC" not in self.get("Output type", "GEOMETRIC").upper():
            raise self.refuse(f"the states are '{self.get('Output type')}', as seen from afar", "geometric states")
        if self.get("Center-site name", "BODY CENTER").upper() not in ("BODY CENTER", "GEOCENTRIC"):
            raise self.refuse(
                f"the origin is the site '{self.get('Center-site name')}'", "a body's center, such as @10"
            )

    def column_lines(self) -> list[str]:
        """The column titles: the last lines before the table, from the one that names the Julian date."""
        titles = re.findall(r"^JD(?:TDB|CT|TT|UT).*(?:\n[A-Z].*)*", self.text, re.MULTILINE)
        if not titles:
            raise self.refuse("the header has no column titles", _WHOLE_HEADER)
        return list(titles[-1].split("\n"))

    def frame(self) -> Frame:
        """The frame of the table. Before 2020, Horizons gave the reference plane on a line of its own."""
        given = f"{self.get('Reference frame')} {self.get('Coordinate systm', '')}".strip()
        if not re.search("FK4|1950|DATE|BODY|NODE|IAU_|ITRF", given.upper()):
            if "ECLIPTIC" in given.upper():
                return "ecliptic"
            if re.search("ICRF|J2000", given.upper()):
                return "equatorial"
        raise self.refuse(f"the frame '{given}' is not supported", "the ICRF, or the ecliptic of J2000")

    def units(self) -> tuple[float, float]:
        """The km in a unit of length, and the seconds in a unit of time."""
        given = self.get("Output units")
        if given[:4].upper() not in _UNITS:
            raise self.refuse(f"the units '{given}' are not known", "km and seconds")
        return _UNITS[given[:4].upper()]

    def centre(self) -> str:
        given = self.get("Center body name")
        return found[1] if (found := re.search(r"\((-?\d+)\)$", given)) else given

    def scale(self) -> str:
        found = re.search(r"\bJD(TDB|CT|TT|UTC?)\b", self.text) or re.search(
            r"START TIME.* (TDB|CT|TT|UTC?)\b", self.text
        )
        if not found:
            raise self.refuse("the header does not give the time scale", _WHOLE_HEADER)
        return _SCALES[found[1]]

    def mu(self) -> float:
        """The GM that the elements were made with, in km^3/s^2."""
        given = self.get("Keplerian GM", self.get("System GM", "")).lower()
        if given:
            unit = AU_KM**3 if "au" in given else 1.0
            return number(given.split()[0], "GM", self.label) * unit / (DAY_S**2 if "/d" in given else 1.0)
        raise self.refuse("the header has no 'Keplerian GM' line", _WHOLE_HEADER)
