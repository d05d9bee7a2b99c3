"""A basin map, with its separatrices and the static branches on top."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from continuation.basins.grid import RATE, TARGET
from continuation.basins.maps import BasinMap
from continuation.basins.naming import Attractor, Fate
from continuation.figures import style
from continuation.figures.diagram import draw_branches
from continuation.figures.style import Layout, Marks, axis_title, plain, tint

_COLOURS = [
    tint(colour, strength)
    for strength in (0.55, 1.0)
    for colour in (style.SKY, style.ORANGE, style.GREEN, style.PURPLE, style.YELLOW, style.BLUE, style.VERMILION)
]
_OTHER_FATES = {
    Fate.ESCAPED: "0.8",
    Fate.UNDECIDED: "0.55",
    Fate.BOUNDED: "0.4",
    Fate.FAILED: "0.25",
    Fate.INFEASIBLE: "white",
}
_RARE = "#8C6D46"  # shared by attractors beyond the palette


def basins_layout(result: BasinMap, _: list[str]) -> Layout:
    def draw(ax: Axes) -> Marks:
        names, fates, notes = _plane(result)
        values = [result.axes[name] for name in names]
        legend = _draw_fates(ax, result, values, fates)
        limits = ax.get_xlim(), ax.get_ylim()
        if result.diagram:
            margin = 0.03 * (limits[1][1] - limits[1][0])  # shows a branch that runs along the edge of the grid
            limits = limits[0], (limits[1][0] - margin, limits[1][1] + margin)
            legend |= draw_branches(ax, result.diagram, names[1], style.INK)
        elif len(names) == 2 and all(name in result.model.state_names for name in names):
            for attractor in result.attractors:
                place = (attractor.state[name] for name in names)
                (legend["attractor, projected"],) = ax.plot(*place, "o", color=style.INK, markeredgecolor="white")
        ax.set(xlim=limits[0], ylim=limits[1], xlabel=_title(result, names[0]))
        if len(names) == 2:
            ax.set_ylabel(_title(result, names[1]))
        else:
            ax.set_yticks([])
        if result.request["ramp"]:
            ((name, (first, target)),) = result.request["ramp"].items()
            to = "" if TARGET in result.axes else f" to {target:g}"
            pace = "" if RATE in result.axes else f" at rate {result.request['rate']:g}"
            notes.insert(0, f"Ramp of {name} from {first:g}{to}{pace}")
        ax.set_title(plain(", ".join(notes)), fontsize=10)
        return Marks(legend)

    flat = sum(len(values) > 1 for values in result.axes.values()) < 2
    return Layout([draw], draw, panel_size=(6.4, 1.6 if flat else 4.8))


def _plane(result: BasinMap) -> tuple[list[str], np.ndarray, list[str]]:
    """The one or two axes to show, horizontal first, the fates on them, and where the other axes are cut."""
    axes = result.axes
    names = [name for name in axes if len(axes[name]) > 1][:2] or list(axes)[:1]
    cut = tuple(slice(None) if name in names else len(values) // 2 for name, values in axes.items())
    notes = [f"{name} = {values[len(values) // 2]:.4g}" for name, values in axes.items() if name not in names]
    fates, states = result.fates[cut], result.model.state_names
    if len(names) == 2 and names[0] in states and names[1] not in states:
        return names[::-1], fates.T, notes
    return names, fates, notes


def _draw_fates(ax: Axes, result: BasinMap, values: list[np.ndarray], fates: np.ndarray) -> dict[str, Artist]:
    rows = np.atleast_2d(fates.T)
    image, legend = np.zeros((*rows.shape, 3), np.float32), dict[str, Artist]()
    present = sorted(np.unique(rows).tolist(), key=lambda code: (code < 0, abs(code)))
    for code in present:
        if code < 0:
            title, colour = Fate(code).name.lower(), to_rgb(_OTHER_FATES[Fate(code)])
        elif code < len(_COLOURS):
            title, colour = _describe(result.attractors[code]), _COLOURS[code]
        else:
            title, colour = "other attractors", to_rgb(_RARE)
        image[rows == code], legend[title] = colour, Patch(facecolor=colour, edgecolor=style.GREY, linewidth=0.5)
    spans = [_outer_edges(axis) for axis in values] + [(0.0, 1.0)]
    ax.imshow(image, origin="lower", extent=(*spans[0], *spans[1]), aspect="auto", interpolation="nearest")
    if len(values) == 2 and 1 < len(present) <= len(_COLOURS) and min(rows.shape) >= 30:
        for code in (code for code in present if code >= 0):
            inside = np.ma.masked_where(rows == Fate.INFEASIBLE, rows == code).astype(float)
            if inside.min() < inside.max():
                ax.contour(*values, inside, [0.5], colors="white", linewidths=1.0)
    return legend


def _outer_edges(values: np.ndarray) -> tuple[float, float]:
    half = (values[1] - values[0]) / 2 if len(values) > 1 else abs(values[0]) / 2 or 0.5
    return values[0] - half, values[-1] + half


def _describe(attractor: Attractor) -> str:
    state = ", ".join(f"{name} = {value:.3g}" for name, value in attractor.state.items())
    where = ", ".join(f"{name} = {value:.3g}" for name, value in attractor.parameters.items())
    return plain(f"ends on the branch through {state} at {where}" if where else f"ends at {state}", 90)


def _title(result: BasinMap, name: str) -> str:
    if name == RATE:
        return "Rate of the ramp"
    if name == TARGET:
        return "Target: " + axis_title(result.model, next(iter(result.request["ramp"])))
    return ("Start: " if name in result.model.state_names else "") + axis_title(result.model, name)
