"""Bifurcation diagrams, basins and rate-induced tipping for ODE models.

The names in ``__all__`` are the public interface. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuation.archive.reading import load
    from continuation.arclength.zero_set import follow
    from continuation.basins.critical_rates import find_critical_rates
    from continuation.basins.maps import map_basins
    from continuation.basins.thresholds import compare_thresholds
    from continuation.bifurcation.diagram import trace_diagram
    from continuation.bifurcation.equilibria import find_equilibria
    from continuation.errors import ComputationError, InputError
    from continuation.flow.simulation import simulate
    from continuation.model.catalogue import load_model
    from continuation.model.model import Model

__all__ = [
    "ComputationError",
    "InputError",
    "Model",
    "compare_thresholds",
    "find_critical_rates",
    "find_equilibria",
    "follow",
    "load",
    "load_model",
    "map_basins",
    "simulate",
    "trace_diagram",
]

_HOMES = {
    "ComputationError": "errors",
    "InputError": "errors",
    "Model": "model.model",
    "compare_thresholds": "basins.thresholds",
    "find_critical_rates": "basins.critical_rates",
    "find_equilibria": "bifurcation.equilibria",
    "follow": "arclength.zero_set",
    "load": "archive.reading",
    "load_model": "model.catalogue",
    "map_basins": "basins.maps",
    "simulate": "flow.simulation",
    "trace_diagram": "bifurcation.diagram",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'continuation' has no attribute {name!r}")
    return getattr(import_module(f"continuation.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
