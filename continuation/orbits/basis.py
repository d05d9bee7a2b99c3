"""Polynomials on one interval of a mesh, scaled to run from 0 to 1, and given by their values at NODES."""

import numpy as np
from numpy.polynomial import chebyshev, legendre

# Even, because the collocation equations of an odd degree are singular at one real growth rate.
DEGREE = 6
NODES = (1 - np.cos(np.linspace(0, np.pi, DEGREE + 1))) / 2
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, DEGREE))
_ORDERS = np.arange(DEGREE + 1)


def values_at(places: np.ndarray) -> np.ndarray:
    """For each place, the weights that give a polynomial's value there."""
    return np.cos(np.arccos(np.clip(2 * places - 1, -1, 1))[..., None] * _ORDERS) @ TO_CHEBYSHEV


def slopes_at(places: np.ndarray) -> np.ndarray:
    return 2 * chebyshev.chebvander(2 * places - 1, DEGREE - 1) @ chebyshev.chebder(TO_CHEBYSHEV)


_roots, _weights = legendre.leggauss(DEGREE)
GAUSS, WEIGHTS = (_roots + 1) / 2, _weights / 2
AT_GAUSS, SLOPE_AT_GAUSS = values_at(GAUSS), slopes_at(GAUSS)
# From a rate at the Gauss points to its integral at the nodes.
INTEGRAL = np.vstack([np.zeros(DEGREE), np.linalg.inv(SLOPE_AT_GAUSS[:, 1:])])


def variational_blocks(jacobians: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The matrix of v' - J v at the collocation points of each interval, acting on v at its nodes.

    `jacobians` has the shape (intervals, points, n, n), and includes each interval's duration.
    """
    count, points, size, _ = jacobians.shape
    blocks = jacobians[:, :, :, None, :] * -values[:, None, :, None]
    blocks += slopes[:, None, :, None] * np.eye(size)[:, None, :]
    return blocks.reshape(count, points * size, -1)
