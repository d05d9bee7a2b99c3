"""How bifurcation points, and the stretches of a branch between them, are drawn in every figure."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from continuation.bifurcation.branches import Branch, stable_segments
from continuation.bifurcation.points import BifurcationPoint, PointKind
from continuation.figures import style

_MARKERS = {
    PointKind.FOLD: ("fold", "o", style.VERMILION),
    PointKind.TRANSCRITICAL: ("transcritical", "s", style.SKY),
    PointKind.PITCHFORK: ("pitchfork", "^", style.GREEN),
    PointKind.BRANCH_POINT: ("branch point", "P", style.YELLOW),
    PointKind.HOPF: ("Hopf", "D", style.PURPLE),
    PointKind.CYCLE_FOLD: ("fold of cycles", "h", style.ORANGE),
    PointKind.CYCLE_BRANCH_POINT: ("branch point of cycles", "X", style.SKY),
    PointKind.PERIOD_DOUBLING: ("period doubling", "v", style.YELLOW),
    PointKind.TORUS: ("torus", "p", style.BLUE),
    PointKind.CUSP: ("cusp", "^", style.VERMILION),
    PointKind.BOGDANOV_TAKENS: ("Bogdanov-Takens", "s", style.YELLOW),
    PointKind.GENERALIZED_HOPF: ("generalized Hopf", "D", style.PURPLE),
    PointKind.ZERO_HOPF: ("zero-Hopf", "o", style.SKY),
    PointKind.DOUBLE_HOPF: ("double Hopf", "P", style.GREEN),
}


def point_style(point: BifurcationPoint) -> tuple[str, str, str]:
    """Its name for a reader, its marker and its colour."""
    return _MARKERS[point.kind]


def mark_point(ax: Axes, point: BifurcationPoint, x: float, heights: Sequence[float], legend: dict[str, Artist]) -> str:
    """Draw it at each height, add it to the legend, and return its name."""
    title, marker, colour = point_style(point)
    looks = {"color": colour, "markeredgecolor": style.INK, "markeredgewidth": 0.7, "zorder": 6, "clip_on": False}
    (legend[title],) = ax.plot([x] * len(heights), heights, marker, **looks)  # type: ignore[arg-type]
    return title


def stretches(branch: Branch) -> Iterator[tuple[slice, bool]]:
    """Each run of points with one stability."""
    stable = stable_segments(branch)
    cuts = [0, *(np.flatnonzero(stable[1:] != stable[:-1]) + 1), len(stable)]
    for first, last in zip(cuts[:-1], cuts[1:], strict=True):
        yield slice(first, last + 1), bool(stable[first:last].any())
