"""Optimal low-thrust trajectories. The public API is what `__all__` names; every other module may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lowthrust_cli.api.solution import load_result
    from lowthrust_cli.api.solving import solve, sweep
    from lowthrust_cli.mission import load_mission
    from lowthrust_cli.support.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "load_mission", "load_result", "solve", "sweep"]

_HOMES = {
    "InputError": "support.errors",
    "load_mission": "mission",
    "load_result": "api.solution",
    "solve": "api.solving",
    "sweep": "api.solving",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    # Importing on first use keeps `lt --help` quick, and lets the command limit BLAS threads before NumPy loads.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
