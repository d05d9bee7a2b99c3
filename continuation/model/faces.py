"""Invariant faces: levels c at which a state's own equation vanishes whatever the other states are.

There f = (x - c)^m g. Dividing the factor out keeps a branch that leaves the face apart from the branch on it, and
gives the trajectory kernels the per-capita rate. The division is done on the structure of f, so that g has no
0/0 on the face and loses no digits beside it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import symengine as se

from continuation.model.functions import Expr, exact

_MAX_MULTIPLICITY = 8
# A difference quotient of a function loses eps/gap of its digits, and its series to fifth order errs by gap^5.
_SERIES_GAP = se.Rational(1, 500)
_SERIES_TERMS = 5
_LARGEST_EXPANSION = 2000  # characters; multiplying out a longer expression can take very long


@dataclass(frozen=True)
class Face:
    level: float
    multiplicity: int


class _Indivisible(Exception):
    """The expression has a corner or a singularity on the face."""


def deflate(rate: Expr, state: Expr, candidates: Iterable[float]) -> tuple[tuple[Face, ...], Expr]:
    """The faces among `candidates`, ascending, and `rate` divided by the factor of each."""
    faces = []
    for level in sorted(set(candidates)):
        division, multiplicity = _Division(state, exact(level)), 0
        while rate != 0 and multiplicity < _MAX_MULTIPLICITY and division.vanishes(rate):
            # Whether x^(p-1) vanishes depends on p, so an unknown power counts once.
            if multiplicity and _has_free_exponent(rate, state):
                break
            try:
                rate = division.quotient(rate)
            except _Indivisible:
                break
            multiplicity += 1
        if multiplicity:
            faces.append(Face(level, multiplicity))
    return tuple(faces), rate


def vanishing_together(rates: Sequence[Expr], states: Sequence[Expr], candidates: Iterable[int]) -> frozenset[int]:
    """The largest set of candidate states that stay at zero once all of them are, such as life stages."""
    group = set(candidates)
    while group:
        origin = {states[index]: 0 for index in group}
        staying = {index for index in group if _substituted(rates[index], origin) == 0}
        if staying == group:
            break
        group = staying
    return frozenset(group)


def _has_free_exponent(expr: Expr, state: Expr) -> bool:
    return any(state in power.args[0].free_symbols and power.args[1].free_symbols for power in expr.atoms(se.Pow))


def _substituted(expr: Expr, values: dict[Expr, Expr]) -> Expr:
    try:
        value = expr.subs(values)
        # 0^p is zero for the positive exponents that models use.
        return value.xreplace({power: 0 for power in value.atoms(se.Pow) if power.args[0] == 0})
    except RuntimeError:  # an infinite value inside a comparison
        return se.nan


class _Division:
    """Division by (state - level)."""

    def __init__(self, state: Expr, level: Expr) -> None:
        self.state, self.level = state, level

    def value(self, expr: Expr) -> Expr:
        return _substituted(expr, {self.state: self.level})

    def vanishes(self, expr: Expr) -> bool:
        value = self.value(expr)
        if value == se.nan and (logs := expr.atoms(se.log)):  # x log x tends to zero, as in Gompertz growth
            value = self.value(expr.xreplace({log: se.Symbol(f"log{k}") for k, log in enumerate(logs)}))
        if value.is_Mul or value.is_Add:
            text = str(value)
            if len(text) < _LARGEST_EXPANSION and ")**" not in text and text.count("(") < 12:
                value = se.expand(value)
        return bool(value == 0)

    def quotient(self, expr: Expr) -> Expr:
        """(expr - expr on the face) / (state - level)."""
        if self.state not in expr.free_symbols:
            return se.Integer(0)
        if expr == self.state:
            return se.Integer(1)
        if expr.is_Add:
            return se.Add(*map(self.quotient, expr.args))
        if expr.is_Mul:
            return self._of_product(expr.args)
        if expr.is_Pow and expr.args[0] != se.E:
            return self._of_power(*expr.args)
        if expr.is_Pow:
            return self._of_function(se.exp, expr.args[1])
        if len(expr.args) == 1:
            return self._of_function(expr.func, expr.args[0])
        raise _Indivisible

    def _finite_value(self, expr: Expr) -> Expr:
        value = self.value(expr)
        if "nan" in str(value) or "zoo" in str(value):
            raise _Indivisible
        return value

    def _of_product(self, factors: Sequence[Expr]) -> Expr:
        for index, factor in enumerate(factors):
            if self.vanishes(factor):
                try:
                    return se.Mul(*factors[:index], self.quotient(factor), *factors[index + 1 :])
                except _Indivisible:
                    continue
        first, rest = factors[0], se.Mul(*factors[1:])
        return self.quotient(first) * rest + self._finite_value(first) * self.quotient(rest)

    def _of_power(self, base: Expr, exponent: Expr) -> Expr:
        if self.state in exponent.free_symbols:
            return self._of_function(se.exp, exponent * se.log(base))
        if self.vanishes(base):
            if exponent.is_Number and exponent < 0:
                raise _Indivisible
            return self.quotient(base) * base ** (exponent - 1)
        start = self._finite_value(base)
        if exponent.is_Integer and abs(exponent) <= 20:
            n = abs(int(exponent))
            rising = self.quotient(base) * se.Add(*(base**k * start ** (n - 1 - k) for k in range(n)))
            return rising if exponent > 0 else -rising / (base * start) ** n
        return start**exponent * self._of_function(lambda ratio: ratio**exponent, base / start)

    def _of_function(self, function: Expr, argument: Expr) -> Expr:
        start, dummy = self._finite_value(argument), se.Symbol("dummy")
        gap, derivative, series = argument - start, function(dummy), se.Integer(0)
        for order in range(1, _SERIES_TERMS + 1):
            derivative = derivative.diff(dummy)
            series += self._finite_value(derivative.subs({dummy: start})) * gap ** (order - 1) / math.factorial(order)
        direct = (function(argument) - function(start)) / gap
        return self.quotient(argument) * se.Piecewise((series, se.Lt(gap**2, _SERIES_GAP**2)), (direct, True))
