"""The flight itself: SciPy's DOP853 on Cartesian states, steered by the table's controls against time."""

import math
import threading
import warnings
from functools import cache
from typing import Any

import numpy as np

from lowthrust_cli.problem import Acceleration, Problem
from lowthrust_cli.track import Array
from lowthrust_cli.verify.forces import natural_acceleration, sky_reader
from lowthrust_cli.verify.propulsion import full_throttle, spare_power
from lowthrust_cli.verify.table import Table

_STEPS_PER_ROW = 2_000
_SPARE_EVALUATIONS = 300_000
_EVALUATIONS_PER_ROW = 150


class _Pilot:
    """The equations of motion in one interval between rows.

    They run against the fraction `u` of the interval, which keeps full precision in the shortest of them. `controls`
    are polynomials in `u`, highest power first, or None on a coast.
    """

    def board(self, problem: Problem, evaluations: int) -> None:
        self.problem, self.read_sky = problem, sky_reader(problem.environment)
        self.has_mass = not isinstance(problem.engine, Acceleration)
        self.start = self.span = self.engines = 0.0
        self.controls: list[list[float]] | None = None
        self.evaluations_left = evaluations

    def rates(self, u: float, state: Array) -> list[float]:
        self.evaluations_left -= 1
        x, y, z, vx, vy, vz, mass, _ = state.tolist()
        problem, span, position = self.problem, self.span, (x, y, z)
        time = self.start + u * span
        flow = gain = 0.0
        try:
            sky = self.read_sky(time) if self.read_sky else ()
            ax, ay, az = natural_acceleration(problem.environment, position, mass, sky)
            if self.controls:
                dx = dy = dz = level = speed = usage = 0.0
                for cx, cy, cz, c_level, c_speed, c_usage in self.controls:
                    dx, dy, dz = dx * u + cx, dy * u + cy, dz * u + cz
                    level, speed, usage = level * u + c_level, speed * u + c_speed, usage * u + c_usage
                thrust, flow, _ = full_throttle(problem, spare_power(problem, time, position, sky), speed, self.engines)
                push = level * thrust / mass
                flow, gain = level * flow * self.has_mass, push * usage
                push /= (dx * dx + dy * dy + dz * dz) ** 0.5
                ax, ay, az = ax + push * dx, ay + push * dy, az + push * dz
        except ArithmeticError:
            self.evaluations_left = -1
            return [0.0] * 8
        return [span * vx, span * vy, span * vz, span * ax, span * ay, span * az, -span * flow, span * gain]


@cache
def _integrator(digits: int, thread: int) -> tuple[Any, _Pilot]:
    """One is kept for each tolerance and thread: SciPy never frees them, so a long sweep's memory would grow."""
    from scipy.integrate import ode

    pilot, tolerance = _Pilot(), 10.0**-digits
    settings = {"rtol": tolerance, "atol": tolerance / 10, "first_step": 1.0, "nsteps": _STEPS_PER_ROW}
    return ode(pilot.rates).set_integrator("dop853", **settings), pilot


def fly(problem: Problem, table: Table, start: Array) -> Array | None:
    """Position, velocity, mass and delta-v at every row, or None if the flight breaks down.

    Only the controls are read from the table. The integrator stops at each row, so no step straddles a switch.
    """
    controls = np.column_stack([table.direction, table.level, table.exhaust_speed, table.usage])
    coefficients = table.fit.coefficients(controls)[:, ::-1]
    # Errors in the orbital period add up along a spiral, so a longer flight needs a tighter tolerance.
    half_turns = abs(table.longitude[-1] - table.longitude[0]) / np.pi
    solver, pilot = _integrator(min(11 + round(math.log10(1 + half_turns)), 14), threading.get_ident())
    pilot.board(problem, _SPARE_EVALUATIONS + _EVALUATIONS_PER_ROW * len(table.time))
    solver.set_initial_value([*start, 1.0, 0.0])

    flown = np.empty((len(table.time), 8))
    flown[0] = solver.y
    times, burning = table.time.tolist(), table.burning.tolist()
    engines = np.maximum(table.engines[:-1], table.engines[1:]).tolist()
    with warnings.catch_warnings(action="ignore"):
        for row in range(len(times) - 1):
            pilot.start, pilot.span, pilot.engines = times[row], times[row + 1] - times[row], engines[row]
            if pilot.span > 0:
                pilot.controls = coefficients[row].tolist() if burning[row] else None
                solver.t = 0.0
                solver.integrate(1.0)
                if not solver.successful() or pilot.evaluations_left < 0:
                    return None
            flown[row + 1] = solver.y
    return flown if np.isfinite(flown).all() and flown[-1, 6] > 0 else None
