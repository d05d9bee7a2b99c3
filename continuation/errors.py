"""The two ways in which an analysis can refuse to answer, and the checks that every layer shares."""

import difflib
import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """The request or a file is wrong. The message names the place and the cause."""


class ComputationError(RuntimeError):
    """The request is valid, but no result could be computed."""


@contextmanager
def placed(place: str) -> Iterator[None]:
    """Begin the message of any bad input within the block with `place`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def quoted(text: object) -> str:
    """A user's value for a message: short, on one line, with control characters escaped."""
    shown = repr(text)
    return shown if len(shown) <= 80 else f"{shown[:76]}..."


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is unknown, with the nearest known name, or all of them if none is near."""
    names = list(known)
    by_case = {candidate.lower(): candidate for candidate in names}
    near = difflib.get_close_matches(name[:100].lower(), by_case, n=1)
    if near:
        return f"unknown {what} {quoted(name)}. Did you mean '{by_case[near[0]]}'?"
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"unknown {what} {quoted(name)}. " + (f"The choices are: {listed}." if names else "There are none.")


def how_to_install(extra: str) -> str:
    quote = '"' if sys.platform == "win32" else "'"  # cmd.exe takes a single quote as part of the name
    return f"In the project's folder, run: pip install {quote}.[{extra}]{quote}"


def finite(value: Any, place: str) -> float:
    """`value` as a finite float. Text is read as a number, as it comes from a command line or a quoted entry."""
    try:
        number = float(value.replace("\N{MINUS SIGN}", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        hint = " Use a decimal point, not a comma." if isinstance(value, str) and "," in value else ""
        raise InputError(f"{place}: {quoted(value)} is not a number.{hint}") from None
    if isinstance(value, bool) or not math.isfinite(number):
        raise InputError(f"{place}: {quoted(value)} is not a finite number (NaN and infinity are not allowed).")
    return number


def positive(value: Any, place: str) -> float:
    """`value` as a finite float above zero."""
    number = finite(value, place)
    if number <= 0:
        raise InputError(f"{place}: must be positive, not {number:g}.")
    if not 1e-100 < number < 1e100:
        raise InputError(f"{place}: must lie between 1e-100 and 1e100, not {number:g}. Change the units.")
    return number


def whole(value: Any, place: str, least: int, most: int) -> int:
    """`value` as a whole number within limits."""
    number = value if isinstance(value, Integral) and not isinstance(value, bool) else finite(value, place)
    if number != int(number) or int(number) < least:
        raise InputError(f"{place}: must be a whole number of {least} or more, not {quoted(value)}.")
    if int(number) > most:
        raise InputError(f"{place}: {quoted(int(number))} is above the limit of {most:,}.")
    return int(number)


def interval(ends: Any, place: str, *, ascending: bool = False) -> tuple[float, float]:
    """Two different finite numbers."""
    if isinstance(ends, str | dict) or not hasattr(ends, "__len__") or len(ends) != 2:
        raise InputError(f"{place}: a range is two numbers, such as [0, 1], not {quoted(ends)}.")
    first, last = (finite(end, place) for end in ends)
    # Ends closer than this leave too few floating-point numbers between them to take steps.
    if abs(last - first) <= 1e-10 * max(abs(first), abs(last)):
        raise InputError(f"{place}: the range from {first:g} to {last:g} is empty.")
    if ascending and last < first:
        raise InputError(f"{place}: the range from {first:g} to {last:g} is empty. Put the lower end first.")
    if not 1e-100 < abs(last - first) < 1e100:
        raise InputError(f"{place}: the width of a range must lie between 1e-100 and 1e100. Change the units.")
    return first, last
