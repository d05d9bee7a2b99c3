"""The Dormand-Prince 5(4) integrator (Dormand and Prince 1980), for many trajectories side by side.

Each lane holds one trajectory with its own step size. A step is the same arithmetic in every lane, with acceptance
by selection, so that it compiles to vector instructions. Every few steps, finished lanes are refilled. The driver
is compiled once for all models, and calls a model's kernel by its address.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from continuation.flow.forcing import Schedule
from continuation.flow.kernel_source import COORDINATES, LANES, LOWER, PARAMETERS, STATES, UPPER, VELOCITIES

# A trajectory's status is one of these, or the number of the trap that caught it.
RUNNING, ESCAPED, FAILED, FINISHED = -1, -2, -3, -4
STEPS_PER_CHECK = 6

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],  # the error estimate
    ]
)
_RUNAWAY = 1e8  # widths of a state's range, beyond which it has escaped for good
_OUTSIDE = 1e-3  # likewise, beyond which a collapse of the step size may be a blow-up
_OVERFLOWING = 1e100  # the speed that confirms it

# The driver only borrows arrays, so it needs no reference counts, which would cost more than the arithmetic.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
_inner = numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)


class Trajectories(NamedTuple):
    """A row each. The driver updates the last four in place."""

    lower: np.ndarray
    upper: np.ndarray
    setting: np.ndarray  # which group of traps applies
    coordinates: np.ndarray
    time: np.ndarray
    step: np.ndarray  # zero until the driver has chosen one
    status: np.ndarray


class Control(NamedTuple):
    kernel: int
    absolute: np.ndarray  # the local error allowed in each coordinate is absolute + relative |coordinate|
    relative: np.ndarray
    box: np.ndarray
    longest_step: float
    stop: np.ndarray  # one flag, which another thread may raise


class Traps(NamedTuple):
    """Ellipsoids (x - centre)' shape (x - centre) < 1. Setting s has those numbered order[first[s]:first[s + 1]]."""

    first: np.ndarray
    order: np.ndarray
    centres: np.ndarray
    shapes: np.ndarray


class Lanes(NamedTuple):
    """Scratch space. The last axis of each array is the lane."""

    work: np.ndarray  # shared with the kernel
    stages: np.ndarray
    coordinates: np.ndarray
    states: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray
    clock: np.ndarray  # rows as named below
    book: np.ndarray


_TIME, _STEP, _BEGIN, _END, _TRIAL, _SUM, _ERROR = range(7)
_ROW, _PIECE, _TAKEN = range(3)


def empty_lanes(size: int, schedule: Schedule) -> Lanes:
    forced, rows = len(schedule.forced), 1 + PARAMETERS * size + schedule.values.shape[1]
    shapes = [(rows,), (7, size), (size,), (size,), (forced,), (forced,), (7,)]
    work, stages, coordinates, states, levels, slopes, clock = (_aligned((*shape, LANES)) for shape in shapes)
    return Lanes(work, stages, coordinates, states, levels, slopes, clock, np.zeros((3, LANES), np.int64))


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    padded = np.zeros(math.prod(shape) + 8)
    first = -padded.ctypes.data % 64 // 8
    return padded[first : first + math.prod(shape)].reshape(shape)


@intrinsic
def _call(_: Any, address: Any, work: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        kind = ir.FunctionType(ir.VoidType(), [data.type, arguments[2].type])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [data, arguments[2]])

    return numba.void(numba.int64, work, numba.int64), generate


@_inner
def _load(lanes: Lanes, lane: int, row: int, runs: Trajectories, schedule: Schedule) -> None:
    size = len(lanes.coordinates)
    lanes.book[_ROW, lane], lanes.book[_PIECE, lane], lanes.book[_TAKEN, lane] = row, 0, 0
    lanes.clock[_TIME, lane], lanes.clock[_STEP, lane] = runs.time[row], runs.step[row]
    for i in range(size):
        lanes.coordinates[i, lane] = runs.coordinates[row, i]
        lanes.work[1 + LOWER * size + i, lane] = runs.lower[row, i]
        lanes.work[1 + UPPER * size + i, lane] = runs.upper[row, i]
    for j in range(schedule.values.shape[1]):
        lanes.work[1 + PARAMETERS * size + j, lane] = schedule.values[row, j]
    _enter_piece(lanes, lane, schedule)


@_inner
def _enter_piece(lanes: Lanes, lane: int, schedule: Schedule) -> None:
    row, piece = lanes.book[_ROW, lane], lanes.book[_PIECE, lane]
    while piece < schedule.ends.shape[1] - 1 and lanes.clock[_TIME, lane] >= schedule.ends[row, piece]:
        piece += 1
    lanes.book[_PIECE, lane] = piece
    lanes.clock[_BEGIN, lane] = schedule.ends[row, piece - 1] if piece else 0.0
    lanes.clock[_END, lane] = schedule.ends[row, piece]
    for j in range(len(schedule.forced)):
        lanes.levels[j, lane], lanes.slopes[j, lane] = schedule.levels[row, piece, j], schedule.slopes[row, piece, j]


@_inner
def _store(lanes: Lanes, lane: int, runs: Trajectories) -> None:
    row = lanes.book[_ROW, lane]
    runs.time[row], runs.step[row] = lanes.clock[_TIME, lane], lanes.clock[_STEP, lane]
    for i in range(len(lanes.coordinates)):
        runs.coordinates[row, i] = lanes.coordinates[i, lane]


@_inner
def _combine(lanes: Lanes, count: int, stage: int, i: int) -> None:
    """One row of the tableau times the step, for one coordinate, in one pass over the lanes."""
    clock, k, w = lanes.clock, lanes.stages, _WEIGHTS[stage]
    # A later stage has weight zero, but may hold a NaN from a rejected step, so an earlier one stands in for it.
    b, c, d, e, f = min(1, stage - 1), min(2, stage - 1), min(3, stage - 1), min(4, stage - 1), min(5, stage - 1)
    g = stage - 1
    w0, w1, w2, w3, w4, w5, w6 = w[0], w[1], w[2], w[3], w[4], w[5], w[6]
    for lane in range(count):
        early = w0 * k[0, i, lane] + w1 * k[b, i, lane] + w2 * k[c, i, lane] + w3 * k[d, i, lane]
        clock[_SUM, lane] = clock[_TRIAL, lane] * (early + w4 * k[e, i, lane] + w5 * k[f, i, lane] + w6 * k[g, i, lane])


@_inner
def _evaluate(lanes: Lanes, count: int, stage: int, forced: np.ndarray, kernel: int) -> None:
    work, clock, size, node = lanes.work, lanes.clock, len(lanes.coordinates), _NODES[stage]
    for i in range(size):
        if stage:
            _combine(lanes, count, stage, i)
        for lane in range(count):
            work[1 + COORDINATES * size + i, lane] = lanes.coordinates[i, lane] + (clock[_SUM, lane] if stage else 0.0)
    for lane in range(count):
        work[0, lane] = clock[_TIME, lane] + node * clock[_TRIAL, lane]
    for j in range(len(forced)):
        row = 1 + PARAMETERS * size + forced[j]
        for lane in range(count):
            work[row, lane] = lanes.levels[j, lane] + lanes.slopes[j, lane] * (work[0, lane] - clock[_BEGIN, lane])
    _call(kernel, work, count)
    for i in range(size):
        for lane in range(count):
            lanes.stages[stage, i, lane] = work[1 + VELOCITIES * size + i, lane]


@_inner
def _restart(lanes: Lanes, count: int, forced: np.ndarray, control: Control) -> None:
    """Find the first slope afresh, as a new trajectory and a corner both need, and a first step where there is none."""
    size = len(lanes.coordinates)
    _evaluate(lanes, count, np.int64(0), forced, control.kernel)
    for lane in range(count):
        for i in range(size):
            lanes.states[i, lane] = lanes.work[1 + STATES * size + i, lane]
        if lanes.clock[_STEP, lane] == 0:
            step = 1e6
            for i in range(size):
                allowed = control.absolute[i] + control.relative[i] * abs(lanes.coordinates[i, lane])
                guess = 1e6 * allowed / abs(lanes.stages[0, i, lane])
                step = guess if 0 < guess < step else step
            lanes.clock[_STEP, lane] = min(step, control.longest_step)


@_inner
def _step(lanes: Lanes, count: int, forced: np.ndarray, control: Control) -> None:
    work, clock, old, stages, size = lanes.work, lanes.clock, lanes.coordinates, lanes.stages, len(lanes.coordinates)
    for lane in range(count):
        clock[_TRIAL, lane] = min(clock[_STEP, lane], clock[_END, lane] - clock[_TIME, lane])
        clock[_ERROR, lane] = 1e-30
    for stage in range(1, 7):
        _evaluate(lanes, count, stage, forced, control.kernel)
    for i in range(size):
        _combine(lanes, count, np.int64(7), i)
        absolute, relative, new = control.absolute[i], control.relative[i], 1 + COORDINATES * size + i
        for lane in range(count):
            allowed = absolute + relative * max(abs(old[i, lane]), abs(work[new, lane]))
            clock[_ERROR, lane] += (clock[_SUM, lane] / allowed) ** 2
    for i in range(size):
        _accept(old, i, work, 1 + COORDINATES * size + i, clock, count)
        _accept(lanes.states, i, work, 1 + STATES * size + i, clock, count)
        _accept(stages[0], i, stages[6], i, clock, count)
    for lane in range(count):
        error, trial, step = clock[_ERROR, lane], clock[_TRIAL, lane], clock[_STEP, lane]
        time, end = clock[_TIME, lane], clock[_END, lane]
        # The squared error to the power 3/32 is close to the usual fifth root, and square roots vectorise.
        root = math.sqrt(math.sqrt(math.sqrt(math.sqrt(error))))
        factor = 0.9 / (root * math.sqrt(root))
        proposal = trial * (min(factor, 5.0) if factor > 0.2 else 0.2)  # a NaN takes the smallest factor
        arrived = end if trial >= end - time else time + trial
        clock[_TIME, lane] = arrived if error <= 1 else time
        # A step that was cut short by a corner says nothing about the size that the next may have.
        clock[_STEP, lane] = step if (error <= 1) & (trial < step) else min(proposal, control.longest_step)


@_inner
def _accept(kept: np.ndarray, row: int, tried: np.ndarray, source: int, clock: np.ndarray, count: int) -> None:
    for lane in range(count):
        new, old = tried[source, lane], kept[row, lane]
        kept[row, lane] = new if clock[_ERROR, lane] <= 1 else old


@_inner
def _status(lanes: Lanes, lane: int, setting: int, settled: bool, box: np.ndarray, traps: Traps) -> int:
    """`settled` says that the forcing is over, before which no trap holds."""
    states, size, excess, speed = lanes.states, len(lanes.states), 0.0, 0.0
    time, step = lanes.clock[_TIME, lane], lanes.clock[_STEP, lane]
    for i in range(size):
        excess = max(excess, max(box[0, i] - states[i, lane], states[i, lane] - box[1, i]) / (box[1, i] - box[0, i]))
        speed = max(speed, abs(lanes.stages[0, i, lane]))
    if excess > _RUNAWAY and (settled or excess > _RUNAWAY**2):
        return ESCAPED
    if settled and time >= lanes.clock[_END, lane]:
        return FINISHED
    # Outside the ranges, steps too short to move the clock may be an explosion that burns out, so they go on.
    if not step > 1e-290 + (0.0 if excess > _OUTSIDE else 1e-15 * time):
        return ESCAPED if excess > _OUTSIDE and speed > _OVERFLOWING else FAILED
    for place in range(traps.first[setting], traps.first[setting + 1] if settled else 0):
        trap, level = traps.order[place], 0.0
        for i in range(size):
            offset = states[i, lane] - traps.centres[trap, i]
            for j in range(size):
                level += offset * traps.shapes[trap, i, j] * (states[j, lane] - traps.centres[trap, j])
        if level < 1:
            return trap
    return RUNNING


@numba.njit(_nrt=False, nogil=True, cache=True, no_cfunc_wrapper=True, **_OPTIONS)
def advance(
    rows: np.ndarray,
    steps: int,
    runs: Trajectories,
    schedule: Schedule,
    control: Control,
    traps: Traps,
    lanes: Lanes,
    record: np.ndarray,
) -> int:
    """Move each of `rows` on until it has a status, or has taken `steps` more steps.

    If `record` has room, it receives the time and the coordinates of the first lane after each step. Returns the
    number of its rows that were filled.
    """
    book, count, loaded, recorded = lanes.book, np.int64(0), 0, 0
    while not control.stop[0]:
        while count < LANES and loaded < len(rows):
            _load(lanes, count, rows[loaded], runs, schedule)
            count, loaded = count + 1, loaded + 1
        if count == 0:
            break
        _restart(lanes, count, schedule.forced, control)
        for _ in range(STEPS_PER_CHECK):
            before = lanes.clock[_TIME, 0]
            _step(lanes, count, schedule.forced, control)
            if recorded < len(record) and lanes.clock[_TIME, 0] > before:
                record[recorded, 0] = lanes.clock[_TIME, 0]
                for i in range(len(lanes.coordinates)):
                    record[recorded, 1 + i] = lanes.coordinates[i, 0]
                recorded += 1
        for lane in range(count - 1, -1, -1):
            row = book[_ROW, lane]
            book[_TAKEN, lane] += STEPS_PER_CHECK
            if lanes.clock[_TIME, lane] >= lanes.clock[_END, lane]:
                _enter_piece(lanes, lane, schedule)
            settled = book[_PIECE, lane] == schedule.ends.shape[1] - 1
            status = _status(lanes, lane, runs.setting[row], settled, control.box, traps)
            if status != RUNNING or book[_TAKEN, lane] >= steps:
                runs.status[row], count = status, count - 1
                _store(lanes, lane, runs)
                if lane < count:  # the last lane moves into the gap
                    _store(lanes, count, runs)
                    _load(lanes, lane, book[_ROW, count], runs, schedule)
                    book[_TAKEN, lane] = book[_TAKEN, count]
    return recorded
