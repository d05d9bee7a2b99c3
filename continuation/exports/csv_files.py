"""Tidy tables as CSV that R, pandas and spreadsheets read alike."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from continuation.exports.tidy import Tidy

_ROWS_AT_ONCE = 50_000
# Where a spreadsheet may start a cell, whichever separator it expects, and then what would start a formula there.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_BYTE_ORDER_MARK = "\ufeff"


def csv_parts(table: Tidy) -> Iterator[bytes]:
    """One file in parts, so that a large one is never held whole."""
    return map(str.encode, _texts(table))


def _texts(table: Tidy) -> Iterator[str]:
    headings = table.headings()
    texts = (set(values.flat) for block in table.blocks for values in block.columns.values() if values.dtype == object)
    # Excel reads UTF-8 only after this mark, which some other readers dislike, so it comes only where it is needed.
    if not all(str(value).isascii() for values in (headings.values(), *texts) for value in values):
        yield _BYTE_ORDER_MARK
    yield ",".join(map(_text, headings.values())) + "\n"
    for block in table.blocks:
        for first in range(0, block.size, _ROWS_AT_ONCE):
            columns = [_cells(block.values(column, slice(first, first + _ROWS_AT_ONCE))) for column in headings]
            yield "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype == object:
        return list(map(_cell, values))
    distinct, places = np.unique(values, return_inverse=True)  # a grid repeats few values many times
    return np.array(list(map(_cell, distinct.tolist())), object)[places].tolist()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if value is None or math.isnan(value):
        return ""
    return repr(value + 0).replace("inf", "Inf")  # adding zero turns -0.0 into 0.0


@lru_cache(maxsize=1024)
def _text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    text = _FORMULA.sub(r"\1'", text.encode(errors="backslashreplace").decode())
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\t\r\n]', text) else text
