"""How the drivers are compiled, and the few operations that they need in machine terms."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from continuation.flow.lane_math import OPTIONS

LANES = 64
_BLOCK = 32  # lanes in one wide vector; it divides LANES
# The files whose code the drivers take in.
_SHARED = ("driver.py", "intrinsics.py", "lane_math.py", "sections.py", "small_matrices.py")

# A driver only borrows arrays, so it needs no reference counts, which would cost more than the arithmetic.
inner = numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)
# Code is optimised again at each level of calls. So a function that mostly calls others is pasted into its one caller.
pasted = numba.njit(inline="always", _nrt=False, **OPTIONS)


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk. Numba sees changes only in the function's own file and its name."""
    shared = b"".join(Path(__file__).with_name(name).read_bytes() for name in _SHARED)
    function.__qualname__ += "_" + hashlib.sha256(shared).hexdigest()[:16]
    return numba.njit(_nrt=False, nogil=True, cache=True, no_cfunc_wrapper=True, **OPTIONS)(function)


@intrinsic
def lane_wide(_: Any, array: Any) -> Any:
    """The same array with its width as a constant, from which the compiler knows that its rows do not overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.shape = builder.insert_value(view.shape, ir.IntType(64)(LANES), 1)
        return view._getvalue()

    return array(array), generate


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at an address with a tuple of integers and arrays, which it receives as pointers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        values = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, numba.types.Array) else value
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, given[1]), strict=True)
        ]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(given[0], function.as_pointer()), values)

    return numba.void(numba.int64, arguments), generate


@intrinsic
def blend(_: Any, out: Any, base: Any, scale: Any, rows: Any, weights: Any, terms: Any, count: Any) -> Any:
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
