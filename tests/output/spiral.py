"""A made-up spiral of any length, with known elements, burns and eclipses. It obeys Kepler's laws and no others."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from lowthrust_cli.astro.elements import to_cartesian
from lowthrust_cli.formulate import build_problem
from lowthrust_cli.mission import parse_mission
from lowthrust_cli.problem.sampling import Samples, to_trajectory
from lowthrust_cli.problem.solution import Solution
from lowthrust_cli.problem.trajectory import CAUSES
from lowthrust_cli.verify.forces import FlightPoints, sun_above_limb

MISSION = """
central_body: earth
spacecraft: {mass: 2000 kg}
engine: {type: csi, thrust: 0.3 N, isp: 1800 s}
departure: {epoch: 2028-03-20, orbit: {a: 24400 km, e: 0.7, i: 7 deg}}
arrival: {orbit: {a: 42164 km, e: 0, i: 0 deg}}
time_of_flight: {max: 400 d}
perturbations: {j2: true, eclipses: true}
"""
BURN_DEG = (120, 240)


def spiral(revolutions, a_km=(24400, 42164), e=(0.7, 0.05), i_deg=(28, 2), apse_turns=3, rows=64, overrides=()):
    """The mission, its problem and a solution. The elements change evenly, and the burns span BURN_DEG of anomaly."""
    mission = parse_mission(MISSION, overrides=overrides)
    problem = build_problem(mission).departing(0.0)
    longitude = np.linspace(0, 2 * np.pi * (revolutions + 0.25), rows * revolutions)
    share = longitude / longitude[-1]
    a, e, i = (first + share * (last - first) for first, last in (a_km, e, np.radians(i_deg)))
    p, apse, node = a * (1 - e * e) / problem.scale.length_km, 2 * np.pi * apse_turns * share, -share * apse_turns
    pairs = [size * turn(angle) for size, angle in ((e, apse), (np.tan(i / 2), node)) for turn in (np.cos, np.sin)]
    elements, anomaly = np.column_stack([p, *pairs, longitude]), (longitude - apse) % (2 * np.pi)
    position = to_cartesian(elements)[:, :3]
    time = cumulative_trapezoid((position**2).sum(axis=1) / np.sqrt(p), longitude, initial=0)
    dark = sun_above_limb(problem.leg.shadow, FlightPoints(time, position.T)) < 0
    switching = np.cos(anomaly - np.radians(np.mean(BURN_DEG))) - np.cos(np.radians(np.ptp(BURN_DEG) / 2))
    kind = np.where(dark, -1, switching > 0)
    # A row at a switch stands twice: with the controls before it, and with those after.
    doubled = np.sort(np.append(np.arange(len(time)), np.flatnonzero(np.diff(kind)) + 1))
    kind = kind[doubled - np.append(np.diff(doubled) == 0, False)]
    time, anomaly, throttle, ones = time[doubled], anomaly[doubled], 1.0 * (kind == 1), np.ones(len(doubled))
    used = cumulative_trapezoid(throttle, time, initial=0) / time[-1]
    pitch, yaw = 0.5 * np.sin(anomaly), share[doubled] * np.cos(anomaly)
    samples = Samples(
        time=time,
        elements=elements[doubled],
        mass=1 - 0.2 * used,
        delta_v=0.5 * used,
        thrust=throttle * 0.3 / problem.scale.force_n,
        direction_rtn=np.column_stack([np.sin(pitch) * np.cos(yaw), np.cos(pitch) * np.cos(yaw), np.sin(yaw)]),
        throttle=throttle,
        engines=ones,
        exhaust_speed=ones * 17.65 / problem.scale.speed_km_s,
        power=ones * np.nan,
        cause=np.where(kind < 0, CAUSES.index("eclipse"), 0),
        switching_function=switching[doubled],
        hamiltonian=np.sin(time),
        costates=np.cos(time[:, None] + np.arange(7)),
    )
    path = to_trajectory(problem, samples)
    return mission, problem, Solution("feasible", "", "", "", path, departure_epoch_tdb_s=problem.epoch_tdb_s)
