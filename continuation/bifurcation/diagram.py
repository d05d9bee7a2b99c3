"""The whole bifurcation diagram in one parameter, with no initial guess."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation.arclength.events import find_events
from continuation.arclength.problem import SLACK
from continuation.bifurcation import doubts
from continuation.bifurcation.branches import Branch, build_branches, coordinates
from continuation.bifurcation.candidates import Traced
from continuation.bifurcation.equilibria import Equilibrium, describe_equilibria
from continuation.bifurcation.points import BifurcationPoint, PointKind
from continuation.bifurcation.special import Marks, special_points
from continuation.bifurcation.survey import Survey
from continuation.bifurcation.system import EquilibriumSystem, Subspace
from continuation.errors import ComputationError, InputError, finite
from continuation.model.model import Model, parameter_range, require_autonomous
from continuation.model.reduction import lift, reduce_model
from continuation.results import Result, Table

MAX_AT_VALUES = 1000


@dataclass(frozen=True, eq=False)
class Diagram(Result):
    points: Table[BifurcationPoint]
    branches: Table[Branch]
    at: Table[Equilibrium]


def trace_diagram(
    model: Model,
    vary: Mapping[str, tuple[float, float]] | None = None,
    *,
    at: Mapping[str, float | Sequence[float]] | None = None,
    cycles: bool = True,
) -> Diagram:
    """Trace every equilibrium branch in the feasible region, and locate and classify its bifurcations.

    Parameters
    ----------
    vary
        One parameter and its range, such as ``{"f": (0, 0.5)}``. The default is the first that has a range.
    at
        Values of that parameter at which to list every equilibrium.
    cycles
        Limit cycles are not traced. Unless this is False, a diagram with a Hopf point warns that it lacks them.
    """
    require_autonomous(model)
    index, first, last = parameter_range(model, vary, "vary")
    values = _at_values(model, index, (first, last), at or {})
    system = EquilibriumSystem(reduce_model(model, varied=[index]), index, (first, last))
    return lift(diagram_of(system, values, cycles=bool(cycles)))


def diagram_of(system: EquilibriumSystem, at: Sequence[float] = (), *, cycles: bool = False) -> Diagram:
    name = system.model.parameter_names[system.parameter or 0]
    request = {
        "command": "diagram",
        "vary": {name: list(system.ends)},
        "at": {name: list(at)} if at else {},
        "cycles": cycles,
    }
    survey = Survey(system)
    if not survey.branches and len(survey.stranded()):
        raise ComputationError(f"there are equilibria, but no branch passes through them. {doubts.CONTINUUM}")
    points, marks, warnings = special_points(survey)
    branches = [branch for traced in survey.branches for branch in build_branches(system, traced, marks[traced])]
    branches.sort(key=lambda branch: (not branch.stable.any(), *(p[0] for p in branch.parameters.values())))
    special = [point for on_curve in marks.values() for _, point in on_curve]
    special += [end for branch in branches for end in coordinates(branch)[[0, -1]]]
    solutions, notes = describe_equilibria(system, _solutions_at(system, survey.branches, marks, np.array(at)))
    warnings += [*doubts.about_search(survey, special), *doubts.about_ends(system, branches), *notes]
    if not branches and not points:
        warnings.append(doubts.NONE_FOUND)
    if cycles and any(point.kind is PointKind.HOPF for point in points):
        warnings.append(
            "Limit cycles start at the Hopf points. They are not traced: the diagram holds equilibria only."
        )
    points.sort(key=lambda point: (*point.parameters.values(), *point.state.values()))
    return Diagram(system.model, request, tuple(dict.fromkeys(warnings)), Table(points), Table(branches), solutions)


def _at_values(model: Model, index: int, ends: tuple[float, float], at: Mapping[str, Any]) -> list[float]:
    values: set[float] = set()
    for name, given in at.items():
        if model.parameter_index(name) != index:
            raise InputError(f"at {name}: the diagram varies {model.parameters[index].name}, not {name}.")
        values |= {finite(value, f"at {name}") for value in (given if np.ndim(given) else [given])}
        if outside := [value for value in values if not min(ends) <= value <= max(ends)]:
            raise InputError(f"at {name}: {outside[0]:g} is outside the range from {ends[0]:g} to {ends[1]:g}.")
    if len(values) > MAX_AT_VALUES:
        raise InputError(f"at: {len(values):,} values were given, and the limit is {MAX_AT_VALUES:,}.")
    return sorted(values)


def _solutions_at(
    system: EquilibriumSystem, curves: list[Traced], marks: Marks, values: np.ndarray
) -> Iterator[tuple[Subspace, np.ndarray]]:
    even = system.axes.take(slice(-1, None)).to_even(values)

    def offsets(points: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = (points[:, -1:] - even) / system.scales[-1]
        return table, np.full(table.shape, 1e-15)

    for traced in curves if len(values) else ():
        for event in find_events(traced.curve, offsets):
            (point,) = traced.points(np.array([event.position]))
            # At a turning point the crossing is a double root, and the bifurcation point is the better answer.
            for _, place in marks[traced]:
                offset = system.axes.distances(place, point)
                if offset[-1] < 1e-4 * SLACK and offset.max() < 1e-4:
                    point = place.copy()
            point[-1] = values[event.monitor]
            if system.feasible(point[None])[0]:
                yield traced.subspace, point
