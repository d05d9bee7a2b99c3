"""Titles and tints. A user's text stays text."""

import textwrap
from collections.abc import Sequence

from matplotlib.colors import to_rgb

from continuation.model.model import Model, Parameter, State

SMALL = 8  # points


def plain(text: str, width: int = 60) -> str:
    """Wrapped, cut to a few lines, and with the sign that would start mathematics escaped."""
    return textwrap.fill(text, width, max_lines=3, placeholder="...").replace("$", r"\$")


def tint(colour: str, strength: float) -> tuple[float, float, float]:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def axis_title(model: Model, name: str, width: int = 40) -> str:
    entries: dict[str, State | Parameter] = {state.name: state for state in model.states}
    entry = (entries | {parameter.name: parameter for parameter in model.parameters})[name]
    return plain(
        (f"{entry.label}, {name}" if entry.label else name) + (f" ({entry.unit})" if entry.unit else ""), width
    )


def spans_decades(ends: Sequence[float]) -> bool:
    """Whether a range needs a logarithmic axis."""
    return max(ends) > 300 * min(ends) > 0
