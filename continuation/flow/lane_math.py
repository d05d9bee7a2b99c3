"""Functions for generated kernels that the compiler can turn into vector instructions."""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

# Fused multiply-adds only: full fastmath would assume that there is no NaN.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}

_LOG2_E = 1 / math.log(2)
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # ln 2, split so that k times the first is exact
_SHIFT = 1.5 * 2.0**52  # adding this rounds to a whole number, and leaves it in the low bits
# The polynomial that matches exp at Chebyshev points of the reduced range is within rounding of it by degree ten.
_C: tuple[Any, ...] = tuple(
    Chebyshev.interpolate(np.exp, 10, domain=[-0.35, 0.35]).convert(kind=Polynomial).coef.tolist()
)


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
    """The library's exp is a scalar call."""
    return where(x < -708.0, 0.0, where(x > 709.0, math.inf, _exp_in_range(x)))


@numba.njit(forceinline=True, **OPTIONS)
def distance(logarithm: float) -> float:
    """The distance to a face, as the equations see it.

    It is never below e^-340 = 1e-148, so that a product of two stays a normal number and a ratio is never 0/0. The
    logarithm itself goes on falling.
    """
    floored = where(logarithm < -340.0, -340.0, logarithm)
    return _exp_in_range(where(floored > 709.0, 709.0, floored))


@numba.njit(forceinline=True, **OPTIONS)
def tanh(x: float) -> float:
    rise = _exp_less_one(2.0 * where(abs(x) > 20.0, 20.0, abs(x)))
    return math.copysign(rise / (rise + 2.0), x)


@numba.njit(forceinline=True, **OPTIONS)
def sinh(x: float) -> float:
    rise = _exp_less_one(abs(x))
    return math.copysign(where(abs(x) > 709.0, math.inf, 0.5 * (rise + rise / (rise + 1.0))), x)


@numba.njit(forceinline=True, **OPTIONS)
def cosh(x: float) -> float:
    grown = exp(abs(x))
    return 0.5 * (grown + 1.0 / grown)


@numba.njit(forceinline=True, **OPTIONS)
def _exp_less_one(x: float) -> float:
    """With all its digits near zero."""
    rise, power = _exp_parts(x)
    return rise * power + (power - 1.0)


@numba.njit(forceinline=True, **OPTIONS)
def _exp_in_range(x: float) -> float:
    rise, power = _exp_parts(x)
    return (1.0 + rise) * power


@numba.njit(forceinline=True, **OPTIONS)
def _exp_parts(x: float) -> tuple[float, float]:
    """exp(r) - 1 and 2^k, where exp(x) = 2^k exp(r) with |r| < 0.35, to a few units in the last place."""
    shifted = x * _LOG2_E + _SHIFT
    k = shifted - _SHIFT
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    # In Estrin's order, whose parts do not wait for each other.
    r2 = r * r
    low = _C[1] + _C[2] * r + r2 * (_C[3] + _C[4] * r)
    high = _C[5] + _C[6] * r + r2 * (_C[7] + _C[8] * r + r2 * (_C[9] + _C[10] * r))
    return r * (low + r2 * r2 * high), _power_of_two(shifted)
