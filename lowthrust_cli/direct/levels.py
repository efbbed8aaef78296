"""A throttle table as a few modes for collocation, which has a throttle at every node for each mode.

Between two neighbouring powers of the table, only the corners of one convex hull can be optimal. The nth mode stands
for the nth corner at whatever power there is, counted from the highest Isp.
"""

from itertools import accumulate

from lowthrust_cli.model.engines import Mode, ThrottleTable
from lowthrust_cli.numerics.symbolic import Expr


def _stepped(engine: ThrottleTable, levels: list[Mode], values: list[Expr]) -> Expr:
    """A step function of the power: one of the `values` from each group's power upwards, and the first below all."""
    total = values[0]
    for first, before, value in zip(accumulate(map(len, engine.groups)), values, values[1:], strict=False):
        if value is not before:
            total = total + levels[first].available * (value - before)
    return total


def corner_modes(engine: ThrottleTable, levels: list[Mode]) -> list[Mode]:
    """A mode for each corner of the hulls, from the engine's own.

    Where a hull has fewer, the last are not available.
    """
    modes = []
    for place in range(max(map(len, engine.hulls))):
        corners = [levels[hull[min(place, len(hull) - 1)]] for hull in engine.hulls]
        thrust, flow, power, engines = (
            _stepped(engine, levels, [getattr(corner, name) for corner in corners])
            for name in ("thrust", "flow", "power", "engines")
        )
        exists = _stepped(engine, levels, [int(place < len(hull)) for hull in engine.hulls])
        modes.append(Mode(thrust, thrust / flow, power, engines, levels[0].available * exists))
    return modes


def corner_throttles(engine: ThrottleTable, levels: list[Mode], throttles: list[Expr]) -> list[Expr]:
    """The throttles of the `corner_modes`, from those of the engine's own."""
    return [
        _stepped(engine, levels, [throttles[hull[place]] if place < len(hull) else 0 for hull in engine.hulls])
        for place in range(max(map(len, engine.hulls)))
    ]
