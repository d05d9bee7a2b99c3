"""Decide which attractors, found at different parameter values, lie on one branch."""

import itertools

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from continuation.flow.charts import cells_of
from continuation.flow.rest_points import RestPoints

_SAME = 1e-6  # scaled distance
_SAMPLE = 300  # members of a family among which its nearest to another family is sought
_MAX_FAMILIES = 100  # beyond this many, only neighbours on the grid are linked
_PAIRS_AT_ONCE = 50_000


def link(
    rest: RestPoints, states: np.ndarray, values: np.ndarray, kinds: np.ndarray, neighbours: np.ndarray
) -> np.ndarray:
    """A family number for each attractor. Only those of the same kind can share one.

    Neighbours on the grid are tried first. A branch may be reached in separate patches of the grid, so the nearest
    members of the families that result are tried next.
    """
    pairs = neighbours[kinds[neighbours[:, 0]] == kinds[neighbours[:, 1]]]
    links = pairs[_continue_to_each_other(rest, states, values, pairs, steps=2)]
    families = _components(len(states), links)
    if not 1 < families.max(initial=0) + 1 <= _MAX_FAMILIES:
        return families
    places = np.column_stack([states / rest.scales, values / np.maximum(np.ptp(values, axis=0), 1e-300)])
    members = [np.flatnonzero(families == family) for family in range(families.max() + 1)]
    members = [rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE)).astype(int)] for rows in members]
    nearest = []
    for one, other in itertools.combinations(members, 2):
        if kinds[one[0]] == kinds[other[0]]:
            row, column = divmod(cdist(places[one], places[other]).argmin(), len(other))
            nearest.append((one[row], other[column]))
    pairs = np.array(nearest, dtype=int).reshape(-1, 2)
    return _components(len(states), np.vstack([links, pairs[_continue_to_each_other(rest, states, values, pairs, 32)]]))


def _components(count: int, links: np.ndarray) -> np.ndarray:
    return connected_components(coo_array((np.ones(len(links)), links.T), shape=(count, count)), directed=False)[1]


def _continue_to_each_other(
    rest: RestPoints, states: np.ndarray, values: np.ndarray, pairs: np.ndarray, steps: int
) -> np.ndarray:
    """Both ways must hold: past a fold Newton's method may land on another branch, but does not come back from it."""
    linked = np.ones(len(pairs), dtype=bool)
    for origin, goal in (pairs.T, pairs.T[::-1]):
        for first in range(0, len(pairs), _PAIRS_AT_ONCE):
            rows = first + np.flatnonzero(linked[first : first + _PAIRS_AT_ONCE])
            here, begin, end = states[origin[rows]], values[origin[rows]], values[goal[rows]]
            cells = cells_of(rest.field, here)
            # Steps are shortest at the ends, where a fold may be close.
            for share in np.sin(np.linspace(0, np.pi / 2, steps + 1)[1:]) ** 2:
                here = rest.near(here, begin + share * (end - begin), cells)
            linked[rows] = np.abs((here - states[goal[rows]]) / rest.scales).max(axis=1) < _SAME
    return linked
