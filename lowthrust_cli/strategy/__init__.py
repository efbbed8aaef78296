"""Which method to use, in what order, and what to call the answer."""

from lowthrust_cli.strategy.solve import solve_problem

__all__ = ["solve_problem"]
