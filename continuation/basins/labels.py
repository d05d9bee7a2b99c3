"""Fates that keep their numbers from one batch of starts to the next, as a search for a boundary needs."""

import numpy as np

from continuation.basins.linking import first_copies
from continuation.basins.naming import Fate, codes_of
from continuation.flow.atlas import Atlas
from continuation.flow.fates import fates_in
from continuation.flow.forcing import Schedule
from continuation.model.model import breaks_constraints

_PATIENCE = 50_000  # steps; a search makes dozens of batches, and each would wait for chaos in full


def label(atlas: Atlas, starts: np.ndarray, schedule: Schedule, initial: np.ndarray | None = None) -> np.ndarray:
    """The number of each start's attractor in the atlas, or its `Fate`.

    A start that breaks a constraint at the `initial` parameter values is not run. Without them, all starts are.
    """
    labels, rows = np.full(len(starts), Fate.INFEASIBLE, dtype=np.int32), np.arange(len(starts))
    if initial is not None:
        rows = rows[~breaks_constraints(atlas.flow.model, starts, initial).any(axis=1)]
    if len(rows):
        codes = codes_of(fates_in(atlas, starts[rows], schedule.take(rows), patience=_PATIENCE))
        codes[codes >= 0] = first_copies(atlas.attractors, atlas.rest.scales)[codes[codes >= 0]]
        labels[rows] = codes
    return labels
