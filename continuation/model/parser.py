"""Build a SymEngine expression from text, by recursive descent. The text is never run.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom ["^" signed]
atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import symengine as se

from continuation.errors import quoted, unknown
from continuation.model.functions import FUNCTIONS, Expr, exact
from continuation.model.names import canonical
from continuation.model.tokens import ExpressionError, Token, tokenise

MAX_NESTING = 60  # well inside Python's recursion limit, at six frames a level
MAX_SIZE = 100_000  # operations in one expression, with its definitions and whole powers written out


class Term(NamedTuple):
    expr: Expr
    size: float = 1


def parse_expression(text: str, scope: Mapping[str, Term]) -> Term:
    """The value of `text`, whose names are looked up in `scope`."""
    parser = _Parser(text, scope)
    term = parser.sum()
    parser.expect("end")
    return term


def parse_constraint(text: str, scope: Mapping[str, Term]) -> list[Expr]:
    """Expressions that are non-negative where the inequality, or chain of inequalities, holds."""
    parser = _Parser(text, scope)
    left, margins = parser.sum().expr, []
    while parser.token.kind in ("<", "<=", ">", ">="):
        direction = 1 if parser.advance().kind.startswith("<") else -1
        right = parser.sum().expr
        margins.append(direction * (right - left))
        left = right
    parser.expect("end")
    if not margins:
        raise ExpressionError("a constraint needs <= or >=, as in 'A + C <= 1'.", len(text))
    return margins


class _Parser:
    def __init__(self, text: str, scope: Mapping[str, Term]) -> None:
        self.text, self.scope, self.depth = text, scope, 0
        self.tokens = tokenise(text)
        self.previous = self.token = next(self.tokens)

    def advance(self) -> Token:
        self.previous, self.token = self.token, next(self.tokens)
        return self.previous

    def expect(self, kind: str) -> None:
        token, before = self.token, self.previous
        if token.kind == kind:
            return
        if token.kind in ("name", "number", "("):
            cause = f"a sign is missing. To multiply, write {before.text}*{token.text}"
        elif token.kind == "," and before.kind == "number":
            cause = "unexpected ','. Write numbers with a decimal point, as in 0.5."
        elif token.kind == "end":
            cause = "a closing ')' is missing."
        else:
            cause = f"unexpected {quoted(token.text)}."
        raise ExpressionError(cause, token.offset)

    def checked(self, expr: Expr, size: float, start: int) -> Term:
        """Fold a constant into one float's worth of digits, and refuse what is undefined or too large."""
        self.limit(size, start)
        if expr.free_symbols:
            return Term(expr, size)
        try:
            value = float(expr)
        except (RuntimeError, TypeError):
            value = math.nan
        if not math.isfinite(value):
            raise ExpressionError(f"{self.since(start)} is not a finite real number.", start)
        return Term(expr if expr.is_Number and len(str(expr)) < 40 else exact(value))

    def limit(self, size: float, start: int) -> None:
        if size > MAX_SIZE:
            cause = f"{self.since(start)} is too large: written out, it exceeds {MAX_SIZE:,} operations."
            raise ExpressionError(cause, start)

    def since(self, start: int) -> str:
        return quoted(self.text[start : self.token.offset].strip())

    def sum(self) -> Term:
        start, terms = self.token.offset, [self.product()]
        while self.token.kind in ("+", "-"):
            sign = 1 if self.advance().kind == "+" else -1
            term = self.product()
            terms.append(Term(sign * term.expr, term.size))
        return self.checked(se.Add(*(term.expr for term in terms)), sum(term.size for term in terms), start)

    def product(self) -> Term:
        start, factors = self.token.offset, [self.signed()]
        while self.token.kind in ("*", "/"):
            sign = self.advance()
            factor = self.signed()
            if sign.kind == "/" and factor.expr == 0:
                raise ExpressionError("division by zero.", sign.offset)
            factors.append(factor if sign.kind == "*" else Term(1 / factor.expr, factor.size))
        size = sum(factor.size for factor in factors)
        self.limit(size, start)
        return self.checked(se.Mul(*(factor.expr for factor in factors)), size, start)

    def signed(self) -> Term:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ExpressionError(f"the expression is nested more than {MAX_NESTING} levels deep.", self.token.offset)
        if self.token.kind in ("+", "-"):
            sign = 1 if self.advance().kind == "+" else -1
            term = self.signed()
            term = Term(sign * term.expr, term.size)
        else:
            term = self.power()
        self.depth -= 1
        return term

    def power(self) -> Term:
        start, base = self.token.offset, self.atom()
        if self.token.kind != "^":
            return base
        self.advance()
        exponent = self.signed()
        if exponent.expr.free_symbols:
            return self.checked(base.expr**exponent.expr, base.size + exponent.size, start)
        if not base.expr.free_symbols:
            # In floating point, because an exact tower of powers would never finish.
            try:
                return Term(exact(math.pow(float(base.expr), float(exponent.expr))))
            except (OverflowError, ValueError):
                raise ExpressionError(f"{self.since(start)} is not a finite real number.", start) from None
        size = base.size * max(1.0, abs(float(exponent.expr)))
        self.limit(size, start)
        return Term(base.expr**exponent.expr, size)

    def atom(self) -> Term:
        token = self.token
        if token.kind not in ("number", "name", "("):
            found = "the expression ends" if token.kind == "end" else f"found {quoted(token.text)}"
            raise ExpressionError(f"expected a number, a name or '(', but {found}.", token.offset)
        if token.kind == "name":
            return self.named()
        self.advance()
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise ExpressionError(f"{quoted(token.text)} is too large a number.", token.offset)
            return Term(exact(float(token.text)))
        term = self.sum()
        self.expect(")")
        self.advance()
        return term

    def named(self) -> Term:
        token, name = self.token, canonical(self.token.text)
        called = self.text[token.offset + len(token.text) :].lstrip().startswith("(")
        if called and name in FUNCTIONS:
            return self.call(name)
        if name in self.scope:
            self.advance()
            return self.scope[name]
        if name in FUNCTIONS:
            raise ExpressionError(f"{name} is a function: write {name}(...).", token.offset)
        cause = unknown("function", name, FUNCTIONS) if called else unknown("name", name, self.scope)
        raise ExpressionError(cause, token.offset)

    def call(self, name: str) -> Term:
        start, function, arguments = self.advance().offset, FUNCTIONS[name], list[Term]()
        while not arguments or self.token.kind == ",":
            self.advance()
            arguments.append(self.sum())
        self.expect(")")
        self.advance()
        if function.variadic != (len(arguments) > 1):
            wanted = "two or more arguments" if function.variadic else "one argument"
            raise ExpressionError(f"{name} takes {wanted}, not {len(arguments)}.", start)
        # min and max repeat their arguments in the comparison, so that each further one doubles the expression.
        size = (1 + sum(argument.size for argument in arguments)) * 2.0 ** min(len(arguments) - 1, 99)
        if name in ("abs", "sign"):
            size *= 3
        self.limit(size, start)
        try:
            return self.checked(function.build(*(argument.expr for argument in arguments)), size, start)
        except (RuntimeError, TypeError):
            raise ExpressionError(f"{self.since(start)} is not a finite real number.", start) from None
