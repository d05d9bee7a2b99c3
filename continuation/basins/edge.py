"""Edge tracking: follow a basin boundary to the state that attracts within it."""

from typing import NamedTuple

import numpy as np

from continuation.basins.trials import SEARCH_TOLERANCE, Trials, narrow
from continuation.flow import driver, forcing
from continuation.flow.charts import cells_of
from continuation.flow.ensemble import Ensemble
from continuation.flow.fates import MAX_STEPS
from continuation.flow.rest_points import RestPoints, growth_rates

_PARTED = 1e-4  # scaled distance at which the pair no longer stands for the boundary, and is bisected again
_ARRIVED = 1e-3  # scaled distance from a saddle at which the pair has reached it
_MAX_LEGS = 400
_MAX_BISECTIONS = 25
_SIGHTINGS = 6
_BOTH = np.arange(2)


class _Sighting(NamedTuple):
    time: float
    saddle: np.ndarray  # the one that Newton's method reached from the pair, scaled
    distance: float


def find_edge_state(trials: Trials, target: float, rates: np.ndarray) -> np.ndarray | None:
    """The saddle between two ramps of nearly equal `rates` with different fates. None if the edge is no equilibrium."""
    model, field, values = trials.model, trials.path.system.field, trials.values(np.full(2, target))
    rest, scales = RestPoints(model, field, values[0]), trials.path.system.scales[:-1]

    rest.fit_scales(trials.path.nodes[:, :-1])

    def moved(starts: np.ndarray, schedule: forcing.Schedule) -> np.ndarray | None:
        ensemble = Ensemble(model, field, starts, schedule, SEARCH_TOLERANCE)
        ensemble.advance(_BOTH, MAX_STEPS)
        return ensemble.states(_BOTH) if (ensemble.runs.status == driver.FINISHED).all() else None

    def gap(pair: np.ndarray) -> float:
        return float(np.abs((pair[1] - pair[0]) / scales).max())

    schedule = forcing.ramps(values, trials.parameter, trials.path.first, rates)
    schedule.ends[:, 1] = schedule.ends[:, 0].max()
    pair, fastest = moved(np.tile(trials.path.start, (2, 1)), schedule), trials.path.paces[1]
    leg, time, sightings = 1 / fastest, 0.0, list[_Sighting]()
    for _ in range(_MAX_LEGS):
        if pair is None or len(sightings) > _MAX_BISECTIONS or leg * fastest > MAX_STEPS / 10:
            break
        cells = cells_of(field, pair[:1])
        root = rest.near(pair[:1], values[:1], cells)
        growth = growth_rates(rest.jacobians(root, values[:1], cells.pinned))[0]
        distance = gap(np.vstack([root, pair[:1]])) if (growth > 0).sum() == 1 else np.nan
        if gap(pair) > _PARTED:
            sightings.append(_Sighting(time, root[0] / scales, distance))
            if _creeping_in(sightings[-_SIGHTINGS:], growth):
                return root[0]
            pair = _bisected(trials, target, pair)
        elif distance < _ARRIVED:
            return root[0]
        elif (later := moved(pair, forcing.constant(values, leg))) is None or gap(later) > 10 * _PARTED:
            leg /= 4
        else:
            pair, time, leg = later, time + leg, leg * (2 if gap(later) < 5 * gap(pair) else 1)
    return None


def _creeping_in(sightings: list[_Sighting], growth: np.ndarray) -> bool:
    """Whether the pair nears one saddle steadily, at about that saddle's own slowest rate of attraction.

    Where that rate is far below the rate of repulsion, arriving would take thousands of bisections.
    """
    times, roots, distances = map(np.array, zip(*sightings, strict=True))
    if len(sightings) < _SIGHTINGS or len(growth) < 2 or not np.ptp(roots, axis=0).max() < 1e-8:
        return False
    with np.errstate(all="ignore"):
        ratio = np.log(distances[-1] / distances[0]) / (times[-1] - times[0]) / growth[1]
    return bool((np.diff(distances) < 0).all() and 0.2 < ratio < 5)


def _bisected(trials: Trials, target: float, pair: np.ndarray) -> np.ndarray | None:
    def between(fractions: np.ndarray) -> np.ndarray:
        return pair[0] + fractions.reshape(-1, 1) * (pair[1] - pair[0])

    def tips(fractions: np.ndarray) -> np.ndarray:
        targets = np.full(fractions.size, target)
        schedule = forcing.constant(trials.values(targets))
        fates = trials.fates(between(fractions), schedule)
        return trials.left_path(fates, targets).reshape(fractions.shape)

    ends = tips(np.array([0.0, 1.0]))
    if ends[0] == ends[1]:
        return None
    return between(np.concatenate(narrow(tips, np.zeros(1), np.ones(1), ends[:1], rounds=3, cuts=31)))
