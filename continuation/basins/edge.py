"""Edge tracking (Skufca, Yorke and Eckhardt 2006): follow a basin boundary to the state that attracts within it."""

import numpy as np

from continuation.basins.trials import SEARCH_TOLERANCE, Trials, narrow
from continuation.flow import driver, forcing
from continuation.flow.charts import cells_of
from continuation.flow.ensemble import Ensemble
from continuation.flow.fates import MAX_STEPS, find_fates
from continuation.flow.rest_points import RestPoints, growth_rates

_PARTED = 1e-4  # scaled distance at which the pair no longer stands for the boundary, and is bisected again
_ARRIVED = 1e-3  # scaled distance from a saddle at which the pair has reached it
_MAX_LEGS = 400
_MAX_BISECTIONS = 40
_BOTH = np.arange(2)


def find_edge_state(trials: Trials, target: float, rates: np.ndarray) -> np.ndarray | None:
    """The saddle between two ramps of nearly equal `rates` with different fates. None if the edge is no equilibrium."""
    model, field, values = trials.model, trials.path.system.field, trials.values(np.full(2, target))
    rest, scales = RestPoints(model, field, values[0]), trials.path.system.scales[:-1]

    def moved(starts: np.ndarray, schedule: forcing.Schedule) -> np.ndarray | None:
        ensemble = Ensemble(model, field, starts, schedule, SEARCH_TOLERANCE)
        ensemble.advance(_BOTH, MAX_STEPS)
        return ensemble.states(_BOTH) if (ensemble.runs.status == driver.FINISHED).all() else None

    def gap(pair: np.ndarray) -> float:
        return float(np.abs((pair[1] - pair[0]) / scales).max())

    schedule = forcing.ramps(values, trials.parameter, trials.path.first, rates)
    schedule.ends[:, 1] = schedule.ends[:, 0].max()
    pair, leg, bisections = moved(np.tile(trials.path.start, (2, 1)), schedule), 1 / trials.path.paces()[1], 0
    for _ in range(_MAX_LEGS):
        if pair is None or bisections > _MAX_BISECTIONS:
            break
        if gap(pair) > _PARTED:
            pair, bisections = _bisected(trials, target, pair), bisections + 1
            continue
        cells = cells_of(field, pair[:1])
        root = rest.near(pair[:1], values[:1], cells)
        growth = growth_rates(rest.jacobians(root, values[:1], cells.lower == cells.upper))[0]
        if gap(np.vstack([root, pair[:1]])) < _ARRIVED and (growth > 0).sum() == 1:
            return root[0]
        later = moved(pair, forcing.constant(values, leg))
        if later is None or gap(later) > 100 * _PARTED:
            leg /= 4
        else:
            pair, leg = later, leg * (2 if gap(later) < 5 * gap(pair) else 1)
        if leg * trials.path.paces()[1] > MAX_STEPS / 10:
            break
    return None


def _bisected(trials: Trials, target: float, pair: np.ndarray) -> np.ndarray | None:
    def between(fractions: np.ndarray) -> np.ndarray:
        return pair[0] + fractions.reshape(-1, 1) * (pair[1] - pair[0])

    def tips(fractions: np.ndarray) -> np.ndarray:
        targets = np.full(fractions.size, target)
        schedule = forcing.constant(trials.values(targets))
        fates = find_fates(trials.model, trials.path.system.field, between(fractions), schedule, SEARCH_TOLERANCE)
        return trials.left_path(fates, targets).reshape(fractions.shape)

    ends = tips(np.array([0.0, 1.0]))
    if ends[0] == ends[1]:
        return None
    return between(np.concatenate(narrow(tips, np.zeros(1), np.ones(1), ends[:1], rounds=3, cuts=31)))
