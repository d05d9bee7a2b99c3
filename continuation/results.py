"""What all results share: equality by value, tables, saving and plotting."""

import dataclasses
import html
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from continuation.model.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Record:
    """A dataclass that may hold arrays. An array field's annotation names its dimensions, for the archive."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _same(_values(self), _values(other))

    def row(self) -> dict[str, Any]:
        """The entries of this record's line in a table."""
        return {name: value for name, value in _values(self).items() if isinstance(value, str | int | float | None)}


def _values(record: Any) -> dict[str, Any]:
    return {entry.name: getattr(record, entry.name) for entry in dataclasses.fields(record)}


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    if isinstance(one, Mapping):
        return one.keys() == other.keys() and all(_same(one[key], other[key]) for key in one)
    return bool(one == other or (one != one and other != other))


def cell(value: Any) -> str:
    """One value as tables show it."""
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {cell(entry)}" for name, entry in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


_Row = TypeVar("_Row", bound=Record)


class Table(tuple[_Row, ...]):
    """A tuple of records that displays as a table."""

    def cells(self) -> list[list[str]]:
        """The heading and the rows, without columns that are empty throughout."""
        rows = [{name: cell(value) for name, value in record.row().items()} for record in self]
        names = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
        return [names, *([row[name] for name in names] for row in rows)]

    def __repr__(self) -> str:
        lines = self.cells()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines) or "(none)"

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in line)
            for tag, line in zip(["th", *["td"] * len(self)], self.cells(), strict=True)
        )
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


@dataclass(frozen=True, eq=False)
class Result(Record):
    """The answer to one request. `save` and `plot` import the layers above on use, so numerics never load them."""

    model: Model = field(repr=False)
    request: dict[str, Any] = field(repr=False)
    warnings: tuple[str, ...]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 archive, which `load` reads. An earlier file is replaced only once the new one is whole."""
        from continuation.archive.writing import save

        save(self, path)

    def plot(self, ax: Any = None, *, state: str | None = None) -> "Axes | tuple[Axes, ...]":
        """Draw on `ax`, or on a new figure, and return the axes.

        `state` is the one to show, by default the first. Thresholds and critical rates have two panels: give two
        axes for both, or one for the main panel.
        """
        from continuation.figures.drawing import plot

        return plot(self, ax, state)
