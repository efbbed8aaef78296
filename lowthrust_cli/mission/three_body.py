"""The keys of a three-body mission: its system, its periodic orbits, and what it cannot have."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from lowthrust_cli.bodies.names import name_key
from lowthrust_cli.mission import units
from lowthrust_cli.mission.blocks import Block, optional, single_or
from lowthrust_cli.mission.faults import Fault, shown
from lowthrust_cli.mission.fields import Duration, FilePath, Number, choice, numbers, parse_choice, parsed, whole
from lowthrust_cli.mission.places import State

if TYPE_CHECKING:
    from lowthrust_cli.mission.schema import MissionKeys

SELECTORS = ("period", "jacobi", "resonance")
_POINTS = ("l1", "l2", "l3")
_BRANCHES = {"n": "north", "northern": "north", "s": "south", "southern": "south"}


def _parse_point(value: object) -> int:
    word = value.strip().lower() if isinstance(value, str) else value
    if word in ("l4", "l5", "4", "5"):
        raise Fault("has none of these families. Give L1, L2 or L3, or an orbit about it as {state, period}.")
    return 1 + _POINTS.index(parse_choice(f"l{word}" if word in ("1", "2", "3") else value, _POINTS))


def _parse_branch(value: object) -> str:
    return parse_choice(_BRANCHES.get(str(value).strip().lower(), value), ("north", "south"))


@dataclass(frozen=True)
class Resonance:
    """A resonant orbit makes `revolutions` in `months`, which are synodic in the Earth-Moon system."""

    revolutions: int
    months: int


def _parse_resonance(value: object) -> Resonance:
    if not (isinstance(value, str) and (found := re.fullmatch(r" *0*([1-9]\d{0,3}) *: *0*([1-9]\d{0,3}) *", value))):
        raise Fault(f"expected revolutions and months as two whole numbers, not {shown(value)}.", example='"9:2"')
    return Resonance(int(found[1]), int(found[2]))


def _six_numbers(value: Any) -> dict[str, list[str]]:
    if not isinstance(value, list) or len(value) != 6:
        raise Fault("expected {position, velocity}, or a list of six plain numbers in LU and LU/TU.")
    units.parse_each(value, units.parse_number)
    return {"position": [*value[:3], "LU"], "velocity": [*value[3:], "LU/TU"]}


class PeriodicOrbitBlock(Block):
    """A periodic orbit of the restricted problem. The place on it is free."""

    hints: ClassVar = {
        **dict.fromkeys(("position", "velocity"), "Indent it under `state`."),
        **dict.fromkeys(("type", "kind"), "Write `family`."),
        **dict.fromkeys(("libration_point", "lagrange_point"), "Write `point`."),
        **dict.fromkeys(("amplitude", "az", "Az"), "Choose the member by `period`, `jacobi` or `resonance`."),
    }

    family: Annotated[Literal["halo", "nrho", "lyapunov", "dro"], choice("halo", "nrho", "lyapunov", "dro")] | None = (
        optional("halo, nrho, lyapunov or dro.")
    )
    point: Annotated[int, parsed(_parse_point, {"type": ["string", "integer"]})] | None = optional("L1, L2 or L3.")
    branch: Annotated[str, parsed(_parse_branch, {"type": "string"})] | None = optional("north or south.")
    period: Duration | None = optional("Such as 6.56 d or 1.511 TU.")
    jacobi: Number | None = optional("The Jacobi constant, such as 3.05.")
    resonance: Annotated[Resonance, parsed(_parse_resonance, {"type": "string"})] | None = optional(
        'Revolutions to synodic months, such as "9:2".'
    )
    state: Annotated[State, single_or(Annotated[tuple[float, ...], numbers(6)], _six_numbers, dict)] | None = optional(
        "Any point of the orbit, with its `period`."
    )
    file: FilePath | None = optional("A download of JPL's catalogue of periodic orbits, as JSON or CSV.")
    id: Annotated[int, whole()] | None = optional("Which orbit of the file.")

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        form = self.exactly_one("family", "state", "file")
        if form != "file":
            self.forbid("without a `file`", "id")
        if form != "family":
            self.forbid(f"with a `{form}`", "point", "branch", "jacobi", "resonance", *["period"] * (form == "file"))
            if form == "state" and self.period is None:
                raise Fault("is missing. Add the time after which the orbit returns to this `state`.", "period")
            return self
        self.exactly_one(*SELECTORS)
        if self.family == "dro":
            self.forbid("on a distant retrograde orbit, which goes round the smaller body", "point")
        elif self.point is None and self.family != "nrho":
            raise Fault("is missing. Add it, as in `point: L2`.", "point")
        if self.family in ("dro", "lyapunov"):
            self.forbid("on an orbit that lies in the plane of the two bodies", "branch")
        return self


def _outside_three_bodies(mission: "MissionKeys") -> Iterator[tuple[str, object]]:
    yield "frame", mission.frame == "rotating"
    yield "dynamics", mission.dynamics
    for key, end in mission.ends.items():
        yield f"{key}.periodic_orbit", end.periodic_orbit
        yield f"{key}.orbit.about", end.orbit and end.orbit.about


def _not_with_three_bodies(mission: "MissionKeys") -> Iterator[tuple[str, object, str]]:
    """Each key that a three-body mission cannot have, whether it was given, and the fix."""
    places = "Give a `state`, a `periodic_orbit`, or an `orbit` with `about`."
    yield "frame", mission.frame not in (None, "rotating"), "Its coordinates are always `rotating`. Remove it."
    for key in ("via", "gravity_assists"):
        yield key, getattr(mission, key), "It has one leg, on which flybys are found by themselves. Remove it."
    for key in mission.given("revolutions", "pointing", "bodies", "guidance"):
        yield key, getattr(mission, key), "Remove it."
    for key in mission.perturbations.model_fields_set:
        fix = "Remove it. For the pull of the Sun, write `dynamics: ephemeris`."
        yield f"perturbations.{key}", getattr(mission.perturbations, key), fix
    yield "constraints.sun_distance", mission.constraints.sun_distance, "Use `least_altitude`."
    yield "constraints.altitude.max", (altitude := mission.constraints.altitude) and altitude.max, "Give only a `min`."
    yield "solver.method", mission.solver.method in ("bellman", "averaged"), "Use `auto`, `indirect` or `direct`."
    yield "arrival.event", mission.arrival.is_flyby, "The arrival matches both position and velocity. Remove it."
    for which, end in mission.ends.items():
        yield from ((f"{which}.{key}", True, places) for key in end.given("body", "elements", "equinoctial"))
        for key in end.given("v_infinity", "launcher", "c3", "declination", "revolutions"):
            yield f"{which}.{key}", True, "Remove it."
        for key, value in end.orbit or ():
            if key in ("c3", "longitude", "mean") and value not in (None, False):
                yield f"{which}.orbit.{key}", True, "Give the osculating elements of an ellipse."
            yield f"{which}.orbit.{key}.min", isinstance(value, Block), "Give the element one value, or leave it out."


def check_three_body_keys(mission: "MissionKeys") -> None:
    """Raises a Fault for a key that needs a three-body system and has none, or that one cannot take."""
    if not mission.central_body.is_system:
        for key in (key for key, given in _outside_three_bodies(mission) if given):
            systems = "earth-moon, sun-earth, or another system as {name, mass_ratio, length, time}"
            raise Fault(f"is for a three-body mission. Remove it, or set `central_body` to {systems}.", key)
        return
    for key, _, fix in (own for own in _not_with_three_bodies(mission) if own[1]):
        raise Fault(f"cannot be used in a three-body mission. {fix}", key.removesuffix(".min"))
    for key, end in mission.ends.items():
        if end.orbit and not end.orbit.about:
            first, second = mission.central_body.body_names
            raise Fault(f"is missing. Add the body that it goes round: {first} or {second}.", f"{key}.orbit.about")
    if (epoch := mission.departure.epoch) and epoch.min != epoch.max:
        raise Fault("must be one date in a three-body mission. To compare dates, use `lt sweep`.", "departure.epoch")
    if mission.dynamics == "ephemeris":
        _check_ephemeris(mission)


def _check_ephemeris(mission: "MissionKeys") -> None:
    centre = mission.central_body
    if name_key(centre.name or "") not in map(name_key, units.SYSTEMS):
        raise Fault("is known only for `earth-moon` and `sun-earth`. Remove it, or rename the system.", "dynamics")
    own, usual = centre.system_units(), type(centre).model_construct(name=centre.name).system_units()
    if not all(math.isclose(value, other, rel_tol=0.03) for value, other in zip(own, usual, strict=True)):
        raise Fault(
            f"is too far from the true {centre.name} system for its ephemeris. Give only its name.", "central_body"
        )
    if not mission.departure.epoch:
        raise Fault("needs a date, but the mission has none. Add `epoch: 2028-10-15` under `departure`.", "dynamics")
    if mission.planar:
        raise Fault("cannot hold under the ephemeris, in which the bodies leave the plane. Remove it.", "planar")
    if getattr(mission.engine, "norm", None) == "box":
        raise Fault("has no fixed axes under the ephemeris. Remove it.", "engine.norm")
