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
    roots = np.full(starts.shape, np.nan)
    lower, upper = (np.broadcast_to(side, starts.shape) for side in bounds)
    rows, points = np.arange(len(starts)), starts
    least, improved = np.full(len(starts), np.inf), np.zeros(len(starts), dtype=int)
    with np.errstate(all="ignore"):
        for iteration in range(_ITERATIONS):
            if not len(rows):
                break
            table, local = linearise(points, rows), scales(points) if callable(scales) else scales
            steps = newton_steps(table, local)
            sizes = np.abs(steps).max(axis=1)
            wanted = points - steps * local / np.maximum(1, 2 * sizes)[:, None]
            low, high = lower[rows], upper[rows]
            residual = (np.abs(table[:, :, 0]) / (typical + 1e-300)).max(axis=1)
            better = residual < 0.9 * least[rows]
            least[rows[better]], improved[rows[better]] = residual[better], iteration
            last = (iteration - improved[rows] >= _PATIENCE) | (iteration == _ITERATIONS - 1)
            found = (sizes < _CONVERGED) & (residual <= _RESIDUAL)
            found |= last & (sizes < _MULTIPLE_ROOT) & (residual <= _ROUNDING)
            roots[rows[found]] = np.clip(wanted[found], low[found], high[found])
            moved = np.clip(wanted, points + _TO_BOUND * (low - points), points + _TO_BOUND * (high - points))
            alive = ~found & ~last & np.isfinite(sizes)
            rows, points = rows[alive], moved[alive]
    return roots


def holding(table: np.ndarray, held: np.ndarray) -> np.ndarray:
    """[F | dF/dz] with the `held` ones of the first n unknowns kept where they are, in place of their equations.

    Their rows and columns are overwritten, and not multiplied by zero, since they may be undefined.
    """
    equations, columns = table.shape[1:]
    in_column = np.zeros((len(table), 1, columns), dtype=bool)
    in_column[:, 0, 1 : 1 + equations] = held
    return np.where(held[:, :, None], np.eye(equations, columns, k=1), np.where(in_column, 0, table))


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
    undefined = ~np.isfinite(norms + residuals).all(axis=(1, 2))
    jacobians[undefined], residuals[undefined] = 0, np.nan
    equations, unknowns = jacobians.shape[1:]
    damping = _DAMPING * np.eye(equations)
    if equations == unknowns:
        return _solve(jacobians + damping, residuals)
    return np.einsum("rij,ri->rj", jacobians, _solve(jacobians @ jacobians.mT + damping, residuals))


def _solve(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrices, sides)[:, :, 0]
    except np.linalg.LinAlgError:  # NumPy gives up on the whole batch for one singular matrix
        return (np.linalg.pinv(matrices) @ sides)[:, :, 0]
