"""Regions around stable equilibria that no trajectory leaves.

With J'P + PJ = -I, the function V = d'Pd of the offset d falls at the rate |d|^2 under the linearised flow. A trap
is a level set of V throughout which the true flow keeps a share of that rate. That is checked on a sample, in
shrinking ellipsoids until one passes. Asking for a share, and not just a fall, makes a slow passage or a nearby
saddle fail over a wide area, which a sample does not miss.
"""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from continuation.flow.charts import Cells
from continuation.flow.rest_points import RestPoints

_KEPT_SHARE = 0.2
_SAFETY = 0.75  # of the radius that passed
_ATTEMPTS = 40
_SAMPLES_AT_ONCE = 200_000


def trap_shapes(rest: RestPoints, centres: np.ndarray, values: np.ndarray, cells: Cells) -> np.ndarray:
    """For each stable equilibrium, Q such that d'Qd < 1 is a trap. NaN where no ellipsoid passed."""
    size, rng = rest.size, np.random.default_rng(0)
    directions = rng.normal(size=(24 * size, size))
    # Most radii lie near the surface, where failures are likeliest, and some reach far inside.
    radii = 1 - 0.98 * rng.random(2 * len(directions) + 12 * size) ** 2
    shapes = np.empty((len(centres), size, size))
    block = max(1, _SAMPLES_AT_ONCE // len(radii))
    with np.errstate(all="ignore"):
        for first in range(0, len(centres), block):
            rows = np.arange(first, min(first + block, len(centres)))
            forms = _lyapunov_forms(rest.jacobians(centres[rows], values[rows], (cells.lower == cells.upper)[rows]))
            offsets = _unit_offsets(forms, directions) * radii[:, None]
            radius = _passing_radius(rest, centres[rows], values[rows], cells.take(rows), forms, offsets)
            shapes[rows] = forms / (_SAFETY * radius[:, None, None]) ** 2 / np.outer(rest.scales, rest.scales)
    return shapes


def _lyapunov_forms(jacobians: np.ndarray) -> np.ndarray:
    count, size = jacobians.shape[:2]
    identity = np.eye(size)
    if size > 5:
        forms = np.array([solve_continuous_lyapunov(jacobian.T, -identity) for jacobian in jacobians])
    else:  # As one batch of linear systems, which is ten times faster at this size.
        operator = np.einsum("rji,kl->rikjl", jacobians, identity) + np.einsum("ij,rlk->rikjl", identity, jacobians)
        forms = np.linalg.solve(operator.reshape(count, size**2, size**2), -identity.ravel()).reshape(jacobians.shape)
    return (forms + forms.mT) / 2


def _unit_offsets(forms: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Offsets with V = 1: spread evenly over the ellipsoid, spread evenly in angle, and along its axes."""
    lengths, axes = np.linalg.eigh(forms)
    along = np.tile(np.concatenate([axes.mT, -axes.mT], axis=1), (1, 6, 1))
    even = (directions / np.sqrt(lengths)[:, None, :]) @ axes.mT
    offsets = np.concatenate([even, np.broadcast_to(directions, even.shape), along], axis=1)
    return offsets / np.sqrt(((offsets @ forms) * offsets).sum(axis=2, keepdims=True))


def _passing_radius(
    rest: RestPoints, centres: np.ndarray, values: np.ndarray, cells: Cells, forms: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    passed, rows = np.full(len(centres), np.nan), np.flatnonzero(np.isfinite(offsets).all(axis=(1, 2)))
    radius = 0.5 / np.abs(offsets).max(axis=(1, 2))
    for _ in range(_ATTEMPTS):
        if not len(rows):
            break
        points = centres[rows, None] + radius[rows, None, None] * offsets[rows] * rest.scales
        points = np.clip(points, cells.lower[rows, None], cells.upper[rows, None])  # no trajectory crosses a face
        flat = rest.field.velocity.over(points.reshape(-1, rest.size), np.repeat(values[rows], points.shape[1], axis=0))
        pinned = (cells.lower == cells.upper)[rows, None]
        velocities = np.where(pinned, 0, flat.reshape(points.shape)) / rest.scales
        shifts = (points - centres[rows, None]) / rest.scales
        gradients = shifts @ forms[rows]
        levels = np.sqrt(np.einsum("rsi,rsi->rs", gradients, shifts))
        falls = -2 * np.einsum("rsi,rsi->rs", gradients, velocities)
        # A sample that was clipped onto the centre itself says nothing.
        sound = (falls >= _KEPT_SHARE * np.einsum("rsi,rsi->rs", shifts, shifts)) | (levels < 1e-6 * radius[rows, None])
        good = sound.all(axis=1)
        passed[rows[good]] = radius[rows[good]]
        radius[rows] = 0.8 * np.minimum(radius[rows], np.where(sound, np.inf, levels).min(axis=1))
        rows = rows[~good]
    return passed
