"""Many trajectories of one model, moved on together by the compiled driver."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from continuation import progress
from continuation.errors import InputError
from continuation.flow import driver
from continuation.flow.charts import Cells, cells_of, from_chart, to_chart
from continuation.flow.forcing import Schedule
from continuation.flow.kernel_cache import kernel_address
from continuation.model.faces import vanishing_together
from continuation.model.field import VectorField
from continuation.model.model import Model

_ROWS_PER_TASK = 4096
_LONGEST_STEP = 1e30  # a trajectory at rest would otherwise step to infinity
# As shares of a state's range, the sizes below which its error is absolute.
_SMALL, _SMALL_IF_VANISHING = 1e-4, 1e-30


def thread_count() -> int:
    chosen = os.environ.get("CONTINUATION_THREADS")
    if not chosen:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not chosen.isdecimal() or not 1 <= int(chosen) <= 1024:
        raise InputError(f"CONTINUATION_THREADS must be a whole number from 1 to 1024, not {chosen!r}.")
    return int(chosen)


class Ensemble:
    """`tolerance` is the relative error allowed in each step."""

    def __init__(
        self,
        model: Model,
        field: VectorField,
        starts: np.ndarray,
        schedule: Schedule,
        tolerance: float,
        longest_step: float = _LONGEST_STEP,
    ) -> None:
        starts, (count, self._size) = np.ascontiguousarray(starts, dtype=float), starts.shape
        self.schedule, self.cells = schedule, cells_of(field, starts)
        self.forcing_ends = schedule.ends[:, -2] if schedule.ends.shape[1] > 1 else np.zeros(count)
        self.runs = driver.Trajectories(
            *self.cells,
            setting=np.zeros(count, np.int64),
            coordinates=to_chart(self.cells, starts),
            time=np.zeros(count),
            step=np.zeros(count),
            status=np.full(count, driver.RUNNING, np.int64),
        )
        absolute, relative = _allowances(model, field, tolerance)
        box, stop = np.ascontiguousarray(model.box), np.zeros(1, np.int64)
        self._control = driver.Control(kernel_address(field), absolute, relative, box, float(longest_step), stop)
        self._no_traps = driver.Traps(
            np.zeros(2, np.int64),
            np.zeros(0, np.int64),
            np.zeros((0, self._size)),
            np.zeros((0, self._size, self._size)),
        )

    def states(self, rows: np.ndarray) -> np.ndarray:
        return from_chart(self.cells.take(rows), self.runs.coordinates[rows])

    def advance(self, rows: np.ndarray, steps: int, traps: driver.Traps | None = None, stage: str = "") -> None:
        """Take up to `steps` more steps in each of `rows`. Progress is reported under `stage`, if one is given."""
        threads = min(thread_count(), -(-len(rows) // (driver.LANES // 2)))
        tasks = max(threads, -(-len(rows) // _ROWS_PER_TASK), 1)
        # Neighbours are alike in cost, so dealing them out in turn balances the threads.
        parts = [rows[first::tasks].astype(np.int64) for first in range(tasks)]
        self._run(parts, steps, traps or self._no_traps, np.zeros((0, 1 + self._size)), stage)

    def record(self, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Take up to `steps` more steps in the first trajectory, and return the time and the states after each."""
        record = np.empty((steps + driver.STEPS_PER_CHECK, 1 + self._size))
        record = record[: self._run([np.zeros(1, np.int64)], steps, self._no_traps, record, "")]
        return record[:, 0], from_chart(Cells(self.cells.lower[:1], self.cells.upper[:1]), record[:, 1:])

    def _run(self, parts: list[np.ndarray], steps: int, traps: driver.Traps, record: np.ndarray, stage: str) -> int:
        def work(rows: np.ndarray) -> int:
            lanes = driver.empty_lanes(self._size, self.schedule)
            return driver.advance(rows, steps, self.runs, self.schedule, self._control, traps, lanes, record)

        if not driver.advance.signatures:
            progress.report("Loading the integrator (it compiles on first use)")
            work(parts[0][:0])
        # Even one task runs on a thread, which leaves this one free to take Ctrl-C.
        with ThreadPoolExecutor(thread_count()) as pool:
            try:
                recorded = 0
                for done, task in enumerate([pool.submit(work, rows) for rows in parts]):
                    if stage:
                        progress.report(stage, done / len(parts))
                    recorded += task.result()
            except BaseException:
                self._control.stop[0] = 1
                raise
        return recorded


def _allowances(model: Model, field: VectorField, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """An absolute error in a logarithm is a relative error in the distance to the face.

    States that vanish only together, such as the stages of one population, have no chart. They are given a relative
    error down to a far smaller size than the others.
    """
    charted = np.array([bool(faces) for faces in field.faces])
    from_zero = [index for index, state in enumerate(model.states) if state.range[0] == 0]
    small = np.full(len(charted), _SMALL)
    small[list(vanishing_together(field.rates, field.states, from_zero))] = _SMALL_IF_VANISHING
    absolute = tolerance * np.where(charted, 1.0, small * (model.box[1] - model.box[0]))
    return absolute, np.where(charted, 1e-15, tolerance)
