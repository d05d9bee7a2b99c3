"""The variants of an analysis: each changes a few entries of its request."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from continuation.errors import InputError, quoted
from continuation.results import cell
from continuation.studies.entries import line_of_text, printable

MAX_RUNS = 2000  # in a study
Changes = dict[tuple[str, ...], Any]  # by path, such as ("set", "kappa") or ("rate",)


class Variant(NamedTuple):
    label: str
    changes: Changes

    def applied_to(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        """A change within a table, such as `set`, keeps the table's other entries."""
        changed = dict(entries)
        for (key, *inner), value in self.changes.items():
            table = changed.get(key)
            changed[key] = (table if isinstance(table, dict) else {}) | {inner[0]: value} if inner else value
        return changed


def read_variants(given: Any) -> list[Variant]:
    """From a list of tables, one for each variant, or a table of lists, which gives every combination."""
    if given is None:
        return [Variant("", {})]
    if given and isinstance(given, list) and all(isinstance(table, dict) for table in given):
        return [_listed(table) for table in given]
    if not isinstance(given, dict) or not (choices := dict(_leaves(given))):
        raise InputError("give lists of values, as in variants.set.r = [1, 2], or a list of tables, one a variant.")
    for path, values in choices.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{quoted('.'.join(path))} must be a list of values, not {quoted(values)}.")
    if (count := math.prod(map(len, choices.values()))) > MAX_RUNS:
        raise InputError(f"there are {count:,} combinations, and the limit for a study is {MAX_RUNS:,}.")
    combinations = (dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values()))
    return [Variant(describe(changes), changes) for changes in combinations]


def describe(changes: Changes) -> str:
    return printable(", ".join(_phrase(path, value) for path, value in changes.items()))


def _listed(table: dict[str, Any]) -> Variant:
    changes = dict(_leaves({key: value for key, value in table.items() if key != "label"}))
    return Variant(line_of_text(table, "label") or describe(changes) or "as given", changes)


def _leaves(table: dict[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from (((key, name), entry) for name, entry in value.items())
        else:
            yield (key,), value


def _phrase(path: tuple[str, ...], value: Any) -> str:
    text = ":".join(map(cell, value)) if isinstance(value, list) else cell(value)
    if path == ("model",):
        return text
    name = f"{path[-1]}(0)" if path[0] == "start" else path[-1] if path[0] == "set" else " ".join(path)
    return f"{name} = {text}"
