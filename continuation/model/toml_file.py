"""Read the TOML model file. docs/model-file.md describes the format."""

import graphlib
import math
import unicodedata
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import symengine as se

from continuation.errors import InputError, finite, interval, positive, quoted, unknown
from continuation.model.field import TIME, Equations
from continuation.model.functions import Expr, exact
from continuation.model.model import Model, Parameter, State, require_in_range
from continuation.model.names import canonical, is_name
from continuation.model.parser import Term, parse_constraint, parse_expression
from continuation.model.tokens import ExpressionError, tokenise
from continuation.model.toml_document import Document

MAX_STATES = 100
MAX_ENTRIES = 2000  # in one section
_SECTIONS = ("states", "parameters", "definitions", "equations", "observables")
_HEADINGS = ("title", "source", "constraints", "period")
_Parsed = TypeVar("_Parsed")


class _Place(NamedTuple):
    """Where an entry stands. Its line is looked up only if a message needs it."""

    document: Document
    section: str
    key: str = ""

    def __str__(self) -> str:
        return self.document.place(self.section, self.key)

    def within(self, read: Callable[[], _Parsed]) -> _Parsed:
        try:
            return read()
        except InputError as error:
            raise InputError(f"{self}: {error}") from None


class _Entry(NamedTuple):
    value: Any
    place: _Place


def parse_model(text: str, name: str, origin: str) -> Model:
    """The model that `text` describes. Messages name `origin` as the file."""
    document = Document(text, origin)
    for key in document.data:
        if key not in _SECTIONS + _HEADINGS:
            raise InputError(f"{_Place(document, key)}: {unknown('section or key', key, _SECTIONS + _HEADINGS)}")
    sections = {section: _section(document, section) for section in _SECTIONS}
    _check_names(sections, origin)
    heading = {key: _Place(document, key) for key in _HEADINGS}
    period = document.data.get("period")
    return Model(
        name=name,
        title=heading["title"].within(lambda: _text(document.data, "title")) or _one_line(name),
        source=heading["source"].within(lambda: _text(document.data, "source")),
        states=tuple(_declared(sections["states"], _state)),
        parameters=tuple(_declared(sections["parameters"], _parameter)),
        observables=tuple(sections["observables"]),
        period=None if period is None else heading["period"].within(lambda: positive(period, "period")),
        text=text,
        equations=_equations(sections, _Entry(document.data.get("constraints", []), heading["constraints"])),
    )


def _section(document: Document, section: str) -> dict[str, _Entry]:
    table = document.data.get(section, {})
    if not isinstance(table, dict):
        raise InputError(f"{_Place(document, section)}: must be a table that starts with the line [{section}].")
    limit = MAX_STATES if section == "states" else MAX_ENTRIES
    if len(table) > limit:
        raise InputError(f"{_Place(document, section)}: has {len(table)} entries, and the limit is {limit}.")
    entries = {}
    for key, value in table.items():
        place, name = _Place(document, section, key), canonical(key)
        if key == "constraints" and isinstance(value, list):
            raise InputError(f"{place}: constraints belong at the top of the file, above the first [section].")
        if not is_name(name):
            raise InputError(f"{place}: a name starts with a letter, and holds only letters, digits and _.")
        if name in entries:
            raise InputError(f"{place}: '{name}' is given twice. A Greek letter and its spelling are one name.")
        entries[name] = _Entry(value, place)
    return entries


def _check_names(sections: dict[str, dict[str, _Entry]], origin: str) -> None:
    for section in ("states", "equations"):
        if not sections[section]:
            raise InputError(f"{origin}: the [{section}] section is missing or empty.")
    declared: dict[str, str] = {}
    for section in ("states", "parameters", "definitions", "observables"):
        for name, entry in sections[section].items():
            # An observable may report the definition of the same name.
            if name in declared and (section, declared[name]) != ("observables", "definitions"):
                raise InputError(f"{entry.place}: '{name}' is already declared in [{declared[name]}].")
            declared[name] = section
    for name, entry in sections["equations"].items():
        if name not in sections["states"]:
            raise InputError(f"{entry.place}: {unknown('state', name, sections['states'])}")
    for name, entry in sections["states"].items():
        if name not in sections["equations"]:
            raise InputError(f"{entry.place}: the state '{name}' has no equation in [equations].")


def _declared(entries: dict[str, _Entry], read: Callable[[str, Any], _Parsed]) -> Iterable[_Parsed]:
    for name, entry in entries.items():
        try:
            yield read(name, entry.value)
        except InputError as error:
            raise InputError(f"{entry.place}: {error}") from None


def _fields(value: Any, main: str, optional: str) -> dict[str, Any]:
    """The long form of an entry, whose short form is the value of `main` alone."""
    table, keys = value if isinstance(value, dict) else {main: value}, (main, optional, "label", "unit")
    for key in table:
        if key not in keys:
            raise InputError(unknown("key", key, keys))
    if main not in table:
        raise InputError(f"'{main}' is missing.")
    return table


def _text(table: dict[str, Any], key: str) -> str:
    value = table.get(key, "")
    if not isinstance(value, str):
        raise InputError(f"the {key} must be text in quotes, not {quoted(value)}.")
    return _one_line(value)


def _one_line(value: str) -> str:
    """Without control characters, which a terminal would obey."""
    return " ".join("".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in value).split())


def _state(name: str, value: Any) -> State:
    table = _fields(value, "range", "start")
    low, high = interval(table["range"], "range", ascending=True)
    start = finite(table.get("start", (low + high) / 2), "start")
    state = State(name, (low, high), start, _text(table, "label"), _text(table, "unit"))
    require_in_range(state, start, "start")
    return state


def _parameter(name: str, value: Any) -> Parameter:
    table = _fields(value, "value", "range")
    ends = interval(table["range"], "range") if "range" in table else None
    return Parameter(name, finite(table["value"], "value"), ends, _text(table, "label"), _text(table, "unit"))


def _parsed(entry: _Entry, parse: Callable[[str], _Parsed]) -> _Parsed:
    if isinstance(entry.value, bool) or not isinstance(entry.value, str | int | float):
        raise InputError(f"{entry.place}: must be an expression in quotes, not {quoted(entry.value)}.")
    text = str(entry.value)
    try:
        return parse(text)
    except ExpressionError as error:
        first = max(0, error.offset - 50)
        excerpt = "".join(letter if letter.isprintable() else " " for letter in text[first : error.offset + 25])
        pointer = " " * (error.offset - first) + "^"
        raise InputError(f"{entry.place}: {error}\n    {excerpt}\n    {pointer}") from None


def _definition_order(definitions: dict[str, _Entry]) -> list[str]:
    def mentioned(text: str) -> set[str]:
        return {canonical(token.text) for token in tokenise(text) if token.kind == "name"} & definitions.keys()

    uses = {name: sorted(_parsed(entry, mentioned)) for name, entry in definitions.items()}
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        place = definitions[circle[0]].place
        raise InputError(f"{place}: the definitions run in a circle: {' uses '.join(circle)}.") from None


def _equations(sections: dict[str, dict[str, _Entry]], constraints: _Entry) -> Equations:
    states = {name: se.Symbol(f"x{index}") for index, name in enumerate(sections["states"])}
    parameters = {name: se.Symbol(f"p{index}") for index, name in enumerate(sections["parameters"])}
    scope = {name: Term(symbol) for name, symbol in (states | parameters).items()}
    scope.setdefault("t", Term(TIME))
    scope.setdefault("pi", Term(exact(math.pi)))

    def term(entry: _Entry) -> Term:
        return _parsed(entry, lambda text: parse_expression(text, scope))

    for name in _definition_order(sections["definitions"]):
        scope[name] = term(sections["definitions"][name])
    margins: list[tuple[Expr, str]] = []
    for text in constraints.value if isinstance(constraints.value, list) else [constraints.value]:
        entry = _Entry(text, constraints.place)
        margins += [(margin, text) for margin in _parsed(entry, lambda text: parse_constraint(text, scope))]
    if any(TIME in margin.free_symbols for margin, _ in margins):
        raise InputError(f"{constraints.place}: a constraint cannot depend on the time t.")
    return Equations(
        states=tuple(states.values()),
        parameters=tuple(parameters.values()),
        rates=tuple(term(sections["equations"][name]).expr for name in states),
        margins=tuple(margin for margin, _ in margins),
        margin_texts=tuple(text for _, text in margins),
        observables=tuple(term(entry).expr for entry in sections["observables"].values()),
    )
