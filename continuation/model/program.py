"""Turn expressions into straight-line code: one assignment for each distinct subexpression.

The code holds only generated identifiers, numbers and the function names below, so that nothing a user wrote can
reach it. The same lines run on floats, on NumPy arrays and in the compiled kernels.
"""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import symengine as se

from continuation.model import external
from continuation.model.functions import Expr


def _from_scipy(name: str, x: np.ndarray) -> np.ndarray:
    from scipy import special

    return getattr(special, name)(x)


CALLS = ["exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "pow"]
CALLS += ["asinh", "acosh", "atanh", "atan2", "erf", "erfc", "floor"]
_SHARED = {"nan": math.nan, "inf": math.inf, "external": external.call}
_ON_FLOATS = {name: getattr(math, name) for name in CALLS} | _SHARED | {"where": lambda c, a, b: a if c else b}
_ON_FLOATS["external"] = lambda *arguments: external.call(*arguments).tolist()
ON_ARRAYS = {name: getattr(np, name, None) or partial(_from_scipy, name) for name in (*CALLS, "where")} | _SHARED
_BLOCK = 4096  # rows evaluated at once: every temporary stays alive, and together they should fit the cache


def assignments(outputs: Sequence[Expr], inputs: Mapping[Expr, str]) -> tuple[list[str], list[str]]:
    """Lines of code, and the identifier or literal that then holds each output."""
    names, lines = dict(inputs), dict[str, str]()
    pending = [(se.sympify(output), False) for output in outputs]
    while pending:
        expr, ready = pending.pop()
        if expr in names:
            continue
        if not expr.args or expr.is_Number:  # an infinity has its direction as an argument
            names[expr] = _literal(expr)
        elif not ready:
            pending.append((expr, True))
            pending.extend((operand, False) for operand in _operands(expr))
        elif call := external.as_call(expr):  # one call gives every component
            code = f"external({call.name!r}, {call.orders}, {', '.join(names[a] for a in call.arguments)})"
            names[expr] = f"{lines.setdefault(code, f'v{len(lines)}')}[{call.component}]"
        else:
            names[expr] = lines.setdefault(_operation(expr, names), f"v{len(lines)}")
    return [f"{name} = {code}" for code, name in lines.items()], [names[se.sympify(output)] for output in outputs]


def _operands(expr: Expr) -> list[Expr]:
    if expr.is_Mul:
        return [1 / factor if _is_divisor(factor) else factor for factor in expr.args]
    if call := external.as_call(expr):
        return list(call.arguments)
    return [] if _is_slope_of_floor(expr) else list(expr.args)


def _is_slope_of_floor(expr: Expr) -> bool:
    """SymEngine leaves this derivative unevaluated."""
    return isinstance(expr, se.Derivative | se.Subs) and (
        isinstance(expr.args[0], se.floor) or expr.args[0].is_Number or _is_slope_of_floor(expr.args[0])
    )


def _is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.args[1].is_Number and factor.args[1] < 0)


def _literal(expr: Expr) -> str:
    if expr.is_Boolean:
        return str(bool(expr))
    try:
        return f"({float(expr)!r})"
    except (RuntimeError, TypeError):  # complex or undefined
        return "nan"


def _operation(expr: Expr, names: Mapping[Expr, str]) -> str:
    args = [names[operand] for operand in _operands(expr)]
    if expr.is_Add:
        return _balanced_sum(args)
    if expr.is_Mul:
        divides = [_is_divisor(factor) for factor in expr.args]
        above = " * ".join(arg for arg, below in zip(args, divides, strict=True) if not below) or "1.0"
        return above + "".join(f" / {arg}" for arg, below in zip(args, divides, strict=True) if below)
    if expr.is_Pow:
        return _power(*expr.args, *args)
    kind = type(expr).__name__
    if kind == "Piecewise":
        code = args[-2]
        for index in range(len(args) - 4, -1, -2):
            code = f"where({args[index + 1]}, {args[index]}, {code})"
        return code
    if kind in ("StrictLessThan", "LessThan"):
        return (" < " if kind == "StrictLessThan" else " <= ").join(args)
    if kind in CALLS:
        return f"{kind}({', '.join(args)})"
    if _is_slope_of_floor(expr):
        return "0.0"
    raise NotImplementedError(f"no code for {kind}")


def _balanced_sum(args: Sequence[str]) -> str:
    """Python's compiler recurses once for each term of a flat sum."""
    if len(args) <= 16:
        return " + ".join(args)
    half = len(args) // 2
    return f"({_balanced_sum(args[:half])}) + ({_balanced_sum(args[half:])})"


def _power(base: Expr, exponent: Expr, b: str, e: str) -> str:
    if base == se.E:
        return f"exp({e})"
    if not exponent.is_Number or not (2 * exponent).is_Integer or abs(exponent) > 12:
        return f"pow({b}, {e})"
    # Products and square roots vectorise, and pow does not.
    whole, half = divmod(abs(int(2 * exponent)), 2)
    product = " * ".join([b] * whole + [f"sqrt({b})"] * half)
    return product if exponent > 0 else f"1.0 / ({product})"


class Program:
    """A compiled list of expressions. Where one is undefined, its value is NaN or infinite and nothing is raised."""

    def __init__(self, inputs: Sequence[Expr], outputs: Sequence[Expr]) -> None:
        arguments = {symbol: f"a{index}" for index, symbol in enumerate(inputs)}
        lines, results = assignments(outputs, arguments)
        body = "".join(f"    {line}\n" for line in [*lines, f"return [{', '.join(results)}]"])
        code = compile(f"def run({', '.join(arguments.values())}):\n{body}", "<model>", "exec")
        on_floats: dict[str, Any] = dict(_ON_FLOATS)
        on_arrays: dict[str, Any] = dict(ON_ARRAYS)
        exec(code, on_floats)
        exec(code, on_arrays)
        self._on_floats, self._on_arrays, self.size = on_floats["run"], on_arrays["run"], len(outputs)
        self.cost = len(body)  # about proportional to the time of one evaluation
        self._widens = "erf" not in body and "external" not in body  # SciPy has no long doubles

    def at(self, values: Sequence[float]) -> np.ndarray:
        """The outputs at one point, given as Python floats."""
        try:
            if not math.isnan(sum(outputs := self._on_floats(*values))):
                return np.array(outputs, dtype=float)
        except (ArithmeticError, ValueError):
            pass
        with np.errstate(all="ignore"):
            return np.array(self._without_overflow(list(np.array(values, dtype=float))), dtype=float)

    def over(self, *blocks: np.ndarray) -> np.ndarray:
        """The outputs at many points, a row each. The blocks' columns are the inputs; a 1-D block holds for all."""
        count = len(blocks[0])
        table = np.empty((self.size, count), dtype=np.result_type(float, *blocks))
        with np.errstate(all="ignore"):
            for first in range(0, count, _BLOCK):
                rows = slice(first, first + _BLOCK)
                columns = [c for block in blocks for c in (block if block.ndim == 1 else block[rows].T.copy())]
                for index, values in enumerate(self._without_overflow(columns)):
                    table[index, rows] = values
        return table.T

    def _without_overflow(self, columns: list[Any]) -> list[Any]:
        """The slope of a steep sigmoid is inf/inf where it is flat. Long doubles have sixteen times the exponent."""
        try:
            with np.errstate(over="raise" if self._widens else "ignore"):
                return self._on_arrays(*columns)
        except FloatingPointError:
            return self._on_arrays(*(column.astype(np.result_type(np.longdouble, column)) for column in columns))
