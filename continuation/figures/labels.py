"""Place the labels of points so that they overlap neither each other nor a marker, and cross few lines."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from continuation.figures.style import GREY, INK, SMALL, Label

_DISTANCES = (6, 14, 26, 40)  # points from the marker; beyond the first, a thin line leads back to it
_DIRECTIONS = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
_CROWDED = 14  # more labels than this would bury a panel, and the markers and the legend name the points


def place_labels(ax: Axes, labels: Sequence[Label]) -> None:
    """Call once the figure is laid out. A label with no free place is left out."""
    if not labels or len(labels) > _CROWDED:
        return
    pixels, frame, ink = ax.figure.dpi / 72, ax.get_window_extent(), _line_pixels(ax)
    anchors = ax.transData.transform([(label.x, label.y) for label in labels])
    taken = [Bbox([anchor - 4 * pixels, anchor + 4 * pixels]) for anchor in anchors]
    taken += [artist.get_window_extent() for artist in (*ax.texts, ax.get_legend()) if artist]
    for label, anchor in zip(labels, anchors, strict=True):
        probe = ax.text(0, 0, label.text, fontsize=SMALL)
        size = np.array(probe.get_window_extent().size) + 2 * pixels
        probe.remove()
        choices = []
        for distance in _DISTANCES:
            for direction in np.array(_DIRECTIONS):
                centre = anchor + direction * (distance * pixels * (0.8 if direction.all() else 1) + size / 2)
                box = Bbox([centre - size / 2, centre + size / 2])
                if frame.contains(*box.min) and frame.contains(*box.max) and not box.count_overlaps(taken):
                    crossed = ((ink > box.min) & (ink < box.max)).all(axis=1).sum()
                    choices.append((distance + 45 * (crossed > 0) + crossed / 10, distance, centre, box))
        if not choices:
            continue
        _, distance, centre, box = min(choices, key=lambda choice: choice[0])
        taken.append(box)
        leader = {"arrowstyle": "-", "color": GREY, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 4}
        ax.annotate(
            label.text,
            (label.x, label.y),
            tuple((centre - anchor) / pixels),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=SMALL,
            color=INK,
            arrowprops=leader if distance > _DISTANCES[0] else None,
            zorder=10,
        ).set_in_layout(False)


def _line_pixels(ax: Axes) -> np.ndarray:
    """Points every few pixels along each line."""
    points = [np.zeros((0, 2))]
    for line in ax.lines:
        path = line.get_transform().transform(line.get_xydata())
        path = np.clip(path[np.isfinite(path).all(axis=1)], -1e4, 1e4)
        if len(path) > 1 and line.get_linestyle() != "None":
            lengths = np.append(0, np.cumsum(np.hypot(*np.diff(path, axis=0).T)))
            along = np.linspace(0, lengths[-1], min(int(lengths[-1] / 3) + 2, 5000))
            points.append(np.column_stack([np.interp(along, lengths, side) for side in path.T]))
    return np.vstack(points)
