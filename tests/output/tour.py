"""A flight of three legs that needs no new solve: Earth to Mars, a stay there, and two coasts joined by a flyby.

The coasts and the flyby's hyperbola come from SPICE's two-body propagator. The bodies are then put in their way.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import spiceypy

from lowthrust_cli.astro.elements import to_equinoctial
from lowthrust_cli.astro.timescales import format_tdb
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.problem.solution import Alternative
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify import verify
from tests.solved_missions import Solved, mission_of, solved

DAY = 86400.0
ROCK = "=<b>rock"
MU_KM3_S2, RADIUS_KM = 3e5, 6000.0
PERIAPSIS = np.array([4000.0, -6000.0, 3000.0, 7.5, 6.5, 3.0])


def asymptote(sign):
    """The state long before (-1) or after (1) the flyby, from the body."""
    return spiceypy.prop2b(MU_KM3_S2, PERIAPSIS, sign * 1e14)


def mars_at(time_s):
    problem = build_problem(mission_of("free time"))
    units = np.repeat([problem.scale.length_km, problem.scale.speed_km_s], 3)
    return problem.arrival.place.state_at(time_s / problem.scale.time_s) * units


def coast(state, days, mass_kg):
    time, path, mu = np.linspace(0, days * DAY, 40), solved("fuel").trajectory, solved("fuel").problem.scale.mu_km3_s2
    states = np.array([spiceypy.prop2b(mu, state, t) for t in time])
    return replace(
        path.rows(np.full(len(time), path.pieces()[1].start + 1)),
        time_s=time,
        position_km=states[:, :3],
        velocity_km_s=states[:, 3:],
        true_longitude_rad=np.unwrap(to_equinoctial(states, mu)[:, 5]),
        mass_kg=np.full(len(time), mass_kg),
        delta_v_km_s=0 * time,
    )


def body_block(path, day, excess):
    """A body that the last row meets with this excess velocity."""
    epoch = format_tdb(solved("fuel").solution.departure_epoch_tdb_s + day * DAY)
    state = np.append(path.position_km[-1], path.velocity_km_s[-1] - excess)
    q, e, i, raan, argp, anomaly, *_ = spiceypy.oscelt(state, 0.0, solved("fuel").problem.scale.mu_km3_s2)
    angles = f"i: {i} rad, raan: {raan} rad, argp: {argp} rad, mean_anomaly: {anomaly} rad"
    return f"propagate: kepler, elements: {{epoch: {epoch} TDB, q: {q} km, e: {e}, {angles}}}"


@cache
def tour(*overrides):
    first = solved("fuel")
    mass_kg, incoming, outgoing = first.solution.final_mass_kg - 100, asymptote(-1)[3:], asymptote(1)[3:]
    second = coast(mars_at(500 * DAY), 80, mass_kg)
    third = coast(np.append(second.position_km[-1], second.velocity_km_s[-1] - incoming + outgoing), 120, mass_kg)
    rock = f"{body_block(second, 580, incoming)}, mu: {MU_KM3_S2} km^3/s^2, radius: {RADIUS_KM} km"
    mission = mission_of(
        "fuel",
        "revolutions=null",
        "time_of_flight={max: 750 d}",
        f"bodies={{'{ROCK}': {{{rock}}}, goal: {{{body_block(third, 700, [0, 0, 2])}}}}}",
        "via=[{body: mars, event: rendezvous, stay: {min: 50 d, max: 200 d}, mass_change: -100 kg},"
        f" {{body: '{ROCK}', event: flyby, altitude: {{min: 100 km}}}}]",
        "arrival={body: goal, v_infinity: {max: 3 km/s}}",
        *overrides,
    )
    problem, epoch = build_problem(mission), first.solution.departure_epoch_tdb_s
    path = Trajectory.of_legs([first.trajectory, second, third], [0, 500 * DAY, 580 * DAY])
    later = tuple(epoch + day * DAY for day in (365, 700, 900, 1100))
    solution = replace(
        first.solution,
        status="feasible",
        trajectory=path,
        verification=verify(problem.departing(0.0), path, optimality=False),
        attempts=(),
        route=problem.route,
        alternatives=(
            Alternative(problem.route, "solved", later, (0, 0, 0), 1000.0, 701.5, 6.0),
            Alternative(("venus",), "solved", later[1:], (1, 0), 1000.0, 650.0, 7.0),
            Alternative((), "needs more thrust"),
        ),
    )
    return Solved(mission, problem, solution)
