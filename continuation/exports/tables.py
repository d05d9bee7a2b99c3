"""Any result as tidy tables, from its records' fields and dimensions. docs/export.md gives the rules.

The names of tables and columns follow those of the fields, and are as public as the archive's layout.
"""

from collections.abc import Iterator, Mapping
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from continuation.archive.layout import GRID, Field, fields_of
from continuation.errors import InputError, unknown
from continuation.exports.tidy import Block, Column, Tidy
from continuation.results import Record, Result, Table

# A dimension is labelled by the field of its own name, or by these, or else by a count from zero.
LABELS = {"setting": ("probability", "magnitude")}
# A result's main table is its first, unless it is named here.
_MAIN = {"diagram": "branches_by_point", "thresholds": "transient", "separatrix": "separatrices_by_point"}
# These named values are the answer itself, so each name gets a row of its own.
_BY_PARAMETER = ("derivatives", "elasticities", "errors")


class _Piece(NamedTuple):
    table: str
    ids: tuple[Column, ...]
    dimensions: tuple[str, ...]
    block: Block


def tidy_tables(result: Result) -> dict[str, Tidy]:
    """The main table comes first."""
    command = result.request["command"]
    tables = _gathered(_record(result, "", {}, command))
    order = {_MAIN.get(command): -1, "summary": 1, "warnings": 2}
    return dict(sorted(tables.items(), key=lambda pair: order.get(pair[0], 0))) | {"model": _model(result)}


def tidy_table(source: Result | Table[Any], name: str | None = None) -> Tidy:
    """One table of a result, by default the main one; or the table of a list of records."""
    if isinstance(source, Table):
        return _gathered(_list(source, type(source[0]) if source else None, "record", {}))["record"]
    tables = tidy_tables(source)
    if name is not None and name not in tables:
        raise InputError(unknown("table", str(name), tables))
    return tables[name or next(iter(tables))]


def _gathered(pieces: Iterator[_Piece]) -> dict[str, Tidy]:
    tables: dict[str, Tidy] = {}
    for piece in pieces:
        tables.setdefault(piece.table, Tidy(piece.ids, piece.dimensions, [])).blocks.append(piece.block)
    return tables


def _own_fields(kind: type) -> list[Field]:
    shared = {field.name for field in fields_of(Result)} if issubclass(kind, Result) else set()
    return [field for field in fields_of(kind) if field.name not in shared]


def _record(record: Record, path: str, ids: dict[Column, np.ndarray], command: str = "") -> Iterator[_Piece]:
    """`command` is given for the result at the root, whose path is empty."""
    fields, single = _own_fields(type(record)), dict[Column, np.ndarray]()
    if isinstance(record, Result) and command:
        heading = {"command": command, "model": record.model.name, "title": record.model.title}
        single = {Column(name): np.array(text, object) for name, text in heading.items()}
        yield _sequence("warnings", "warnings", record.warnings, {})
    later, seen = list[_Piece](), set[tuple[str, ...]]()
    for field in fields:
        value, below = getattr(record, field.name), f"{path}_{field.name}".lstrip("_")
        if field.kind is Table:
            later += _list(value or (), field.arguments[0], below, ids)
        elif issubclass(field.kind, Record):
            later += _record(value, below, ids) if value else ()
        elif field.kind is tuple and field.arguments[-1] is Ellipsis:
            later.append(_sequence(below, field.name, value or (), ids))
        elif field.name in _BY_PARAMETER:
            later += [_by_parameter(record, path or command, ids)] if field.name == _BY_PARAMETER[0] else []
        elif not field.dimensions:
            single |= _single(field, value)
        elif value is not None and (dimensions := _row_dimensions(field)) not in seen:
            seen.add(dimensions)
            later += _arrays(record, dimensions, path or command, ids)
    if single:
        yield _Piece(path or "summary", tuple(ids), (), Block((), ids | single))
    yield from later


def _list(records: Any, kind: type | None, path: str, ids: dict[Column, np.ndarray]) -> Iterator[_Piece]:
    own = Column(f"{path}_id")
    for number, record in enumerate(records):
        yield from _record(record, path, ids | {own: np.array(number)})
    if not records:  # a table with headings and no rows
        fields = [field for field in _own_fields(kind) if issubclass(field.kind, str | int | float)] if kind else []
        empty = {column: np.zeros(0, int) for column in (own, *(Column(field.name) for field in fields))}
        yield _Piece(path, (*ids, own), (), Block((0,), ids | empty))


def _sequence(path: str, name: str, values: tuple[Any, ...], ids: dict[Column, np.ndarray]) -> _Piece:
    own = Column(f"{path}_id")
    columns = {own: np.arange(len(values)), Column(name): np.array([_plain(value) for value in values], object)}
    return _Piece(path, (*ids, own), (), Block((len(values),), ids | columns))


def _by_parameter(record: Any, path: str, ids: dict[Column, np.ndarray]) -> _Piece:
    own, names = Column("parameter"), list(getattr(record, _BY_PARAMETER[0]))
    columns = {
        Column(key): np.array([getattr(record, key).get(name, np.nan) for name in names]) for key in _BY_PARAMETER
    }
    block = Block((len(names),), ids | {own: np.array(names, object)} | columns)
    return _Piece(f"{path}_by_parameter", (*ids, own), (), block)


def _single(field: Field, value: Any) -> dict[Column, np.ndarray]:
    """The columns of a field that has no dimension."""
    if field.kind is tuple:
        value = {str(place): value[place] if value else None for place in range(len(field.arguments))}
    entries = value or {} if field.kind in (dict, tuple) else {"": value}
    return {Column(field.name, name): np.array(_plain(entry), object) for name, entry in entries.items()}


def _plain(value: Any) -> Any:
    return value.value if isinstance(value, Enum) else value.item() if isinstance(value, np.generic) else value


def _row_dimensions(field: Field) -> tuple[str, ...]:
    """A last dimension such as `state_name` runs across columns, as named values do."""
    return field.dimensions[:-1] if field.dimensions[-1].endswith("_name") else field.dimensions


def _arrays(record: Any, dimensions: tuple[str, ...], path: str, ids: dict[Column, np.ndarray]) -> Iterator[_Piece]:
    """All of a record's arrays along these dimensions, after the labels of the rows."""
    columns: dict[Column, np.ndarray] = {}
    for field in fields_of(type(record)):
        if field.dimensions and _row_dimensions(field) == dimensions and getattr(record, field.name) is not None:
            columns |= _columns(record, field)
    if not columns:
        return
    if dimensions == GRID:
        shape, labels = tuple(map(len, record.axes.values())), [{Column("axes", n): v} for n, v in record.axes.items()]
    else:
        shape = next(iter(columns.values())).shape
        labels = [_labels(record, dimension, length) for dimension, length in zip(dimensions, shape, strict=True)]
    keys = {
        column: np.reshape(values, [-1 if other == axis else 1 for other in range(len(shape))])
        for axis, named in enumerate(labels)
        for column, values in named.items()
    }
    if data := {column: values for column, values in columns.items() if column not in keys}:
        kind = {Column("kind"): np.array(_plain(record.kind), object)} if ids and hasattr(record, "kind") else {}
        names = tuple(record.axes) if dimensions == GRID else dimensions
        yield _Piece(f"{path}_by_{'_'.join(dimensions)}", tuple(ids), names, Block(shape, ids | kind | keys | data))


def _labels(record: Record, dimension: str, length: int) -> dict[Column, np.ndarray]:
    names = LABELS.get(dimension, (dimension,))
    if all(np.shape(getattr(record, name, ())) == (length,) for name in names):
        return {Column(name): getattr(record, name) for name in names}
    return {Column(dimension): np.arange(length)}


def _columns(record: Record, field: Field) -> dict[Column, np.ndarray]:
    name, value = field.name, getattr(record, field.name)
    if _row_dimensions(field) != field.dimensions:
        entries = getattr(record, field.dimensions[-1].removesuffix("_name"))
        value = dict(zip(entries, np.moveaxis(value, -1, 0), strict=True))
    if isinstance(value, Mapping):
        return {Column(name, entry): np.asarray(values) for entry, values in value.items()}
    if np.iscomplexobj(value):
        return {Column(name, "real"): value.real, Column(name, "imag"): value.imag}
    return {Column(name): value} | ({Column("outcome"): _outcomes(value)} if name == "fates" else {})


def _outcomes(fates: np.ndarray) -> np.ndarray:
    """The codes of a basin map in words, so that no reader takes a failure for an attractor."""
    from continuation.basins.maps import Fate

    words = np.full(1 - min(Fate), "attractor", object)
    for fate in Fate:
        words[-fate] = fate.name.lower()
    return words[np.maximum(-fates, 0)]


def _model(result: Result) -> Tidy:
    model, fields = result.model, ("name", "role", "value", "low", "high", "label", "unit")
    rows: list[tuple[Any, ...]] = [(s.name, "state", s.start, *s.range, s.label, s.unit) for s in model.states]
    rows += [(p.name, "parameter", p.value, *(p.range or (None, None)), p.label, p.unit) for p in model.parameters]
    rows += [(name, "observable", None, None, None, "", "") for name in model.observables]
    columns = {
        Column(name): np.array(values, object) for name, values in zip(fields, zip(*rows, strict=True), strict=True)
    }
    return Tidy((Column("name"),), (), [Block((len(rows),), columns)])
