"""The verifier's own physics against Kepler, the nodal precession of J2, and the geometry of a shadow."""

from dataclasses import fields

import numpy as np
import pytest

from lowthrust_cli.model.engines import ConstantIsp
from lowthrust_cli.model.forces import Oblateness, Sun, ThirdBody
from lowthrust_cli.model.power import Shadow
from lowthrust_cli.problem import Bounds
from lowthrust_cli.problem.trajectory import Trajectory
from lowthrust_cli.verify.flight import fly
from lowthrust_cli.verify.forces import FlightPoints, ThirdBodyTwin, sun_above_limb
from lowthrust_cli.verify.table import table_of
from tests.simple_problems import between_states, standing_at


def coast(forces, eccentricity, inclination, revolutions, rows_per_turn):
    """Kepler's ellipse with a = 1, and the flight from its first state."""
    anomaly = np.linspace(0, 2 * np.pi * revolutions, rows_per_turn * revolutions + 1)
    plane = np.array([[1, 0, 0], [0, np.cos(inclination), np.sin(inclination)]])
    minor, radius = np.sqrt(1 - eccentricity**2), 1 - eccentricity * np.cos(anomaly)
    position = np.column_stack([np.cos(anomaly) - eccentricity, minor * np.sin(anomaly)]) @ plane
    velocity = np.column_stack([-np.sin(anomaly), minor * np.cos(anomaly)]) @ plane / radius[:, None]
    columns = {column.name: np.zeros(len(anomaly)) for column in fields(Trajectory)} | {
        "time_s": anomaly - eccentricity * np.sin(anomaly),
        "position_km": position,
        "velocity_km_s": velocity,
        "direction": np.zeros_like(position),
    }
    states = np.hstack([position, velocity])
    problem = between_states(states[0], states[0], Bounds(0, np.inf), ConstantIsp(1.0, 1.0), forces=forces)
    with np.errstate(all="ignore"):
        return states, fly(problem, table_of(problem, Trajectory(**columns)), states[0])


def test_300_revolutions_of_a_transfer_orbit_stay_on_keplers_ellipse():
    exact, flown = coast((), 0.73, 0.4, revolutions=300, rows_per_turn=80)
    assert np.abs(flown[:, :6] - exact).max() < 1e-7


def test_j2_turns_the_node_at_the_textbook_rate():
    j2, radius, inclination, revolutions = 1e-4, 0.8, 0.9, 20
    _, flown = coast((Oblateness(j2, radius, (0.0, 0.0, 1.0)),), 0.0, inclination, revolutions, rows_per_turn=30)
    x, y, _ = np.cross(flown[-1, :3], flown[-1, 3:6])
    expected = -3 * np.pi * j2 * radius**2 * np.cos(inclination) * revolutions
    assert np.arctan2(x, -y) == pytest.approx(expected, rel=2e-3)


def test_a_distant_body_pulls_as_a_tide():
    twin = ThirdBodyTwin(ThirdBody("far", 5.0, 0.0, standing_at(1e4, 0, 0)))
    pull = twin.acceleration(FlightPoints(0.0, (1.0, 1.0, 0.0)))
    assert np.array(pull) * 1e12 == pytest.approx([10.0, -5.0, 0.0], rel=1e-3)


@pytest.mark.parametrize(("height", "lit"), [(0.0, False), (0.999, False), (1.001, True)])
def test_a_distant_sun_casts_a_cylinder(height, lit):
    shadow = Shadow(1.0, Sun(1.0, standing_at(1e9, 0, 0)))
    assert (sun_above_limb(shadow, FlightPoints(0.0, (-6.0, height, 0.0))) > 0) == lit
    assert sun_above_limb(shadow, FlightPoints(0.0, (6.0, height, 0.0))) > 0
