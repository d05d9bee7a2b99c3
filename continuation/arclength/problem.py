"""What the follower traces, and the corrector that returns a guess to the curve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

# Newton converges quadratically, so after a step this small (in scaled units) the point is exact to rounding.
CONVERGED = 1e-10
# A point this far outside a bound still counts as on it: a curve that runs along a bound does so only to rounding.
SLACK = 1e-9
_ITERATIONS = 10
_CONTRACTION = 0.5  # slower than this, Newton may be heading for another branch


@dataclass(frozen=True)
class Control:
    """How closely a curve is followed. Lengths are scaled. The defaults suit a few unknowns that are cheap to solve."""

    turn: float = 0.08  # radians a step that the follower aims for
    bend: float | None = 0.08  # likewise, the share of a coordinate's change that its end slopes may leave unexplained
    longest: float = 0.0311  # an odd value keeps nodes off the round numbers at which branch points tend to lie
    shortest: float = 1e-11
    blind_crossing: float = 1e-7  # with steps this short, two branches cannot be told from one crossing
    converged: float = CONVERGED
    resolved: float = 1e-12  # the size of a segment's last Chebyshev terms when its series has converged


class Update(NamedTuple):
    """The solutions of [dF/dz; normal] for the sides [F; 0] and [0; 1], in scaled coordinates."""

    step: np.ndarray
    tangent: np.ndarray
    determinant: Callable[[], tuple[float, float]]  # of that matrix: its sign, and the logarithm of its size


def eliminate_dense(table: np.ndarray, scales: np.ndarray, normal: np.ndarray) -> Update | None:
    size = len(normal)
    matrix, sides = np.empty((size, size)), np.zeros((size, 2))
    jacobian = table[:, 1:] * scales
    norms = np.abs(jacobian).max(axis=1, initial=1e-300)
    matrix[:-1], matrix[-1] = jacobian / norms[:, None], normal
    sides[:-1, 0], sides[-1, 1] = table[:, 0] / norms, 1.0
    factors, pivots, solution, singular = dgesv(matrix, sides)

    def determinant() -> tuple[float, float]:
        sign, volume = signed_logarithm(factors.diagonal(), pivots)
        return sign, volume + np.log(norms).sum()

    usable = not singular and norms.max(initial=0) < np.inf
    return Update(solution[:, 0], solution[:, 1], determinant) if usable else None


def signed_logarithm(diagonal: np.ndarray, pivots: np.ndarray) -> tuple[float, float]:
    """The sign of a determinant and the logarithm of its size, from LU factors."""
    flips = np.count_nonzero(pivots != np.arange(len(pivots))) + np.count_nonzero(diagonal < 0)
    return (-1.0) ** flips, np.log(np.abs(diagonal)).sum()


@dataclass(frozen=True)
class Problem:
    """F(z) = 0, with n equations in n + 1 unknowns."""

    linearise: Callable[[np.ndarray], Any]  # z -> [F | dF/dz]: of shape (n, n + 2), or in a form for `eliminate`
    scales: np.ndarray  # the size of a large change in each unknown; lengths are measured in z / scales
    margins: Callable[[np.ndarray], np.ndarray]  # rows of z -> scaled distances to the bounds, negative outside
    graded: int | None = None  # an unknown whose steps shrink near zero, where small features hide in a wide range
    control: Control = Control()
    eliminate: Callable[[Any, np.ndarray, np.ndarray], Update | None] = eliminate_dense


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
    orientation: float  # the sign of det [dF/dz; tangent], which flips where another branch crosses; 0 if unknown
    log_volume: float  # the logarithm of that determinant's size

    def reversed(self) -> "Node":
        return Node(self.point, -self.tangent, -self.orientation, self.log_volume)


def correct(problem: Problem, guess: np.ndarray, normal: np.ndarray) -> Node | None:
    """Newton's method in the hyperplane through `guess`. The tangent has `normal`'s direction."""
    point, previous, rechecks, converged = guess, np.inf, 0, problem.control.converged
    for _ in range(_ITERATIONS):
        update = problem.eliminate(problem.linearise(point * problem.scales), problem.scales, normal)
        if update is None:
            return None
        step = np.abs(update.step)
        length = step.max()
        if not length <= max(_CONTRACTION * previous, converged):
            return None
        point, previous = point - update.step, length
        if length < converged:
            # Beside a root such as sqrt(x) the slope is so steep that any residual gives a tiny step. So a step that
            # is large for its own coordinate earns another look.
            if rechecks < 2 and (step > 0.1 * np.abs(point)).any():
                rechecks += 1
                continue
            return Node(point, update.tangent / np.sqrt(update.tangent @ update.tangent), *update.determinant())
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
