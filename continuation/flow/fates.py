"""Where trajectories end. Basins, critical rates and edge tracking all build on this one mapping.

A trajectory stops only inside a trap, never for being slow. Attractors need not be known beforehand: in rounds of
growing length, Newton's method from a few undecided trajectories finds them.
"""

from dataclasses import dataclass

import numpy as np

from continuation.flow.driver import RUNNING, Traps
from continuation.flow.ensemble import Ensemble
from continuation.flow.forcing import Schedule
from continuation.flow.rest_points import RestPoints, growth_rates
from continuation.flow.traps import trap_shapes
from continuation.model.field import VectorField
from continuation.model.model import Model

MAX_STEPS = 500_000  # for one trajectory, after which it is undecided
_FIRST_ROUND = 24
_SCOUTS = 2  # trajectories of each setting that look for attractors in a round
_LEAST_SCOUTS = 64
# Trajectories on a cycle never settle. Once many have taken this many steps, a sample runs to the limit, and if
# hardly any of the sample settles the others are left undecided too.
_PATIENCE, _SAMPLE = 2000, 24


@dataclass(frozen=True)
class Fates:
    status: np.ndarray  # a row of `attractors`, or the driver's RUNNING (undecided), ESCAPED or FAILED
    ensemble: Ensemble  # holds where each trajectory stopped
    attractors: np.ndarray
    values: np.ndarray  # the parameter values of each attractor


def find_fates(
    model: Model,
    field: VectorField,
    starts: np.ndarray,
    schedule: Schedule,
    tolerance: float,
    *,
    stage: str = "",
    patience: int = MAX_STEPS,
) -> Fates:
    """`patience` is the number of steps after the end of its forcing at which a trajectory is left undecided."""
    ensemble = Ensemble(model, field, starts, schedule, tolerance)
    search = _Search(ensemble, RestPoints(model, field, schedule.values[0]))
    search.rest.fit_scales(starts)
    everyone = np.arange(len(starts))
    scouts = search.scouts(everyone)
    if 4 * len(scouts) < len(everyone):
        search.settle(scouts, "", _PATIENCE, _PATIENCE)
    search.settle(everyone, stage, patience, MAX_STEPS)
    return Fates(ensemble.runs.status, ensemble, search.traps.centres, schedule.values[search.owners])


def _number_settings(columns: list[np.ndarray]) -> np.ndarray:
    """Number the distinct rows of a table that is given by columns."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if (column != column[0]).any():
            distinct, codes = np.unique(column, return_inverse=True)
            numbers = np.unique(numbers * len(distinct) + codes, return_inverse=True)[1]
    return numbers


class _Search:
    """A setting is a set of final parameter values and a cell. Its trajectories share their attractors."""

    def __init__(self, ensemble: Ensemble, rest: RestPoints) -> None:
        self.ensemble, self.rest, self.runs, self.rng = ensemble, rest, ensemble.runs, np.random.default_rng(0)
        self.runs.setting[:] = _number_settings([*ensemble.schedule.values.T, *self.runs.lower.T, *self.runs.upper.T])
        self.count = int(self.runs.setting.max()) + 1
        self.owners = np.zeros(0, np.int64)  # for each trap, a trajectory of its setting
        self.seen: set[bytes] = set()
        self.traps = self._indexed(np.zeros((0, rest.size)), np.zeros((0, rest.size, rest.size)))

    def scouts(self, rows: np.ndarray) -> np.ndarray:
        """A few of `rows` from each setting."""
        rows = self.rng.permutation(rows)
        rows = rows[np.argsort(self.runs.setting[rows], kind="stable")]
        settings = self.runs.setting[rows]
        rank = np.arange(len(rows)) - np.searchsorted(settings, settings)
        return rows[rank < max(_SCOUTS, _LEAST_SCOUTS // self.count)]

    def settle(self, rows: np.ndarray, stage: str, patience: int, limit: int) -> None:
        """Run `rows` for `patience` steps once their forcing is over, and for `limit` steps in all."""
        taken, steps = 0, _FIRST_ROUND * (4 if len(self.owners) else 1)
        waited = np.zeros(len(self.runs.status), np.int64)
        while len(rows := rows[(self.runs.status[rows] == RUNNING) & (waited[rows] < patience)]) and taken < limit:
            stragglers = rows[waited[rows] > _PATIENCE]
            if len(stragglers) > 4 * _SAMPLE:
                sample = self.rng.choice(stragglers, _SAMPLE, replace=False)
                self.settle(sample, "", patience, limit)
                hopeless = (self.runs.status[sample] != RUNNING).sum() < _SAMPLE // 8
                rows, steps = np.setdiff1d(rows, stragglers if hopeless else sample), 4 * steps
            steps = min(steps, limit - taken, patience)
            waited[rows] += steps * self._forcing_over(rows)
            self.ensemble.advance(rows, steps, self.traps, stage)
            taken, steps = taken + steps, 2 * steps
            self._discover(self.scouts(rows[(self.runs.status[rows] == RUNNING) & self._forcing_over(rows)]))

    def _forcing_over(self, rows: np.ndarray) -> np.ndarray:
        return self.runs.time[rows] >= self.ensemble.forcing_ends[rows]

    def _discover(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        values, cells = self.ensemble.schedule.values, self.ensemble.cells
        states = self.ensemble.states(rows)
        self.rest.fit_scales(states)
        roots = self.rest.near(states, values[rows], cells.take(rows))
        fresh = self._unseen(roots, self.runs.setting[rows])
        roots, rows = roots[fresh], rows[fresh]
        stable = growth_rates(self.rest.jacobians(roots, values[rows], cells.take(rows).pinned))[:, 0] < 0
        roots, rows = roots[stable], rows[stable]
        shapes = trap_shapes(self.rest, roots, values[rows], cells.take(rows))
        sound = np.isfinite(shapes).all(axis=(1, 2))
        if sound.any():
            self.owners = np.append(self.owners, rows[sound])
            old = self.traps
            self.traps = self._indexed(np.vstack([old.centres, roots[sound]]), np.vstack([old.shapes, shapes[sound]]))

    def _unseen(self, roots: np.ndarray, settings: np.ndarray) -> np.ndarray:
        """The rows whose root is new to its setting, to seven digits. A rare second copy does no harm."""
        fractions, exponents = np.frexp(roots)
        keys = np.column_stack([settings, np.round(fractions + 0.0, 7), exponents])
        fresh = []
        for row in np.flatnonzero(np.isfinite(keys).all(axis=1)):
            if (key := keys[row].tobytes()) not in self.seen:
                self.seen.add(key)
                fresh.append(row)
        return np.array(fresh, dtype=int)

    def _indexed(self, centres: np.ndarray, shapes: np.ndarray) -> Traps:
        settings = self.runs.setting[self.owners]
        order = np.argsort(settings, kind="stable").astype(np.int64)
        first = np.searchsorted(settings[order], np.arange(self.count + 1)).astype(np.int64)
        return Traps(first, order, np.ascontiguousarray(centres), np.ascontiguousarray(shapes))
