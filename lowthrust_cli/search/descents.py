"""One descent of the search over a whole mission: from a start to a local optimum of the coarse model."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from lowthrust_cli.astro.constants import DAY_S
from lowthrust_cli.direct.segments import SegmentProgram, remeshed
from lowthrust_cli.model.encounters import unit_cost
from lowthrust_cli.model.envelope import Envelope
from lowthrust_cli.problem import Problem
from lowthrust_cli.problem.itinerary import LONGITUDE, MASS, Itinerary
from lowthrust_cli.search import hops, starts, tuning
from lowthrust_cli.search.conics import Chain, lambert_chains

Route = tuple[str, ...]
# A start at random or from Lambert arcs; or a known itinerary, after a hop, after a nudge, as it is, or on a fine mesh.
Kind = Literal["random", "lambert", "hop", "nudge", "resume", "refine"]


@dataclass(frozen=True, eq=False)
class Descent:
    """One local optimisation. The `number` seeds its random choices, and it stops once it must cost more than `beat`.

    A Lambert start takes the chain of that `rank`, or is a random one once the chains run out. A hop is
    the one of that `rank` from the `known` optimum. In regularised dynamics, a hop begins as that one does, and ends
    as the `ending` does.
    """

    route: Route
    kind: Kind
    number: int = 0
    known: Itinerary | None = None
    beat: float = math.inf
    rank: int = 0
    ending: Itinerary | None = None


def flies(itinerary: Itinerary) -> bool:
    """Whether an itinerary meets its events on the mesh, with no more than a negligible shortfall of delta-v."""
    return bool(itinerary.shortfalls.sum() < tuning.LEAST_SHORTFALL)


def margin(problem: Problem, itinerary: Itinerary | None, share: float) -> float:
    """That share of an itinerary's propellant, time or energy, as a cost. A margin is never quite zero."""
    spent = 0.0 if itinerary is None else itinerary.propellant if problem.objective == "mass" else abs(itinerary.cost)
    return share * (spent + tuning.LEAST_SPEND * unit_cost(problem))


def by_way_of(problem: Problem, itinerary: Itinerary) -> str:
    """A phrase that names the itinerary's flybys. It is empty unless the search chooses the route."""
    return f" by way of {', '.join(itinerary.route) or 'no flyby'}" if problem.assists else ""


def describe(problem: Problem, itinerary: Itinerary) -> str:
    """An itinerary's result as the end of a sentence, such as "takes 300 d"."""
    scale, ends, route = problem.scale, itinerary.ends, by_way_of(problem, itinerary)
    if problem.objective == "time":
        return f"takes {itinerary.cost * scale.time_s / DAY_S:.5g} d{route}"
    if not problem.legs[0].engine.has_mass:
        return f"needs {itinerary.propellant * scale.speed_km_s:.5g} km/s{route}"
    return f"goes from {ends[0, 0, MASS] * scale.mass_kg:.6g} to {ends[-1, 1, MASS] * scale.mass_kg:.6g} kg{route}"


@dataclass(frozen=True, eq=False)
class Descender:
    """Runs descents, in any process. The result depends only on the descent and the `seed`."""

    problem: Problem
    envelope: Envelope
    seed: int
    deadline: float
    _routes: dict[Route, Problem] = field(default_factory=dict, init=False)
    _chains: dict[Route, list[Chain]] = field(default_factory=dict, init=False)

    def along(self, route: Route) -> Problem:
        if route not in self._routes:
            self._routes[route] = self.problem.along(route)
        return self._routes[route]

    def _start(self, problem: Problem, descent: Descent) -> Itinerary:
        random = np.random.default_rng([self.seed, descent.number])
        if descent.kind == "lambert":
            if descent.route not in self._chains:
                self._chains[descent.route] = lambert_chains(problem, np.random.default_rng(self.seed))
            if descent.rank < len(chains := self._chains[descent.route]):
                return starts.start_along(problem, chains[descent.rank])
        if descent.known is None:
            return starts.random_start(problem, random)
        if descent.kind == "hop":
            return hops.hop(problem, descent.known, descent.rank, random)
        return hops.nudge(problem, descent.known, random) if descent.kind == "nudge" else descent.known

    @np.errstate(all="ignore")
    def __call__(self, descent: Descent) -> Itinerary:
        """Make the descent's start, and solve it on the coarse or the fine mesh. Raises OutOfTimeError."""
        problem, fine = self.along(descent.route), descent.kind == "refine"
        start, (per_revolution, least) = self._start(problem, descent), tuning.FINE_MESH if fine else tuning.COARSE_MESH
        sound = all(np.isfinite(leg.states).all() and np.ptp(leg.states[:, LONGITUDE]) > 0 for leg in start.legs)
        if (
            not sound
            or per_revolution * sum(leg.transfer_angle for leg in start.legs) > math.tau * tuning.MOST_SEGMENTS
        ):
            return Itinerary(start.route, start.legs, shortfalls=np.full(len(start.legs), math.inf))
        least = math.ceil(least * max(1.0, tuning.LEGS_OF_MESH / len(problem.legs)))
        meshes = tuple(remeshed(leg, per_revolution, least) for leg in start.legs)
        program = SegmentProgram(problem, self.envelope, replace(start, legs=meshes))
        stages = tuning.FINE_STAGES if fine else tuning.COARSE_STAGES[descent.kind in ("nudge", "resume") :]
        for done, stage in enumerate(stages):
            converged = program.solve(*stage, self.deadline)
            if (done or converged) and not fine and program.costs()[1] > descent.beat:
                return program.itinerary()
        return program.itinerary(with_costates=fine)
