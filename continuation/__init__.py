"""Bifurcation diagrams, basins and rate-induced tipping for ODE models.

The names in ``__all__`` are the public interface. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from continuation.arclength.zero_set import follow
    from continuation.basins.critical_rates import find_critical_rates
    from continuation.basins.maps import map_basins
    from continuation.basins.overshoot import find_longest_overshoot
    from continuation.basins.portrait import trace_portrait
    from continuation.basins.resilience import measure_resilience
    from continuation.basins.separatrix import trace_separatrix
    from continuation.basins.thresholds import compare_thresholds
    from continuation.bifurcation.equilibria import find_equilibria
    from continuation.diagrams.tracing import trace_diagram
    from continuation.elasticity.analysis import sensitivity
    from continuation.errors import ComputationError, InputError
    from continuation.flow.shocks import run_shocks
    from continuation.flow.simulation import simulate
    from continuation.jobs.large_runs import large_run
    from continuation.model.building import build_model
    from continuation.model.catalogue import load_model
    from continuation.model.model import Model
    from continuation.studies.running import run_study
    from continuation.studies.stored import load

__all__ = [
    "ComputationError",
    "InputError",
    "Model",
    "build_model",
    "compare_thresholds",
    "find_critical_rates",
    "find_equilibria",
    "find_longest_overshoot",
    "follow",
    "large_run",
    "load",
    "load_model",
    "map_basins",
    "measure_resilience",
    "run_shocks",
    "run_study",
    "sensitivity",
    "simulate",
    "trace_diagram",
    "trace_portrait",
    "trace_separatrix",
]

_HOMES = {
    "ComputationError": "errors",
    "InputError": "errors",
    "Model": "model.model",
    "build_model": "model.building",
    "compare_thresholds": "basins.thresholds",
    "find_critical_rates": "basins.critical_rates",
    "find_equilibria": "bifurcation.equilibria",
    "find_longest_overshoot": "basins.overshoot",
    "follow": "arclength.zero_set",
    "large_run": "jobs.large_runs",
    "load": "studies.stored",
    "load_model": "model.catalogue",
    "map_basins": "basins.maps",
    "measure_resilience": "basins.resilience",
    "run_shocks": "flow.shocks",
    "run_study": "studies.running",
    "sensitivity": "elasticity.analysis",
    "simulate": "flow.simulation",
    "trace_diagram": "diagrams.tracing",
    "trace_portrait": "basins.portrait",
    "trace_separatrix": "basins.separatrix",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'continuation' has no attribute {name!r}")
    return getattr(import_module(f"continuation.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
