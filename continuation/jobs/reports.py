"""The JSON of each result. Its keys are part of the public interface, so they are listed here by hand."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from continuation.results import Result

_POINT = ("kind", "parameters", "state", "eigenvalues", "criticality", "frequency", "first_lyapunov")
_BRANCH = ("kind", "closed", "stop", "parameters", "state", "stable")
_EQUILIBRIUM = ("state", "stable", "eigenvalues", "observables")


def report(result: Result, archive: str) -> dict[str, Any]:
    """Strict JSON: a value that is not finite is null."""
    command = result.request["command"]
    head = {"command": command, "model": result.model.name, "archive": archive, "warnings": result.warnings}
    return _plain(head | _BODIES[command](result))


def _pick(record: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(record, name) for name in names}


def _rows(records: Iterable[Any], *names: str) -> list[dict[str, Any]]:
    return [_pick(record, *names) for record in records]


def _points(points: Iterable[Any]) -> list[dict[str, Any]]:
    return [{key: value for key, value in row.items() if value is not None} for row in _rows(points, *_POINT)]


def _equilibria(result: Any) -> dict[str, Any]:
    return {"equilibria": _rows(result.equilibria, *_EQUILIBRIUM)}


def _diagram(result: Any) -> dict[str, Any]:
    at = _rows(result.at, "kind", "parameters", *_EQUILIBRIUM)
    return {"points": _points(result.points), "branches": _rows(result.branches, *_BRANCH), "at": at}


def _simulate(result: Any) -> dict[str, Any]:
    observables = {name: values[-1] for name, values in result.trajectory.observables.items()}
    end = {"time": result.trajectory.time[-1], "observables": observables}
    return _pick(result, "final", "extinction_time", "escaped") | end


def _tipping(result: Any) -> dict[str, Any]:
    details = {"transitions": _rows(result.transitions, "rate", "faster_tips", "edge_state")}
    head = _pick(result, "summary", "outcome", "critical_rates", "edge_state", "start")
    return head | details | {"static": _points(result.static)}


def _thresholds(result: Any) -> dict[str, Any]:
    return _pick(result, "summary", "start", "step", "limit", "judged", "window") | {
        "static": _points(result.static),
        "transient": _rows(result.transient, "rate", "target", "cause"),
        "boundary": _pick(result.boundary, "rate", "target"),
    }


def _basins(result: Any) -> dict[str, Any]:
    attractors = _rows(result.attractors, "kind", "state", "parameters", "count", "stable")
    return {"attractors": attractors} | _pick(result, "escaped", "undecided", "failed", "infeasible")


_BODIES = {
    "equilibria": _equilibria,
    "diagram": _diagram,
    "simulate": _simulate,
    "tipping": _tipping,
    "thresholds": _thresholds,
    "basins": _basins,
}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, complex):
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return str(value) if isinstance(value, str) else value
