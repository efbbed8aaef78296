from functools import cache
from pathlib import Path

import pytest

from lowthrust_cli import load_mission, solve

MISSIONS = Path(__file__).parents[2] / "missions"


@pytest.fixture(scope="session")
def example():
    """Loads one of the example missions by its name, with overrides."""
    return lambda name, *overrides: load_mission(next(MISSIONS.glob(f"*/{name}.yaml"))).with_overrides(overrides)


@pytest.fixture(scope="session")
def solved_example(example):
    return cache(lambda name, method, *overrides: solve(example(name, f"solver.method={method}", *overrides)))
