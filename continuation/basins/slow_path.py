"""Where an infinitely slow ramp takes a model: along stable branches and through exchanges of stability."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from continuation.basins.cycle_path import CyclePath
from continuation.bifurcation.branches import coordinates, stable_segments
from continuation.bifurcation.diagram import Diagram, diagram_of
from continuation.bifurcation.points import BifurcationPoint, Criticality, PointKind
from continuation.bifurcation.system import EquilibriumSystem
from continuation.errors import ComputationError
from continuation.flow import driver, forcing
from continuation.flow.attractors import AttractorKind
from continuation.flow.charts import cells_of
from continuation.flow.fates import find_fates
from continuation.model.model import Model, by_state, describe, feasible_start, field_of
from continuation.model.reduction import restore

# On a face a population can never return. So where the path leaves a face that it starts on, ramps start this far
# (in widths of the range) inside, which is the seed that Gil et al. 2020 use for recovery.
SEED = 1e-6
_SAME = 1e-6  # scaled distance within which two equilibria are one
_WIDENINGS = 6


class PathEnd(StrEnum):
    COMPLETE = "complete"  # it reaches the end of the range
    JUMP = "jump"  # the stable state vanishes or turns unstable, and the system must leave
    UNKNOWN = "unknown"  # it goes on in a way that is not followed, such as on a small cycle


@dataclass(frozen=True)
class SlowPath:
    system: EquilibriumSystem
    diagram: Diagram
    nodes: np.ndarray  # states and parameter, in the order of the ramp
    points: list[BifurcationPoint]
    end: PathEnd
    start: np.ndarray  # where ramps start: the first node, seeded if need be
    warnings: list[str]
    cycles: CyclePath | None = None  # if the path goes on from its last node on these

    @property
    def first(self) -> float:
        return float(self.nodes[0, -1])

    @property
    def limit(self) -> float:
        return self.cycles.limit if self.cycles else float(self.nodes[-1, -1])

    @property
    def last_point(self) -> BifurcationPoint | None:
        """The bifurcation at which the path ends, if there is one."""
        return _point_at(self.points, self.limit)

    @property
    def at_soft_hopf(self) -> bool:
        """Whether the path ends where a stable cycle grows out of it."""
        return self.end is PathEnd.UNKNOWN and self.last_point is not None and self.last_point.kind is PointKind.HOPF

    def states_at(self, values: np.ndarray) -> np.ndarray:
        return _on_stretch(self.system, self.nodes, values)[:, :-1]

    def decay_rates(self, values: np.ndarray) -> np.ndarray:
        """The slowest rate at which the state on the path attracts, at each parameter value."""
        return -self._eigenvalues(_on_stretch(self.system, self.nodes, values)).real.max(axis=1, initial=-np.inf)

    @cached_property
    def paces(self) -> tuple[float, float]:
        """The typical rate of the slowest relaxation along the path, and the greatest rate of any."""
        eigenvalues = self._eigenvalues(self.nodes)
        if not eigenvalues.any():
            return 1.0, 1.0
        slow, fast = float(np.median(np.abs(eigenvalues.real).min(axis=1))), float(np.abs(eigenvalues).max())
        return max(slow, 1e-14 * fast), fast

    @cached_property
    def ringing(self) -> float:
        """The highest frequency along the path, among oscillations that outlast a few of their periods."""
        eigenvalues = self._eigenvalues(self.nodes)
        return float(eigenvalues.imag[eigenvalues.imag > 10 * np.abs(eigenvalues.real)].max(initial=0))

    def holds(self, state: np.ndarray, value: float) -> bool:
        """Whether an equilibrium at that value of the parameter lies on the path."""
        if not self.nodes[:, -1].min() <= value <= self.nodes[:, -1].max():
            return False
        return bool(self.distances(state[None], np.array([value]))[0] < _SAME)

    def distances(self, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The scaled distance of each state from the path, at its value of the parameter."""
        return self.system.axes.take(slice(-1)).distances(states, self.states_at(values)).max(axis=1)

    def _eigenvalues(self, points: np.ndarray) -> np.ndarray:
        system = self.system
        table = system.field.linearisation().over(*system.arguments(points))
        free = [index for index in range(system.size) if index not in system.confined]
        jacobians = table.reshape(len(points), system.size, system.size + 2)[:, :, 1:][:, free][:, :, free]
        return np.linalg.eigvals(np.where(np.isfinite(jacobians), jacobians, 0))


def find_slow_path(model: Model, parameter: int, first: float, last: float) -> SlowPath:
    """The path from the attractor that the model's start state reaches at `first`."""
    return path_from(model, parameter, first, last, *_first_attractor(model, parameter, first))


def path_from(
    model: Model, parameter: int, first: float, last: float, attractor: np.ndarray, confined: dict[int, float]
) -> SlowPath:
    """The path from a stable equilibrium at `first`, with the `confined` states held on their faces."""
    beyond = np.append(attractor, first)
    for _ in range(_WIDENINGS):
        model = _widened(model, beyond[:-1], inclusive=beyond[-1] != first)
        system = EquilibriumSystem(model, parameter, (first, last), confined)
        path = path_in(system, diagram_of(system), np.append(attractor, first))
        beyond = path.nodes[-1]
        if beyond[-1] == last or path.last_point or _widened(model, beyond[:-1], inclusive=True) == model:
            break
    return path


def path_in(system: EquilibriumSystem, diagram: Diagram, origin: np.ndarray) -> SlowPath:
    """The path from a point at which a stable run of the diagram begins."""
    warnings = list(diagram.warnings)
    nodes = _walk(system, diagram, origin, np.sign(system.ends[1] - system.ends[0]), warnings)
    points = _points_on(system, diagram, nodes)
    end = _path_end(system, diagram, nodes, _point_at(points, nodes[-1, -1]), system.ends[1], warnings)
    start = _seeded(system, origin[:-1], nodes, warnings)
    return SlowPath(system, diagram, nodes, points, end, start, list(dict.fromkeys(warnings)))


def _point_at(points: list[BifurcationPoint], value: float) -> BifurcationPoint | None:
    return points[-1] if points and value in points[-1].parameters.values() else None


def _first_attractor(model: Model, parameter: int, first: float) -> tuple[np.ndarray, dict[int, float]]:
    """The attractor, and the faces that the start state lies on, which no trajectory from it can leave."""
    values, field = model.values, field_of(model, (parameter,))
    values[parameter] = first
    start = feasible_start(model, values)[None]
    fates = find_fates(model, field, start, forcing.constant(values[None]), 1e-10)
    if (status := fates.status[0]) < 0 or fates.kinds[status] is not AttractorKind.EQUILIBRIUM:
        last_seen = fates.attractors[status] if status >= 0 else fates.ensemble.states(np.zeros(1, int))[0]
        place = describe(restore(model, by_state(model, last_seen), {model.parameter_names[parameter]: first}))
        outcome = {
            AttractorKind.CYCLE: f"settles on a cycle (through {place})",
            AttractorKind.SINGULAR: f"collapses onto a singular state ({place})",
            driver.ESCAPED: "runs away",
            driver.FAILED: f"reaches a state where the equations are undefined ({place})",
            driver.RUNNING: f"does not settle on a stable equilibrium (it was last at {place})",
        }[fates.kinds[status] if status >= 0 else status]
        raise ComputationError(
            f"at {model.parameters[parameter].name} = {first:g}, the start state {outcome}, so a ramp has no "
            "equilibrium to begin on. Choose a start near a stable one: the equilibria command lists them."
        )
    lower, upper = (side[0] for side in cells_of(field, start))
    return fates.attractors[status], {int(index): float(lower[index]) for index in np.flatnonzero(lower == upper)}


def _widened(model: Model, state: np.ndarray, *, inclusive: bool) -> Model:
    """The model with ranges that hold `state` well inside. Ranges bound only the search, not the dynamics."""
    box = {}
    for entry, value, faces in zip(model.states, state, field_of(model).faces, strict=True):
        low, high = entry.range
        on_bound = inclusive and all(face.level != value for face in faces)
        if value < low or (on_bound and value == low):
            box[entry.name] = (value - 2 * (high - low), high)
        elif value > high or (on_bound and value == high):
            box[entry.name] = (low, value + 2 * (high - low))
    return model.replace(box=box)


def _stretches(diagram: Diagram, direction: float) -> Iterator[np.ndarray]:
    """The stable runs of each branch, in the order of the ramp, split at every bifurcation point."""
    for branch in diagram.branches:
        points, stable = coordinates(branch), stable_segments(branch)
        cuts = np.unique([0, *np.flatnonzero(~branch.stable), len(points) - 1])
        for low, high in zip(cuts[:-1], cuts[1:], strict=True):
            if stable[low:high].all():
                run = points[low : high + 1]
                yield run if (run[-1, -1] - run[0, -1]) * direction > 0 else run[::-1]


def _on_stretch(system: EquilibriumSystem, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The equilibria on a stable run at the given parameter values."""
    ordered = nodes if nodes[-1, -1] > nodes[0, -1] else nodes[::-1]
    guesses = np.column_stack([*(np.interp(values, ordered[:, -1], column) for column in ordered.T[:-1]), values])
    pinned = guesses[:, :-1] == system.field.nearest_levels(guesses[:, :-1])
    exact = system.solve(guesses, pinned, free_parameter=False)
    return np.where(np.isnan(exact), guesses, exact)


def _walk(
    system: EquilibriumSystem, diagram: Diagram, start: np.ndarray, direction: float, warnings: list[str]
) -> np.ndarray:
    stretches, nodes = list(_stretches(diagram, direction)), start[None]
    lower, upper = (side[0] for side in cells_of(system.field, start[None, :-1]))
    while True:
        here = nodes[-1]
        onward = [run for run in stretches if system.axes.distances(run[0], here).max() < _SAME]
        onward = [run for run in onward if (run[-1, -1] - here[-1]) * direction > 0]
        if not onward:
            break
        # Of two arms of a pitchfork, only one may lie on the start's side of a face.
        onward = [run for run in onward if ((run[-1, :-1] >= lower) & (run[-1, :-1] <= upper)).all()] or onward
        chosen = max(onward, key=lambda run: tuple(run[1]))
        if len(onward) > 1:
            warnings.append(
                f"The stable state splits at ({system.describe(here)}), and a slow ramp could take either arm. The "
                f"arm to ({system.describe(chosen[-1])}) is taken as the path, and ending on another counts as tipping."
            )
        nodes = np.vstack([nodes, chosen[1:]])
    if len(nodes) == 1:
        raise ComputationError(f"no stable branch of the diagram leads on from the state ({system.describe(start)}).")
    return nodes


def _points_on(system: EquilibriumSystem, diagram: Diagram, nodes: np.ndarray) -> list[BifurcationPoint]:
    met = {}
    for point in diagram.points:
        place = np.array([*point.state.values(), *point.parameters.values()])
        distances = system.axes.distances(nodes, place).max(axis=1)
        if distances.min() < 1e-3 * _SAME:
            met[int(distances.argmin())] = point
    return [met[node] for node in sorted(met)]


def _path_end(
    system: EquilibriumSystem,
    diagram: Diagram,
    nodes: np.ndarray,
    point: BifurcationPoint | None,
    last: float,
    warnings: list[str],
) -> PathEnd:
    if nodes[-1, -1] == last:
        return PathEnd.COMPLETE
    place = system.describe(nodes[-1])
    if point and point.kind is PointKind.HOPF and point.criticality is not Criticality.SUBCRITICAL:
        return PathEnd.UNKNOWN
    at_corner = any(
        system.axes.distances(coordinates(branch)[1:-1], nodes[-1]).max(axis=1).min(initial=1) < 1e-3 * _SAME
        for branch in diagram.branches
    )
    if point or at_corner:
        return PathEnd.JUMP
    warnings.append(f"The stable state could not be followed past ({place}). Targets beyond it are not judged.")
    return PathEnd.UNKNOWN


def _seeded(system: EquilibriumSystem, attractor: np.ndarray, nodes: np.ndarray, warnings: list[str]) -> np.ndarray:
    offsets = (nodes[:, :-1] - attractor) * (attractor == system.field.nearest_levels(attractor))
    sides = np.sign(offsets[np.abs(offsets).argmax(axis=0), np.arange(system.size)])
    return _displaced(system, attractor, sides, warnings)


def free_to_jump(path: SlowPath) -> SlowPath:
    """The path with a start that can leave it, for runs that go beyond its end.

    On a face, or on an equilibrium that the parameter does not move, a run would stay even where that is unstable.
    """
    system, still = path.system, (path.system.axes.distances(path.nodes, path.nodes[0])[:, :-1] < 1e-12).all(axis=0)
    stuck = still & (still.all() | (path.start == system.field.nearest_levels(path.start)))
    stuck[list(system.confined)] = False
    towards = np.array([state.start for state in system.model.states]) - path.start
    warnings = list(path.warnings)
    start = _displaced(system, path.start, stuck * np.where(towards < 0, -1, 1), warnings)
    return dataclasses.replace(path, start=start, warnings=warnings)


def _displaced(system: EquilibriumSystem, state: np.ndarray, sides: np.ndarray, warnings: list[str]) -> np.ndarray:
    start = state + SEED * np.ptp(system.model.box, axis=0) * sides
    for index in np.flatnonzero(sides):
        name = system.model.state_names[index]
        warnings.append(
            f"The start has {name} = {state[index]:g}, from which it could never move, so ramps start at "
            f"{name} = {start[index]:.7g}. The results can depend on that choice."
        )
    return start
