"""The whole bifurcation diagram in one parameter, with no initial guess."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation.arclength.events import Zero, find_events
from continuation.arclength.problem import SLACK
from continuation.bifurcation import doubts
from continuation.bifurcation.branches import Branch, build_branches, coordinates
from continuation.bifurcation.candidates import Candidate, Sign, Traced, merge
from continuation.bifurcation.equilibria import Equilibrium, describe_equilibria
from continuation.bifurcation.points import BifurcationPoint, PointKind, classify_hopf, classify_zero
from continuation.bifurcation.survey import Survey
from continuation.bifurcation.system import EquilibriumSystem, Subspace
from continuation.errors import ComputationError, InputError, finite
from continuation.model.model import Model, parameter_range, require_autonomous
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
    name, values = model.parameters[index].name, _at_values(model, index, (first, last), at or {})
    request = {"command": "diagram", "vary": {name: [first, last]}, "at": {name: values} if values else {}}
    return diagram_of(EquilibriumSystem(model, index, (first, last)), request | {"cycles": bool(cycles)}, values)


def diagram_of(system: EquilibriumSystem, request: dict[str, Any], at: Sequence[float] = ()) -> Diagram:
    survey = Survey(system)
    if not survey.branches and len(survey.stranded()):
        raise ComputationError(f"no branch of equilibria could be traced. {doubts.CONTINUUM}")
    points, marks, warnings = _special_points(survey)
    branches = [branch for traced in survey.branches for branch in build_branches(system, traced, marks[traced])]
    branches.sort(key=lambda branch: (not branch.stable.any(), *(p[0] for p in branch.parameters.values())))
    special = [point for on_curve in marks.values() for _, point in on_curve]
    special += [end for branch in branches for end in coordinates(branch)[[0, -1]]]
    solutions, notes = describe_equilibria(system, _solutions_at(system, survey.branches, marks, np.array(at)))
    warnings += [*doubts.about_search(survey, special), *doubts.about_ends(system, branches), *notes]
    if not branches:
        warnings.append("No equilibrium was found in the feasible region. The state ranges may be too narrow.")
    if request.get("cycles") and any(point.kind is PointKind.HOPF for point in points):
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


_Marks = dict[Traced, list[tuple[float, np.ndarray]]]


def _special_points(survey: Survey) -> tuple[list[BifurcationPoint], _Marks, list[str]]:
    """The points, where each lies on each curve, and a warning about changes that are no smooth bifurcation."""
    system, points, corners = survey.system, list[BifurcationPoint](), list[np.ndarray]()
    placed: list[tuple[list[Candidate], np.ndarray]] = []
    pairs = [c for c in survey.candidates if c.sign is Sign.PAIR and c.zero in (Zero.CROSSING, Zero.FLAT)]
    others = [c for c in survey.candidates if c.sign is not Sign.PAIR or c.zero is Zero.JUMP]
    for group in merge(system, pairs) + merge(system, others):
        if any(candidate.zero is Zero.JUMP for candidate in group) and not _on_face_crossing(group):
            corners.append(group[0].point)
            placed.append((group, system.tidy(group[0].point[None])[0]))
            continue
        point = (classify_hopf if group[0].sign is Sign.PAIR else classify_zero)(system, group)
        if point and not _degenerate_end(system, point):
            points.append(point)
            placed.append((group, np.array([*point.state.values(), *point.parameters.values()])))
    warnings = []
    if corners:
        warnings.append(
            f"A branch turns back or changes stability at a corner or a pole of the equations, at "
            f"{doubts.places(system, corners)}. That is no smooth bifurcation, so it is not among the points."
        )
    return points, _marks(survey, placed), warnings


def _on_face_crossing(group: list[Candidate]) -> bool:
    return any(candidate.sign is Sign.TRANSVERSE and candidate.zero is Zero.CROSSING for candidate in group)


def _degenerate_end(system: EquilibriumSystem, point: BifurcationPoint) -> bool:
    """A range that starts at a rate of zero freezes an equation there. That is no bifurcation of the model."""
    (value,) = point.parameters.values()
    if point.kind is not PointKind.BRANCH_POINT or value != 0 or value not in system.bounds[:, -1]:
        return False
    sample = np.random.default_rng(0).uniform(system.bounds[0], system.bounds[1], size=(8, system.size + 1))
    sample[:, -1] = 0
    return bool((system.table(sample)[:, :, 0] == 0).all(axis=0).any())


def _marks(survey: Survey, placed: list[tuple[list[Candidate], np.ndarray]]) -> _Marks:
    """Each point goes on every curve through it, also one whose own monitors stepped over it."""
    marks: _Marks = defaultdict(list)
    places = np.array([place for _, place in placed]).reshape(-1, survey.system.size + 1)
    for traced in survey.branches:
        subspace = traced.subspace
        for number in np.flatnonzero((places == subspace.origin)[:, :-1][:, subspace.pinned].all(axis=1)):
            group, place = placed[number]
            own = [candidate.position for candidate in group if candidate.traced is traced]
            # A curve that crosses itself passes the point more than once.
            visits = [position for k, position in enumerate(own) if all(abs(position - q) > 2 for q in own[:k])]
            for position in visits or traced.curve.locate(place[None, subspace.unknowns]):
                if np.isfinite(position):
                    marks[traced].append((position, place))
    return marks


def _solutions_at(
    system: EquilibriumSystem, curves: list[Traced], marks: _Marks, values: np.ndarray
) -> Iterator[tuple[Subspace, np.ndarray]]:
    def offsets(points: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = (points[:, -1:] - values) / system.scales[-1]
        return table, np.full(table.shape, 1e-15)

    for traced in curves if len(values) else ():
        for event in find_events(traced.curve, offsets):
            (point,) = traced.points(np.array([event.position]))
            # At a turning point the crossing is a double root, and the bifurcation point is the better answer.
            for _, place in marks[traced]:
                offset = np.abs(place - point) / system.scales
                if offset[-1] < 1e-4 * SLACK and offset.max() < 1e-4:
                    point = place.copy()
            point[-1] = values[event.monitor]
            if system.feasible(point[None])[0]:
                yield traced.subspace, point
