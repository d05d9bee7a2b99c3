"""Bifurcation diagrams, and the equilibria at one set of parameter values."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from continuation.bifurcation.branches import stable_segments
from continuation.bifurcation.diagram import Diagram
from continuation.bifurcation.equilibria import Equilibria
from continuation.bifurcation.points import BifurcationPoint, PointKind
from continuation.figures import style
from continuation.figures.style import Label, Layout, Marks, axis_title

_MARKERS = {
    PointKind.FOLD: ("fold", "o", style.VERMILION),
    PointKind.TRANSCRITICAL: ("transcritical", "s", style.SKY),
    PointKind.PITCHFORK: ("pitchfork", "^", style.GREEN),
    PointKind.BRANCH_POINT: ("branch point", "P", style.YELLOW),
    PointKind.HOPF: ("Hopf", "D", style.PURPLE),
}


def point_style(point: BifurcationPoint) -> tuple[str, str, str]:
    """Its name for a reader, its marker and its colour."""
    return _MARKERS[point.kind]


def draw_branches(ax: Axes, diagram: Diagram, state: str, unstable_colour: str = style.GREY) -> dict[str, Artist]:
    legend: dict[str, Artist] = {}
    # Branches often coincide in one view. White gaps keep their dashes from filling in to a solid line.
    dashed = {"color": unstable_colour, "linewidth": 1.2, "linestyle": "--", "gapcolor": "white", "zorder": 3}
    looks: dict[str, dict[str, Any]] = {"stable": {"color": style.INK, "linewidth": 2, "zorder": 4}, "unstable": dashed}
    for branch in diagram.branches:
        (x,), y, stable = branch.parameters.values(), branch.state[state], stable_segments(branch)
        cuts = [0, *(np.flatnonzero(stable[1:] != stable[:-1]) + 1), len(stable)]
        for first, last in zip(cuts[:-1], cuts[1:], strict=True):
            title = "stable" if stable[first] else "unstable"
            (legend[title],) = ax.plot(x[first : last + 1], y[first : last + 1], **looks[title])
    return dict(sorted(legend.items()))


def draw_diagram(ax: Axes, diagram: Diagram, state: str) -> Marks:
    ((name, ends),) = diagram.request["vary"].items()
    legend, labels = draw_branches(ax, diagram, state), {}
    for point in diagram.points:
        (title, marker, colour), x, y = point_style(point), point.parameters[name], point.state[state]
        (legend[title],) = ax.plot(
            x, y, marker, color=colour, markeredgecolor=style.INK, markeredgewidth=0.7, zorder=6, clip_on=False
        )
        labels[f"{title} {x:.6g} {y:.6g}"] = Label(x, y, f"{title}\n{x:.4g}")
    ax.margins(y=0.08)
    values = [point.parameters[name] for point in diagram.points]
    # Points that huddle at the low end of a range of several decades are spread out.
    if max(ends) >= 100 * min(ends) > 0 and len(values) > 1 and np.median(values) < 0.1 * max(ends):
        ax.set_xscale("log")
    ax.set_xlim(min(ends), max(ends))
    ax.set_xlabel(axis_title(diagram.model, name))
    ax.set_ylabel(axis_title(diagram.model, state))
    return Marks(legend, list(labels.values()))


def diagram_layout(diagram: Diagram, states: list[str]) -> Layout:
    return style.for_each_state(states, lambda state: partial(draw_diagram, diagram=diagram, state=state))


def equilibria_layout(result: Equilibria, states: list[str]) -> Layout:
    """Each state's value at each equilibrium, in the order of the table."""

    def draw(ax: Axes, state: str) -> Marks:
        legend: dict[str, Artist] = {}
        for number, equilibrium in enumerate(result.equilibria, start=1):
            title, fill = ("stable", style.INK) if equilibrium.stable else ("unstable", "white")
            (legend[title],) = ax.plot(number, equilibrium.state[state], "o", color=fill, markeredgecolor=style.INK)
        ax.set_xlim(0.5, max(len(result.equilibria), 1) + 0.5)
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        ax.grid(color="0.92")
        ax.set_xlabel("Equilibrium, in the order listed")
        ax.set_ylabel(axis_title(result.model, state))
        return Marks(legend)

    return style.for_each_state(states, lambda state: partial(draw, state=state))
