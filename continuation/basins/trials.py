"""Run ramps from the start of a slow path, and say which of them tip."""

from collections.abc import Callable

import numpy as np

from continuation.basins.slow_path import SlowPath
from continuation.errors import ComputationError
from continuation.flow import driver, forcing
from continuation.flow.fates import MAX_STEPS, Fates, find_fates

SEARCH_TOLERANCE, CHECK_TOLERANCE = 1e-10, 1e-12
_SAME = 1e-6  # scaled distance from an attractor to the path
# A state that is stable only through nonlinear terms has no trap. A run that has crept this close has not tipped.
_CREPT = 1e-3
_AMPLE = 30  # relaxation times of the path, after which a run that is still away from it has tipped
_FAR = 1.0  # scaled distance at which it has tipped in any case
# In fastest relaxation times, of which an explicit step lasts a few: well within the limit on steps.
_LONGEST_RAMP = MAX_STEPS / 5
# Once some runs are known never to settle, the search waits only this many steps. Its checks still wait in full.
_SHORT_PATIENCE = 5000


class Trials:
    def __init__(self, path: SlowPath) -> None:
        self.path, self.model = path, path.system.model
        self.shape = forcing.Shape.LINEAR
        self.parameter = path.system.parameter or 0
        self.unsettled = False  # whether some runs were counted as tipped although they reached no known attractor
        self.weak = False  # whether some were counted as safe because the path attracts too weakly to tell
        self._patient = False
        span, (slow, fast) = abs(path.limit - path.first), path.paces
        self.natural_rate, self.slowest_rate, self.fastest_rate = (
            span * slow,
            span * fast / _LONGEST_RAMP,
            span * fast * 1e4,
        )

    def values(self, targets: np.ndarray) -> np.ndarray:
        values = np.tile(self.model.values, (len(targets), 1))
        values[:, self.parameter] = targets
        return values

    def tips(self, rates: np.ndarray, targets: np.ndarray, tolerance: float = SEARCH_TOLERANCE) -> np.ndarray:
        """Whether each ramp ends elsewhere than the slow path. Rates and targets broadcast; infinity is a step."""
        rates, targets = np.broadcast_arrays(rates, targets)
        if not rates.size:
            return np.zeros(rates.shape, dtype=bool)
        schedule = forcing.ramps(self.values(targets.ravel()), self.parameter, self.path.first, rates.ravel())
        starts = np.tile(self.path.start, (rates.size, 1))
        fates = self.fates(starts, schedule, tolerance)
        unfinished = (fates.status == driver.RUNNING) & (fates.ensemble.runs.time < fates.ensemble.forcing_ends)
        if unfinished.any():
            raise ComputationError(
                f"a ramp at rate {rates.ravel()[unfinished].max():g} did not finish within {MAX_STEPS:,} steps. The "
                "rate is too slow for this model's fastest process, or the model is stiff."
            )
        return self.left_path(fates, targets.ravel()).reshape(rates.shape)

    def fates(self, starts: np.ndarray, schedule: forcing.Schedule, tolerance: float = SEARCH_TOLERANCE) -> Fates:
        patience = (
            _SHORT_PATIENCE if self.unsettled and not self._patient and tolerance != CHECK_TOLERANCE else MAX_STEPS
        )
        return find_fates(self.model, self.path.system.field, starts, schedule, tolerance, patience=patience)

    def become_patient(self) -> bool:
        """Wait in full from now on. Returns whether that changes anything, and a failed search is worth repeating."""
        changed, self._patient = self.unsettled and not self._patient, True
        return changed

    def left_path(self, fates: Fates, targets: np.ndarray) -> np.ndarray:
        settled, undecided = fates.status >= 0, fates.status == driver.RUNNING
        ends = fates.ensemble.states(np.arange(len(targets)))
        ends[settled] = fates.attractors[fates.status[settled]]
        distances = np.abs((ends - self.path.states_at(targets)) / self.path.system.scales[:-1]).max(axis=1)
        left = ~(settled & (distances < _SAME)) & ~(undecided & (distances < _CREPT))
        if len(rows := np.flatnonzero(left & undecided)):
            # Beside a bifurcation the path attracts so weakly that being away from it still proves nothing.
            waited = fates.ensemble.runs.time[rows] - fates.ensemble.forcing_ends[rows]
            far = distances[rows] > _FAR
            left[rows] = far | (waited * self.path.decay_rates(targets[rows]) > _AMPLE)
            self.weak |= not left[rows].all()
        self.unsettled |= bool((left & (undecided | (fates.status == driver.FAILED))).any())
        return left

    def warnings(self) -> list[str]:
        warnings = list(self.path.warnings)
        if self.unsettled:
            warnings.append(
                "Some ramps left the stable state but reached no regular equilibrium: they may end on a cycle or at "
                "a singular state. They are counted as tipped."
            )
        if self.weak:
            warnings.append(
                "Very close to a bifurcation the stable state attracts too weakly for some ramps to settle. They are "
                "counted as safe."
            )
        return warnings


def narrow(
    outcome: Callable[[np.ndarray], np.ndarray],
    near: np.ndarray,
    far: np.ndarray,
    at_near: np.ndarray,
    rounds: int,
    cuts: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Shrink many brackets at once around the first change of `outcome` from its value at the near end.

    Each round tries `cuts` points in each bracket, a row for each bracket, since lanes make several as cheap as one.
    """
    rows = np.arange(len(near))
    for _ in range(rounds if len(near) else 0):
        points = np.linspace(near, far, cuts + 2, axis=1)
        changed = np.column_stack([outcome(points[:, 1:-1]) != at_near[:, None], np.ones(len(near), dtype=bool)])
        first = changed.argmax(axis=1)
        near, far = points[rows, first], points[rows, first + 1]
    return near, far
