"""What the page draws from: a model's description, and a result with the arrays that its JSON leaves out."""

import dataclasses
from typing import Any

from continuation.archive.writing import full_request
from continuation.jobs.reports import pick, rows
from continuation.jobs.summaries import summary
from continuation.model.model import Model
from continuation.results import Record, Result

_DRAWN = ("diagram", "portrait", "simulate", "thresholds", "tipping")  # the others are shown as their figure
_MOST_ROWS = 200


def describe_model(model: Model) -> dict[str, Any]:
    return pick(model, "name", "title", "source", "observables", "text") | {
        "states": rows(model.states, "name", "range", "start", "label", "unit"),
        "parameters": rows(model.parameters, "name", "value", "range", "label", "unit"),
    }


def view(result: Result) -> dict[str, Any]:
    blocks = [
        block if isinstance(block, str) else {"title": block.title, "lines": block.lines[: _MOST_ROWS + 1]}
        for block in summary(result)
    ]
    fields = _fields(result) if result.request["command"] in _DRAWN else {}
    return fields | {
        "model": describe_model(result.model),
        "request": full_request(result),
        "warnings": result.warnings,
        "blocks": blocks,
    }


def _fields(value: Any) -> Any:
    if isinstance(value, Record):
        names = [field.name for field in dataclasses.fields(value) if field.name != "model"]  # type: ignore[arg-type]
        return {name: _fields(getattr(value, name)) for name in names}
    return [_fields(entry) for entry in value] if isinstance(value, tuple) else value
