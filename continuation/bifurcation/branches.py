"""Turn a traced curve into the branches that a diagram reports."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Annotated, Any

import numpy as np

from continuation.arclength.clipping import clip
from continuation.arclength.curve import Stop
from continuation.arclength.problem import SLACK
from continuation.bifurcation.candidates import Traced
from continuation.bifurcation.spectrum import spectrum
from continuation.bifurcation.system import ON_FACE, EquilibriumSystem
from continuation.results import Record

_FEWEST_POINTS = 8
_TIP = 0.05  # scaled: how far a very flat tip can run along the end of the range


class BranchKind(StrEnum):
    EQUILIBRIUM = "equilibrium"
    CYCLE = "cycle"
    FOLD = "fold"
    TRANSCRITICAL = "transcritical"
    PITCHFORK = "pitchfork"
    BRANCH_POINT = "branch_point"
    HOPF = "hopf"


class End(StrEnum):
    PARAMETER_RANGE = "parameter_range"
    FACE = "face"  # it joins a branch on an invariant face
    STATE_RANGE = "state_range"
    CONSTRAINT = "constraint"
    CLOSED = "closed"
    STALLED = "stalled"
    STEP_LIMIT = "step_limit"
    HOPF = "hopf"
    BRANCH_POINT = "cycle_branch_point"
    PERIOD_DOUBLING = "period_doubling"
    HOMOCLINIC = "homoclinic"
    HETEROCLINIC = "heteroclinic"
    SADDLE_NODE_ON_CIRCLE = "saddle_node_on_circle"
    INFINITE_PERIOD = "infinite_period"  # for no reason that the evidence names
    BOGDANOV_TAKENS = "bogdanov_takens"
    ZERO_FREQUENCY = "zero_frequency"  # at a double zero eigenvalue of another kind


@dataclass(frozen=True, eq=False)
class Branch(Record):
    """Points in order along a curve. Each bifurcation point on it is one of them, and counts as not stable."""

    kind: BranchKind
    closed: bool
    stop: tuple[End, End]  # why the first and the last point end the branch
    parameters: Annotated[dict[str, np.ndarray], "point"]
    state: Annotated[dict[str, np.ndarray], "point"]
    stable: Annotated[np.ndarray, "point"]
    eigenvalues: Annotated[np.ndarray, "point", "mode"]
    # Along a branch of cycles, `state` is the first point of each orbit, and `eigenvalues` are the Floquet exponents.
    period: Annotated[np.ndarray, "point"] | None = None
    min: Annotated[dict[str, np.ndarray], "point"] | None = None
    max: Annotated[dict[str, np.ndarray], "point"] | None = None
    multipliers: Annotated[np.ndarray, "point", "mode"] | None = None
    times: Annotated[np.ndarray, "point", "phase"] | None = None
    orbits: Annotated[np.ndarray, "point", "phase", "state_name"] | None = None
    # Along a Hopf curve.
    frequency: Annotated[np.ndarray, "point"] | None = None
    first_lyapunov: Annotated[np.ndarray, "point"] | None = None
    observables: Annotated[dict[str, np.ndarray], "point"] = field(default_factory=dict)  # those asked for

    def row(self) -> dict[str, Any]:
        stability = "stable" if self.stable[1:-1].all() else "changes" if self.stable.any() else "unstable"
        spans = {name: f"{values.min():.6g} to {values.max():.6g}" for name, values in self.parameters.items()}
        return {"branch": self.kind, "over": spans, "stability": stability, "ends": ", ".join(self.stop)}


def coordinates(branch: Any) -> np.ndarray:
    """A row for each point of a branch, or one for a single point: the states, then the parameters."""
    return np.column_stack([*branch.state.values(), *branch.parameters.values()])


def stable_segments(branch: Branch) -> np.ndarray:
    """Whether the branch is stable between each point and the next. No two bifurcation points are neighbours."""
    return branch.stable[:-1] | branch.stable[1:]


def build_branches(
    traced: Traced, marks: Sequence[tuple[float, np.ndarray]], outside: Sequence[float]
) -> Iterator[Branch]:
    """The feasible parts of a curve. `marks` gives the position and the exact place of each special point on it.

    It is cut around the special points `outside` the region, or it could pass one that the diagram does not list.
    """
    system, count = traced.system, len(traced.subspace.unknowns)
    # The parameter's two margins, which are a little stricter here than for a point.
    slacks = dict.fromkeys([count - 1, 2 * count - 1], ON_FACE / 2)
    for piece in clip(traced.curve, [position for position, _ in marks], outside=outside, slacks=slacks):
        positions, stops = _enough(piece.positions), piece.stops
        points = system.tidy(traced.points(positions))
        if _only_touches(system, points):
            continue
        special = np.zeros(len(points), dtype=bool)
        for position, point in marks:
            here = (np.abs(positions - position) < 1) & (system.axes.distances(points, point) < SLACK).all(axis=1)
            here |= positions == position
            points[here], special[here] = point, True
        distinct = np.append(True, np.diff(points, axis=0).any(axis=1))
        points, special = points[distinct], special[distinct]
        if points[0, -1] > points[-1, -1]:
            points, special, stops = points[::-1], special[::-1], (stops[1], stops[0])
        rates = spectrum(system, traced.subspace, points)
        yield Branch(
            kind=BranchKind.EQUILIBRIUM,
            closed=stops[0] is Stop.CLOSED,
            stop=(_end(system, traced, stops[0], points[0]), _end(system, traced, stops[1], points[-1])),
            parameters=dict.fromkeys(system.parameters(points[0]), points[:, -1] + 0.0),
            state={name: points[:, index] + 0.0 for index, name in enumerate(system.model.state_names)},
            stable=rates.stable & ~special,
            eigenvalues=rates.eigenvalues,
        )


def _enough(positions: np.ndarray) -> np.ndarray:
    """A branch of very few steps, as in a narrow range, has each cut into parts."""
    if len(positions) >= _FEWEST_POINTS or (np.diff(positions) < 0).any():
        return positions
    parts = np.arange((len(positions) - 1) * _FEWEST_POINTS + 1) / _FEWEST_POINTS
    return np.interp(parts, np.arange(len(positions)), positions)


def _only_touches(system: EquilibriumSystem, points: np.ndarray) -> bool:
    """Whether this is the tip of a branch that lies beyond the end of the range, and is inside only by rounding."""
    spans = np.ptp(system.axes.to_even(points), axis=0) / system.scales
    return bool(spans[-1] < 10 * SLACK and spans.max() < _TIP and np.isin(points[:, -1], system.bounds[:, -1]).any())


def _end(system: EquilibriumSystem, traced: Traced, stop: Stop, point: np.ndarray) -> End:
    if stop is not Stop.BOUNDARY:
        return End(stop.value)
    free, near = traced.subspace.free, 1000 * SLACK * system.axes.resolution(point)
    on_bound = (np.abs(point - system.bounds) < near).any(axis=0)
    if on_bound[-1]:
        return End.PARAMETER_RANGE
    if (on_bound[:-1] & (np.abs(point[:-1] - system.field.nearest_levels(point[:-1])) < near[:-1]))[free].any():
        return End.FACE
    return End.STATE_RANGE if on_bound[free].any() else End.CONSTRAINT
