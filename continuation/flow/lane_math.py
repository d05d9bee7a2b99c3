"""Functions for generated kernels that the compiler can turn into vector instructions."""

import math
from typing import Any

import numba
from numba.extending import intrinsic

# Fused multiply-adds only: full fastmath would assume that there is no NaN.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}

_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # ln 2, split so that k times the first is exact
_SHIFT = 1.5 * 2.0**52  # adding this rounds to a whole number, and leaves it in the low bits
_C = tuple(1 / math.factorial(order) for order in range(14))


@intrinsic
def _power_of_two(_: Any, shifted: Any) -> Any:
    """2^k from k + _SHIFT, by moving its low bits into the exponent field."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(numba.int64)
        biased = builder.add(builder.bitcast(arguments[0], integer), integer(1023))
        return builder.bitcast(builder.shl(biased, integer(52)), arguments[0].type)

    return numba.float64(numba.float64), generate


@numba.njit(**OPTIONS)
def where(condition: bool, then: float, otherwise: float) -> float:
    return then if condition else otherwise


@numba.njit(forceinline=True, **OPTIONS)
def exp(x: float) -> float:
    """exp(x) = 2^k exp(r) with |r| < 0.35, to about one unit in the last place. The library's exp is a scalar call."""
    shifted = x * _LOG2_E + _SHIFT
    k = shifted - _SHIFT
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # The Taylor series in Estrin's order, whose parts do not wait for each other.
    r2 = r * r
    r4 = r2 * r2
    low = _C[2] + _C[3] * r + r2 * (_C[4] + _C[5] * r)
    middle = _C[6] + _C[7] * r + r2 * (_C[8] + _C[9] * r)
    high = _C[10] + _C[11] * r + r2 * (_C[12] + _C[13] * r)
    series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)))
    return where(x < -708.0, 0.0, where(x > 709.0, math.inf, series * _power_of_two(shifted)))
