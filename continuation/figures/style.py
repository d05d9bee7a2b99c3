"""Colours, and text that stays text."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from continuation.model.model import Model, Parameter, State

# The palette of Okabe and Ito, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, YELLOW = PALETTE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#F0E442",
)
INK, GREY = "#111111", "#707070"
SMALL = 8  # points


class Label(NamedTuple):
    x: float
    y: float
    text: str


class Marks(NamedTuple):
    """What a panel leaves for the figure to place once its size is known."""

    legend: dict[str, Artist]
    labels: Sequence[Label] = ()


Panel = Callable[[Axes], Marks]


@dataclass(frozen=True)
class Layout:
    panels: Sequence[Panel]  # of the whole figure
    main: Panel  # for a single axes
    columns: int = 1
    panel_size: tuple[float, float] = (6.4, 4.4)  # inches
    views: Mapping[str, Panel] = field(default_factory=dict)  # panels that a study file may ask for by name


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


def for_each_state(names: Sequence[str], panel: Callable[[str], Panel], main: Panel | None = None) -> Layout:
    """A panel for each of the first twelve states."""
    shown = names[:12]
    columns = len(shown) if len(shown) < 4 else 2 if len(shown) == 4 else 3
    size = (6.4, 4.4) if len(shown) == 1 else (4.2, 3.5)
    return Layout([panel(name) for name in shown], main or panel(names[0]), columns, size)
