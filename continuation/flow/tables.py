"""Named tuples of arrays, used as tables with a row for each trajectory or attractor."""

from typing import TypeVar

import numpy as np

_Table = TypeVar("_Table", bound=tuple)


def take(table: _Table, rows: np.ndarray) -> _Table:
    """Some rows of a named tuple of arrays."""
    return type(table)(*(column[rows] for column in table))


def joined(*tables: _Table) -> _Table:
    return type(tables[0])(*map(np.concatenate, zip(*tables, strict=True)))


def number_rows(*blocks: np.ndarray) -> np.ndarray:
    """Number the distinct rows of the blocks side by side. Columns that never change cost almost nothing."""
    numbers = np.zeros(len(blocks[0]), np.int64)
    for column in (column for block in blocks for column in block.T):
        if (column != column[:1]).any():
            distinct, codes = np.unique(column, return_inverse=True)
            numbers = np.unique(numbers * len(distinct) + codes, return_inverse=True)[1] if numbers.any() else codes
    return numbers


def ranks(groups: np.ndarray) -> np.ndarray:
    """For each entry, how many equal ones come before it."""
    order = np.argsort(groups, kind="stable")
    counts = np.empty(len(groups), np.int64)
    counts[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return counts
