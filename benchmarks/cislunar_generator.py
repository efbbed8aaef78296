"""Random transfers between periodic orbits of the Earth and the Moon, each with a flight that is known to exist.

The known flight comes from the textbook start, and not from `lt`'s search: the departure orbit is flown forward and the
arrival orbit backward, from random places. The best of 16 such starts is solved on the fine mesh, and verified.
"""

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import yaml

from lowthrust_cli.formulate import build_problem, build_settings
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.mission.units import SYSTEMS
from lowthrust_cli.model.families import family
from lowthrust_cli.model.periodic_orbits import MIRROR, Coaster
from lowthrust_cli.problem.method import Job, Trace
from lowthrust_cli.search.descents import Descent
from lowthrust_cli.search.finishing import best_flight, finish
from lowthrust_cli.search.regularised import SundmanDescender, SundmanExploration
from lowthrust_cli.search.stacking import Stacker
from lowthrust_cli.verify import verify

FAMILIES = (("lyapunov", 1), ("lyapunov", 2), ("halo", 1), ("halo", 2), ("nrho", 1), ("nrho", 2), ("dro", 0))
# Members stay this far from the centres of the bodies, in LU, and have a period within these limits, in TU.
CLEARANCES, PERIODS = (0.5, 0.007), (1.0, 5.0)
STARTS, MOST_DRAWS, TIME_LIMIT_S = 16, 20, 60.0
# Two flights are the same if their propellant differs by less than this share.
SAME = 1e-3


@dataclass(frozen=True)
class KnownTransfer:
    text: str
    title: str
    propellant_kg: float

    def is_met_by(self, propellant_kg):
        return propellant_kg <= self.propellant_kg * (1 + SAME)


class TextbookStacker(Stacker):
    def start(self, before, after, random):
        problem, step = self._problem, 0.1
        total = problem.leg.duration.clip(problem.leg.duration.high * random.uniform(0.4, 1.0))
        share, coaster, sides = random.uniform(0.2, 0.8), Coaster(problem.primaries.mass_ratio), []
        for event, mirror, duration in zip(problem.events, (1.0, MIRROR), (share, 1 - share), strict=True):
            state = event.place.at(random.uniform(0, math.tau, 1))[0]
            if (coast := coaster.lasting(mirror * state, duration * total)) is None:
                return None
            sides.append(coast.at(np.arange(0.0, coast.tape[-1, 7], step)))
        sides[1] = sides[1][::-1] * [*MIRROR, -1] + total * np.eye(7)[6]
        points = np.vstack(sides)
        return self._mesh(points, np.zeros((len(points) - 1, 3)), step * (len(points) - 1))


class TextbookDescender(SundmanDescender):
    @cached_property
    def stacker(self):
        return TextbookStacker(self.problem, self.envelope, self.seed)


def _orbit(random):
    (kind, point), mass_ratio = FAMILIES[random.integers(len(FAMILIES))], SYSTEMS["earth-moon"][0]
    members = family(kind, point, mass_ratio, CLEARANCES).members
    periods = [member.period for member in members if PERIODS[0] < member.period < PERIODS[1]]
    orbit = {"family": kind, "period": f"{random.uniform(min(periods), max(periods)):.4f} TU"}
    orbit |= {"point": f"L{point}"} if point else {}
    return orbit | ({"branch": str(random.choice(["north", "south"]))} if kind in ("halo", "nrho") else {})


def _mission(random):
    days, thrust = f"{random.uniform(15, 35):.2f} d", math.exp(random.uniform(math.log(0.2), math.log(1.0)))
    return {
        "central_body": "earth-moon",
        "spacecraft": {"mass": "1000 kg"},
        "engine": {"type": "csi", "thrust": f"{thrust:.3f} N", "isp": f"{random.uniform(1200, 3000):.0f} s"},
        "departure": {"periodic_orbit": _orbit(random)},
        "arrival": {"periodic_orbit": _orbit(random)},
        "time_of_flight": days if random.random() < 0.5 else {"max": days},
    }


def _textbook_propellant_kg(text, seed):
    mission, deadline = parse_mission(text), time.monotonic() + TIME_LIMIT_S
    problem, settings = build_problem(mission), replace(build_settings(mission), method="indirect", jobs=1)
    search = SundmanExploration(Job(problem, settings, verify, deadline, deadline, Trace(None, None)))
    search.descender = TextbookDescender(problem, search.descender.envelope, seed, deadline)
    search.run(iter([[Descent((), "random", number) for number in range(STARTS)]]), deadline)
    search.refine(search.worth_refining()[:2])
    flight = best_flight(problem, finish(search, search.refined))
    return flight and flight.candidate.trajectory.propellant_kg


def known_transfer(seed):
    """Missions are drawn until the textbook starts give a flight for one."""
    random = np.random.default_rng(seed)
    for _ in range(MOST_DRAWS):
        keys = _mission(random)
        if propellant_kg := _textbook_propellant_kg(text := yaml.safe_dump(keys), seed):
            ends = (keys[end]["periodic_orbit"] for end in ("departure", "arrival"))
            title = " to ".join(f"{own.get('point', '')} {own['family']}".strip() for own in ends)
            return KnownTransfer(text, title, propellant_kg)
    raise RuntimeError(f"seed {seed} gave no mission with a known flight")
