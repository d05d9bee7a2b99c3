"""The fate of every cell of a grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Annotated, Any

import numpy as np

from continuation.basins.grid import TARGET, Grid, make_grid
from continuation.basins.linking import link
from continuation.bifurcation.diagram import Diagram
from continuation.diagrams.tracing import trace_diagram
from continuation.errors import ComputationError, InputError
from continuation.flow import driver
from continuation.flow.fates import find_fates
from continuation.flow.rest_points import RestPoints, growth_rates
from continuation.model.field import VectorField
from continuation.model.model import Model, breaks_constraints, by_state, field_of, require_autonomous
from continuation.results import Record, Result, Table

_TOLERANCE = 1e-8
_NUMBERS_AT_ONCE = 2_500_000  # states and parameters of the cells in one block, which bounds the memory


class Fate(IntEnum):
    """The cells of a map that reach no attractor. The others hold the index of theirs."""

    UNDECIDED = driver.RUNNING
    ESCAPED = driver.ESCAPED
    FAILED = driver.FAILED
    INFEASIBLE = -9  # the start breaks a constraint, and is not run


class AttractorKind(StrEnum):
    EQUILIBRIUM = "equilibrium"


@dataclass(frozen=True, eq=False)
class Attractor(Record):
    kind: AttractorKind
    state: dict[str, float]
    parameters: dict[str, float]  # where `state` holds, if the attractor moves across the grid
    count: int
    stable: bool  # False if it attracts only within a face that some starts lie on

    def row(self) -> dict[str, Any]:
        note = "" if self.stable else "attracts only within its face"
        return {"attractor": self.kind, "state": self.state, "at": self.parameters, "cells": self.count, "note": note}


@dataclass(frozen=True, eq=False)
class BasinMap(Result):
    axes: Annotated[dict[str, np.ndarray], "grid"]
    fates: Annotated[np.ndarray, "grid"]
    attractors: Table[Attractor]
    escaped: int
    undecided: int
    failed: int
    infeasible: int
    diagram: Diagram | None  # the static branches, when one axis is a state and the other a parameter or the target


def map_basins(
    model: Model,
    grid: Mapping[str, tuple[float, float, int]],
    *,
    ramp: Mapping[str, tuple[float, float]] | None = None,
    rate: float | None = None,
) -> BasinMap:
    """Find where the trajectory from each cell of a grid ends.

    Parameters
    ----------
    grid
        For each axis, its two ends and the number of values, such as ``{"H": (0, 2.25, 200)}``. An axis is a state,
        a parameter, ``"ramp.target"`` or ``"ramp.rate"``. Other states take their start value.
    ramp, rate
        One parameter's first and last value, and its change per unit of time. Grid axes override the last two.
    """
    require_autonomous(model)
    cells = make_grid(model, grid, ramp, rate)
    field = field_of(model, cells.moving)
    fates, states, values = _run(cells, field)
    if (fates == Fate.INFEASIBLE).all():
        constraints = ", ".join(dict.fromkeys(model.equations.margin_texts))
        raise InputError(f"every start of the grid is outside the feasible region ({constraints}).")
    attractors = _name_attractors(cells, field, fates, states, values)
    counts = {fate.name.lower(): int((fates == fate).sum()) for fate in Fate}
    reasons = {
        "undecided": "reached no regular stable equilibrium within the limit on steps. They may end on a cycle or at "
        "a singular state, sit on a basin boundary, or be too slow or too stiff",
        "failed": "ran into a state where the equations are undefined",
        "infeasible": "break a constraint, and were not run",
    }
    warnings = [f"{counts[key]:,} of {fates.size:,} starts {why}." for key, why in reasons.items() if counts[key]]
    request = {
        "command": "basins",
        "grid": {name: [float(axis[0]), float(axis[-1]), len(axis)] for name, axis in cells.axes.items()},
        "ramp": {model.parameter_names[cells.ramp[0]]: list(cells.ramp[1:])} if cells.ramp else {},
        "rate": cells.rate,
    }
    diagram = _static_diagram(cells, warnings)
    return BasinMap(model, request, tuple(warnings), cells.axes, fates, attractors, diagram=diagram, **counts)


def _run(grid: Grid, field: VectorField) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's fate, and the states and parameter values of the attractors that those fates number."""
    model, count = grid.model, math.prod(grid.shape)
    fates = np.full(count, Fate.INFEASIBLE, dtype=np.int32)
    states, settings = np.zeros((0, len(model.states))), np.zeros((0, len(model.parameters)))
    blocks = math.ceil(count * (len(model.states) + len(model.parameters)) / _NUMBERS_AT_ONCE)
    for block in range(blocks):
        numbers = np.arange(count * block // blocks, count * (block + 1) // blocks)
        starts, values, rates = grid.cells(numbers)
        initial = values.copy()
        if grid.ramp:
            initial[:, grid.ramp[0]] = grid.ramp[1]
        feasible = ~breaks_constraints(model, starts, initial).any(axis=1)
        if feasible.any():
            stage = "Running trajectories" + (f", part {block + 1} of {blocks}" if blocks > 1 else "")
            schedule = grid.schedule(values[feasible], rates[feasible])
            found = find_fates(model, field, starts[feasible], schedule, _TOLERANCE, stage=stage)
            fates[numbers[feasible]] = np.where(found.status >= 0, found.status + len(states), found.status)
            states, settings = np.vstack([states, found.attractors]), np.vstack([settings, found.values])
    return fates.reshape(grid.shape), states, settings


def _name_attractors(
    grid: Grid, field: VectorField, fates: np.ndarray, states: np.ndarray, values: np.ndarray
) -> Table[Attractor]:
    """One attractor for each branch, the commonest first. `fates` is renumbered to match."""
    if not (settled := fates >= 0).any():
        return Table()
    kept, fates[settled], reached = np.unique(fates[settled], return_inverse=True, return_counts=True)
    states, values = states[kept], values[kept]
    model, rest = grid.model, RestPoints(grid.model, field, values[0])
    rest.fit_scales(states)
    on_face = states == field.nearest_levels(states)
    stable = ~(growth_rates(rest.jacobians(states, values, np.zeros_like(on_face)))[:, 0] >= 0)
    kinds = np.unique(np.column_stack([on_face, stable]), axis=0, return_inverse=True)[1].ravel()
    families = link(rest, states, values, kinds, _neighbours(fates))
    counts = np.bincount(families, reached).astype(int)
    order = np.argsort(-counts, kind="stable")
    fates[settled] = np.argsort(order)[families][fates[settled]]
    varying = [index for index in grid.moving if np.ptp(values[:, index])]
    attractors = []
    for family in order:
        members = np.flatnonzero(families == family)
        middle = members[np.lexsort([members, *values[members][:, varying].T])[len(members) // 2]]
        moves = np.ptp(states[members] / rest.scales, axis=0).max() > 1e-9
        where = {model.parameter_names[index]: float(values[middle, index]) for index in varying if moves}
        state = by_state(model, states[middle])
        attractors.append(Attractor(AttractorKind.EQUILIBRIUM, state, where, int(counts[family]), bool(stable[middle])))
    return Table(attractors)


def _neighbours(fates: np.ndarray) -> np.ndarray:
    """The distinct pairs of different attractors that adjacent cells reach."""
    base, codes = int(fates.max()) + 1, []
    for axis in range(fates.ndim):
        one, other = np.moveaxis(fates, axis, 0)[:-1], np.moveaxis(fates, axis, 0)[1:]
        differ = (one != other) & (one >= 0) & (other >= 0)
        codes.append(np.unique(one[differ].astype(np.int64) * base + other[differ]))
    return np.column_stack(np.divmod(np.unique(np.concatenate(codes)), base))


def _static_diagram(grid: Grid, warnings: list[str]) -> Diagram | None:
    model, names = grid.model, grid.model.parameter_names
    others = [name for name in grid.axes if name not in model.state_names]
    if len(grid.axes) != 2 or len(others) != 1 or min(grid.shape) < 2 or others[0] not in (TARGET, *names):
        return None
    ends = tuple(grid.axes[others[0]][[0, -1]])
    if grid.ramp:
        model = model.replace(parameters={names[grid.ramp[0]]: grid.ramp[2]})
    name = names[grid.ramp[0]] if grid.ramp and others[0] == TARGET else others[0]
    try:
        diagram = trace_diagram(model, {name: ends}, cycles=False)
    except ComputationError as error:
        warnings.append(f"The static branches are not shown: {error}")
        return None
    warnings += diagram.warnings
    return diagram
