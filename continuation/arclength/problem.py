"""What the follower traces, and the corrector that returns a guess to the curve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

# Newton converges quadratically, so after a step this small (in scaled units) the point is exact to rounding.
CONVERGED = 1e-10
# A point this far outside a bound still counts as on it: a curve that runs along a bound does so only to rounding.
SLACK = 1e-9
_ITERATIONS = 10
_CONTRACTION = 0.5  # slower than this, Newton may be heading for another branch


@dataclass(frozen=True)
class Problem:
    """F(z) = 0, with n equations in n + 1 unknowns."""

    linearise: Callable[[np.ndarray], np.ndarray]  # z -> [F | dF/dz], of shape (n, n + 2)
    scales: np.ndarray  # the size of a large change in each unknown; lengths are measured in z / scales
    margins: Callable[[np.ndarray], np.ndarray]  # rows of z -> scaled distances to the bounds, negative outside
    graded: int | None = None  # an unknown whose steps shrink near zero, where small features hide in a wide range


def scales_for(widths: np.ndarray) -> np.ndarray:
    """The nearest powers of two, by which scaling is exact."""
    return np.exp2(np.round(np.log2(widths)))


def narrowed(scales: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The scales, with any that is far larger than all of `points` shrunk, so that those points are resolved."""
    reach = np.abs(points).max(axis=0, initial=0)
    too_wide = (100 * reach < scales) & (reach > 1e-10 * scales)  # less than that may be a zero with noise
    return np.where(too_wide, scales_for(np.where(too_wide, 100 * reach, 1)), scales)


class Node(NamedTuple):
    """A point of the curve, in scaled coordinates."""

    point: np.ndarray
    tangent: np.ndarray
    orientation: float  # the sign of det [dF/dz; tangent], which flips where another branch crosses
    log_volume: float  # the logarithm of that determinant's size


def correct(problem: Problem, guess: np.ndarray, normal: np.ndarray) -> Node | None:
    """Newton's method in the hyperplane through `guess`. The tangent has `normal`'s direction."""
    point, size = guess, len(guess)
    matrix, sides = np.empty((size, size)), np.zeros((size, 2))
    matrix[-1], sides[-1, 1] = normal, 1.0
    previous, rechecks = np.inf, 0
    for _ in range(_ITERATIONS):
        table = problem.linearise(point * problem.scales)
        jacobian = table[:, 1:] * problem.scales
        norms = np.abs(jacobian).max(axis=1, initial=1e-300)
        matrix[:-1], sides[:-1, 0] = jacobian / norms[:, None], table[:, 0] / norms
        factors, pivots, solution, singular = dgesv(matrix, sides)
        step = np.abs(solution[:, 0])
        length = step.max()
        if singular or not length <= max(_CONTRACTION * previous, CONVERGED) or not norms.max(initial=0) < np.inf:
            return None
        point, previous = point - solution[:, 0], length
        if length < CONVERGED:
            # Beside a root such as sqrt(x) the slope is so steep that any residual gives a tiny step. So a step that
            # is large for its own coordinate earns another look.
            if rechecks < 2 and (step > 0.1 * np.abs(point)).any():
                rechecks += 1
                continue
            diagonal = factors.diagonal()
            flips = np.count_nonzero(pivots != np.arange(size)) + np.count_nonzero(diagonal < 0)
            volume = np.log(np.abs(diagonal)).sum() + np.log(norms).sum()
            return Node(point, solution[:, 1] / np.sqrt(solution[:, 1] @ solution[:, 1]), (-1.0) ** flips, volume)
    return None


def null_direction(problem: Problem, point: np.ndarray) -> np.ndarray | None:
    """A unit tangent at `point`, or None where the Jacobian is undefined or leaves more than one direction."""
    jacobian = problem.linearise(point * problem.scales)[:, 1:] * problem.scales
    if not len(jacobian):
        return np.ones(1)
    if not np.isfinite(jacobian).all():
        return None
    _, values, directions = np.linalg.svd(jacobian / np.abs(jacobian).max(axis=1, initial=1e-300)[:, None])
    return directions[-1] if values[-1] > 1e-13 else None
