"""The plain values of a study file."""

import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from continuation.errors import InputError, finite, quoted, unknown


def known_keys(given: Iterable[str], known: Iterable[str], what: str) -> None:
    known = list(known)
    for key in given:
        if key not in known:
            raise InputError(unknown(what, key, known))


def printable(text: str) -> str:
    """Without control characters, which a terminal would obey."""
    return "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in text).strip()


def line_of_text(table: Mapping[str, Any], key: str) -> str:
    """A missing entry is empty."""
    value = table.get(key, "")
    if not isinstance(value, str):
        raise InputError(f"the {key} must be text in quotes, not {quoted(value)}.")
    return printable(value)


def names(table: Mapping[str, Any], key: str) -> tuple[str, ...]:
    """One name, or a list of them."""
    value = table.get(key, [])
    return tuple(line_of_text({key: entry}, key) for entry in (value if isinstance(value, list) else [value]))


def whole_number(value: Any, place: str, least: int, most: int) -> int:
    number = finite(value, place)
    if number != int(number) or not least <= number <= most:
        raise InputError(f"{place} must be a whole number from {least} to {most}, not {number:g}.")
    return int(number)
