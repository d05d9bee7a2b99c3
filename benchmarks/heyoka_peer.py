"""heyoka's Taylor integrator in batch mode, on a ramp that is then held."""

import heyoka
import numpy as np


class Batches:
    """`rates` takes the states and the ramped parameter."""

    def __init__(self, rates, size: int, tolerance: float = 1e-8) -> None:
        states, self.width = heyoka.make_vars(*(f"x{k}" for k in range(size))), heyoka.recommended_simd_size()
        system = list(zip(states, rates(states, heyoka.par[0] + heyoka.par[1] * heyoka.time), strict=True))
        self.integrator = heyoka.taylor_adaptive_batch(
            system, np.zeros((size, self.width)), tol=tolerance, fast_math=True
        )

    def ramps(self, starts: np.ndarray, targets: np.ndarray, rate: float, until: float) -> np.ndarray:
        """The final states. Their number must be a multiple of the batch's width."""
        ends, batch = np.empty_like(starts), self.integrator
        for first in range(0, len(starts), self.width):
            rows = slice(first, first + self.width)
            batch.set_time(0.0)
            batch.state[:], batch.pars[0], batch.pars[1] = starts[rows].T, 0.0, rate
            batch.propagate_until(targets[rows] / rate)
            batch.pars[0], batch.pars[1] = targets[rows], 0.0
            batch.propagate_until(until)
            ends[rows] = batch.state.T
        return ends
