"""The top level of a mission file, and the rules that join its blocks."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator
from pydantic.json_schema import GenerateJsonSchema

from lowthrust_cli.bodies.names import name_key
from lowthrust_cli.mission.blocks import Block, FreeDuration, Paths, Revolutions, optional, required
from lowthrust_cli.mission.ends import MOST_ENCOUNTERS, Arrival, Constraints, Departure, Encounter, End, GravityAssists
from lowthrust_cli.mission.expect import Expect
from lowthrust_cli.mission.faults import Fault, shown
from lowthrust_cli.mission.fields import Flag, Text, choice, parsed
from lowthrust_cli.mission.guidance import Guidance
from lowthrust_cli.mission.operations import Coast, DutyCycleBlock, Perturbations, Pointing, Solver
from lowthrust_cli.mission.places import CentralBody, Centre, NamedBody
from lowthrust_cli.mission.propulsion import Engine, PowerSystem
from lowthrust_cli.mission.spacecraft import Spacecraft
from lowthrust_cli.mission.three_body import check_three_body_keys
from lowthrust_cli.problem import Objective

# The blocks that hold the keys which people most often write at the top level.
HOMES = {
    **dict.fromkeys(("mass", "dry_mass", "propellant"), ("spacecraft",)),
    **dict.fromkeys(("type", "thrust", "isp", "model", "efficiency"), ("engine",)),
    **dict.fromkeys(("body", "epoch", "v_infinity"), ("departure", "arrival")),
    **dict.fromkeys(("launcher", "c3", "declination"), ("departure",)),
    "sun_distance": ("constraints",),
    **dict.fromkeys(Perturbations.model_fields, ("perturbations",)),
    **dict.fromkeys(("method", "time_limit"), ("solver",)),
}


def _parse_version(value: object) -> int:
    if value not in ("1", "1.0"):
        raise Fault(f"this release reads version 1, not {shown(value)}. Upgrade lt, or correct the number.")
    return 1


_FrameName = Annotated[
    Literal["ecliptic", "equatorial", "body-equator", "rotating"],
    choice("ecliptic", "equatorial", "body-equator", "rotating"),
]


class MissionKeys(Block):
    """A low-thrust mission."""

    hints: ClassVar = dict.fromkeys(("description", "comment", "notes"), "Write it as a comment, after a `#`.")

    version: Annotated[int, parsed(_parse_version, {"const": 1})] = optional("The version of the format.", 1)
    name: Text = optional("The default is the file's stem.", "mission")
    central_body: Centre = optional(
        "A name, {name, mu, radius}, or {name, mass_ratio, length, time}.", CentralBody.model_construct(name="sun")
    )
    frame: _FrameName | None = optional("Of typed coordinates and of output.")
    dynamics: Annotated[Literal["restricted", "ephemeris"], choice("restricted", "ephemeris")] | None = optional(
        "Of a three-body mission: the circular restricted problem, or DE440's Earth, Moon and Sun."
    )
    planar: Flag = optional("Keep thrust in the plane of the departure orbit.", False)
    kernels: Paths = optional("SPICE kernels or meta-kernels, loaded on top of DE440.", ())
    bodies: dict[str, NamedBody] = optional("Bodies of your own, by name.", {})
    spacecraft: Spacecraft | None = optional("Such as {mass: 1000 kg}.")
    engine: Engine = required("Such as {type: csi, thrust: 0.3 N, isp: 3000 s}.")
    power: PowerSystem | None = optional("What feeds the engine.")
    departure: Departure = required("Such as {body: earth, epoch: 2028-10-15}.")
    via: tuple[Encounter, ...] = optional(
        "The encounters on the way, in order, such as {body: venus, event: flyby}.", ()
    )
    gravity_assists: GravityAssists | None = optional("Flybys for lt to choose, such as {bodies: [venus], max: 2}.")
    arrival: Arrival = required("Such as {body: mars}.")
    time_of_flight: FreeDuration | None = optional("A time, or {min, max}.")
    objective: Annotated[Objective, choice("fuel", "mass", "time", "energy")] = optional(
        "The least fuel, time or energy, or the greatest final mass.", "fuel"
    )
    constraints: Constraints = optional("Limits along the whole flight.", Constraints.model_construct())
    revolutions: Revolutions | None = optional("auto, a count, or {min, max}.")
    duty_cycle: DutyCycleBlock | None = optional("Regular breaks in thrust.")
    coasts: tuple[Coast, ...] = optional("Times with no thrust.", ())
    pointing: tuple[Pointing, ...] = optional("Times in which thrust has a set direction.", ())
    perturbations: Perturbations = optional("Forces besides the central point mass.", Perturbations.model_construct())
    solver: Solver = optional("Rarely needed.", Solver.model_construct())
    guidance: Guidance | None = optional("The cases for `lt guide`.")
    expect: Expect | None = optional("The results that `lt check` looks for.")

    @property
    def ends(self) -> dict[str, End]:
        """The departure, the encounters and the arrival, by their keys."""
        via = {f"via.{n}": encounter for n, encounter in enumerate(self.via)}
        return {"departure": self.departure, **via, "arrival": self.arrival}

    @property
    def mass_limits(self) -> tuple[float, float]:
        """The least and the greatest initial mass, before a launcher's limit. With no mass at all, both are 1 kg."""
        if self.spacecraft:
            return self.spacecraft.mass_limits
        return (0.0, math.inf) if self.engine.has_mass else (1.0, 1.0)

    @property
    def dry_mass_kg(self) -> float:
        """The least final mass that is allowed, which is zero if none is given."""
        return self.spacecraft.dry_mass if self.spacecraft else 0.0

    @property
    def most_propellant_kg(self) -> float:
        """The size of the tank, which is infinite if none is given."""
        return self.spacecraft.propellant.max if self.spacecraft and self.spacecraft.propellant else math.inf

    @property
    def duty_fraction(self) -> float:
        """The share of the time in which the `duty_cycle` allows thrust."""
        return self.duty_cycle.thrust / self.duty_cycle.period if self.duty_cycle else 1.0

    @property
    def is_simple(self) -> bool:
        """Whether it is one leg, of a given initial mass, whose ends limit only the greatest excess speed."""
        speeds, (least_mass, most_mass) = [end.speed_limits for end in self.ends.values()], self.mass_limits
        launched = self.departure.launcher or self.departure.declination or least_mass != most_mass
        limited = self.constraints.given("sun_distance", "altitude") or (self.spacecraft and self.spacecraft.propellant)
        bounded = all(least == 0 and math.isfinite(most) for least, most in speeds)
        if self.central_body.is_system:
            return False
        return bounded and not (self.via or self.gravity_assists or launched or limited or self.objective == "mass")

    def check_mass_budget(self, initial_kg: float, called: str) -> None:
        """Raises a Fault if the mass changes and the dry mass leave no propellant.

        `called` is how the message refers to the initial mass.
        """
        mass = initial_kg
        for n, encounter in enumerate(self.via):
            if mass + encounter.mass_change <= 0:
                text = f"leaves nothing of the spacecraft, which has at most {mass:.6g} kg here. Leave less behind."
                raise Fault(text, f"via.{n}.mass_change")
            mass += encounter.mass_change
        if self.spacecraft and self.spacecraft.dry_mass >= mass:
            changed = f", which each `mass_change` takes to {mass:.6g} kg" if mass != initial_kg else ""
            raise Fault(f"leaves no propellant. Make it less than {called}{changed}.", "spacecraft.dry_mass")

    @model_validator(mode="after")
    def _check_three_bodies(self) -> Self:
        check_three_body_keys(self)
        return self

    @model_validator(mode="after")
    def _check_route(self) -> Self:
        if len(self.via) > MOST_ENCOUNTERS:
            text = f"has {len(self.via)} encounters, and the limit is {MOST_ENCOUNTERS}. Split the mission in two."
            raise Fault(text, "via")
        if self.via and self.gravity_assists:
            self.exactly_one("via", "gravity_assists")
        if self.via and self.revolutions:
            text = "is for a mission of one leg. Give it on the encounter, or the `arrival`, at which a leg ends."
            raise Fault(text, "revolutions")
        if self.gravity_assists:
            of_leg = self.given("revolutions") + [
                f"arrival.{key}" for key in self.arrival.given("revolutions", "after")
            ]
            for key in of_leg:
                raise Fault("is for one leg, but `gravity_assists` leaves the legs open. Remove it, or use `via`.", key)
        if self.revolutions and self.arrival.revolutions:
            raise Fault("repeats the mission's own `revolutions`. Keep one of the two.", "arrival.revolutions")
        return self

    @model_validator(mode="after")
    def _check_propulsion(self) -> Self:
        if not self.engine.has_mass:
            self.forbid("on an acceleration engine", "power")
            massless = "an acceleration engine spends no propellant. Remove it."
            of_mass = {
                "spacecraft.dry_mass": self.dry_mass_kg,
                "spacecraft.propellant": self.spacecraft and self.spacecraft.propellant,
                "departure.launcher": self.departure.launcher,
                **{f"via.{n}.mass_change": encounter.mass_change for n, encounter in enumerate(self.via)},
            }
            for key in filter(of_mass.get, of_mass):
                raise Fault(f"has no effect: {massless}", key)
            if self.mass_limits[0] != self.mass_limits[1]:
                raise Fault("must be one value, since an acceleration engine spends no propellant.", "spacecraft.mass")
            if self.objective == "mass":
                raise Fault("an acceleration engine has no mass. Use `fuel`, which is then delta-v.", "objective")
            for key in self.expect.given("initial_mass", "final_mass", "propellant") if self.expect else ():
                raise Fault(f"cannot be checked: {massless} Use `delta_v`.", f"expect.{key}")
            for key in () if self.spacecraft else self.perturbations.given("solar_pressure", "drag"):
                raise Fault("needs a mass to push. Add spacecraft: {mass: 1000 kg}.", f"perturbations.{key}")
        elif self.spacecraft is None and not self.departure.launcher:
            raise Fault(
                "is missing. Add it, as in spacecraft: {mass: 1000 kg}, or give `departure.launcher`.", "spacecraft"
            )
        elif self.power is None and self.engine.needs_power:
            text = "this engine's thrust follows from its power. Add power: {source: solar, nominal: 10 kW}."
            raise Fault(text, "engine")
        return self

    @model_validator(mode="after")
    def _check_mass(self) -> Self:
        least, most = self.mass_limits
        if math.isfinite(most):
            self.check_mass_budget(most, "`mass`")
        if least == most:
            return self
        if not self.given("objective"):
            self.__dict__["objective"] = "mass"  # The default depends on other keys, and the model is frozen.
        dry_mass = self.dry_mass_kg
        if self.objective == "mass" and math.isinf(most) and not self.departure.launcher:
            if self.spacecraft and self.spacecraft.mass is None:
                text = "is missing. Add it, as in 1000 kg, or give `departure.launcher`."
            else:
                text = "needs a `max`, or a `departure.launcher`, for there to be a greatest final mass."
            sizing = " To find the least propellant for this dry mass, add `objective: fuel`." if dry_mass else ""
            raise Fault(text + sizing, "spacecraft.mass")
        if self.objective != "mass" and not (least or dry_mass):
            text = f"with a free initial mass, the least {self.objective} is that of no spacecraft at all."
            fix = "Give `spacecraft.dry_mass` or `spacecraft.mass`, or write `objective: mass`."
            raise Fault(f"{text} {fix}", "objective")
        return self

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.solver.method in ("bellman", "averaged") and not self.is_simple:
            text = "solves one leg of a given mass, with no launcher or constraints. Use `auto` or `direct`."
            raise Fault(f"`{self.solver.method}` {text}", "solver.method")
        return self

    @model_validator(mode="after")
    def _check_names_differ(self) -> Self:
        first_of: dict[str, str] = {}
        for name in self.bodies:
            if (first := first_of.setdefault(name_key(name), name)) != name:
                text = f"is the same name as {shown(first)}: letter case and punctuation do not count. Rename one."
                raise Fault(text, f"bodies.{name}")
        return self

    @model_validator(mode="after")
    def _check_dated(self) -> Self:
        if any(end.epoch for end in self.ends.values()):
            return self
        cases = self.guidance.cases if self.guidance else ()
        needs_date = {
            **{f"{key}.body": end.body for key, end in self.ends.items()},
            **{f"{key}.orbit.longitude": end.orbit and end.orbit.given("longitude") for key, end in self.ends.items()},
            "gravity_assists": self.gravity_assists,
            "perturbations.third_bodies": self.perturbations.third_bodies,
            "perturbations.eclipses": self.perturbations.eclipses,
            **{f"guidance.cases.{n}.outage.start": c.outage.start.calendar for n, c in enumerate(cases) if c.outage},
        }
        for key, windows in (("coasts", self.coasts), ("pointing", self.pointing)):
            needs_date |= {f"{key}.{n}": w.start.calendar or w.end.calendar for n, w in enumerate(windows)}
        for key in filter(needs_date.get, needs_date):
            raise Fault("needs a date, but the mission has none. Add `epoch: 2028-10-15` under `departure`.", key)
        return self

    @model_validator(mode="after")
    def _check_frame_stated(self) -> Self:
        meets_body = self.gravity_assists or any(end.body for end in self.ends.values())
        if self.frame is None and (meets_body or self.perturbations.third_bodies):
            for key, end in self.ends.items():
                if end.form not in ("body", "orbit"):
                    text = "typed coordinates meet an ephemeris body, so their frame must be stated."
                    raise Fault(f"{text} Add `frame: ecliptic` or `frame: equatorial`.", f"{key}.{end.form}")
        return self


class _EditorSchema(GenerateJsonSchema):
    """Leaves out defaults, which are held in internal units, and titles, which only repeat the keys."""

    def default_schema(self, schema: Any) -> Any:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def normalize_name(self, name: str) -> str:
        """A block that is named like a class of the model ends in "Block", which editors need not show."""
        return super().normalize_name(name).removesuffix("Block")


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a mission file, for editors."""
    schema = MissionKeys.model_json_schema(schema_generator=_EditorSchema)
    schema["$defs"] = {name: block | {"title": name} for name, block in schema["$defs"].items()}
    return {"$schema": _EditorSchema.schema_dialect, **schema, "title": "lt mission"}
