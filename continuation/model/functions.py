"""The functions that an expression may call, and exact numbers."""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import symengine as se

Expr: TypeAlias = Any  # SymEngine ships no type information.


def exact(number: float) -> Expr:
    """The shortest decimal that rounds to `number`, as a fraction, so that 0.1 + 0.9 - 1 cancels exactly."""
    fraction = Fraction(repr(float(number)))
    return se.Rational(fraction.numerator, fraction.denominator)


def _choose(negative: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`then` where the first argument is below zero. SymEngine differentiates a Piecewise, but not abs or max."""
    if not negative.free_symbols:
        return then if float(negative) < 0 else otherwise
    return se.Piecewise((then, se.Lt(negative, 0)), (otherwise, True))


def _step(x: Expr) -> Expr:
    return _choose(x, se.Integer(0), se.Integer(1))


class Function(NamedTuple):
    build: Callable[..., Expr]
    variadic: bool = False  # two or more arguments; otherwise exactly one


FUNCTIONS = {
    **{name: Function(getattr(se, name)) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos")},
    **{name: Function(getattr(se, name)) for name in ("atan", "sinh", "cosh", "tanh")},
    "ln": Function(se.log),
    "log10": Function(lambda x: se.log(x) / se.log(10)),
    "abs": Function(lambda x: _choose(x, -x, x)),
    "sign": Function(lambda x: _step(x) - _step(-x)),
    "step": Function(_step),
    "heaviside": Function(_step),
    "min": Function(lambda *xs: reduce(lambda a, b: _choose(a - b, a, b), xs), variadic=True),
    "max": Function(lambda *xs: reduce(lambda a, b: _choose(b - a, a, b), xs), variadic=True),
}
