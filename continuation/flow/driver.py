"""The Dormand-Prince 8(5,3) integrator, with SciPy's tableau, for many trajectories side by side.

Each lane holds one trajectory with its own step size. A step is the same arithmetic in every lane, with acceptance
by selection, so that it compiles to vector instructions. Every few steps, finished lanes are refilled. The driver
is compiled once for all models, and calls a model's kernel by its address. It stays one file, because Numba's
cache does not notice a change in another.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from scipy.integrate import DOP853

from continuation.flow.forcing import Schedule

LANES = 64
# The kernel shares one array with the driver: a row for the time, a block of rows for each of the following with
# one row for each state, and then the parameters. Fixed offsets let the compiler prove that lanes are independent.
COORDINATES, STATES, LOWER, UPPER, SIDE, PARAMETERS = range(6)

# A trajectory's status is one of these, or the number of the trap that caught it.
RUNNING, ESCAPED, FAILED, FINISHED = -1, -2, -3, -4
STEPS_PER_CHECK = 3

# Rows of weights: the twelve stages, then the new point, whose slope starts the next step, then two error estimates.
_NEW, _FIFTH, _THIRD = 12, 13, 14
_NODES = np.append(DOP853.C, 1.0)
_WEIGHTS = np.vstack([DOP853.A, DOP853.B, DOP853.E5[:_NEW], DOP853.E3[:_NEW]])
_BLOCK = 32  # lanes in one wide vector; it divides LANES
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
    levels: np.ndarray  # of the forced parameters, at the beginning of the piece
    slopes: np.ndarray
    present: np.ndarray  # and at the beginning of the step
    clock: np.ndarray  # rows as named below
    book: np.ndarray


_TIME, _STEP, _BEGIN, _END, _TRIAL, _FINE_SUM, _COARSE_SUM, _ERROR, _COARSE, _ZERO, _ONE = range(11)
_ROW, _PIECE, _TAKEN = range(3)


def empty_lanes(size: int, schedule: Schedule) -> Lanes:
    forced, rows = len(schedule.forced), 1 + PARAMETERS * size + schedule.values.shape[1]
    shapes = [(rows,), (_NEW + 1, size), (size,), (size,), (forced,), (forced,), (forced,), (_ONE + 1,)]
    lanes = Lanes._make([*(_aligned((*shape, LANES)) for shape in shapes), np.zeros((3, LANES), np.int64)])
    lanes.clock[_ONE] = 1
    return lanes


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    padded = np.zeros(math.prod(shape) + 8)
    first = -padded.ctypes.data % 64 // 8
    return padded[first : first + math.prod(shape)].reshape(shape)


@intrinsic
def _lane_wide(_: Any, array: Any) -> Any:
    """The same array with its width as a constant, from which the compiler knows that its rows do not overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.shape = builder.insert_value(view.shape, ir.IntType(64)(LANES), 1)
        return view._getvalue()

    return array(array), generate


@intrinsic
def _call(_: Any, address: Any, work: Any, slopes: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values = [context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (1, 2)]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in (*values, arguments[3])])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [*values, arguments[3]])

    return numba.void(numba.int64, work, slopes, numba.int64), generate


@intrinsic
def _blend(_: Any, out: Any, base: Any, scale: Any, rows: Any, weights: Any, terms: Any, count: Any) -> Any:
    """out = base + scale * (weights[:terms] @ rows[:terms]), in at least the first `count` lanes.

    Written in vector instructions, since the checks that guard a compiled loop cost more than its 64 lanes.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, base, scale, rows, weights = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in range(5)
        )
        (terms, count), index, vector = arguments[5:], ir.IntType(64), ir.VectorType(ir.DoubleType(), _BLOCK)
        stride = builder.udiv(builder.extract_value(rows.strides, 0), index(8))
        total, fused = cgutils.alloca_once(builder, vector), {"flags": ["contract"]}

        def block(array: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())

        with cgutils.for_range_slice(builder, index(0), count, index(_BLOCK)) as (lane, _):
            builder.store(vector(None), total)
            with cgutils.for_range(builder, terms) as term:
                weight = builder.load(builder.gep(weights.data, [term.index]))
                weight = builder.insert_element(vector(None), weight, index(0))
                weight = builder.shuffle_vector(weight, weight, ir.VectorType(ir.IntType(32), _BLOCK)(None))
                row = builder.load(block(rows, builder.add(builder.mul(term.index, stride), lane)), align=8)
                builder.store(builder.fadd(builder.load(total), builder.fmul(weight, row, **fused), **fused), total)
            change = builder.fmul(builder.load(block(scale, lane), align=8), builder.load(total), **fused)
            result = builder.fadd(builder.load(block(base, lane), align=8), change, **fused)
            builder.store(result, block(out, lane), align=8)

    return numba.void(out, base, scale, rows, weights, numba.int64, numba.int64), generate


@_inner
def _load(lanes: Lanes, lane: int, row: int, runs: Trajectories, schedule: Schedule) -> None:
    size = len(lanes.coordinates)
    lanes.book[_ROW, lane], lanes.book[_PIECE, lane], lanes.book[_TAKEN, lane] = row, 0, 0
    lanes.clock[_TIME, lane], lanes.clock[_STEP, lane] = runs.time[row], runs.step[row]
    for i in range(size):
        lanes.coordinates[i, lane] = runs.coordinates[row, i]
        lower, upper = runs.lower[row, i], runs.upper[row, i]
        lanes.work[1 + LOWER * size + i, lane], lanes.work[1 + UPPER * size + i, lane] = lower, upper
        lanes.work[1 + SIDE * size + i, lane] = 0.0 if lower == upper else 1.0 if upper == math.inf else -1.0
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
def _evaluate(lanes: Lanes, count: int, stage: int, forced: np.ndarray, kernel: int) -> None:
    work, clock, stages, size = lanes.work, lanes.clock, lanes.stages, len(lanes.coordinates)
    trial, weights, node = clock[_TRIAL], _WEIGHTS[stage], _NODES[stage:]
    for i in range(size):
        _blend(work[1 + COORDINATES * size + i], lanes.coordinates[i], trial, stages[:, i], weights, stage, count)
    _blend(work[0], clock[_TIME], clock[_ONE], clock[_TRIAL:], node, 1, count)
    for j in range(len(forced)):
        _blend(
            work[1 + PARAMETERS * size + forced[j]], lanes.present[j], lanes.slopes[j], clock[_TRIAL:], node, 1, count
        )
    _call(kernel, work, stages[stage], count)


@_inner
def _begin_step(lanes: Lanes, count: int) -> None:
    clock = _lane_wide(lanes.clock)
    for lane in range(count):
        clock[_TRIAL, lane] = min(clock[_STEP, lane], clock[_END, lane] - clock[_TIME, lane])
        clock[_ERROR, lane] = clock[_COARSE, lane] = 1e-30
    for j in range(len(lanes.levels)):
        for lane in range(count):
            elapsed = clock[_TIME, lane] - clock[_BEGIN, lane]
            lanes.present[j, lane] = lanes.levels[j, lane] + lanes.slopes[j, lane] * elapsed


@_inner
def _restart(lanes: Lanes, count: int, forced: np.ndarray, control: Control) -> None:
    """Find the first slope afresh, as a new trajectory and a corner both need, and a first step where there is none."""
    size = len(lanes.coordinates)
    _begin_step(lanes, count)
    _evaluate(lanes, count, np.int64(0), forced, control.kernel)
    for lane in range(count):
        for i in range(size):
            lanes.states[i, lane] = lanes.work[1 + STATES * size + i, lane]
        if lanes.clock[_STEP, lane] == 0:
            step = 1e6
            for i in range(size):
                allowed = control.absolute[i] + control.relative[i] * abs(lanes.coordinates[i, lane])
                guess = 1e7 * allowed / abs(lanes.stages[0, i, lane])
                step = guess if 0 < guess < step else step
            lanes.clock[_STEP, lane] = min(step, control.longest_step)


@_inner
def _step(lanes: Lanes, count: int, forced: np.ndarray, control: Control) -> None:
    work, clock, old, stages, size = (
        lanes.work,
        _lane_wide(lanes.clock),
        lanes.coordinates,
        lanes.stages,
        len(lanes.coordinates),
    )
    _begin_step(lanes, count)
    for stage in range(1, _NEW + 1):
        _evaluate(lanes, count, stage, forced, control.kernel)
    for i in range(size):
        absolute, relative, new = control.absolute[i], control.relative[i], 1 + COORDINATES * size + i
        _blend(clock[_FINE_SUM], clock[_ZERO], clock[_TRIAL], stages[:, i], _WEIGHTS[_FIFTH], _NEW, count)
        _blend(clock[_COARSE_SUM], clock[_ZERO], clock[_TRIAL], stages[:, i], _WEIGHTS[_THIRD], _NEW, count)
        for lane in range(count):
            weight = 1 / (absolute + relative * max(abs(old[i, lane]), abs(work[new, lane])))
            # The slope at the new point is in no estimate, but if it is undefined the step must fail.
            clock[_ERROR, lane] += (clock[_FINE_SUM, lane] * weight) ** 2 + 0.0 * stages[_NEW, i, lane]
            clock[_COARSE, lane] += (clock[_COARSE_SUM, lane] * weight) ** 2
    for lane in range(count):
        clock[_ERROR, lane] /= math.sqrt(clock[_ERROR, lane] + 0.01 * clock[_COARSE, lane])
    for i in range(size):
        _accept(old, i, work, 1 + COORDINATES * size + i, clock, count)
        _accept(lanes.states, i, work, 1 + STATES * size + i, clock, count)
        _accept(stages[0], i, stages[_NEW], i, clock, count)
    longest = control.longest_step
    for lane in range(count):
        error, trial, step = clock[_ERROR, lane], clock[_TRIAL, lane], clock[_STEP, lane]
        time, end = clock[_TIME, lane], clock[_END, lane]
        factor = 0.9 / math.sqrt(math.sqrt(math.sqrt(error)))  # square roots vectorise, and pow does not
        proposal = trial * (min(factor, 5.0) if factor > 0.2 else 0.2)  # a NaN takes the smallest factor
        arrived = end if trial >= end - time else time + trial
        clock[_TIME, lane] = arrived if error <= 1 else time
        # A step that was cut short by a corner says nothing about the size that the next may have.
        clock[_STEP, lane] = step if (error <= 1) & (trial < step) else min(proposal, longest)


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
