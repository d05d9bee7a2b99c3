"""Hysteresis: where a slow ramp leaves the system after a jump, and how far back it must go to undo that."""

from dataclasses import dataclass

import numpy as np

from continuation.basins.slow_path import SEED, PathEnd, SlowPath, path_from
from continuation.bifurcation.points import BifurcationPoint
from continuation.errors import ComputationError
from continuation.flow import driver, forcing
from continuation.flow.charts import cells_of
from continuation.flow.fates import find_fates
from continuation.model.model import by_state, describe
from continuation.results import Record, Table

_PAST = 1e-4  # scaled: how far beyond a jump the system is let go. Nearer, its passage would be very slow.
_MOST_JUMPS = 6


@dataclass(frozen=True, eq=False)
class Recovery(Record):
    summary: str
    tipped_state: dict[str, float] | None = None  # just beyond the jump; a point on the attractor, if that is a cycle
    threshold: float | None = None  # where the way back rejoins the first path
    irreversible: bool = False  # whether the way back reaches the start of the range without rejoining it
    points: Table[BifurcationPoint] = Table()  # met on the way back


def find_recovery(path: SlowPath) -> Recovery:
    """`path` must end in a jump."""
    system, direction = path.system, np.sign(path.limit - path.first)
    name, side = system.model.parameter_names[system.parameter or 0], path.start - path.nodes[-1, :-1]
    value = path.limit + direction * _PAST * system.axes.resolution(path.nodes[-1])[-1]
    state, kind = _landing(path, path.nodes[-1, :-1], side, value)
    if state is None:
        return Recovery(f"After the jump the system {kind}, so there is no way back to follow.")
    tipped, points = by_state(system.model, state), list[BifurcationPoint]()
    jump = f"After the jump the system is at {describe(tipped)}."
    for _ in range(_MOST_JUMPS):
        if state is None or kind != "equilibrium":
            break
        try:
            back = path_from(system.model, system.parameter or 0, value, path.first, state, dict(system.confined))
        except ComputationError:
            break
        points += back.points
        threshold = next((p.parameters[name] for p in back.points if _on(path, p, name)), None)
        if threshold is None and back.end is PathEnd.JUMP:
            past = _PAST * system.axes.resolution(back.nodes[-1])[-1]
            value = back.limit - direction * min(past, abs(back.limit - path.first) / 2)
            state, kind = _landing(path, back.nodes[-1, :-1], path.start - back.nodes[-1, :-1], value)
            threshold = back.limit if state is not None and path.holds(state, value) else None
        if threshold is not None:
            width = f"a hysteresis of {abs(path.limit - threshold):.6g}"
            words = f"{jump} It recovers only when {name} is taken back to {threshold:.6g}: {width}."
            return Recovery(words, tipped, threshold, False, Table(points))
        if back.end is PathEnd.COMPLETE:
            words = f"{jump} It does not recover, even when {name} is taken back to {path.first:g}."
            return Recovery(words, tipped, None, True, Table(points))
        if back.end is PathEnd.UNKNOWN:
            break
    return Recovery(f"{jump} The way back from there could not be followed.", tipped, points=Table(points))


def _on(path: SlowPath, point: BifurcationPoint, name: str) -> bool:
    return path.holds(np.array(list(point.state.values())), point.parameters[name])


def _landing(path: SlowPath, state: np.ndarray, side: np.ndarray, value: float) -> tuple[np.ndarray | None, str]:
    """The attractor that is reached from beside `state`, and its kind. Or None, and what happens instead."""
    system, values = path.system, path.system.model.values
    values[system.parameter or 0] = value
    lower, upper = (bound[0] for bound in cells_of(system.field, state[None]))
    inward = np.where(state < system.bounds[1][: len(state)], 1.0, -1.0)
    nudge = SEED * system.axes.resolution(np.append(state, value))[:-1] * np.where(side == 0, inward, np.sign(side))
    nudge[list(system.confined)] = 0
    start = np.where((lower == upper) | (lower < state + nudge) & (state + nudge < upper), state + nudge, state)
    fates = find_fates(system.model, system.field, start[None], forcing.constant(values[None]), 1e-10)
    if (status := fates.status[0]) >= 0:
        return fates.attractors[status], "equilibrium"
    return None, "runs away" if status == driver.ESCAPED else "reaches no known attractor"
