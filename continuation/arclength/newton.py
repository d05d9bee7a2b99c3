"""Newton's method from many starts at once, inside a box."""

from collections.abc import Callable

import numpy as np

# Rows of points, and which starts they came from -> [F | dF/dz] for each, of shape (rows, n, 1 + unknowns).
Linearisation = Callable[[np.ndarray, np.ndarray], np.ndarray]

_CONVERGED = 1e-11  # scaled step
_MULTIPLE_ROOT = 1e-6  # rounding keeps Newton about this far from a triple root
_RESIDUAL = 1e-7  # of F's typical size; a pole on a bound also gives tiny steps, but not a small F
_ROUNDING = 1e-14  # likewise: the residual at a multiple root
_TO_BOUND = 0.99  # the share of the way to a bound that one step may cover, since F may be undefined on it
_ITERATIONS = 60
_PATIENCE = 8  # iterations with no real fall in the residual, after which a start is stuck or cycling
# A shortest step that keeps running into a bound converges only linearly. So from this iteration on, an unknown that
# does so counts for this share of its scale, and the others move in its place.
_SETTLED, _BLOCKED = 5, 1e-3
_DAMPING = 1e-14  # Levenberg's term, which keeps the step finite on a continuum of roots


def solve_many(
    linearise: Linearisation,
    starts: np.ndarray,
    bounds: np.ndarray,
    scales: np.ndarray | Callable[[np.ndarray], np.ndarray],
    *,
    typical: np.ndarray,
) -> np.ndarray:
    """The root that each start reaches, or a row of NaN.

    `bounds` holds the lower and the upper ends, for all starts or for each. With more unknowns than equations the
    steps are the shortest possible (Moore-Penrose), which lead to a nearby point of the solution set. `typical` is
    the size of each equation away from roots. `scales` may be a function of the points.
    """
    roots, weights = np.full(starts.shape, np.nan), 1 / (typical + 1e-300)
    rows, points, (low, high) = np.arange(len(starts)), starts, bounds
    least, improved, freedom = np.full(len(starts), np.inf), np.zeros(len(starts), dtype=int), np.ones(starts.shape)
    with np.errstate(all="ignore"):
        for iteration in range(_ITERATIONS):
            if not len(rows):
                break
            table, local = linearise(points, rows), scales(points) if callable(scales) else scales
            steps = newton_steps(table, local * freedom) * freedom
            sizes, residual = _largest(steps), _largest(table[:, :, 0] * weights)
            wanted = points - steps * local / np.maximum(1, 2 * sizes)[:, None]
            better = residual < 0.9 * least
            least, improved = np.where(better, residual, least), np.where(better, iteration, improved)
            last = (iteration - improved >= _PATIENCE) | (iteration == _ITERATIONS - 1)
            found = (sizes < _CONVERGED) & (residual <= _RESIDUAL)
            found |= last & (sizes < _MULTIPLE_ROOT) & (residual <= _ROUNDING)
            if found.any():
                roots[rows[found]] = np.minimum(np.maximum(wanted, low), high)[found]
            floor, ceiling = (points + _TO_BOUND * (side - points) for side in (low, high))
            points = np.minimum(np.maximum(wanted, floor), ceiling)
            if table.shape[1] < starts.shape[1] and iteration >= _SETTLED:
                freedom[points != wanted] = _BLOCKED
            if len(alive := np.flatnonzero(~found & ~last & np.isfinite(sizes))) < len(rows):
                rows, points, freedom = rows[alive], points[alive], freedom[alive]
                least, improved = least[alive], improved[alive]
                low, high = (side[alive] if np.ndim(side) == 2 else side for side in (low, high))
    return roots


def _largest(rows: np.ndarray) -> np.ndarray:
    """The largest size in each row. NumPy is many times quicker across long columns than along short rows."""
    return np.abs(rows.T, order="C").max(axis=0)


def holding(table: np.ndarray, held: np.ndarray) -> np.ndarray:
    """[F | dF/dz] with the `held` ones of the first n unknowns kept where they are, in place of their equations.

    Their rows and columns are overwritten, and not multiplied by zero, since they may be undefined.
    """
    equations, columns = table.shape[1:]
    table, (rows, unknowns) = table.copy(), np.nonzero(held)
    table[rows, :, unknowns + 1] = 0
    table[rows, unknowns] = np.eye(equations, columns, k=1)[unknowns]
    return table


def typical_sizes(residuals: np.ndarray) -> np.ndarray:
    """The median size of each column, leaving out zeros and undefined values."""
    sizes = [np.abs(column[np.isfinite(column) & (column != 0)]) for column in residuals.T]
    return np.array([np.median(column) if len(column) else 0.0 for column in sizes])


def newton_steps(table: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """What to subtract from each point, in scaled units. The scales are for all points or for each."""
    jacobians = table[:, :, 1:] * scales[..., None, :]
    norms = np.sqrt(np.einsum("rij,rij->ri", jacobians, jacobians))[:, :, None] + 1e-300
    jacobians /= norms
    residuals = table[:, :, :1] / norms
    undefined = np.flatnonzero(~np.isfinite(np.einsum("rij->r", norms + residuals)))
    jacobians[undefined], residuals[undefined] = 0, np.nan
    equations, unknowns = jacobians.shape[1:]
    damping = _DAMPING * np.eye(equations)
    if equations == unknowns:
        return _solve(jacobians + damping, residuals)
    return np.einsum("rij,ri->rj", jacobians, _solve(jacobians @ jacobians.mT.copy() + damping, residuals))


def _solve(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrices, sides)[:, :, 0]
    except np.linalg.LinAlgError:  # NumPy gives up on the whole batch for one singular matrix
        return (np.linalg.pinv(matrices) @ sides)[:, :, 0]
