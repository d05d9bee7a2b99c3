"""A grid of starts, parameter values and ramps."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation.errors import InputError, finite, interval, positive, quoted, unknown
from continuation.flow import forcing
from continuation.model.model import Model, parameter_range, require_in_range
from continuation.model.names import canonical

MAX_CELLS = 10_000_000
MAX_AXES = 6
TARGET, RATE = "ramp.target", "ramp.rate"


@dataclass(frozen=True)
class Grid:
    model: Model
    axes: dict[str, np.ndarray]
    ramp: tuple[int, float, float] | None  # the parameter, its first value and its target
    rate: float | None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def moving(self) -> list[int]:
        """The parameters that differ between cells or in time."""
        names = self.model.parameter_names
        return [names.index(name) for name in self.axes if name in names] + ([self.ramp[0]] if self.ramp else [])

    def cells(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For cells in row-major order: the starts, the parameter values after any ramp, and the rates."""
        model, indices = self.model, np.unravel_index(numbers, self.shape)
        given = {name: values[index] for (name, values), index in zip(self.axes.items(), indices, strict=True)}
        starts = np.column_stack([np.broadcast_to(given.get(s.name, s.start), len(numbers)) for s in model.states])
        values = np.tile(model.values, (len(numbers), 1))
        for index, name in enumerate(model.parameter_names):
            values[:, index] = given.get(name, values[:, index])
        if self.ramp:
            values[:, self.ramp[0]] = given.get(TARGET, self.ramp[2])
        return starts, values, np.broadcast_to(given.get(RATE, self.rate or np.inf), len(numbers))

    def schedule(self, values: np.ndarray, rates: np.ndarray) -> forcing.Schedule:
        return forcing.ramps(values, self.ramp[0], self.ramp[1], rates) if self.ramp else forcing.constant(values)


def make_grid(
    model: Model,
    grid: Mapping[str, tuple[float, float, int]],
    ramp: Mapping[str, tuple[float, float]] | None,
    rate: float | None,
) -> Grid:
    if not isinstance(grid, Mapping) or not 1 <= len(grid) <= MAX_AXES:
        raise InputError(f"a grid needs from 1 to {MAX_AXES} axes, each a name with its two ends and a count.")
    spans = {canonical(name): _span(model, canonical(name), axis) for name, axis in grid.items()}
    if len(spans) < len(grid):
        raise InputError("the grid has the same axis twice.")
    if (cells := math.prod(count for _, _, count in spans.values())) > MAX_CELLS:
        raise InputError(f"the grid has {cells:,} cells, and the limit is {MAX_CELLS:,}.")
    for state in model.states:
        for value in spans[state.name][:2] if state.name in spans else [state.start]:
            require_in_range(state, value, "start")
    if not ramp and (TARGET in spans or RATE in spans or rate is not None):
        raise InputError("a ramp's rate or target was given, but no ramp: say which parameter moves, and from where.")
    if ramp and rate is None and RATE not in spans:
        raise InputError(f"a ramp needs a rate, or a grid axis {RATE}.")
    moved = parameter_range(model, ramp, "ramp") if ramp else None
    if moved and (name := model.parameter_names[moved[0]]) in spans:
        raise InputError(f"{name} is ramped, so it cannot be a grid axis too. For its target, use the axis {TARGET}.")
    axes = {name: np.linspace(*span) for name, span in spans.items()}
    return Grid(model, axes, moved, None if rate is None else positive(rate, "rate"))


def _span(model: Model, name: str, axis: Any) -> tuple[float, float, int]:
    known, place = [*model.state_names, *model.parameter_names, TARGET, RATE], f"grid {name}"
    if name not in known:
        raise InputError(unknown("grid axis", name, known))
    if isinstance(axis, str) or not hasattr(axis, "__len__") or len(axis) != 3:
        raise InputError(f"{place}: an axis is two ends and a count, such as (0, 1, 200), not {quoted(axis)}.")
    count = finite(axis[2], place)
    if count < 1 or count != int(count):
        raise InputError(f"{place}: the count must be a whole number of 1 or more, not {count:g}.")
    ends = (finite(axis[0], place), finite(axis[1], place)) if count == 1 else interval(axis[:2], place)
    if count == 1 and ends[0] != ends[1]:
        raise InputError(f"{place}: one value cannot include both ends. Give a count of 2 or more.")
    if name == RATE:
        positive(min(ends), place)
    return *ends, int(count)
