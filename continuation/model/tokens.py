"""Split the text of an expression into numbers, names and signs."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from continuation.errors import quoted
from continuation.model.names import NAME

_PASTED = {"−": "-", "–": "-", "‐": "-", "‑": "-", "·": "*", "⋅": "*", "×": "*", "∗": "*", "∙": "*", "•": "*"}
_PASTED |= {"÷": "/", "∕": "/", "⁄": "/", "≤": "<=", "≥": ">=", "**": "^", "[": "(", "]": ")"}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\ufeff]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    r"|(?P<raised>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    rf"|(?P<name>{NAME})"
    rf"|(?P<sign>\*\*|<=|>=|[-+*/^(),<>{re.escape(''.join(_PASTED))}])"
)


class ExpressionError(Exception):
    """A fault at `offset` in an expression. The reader of the file adds where that expression stands."""

    def __init__(self, cause: str, offset: int) -> None:
        super().__init__(cause)
        self.offset = offset


class Token(NamedTuple):
    kind: str  # "number", "name", "end", or the sign itself
    text: str
    offset: int


def tokenise(text: str) -> Iterator[Token]:
    """Yield tokens on demand, so that the first fault in reading order is the one reported."""
    offset = 0
    while offset < len(text):
        match = _TOKEN.match(text, offset)
        if match is None:
            raise ExpressionError(f"{quoted(text[offset])} cannot be part of an expression.", offset)
        word = match.group()
        if match.lastgroup == "raised":
            yield Token("^", word, offset)
            yield Token("number", word.translate(_RAISED), offset)
        elif match.lastgroup == "sign":
            yield Token(_PASTED.get(word, word), word, offset)
        elif match.lastgroup != "space":
            yield Token(str(match.lastgroup), word.replace("−", "-"), offset)
        offset = match.end()
    yield Token("end", "", len(text))
