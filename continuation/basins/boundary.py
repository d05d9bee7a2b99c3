"""The tipping boundary in the plane of rate and target: the nearest target that tips, as a function of the rate."""

import math

import numpy as np

from continuation import progress
from continuation.basins.slow_path import PathEnd
from continuation.basins.trials import Trials, narrow

_TARGETS = 64  # scanned at each rate, before the first change of outcome is narrowed down
_BATCH = 96  # ramps that cost little more than one, since each batch has its fixed costs
_SHORT_OF_END = 1e-7  # of the path: at its very end the stable state is too weak to have a trap
_RATES_PER_DECADE = 2
_REFINEMENTS = 5
_STRAIGHT = 0.003  # of the boundary's height: how far a point may lie off the line through its neighbours
_FLAT = 0.003  # likewise: where the boundary has come this close to its limits, it is not drawn further


class Boundary:
    """Targets are measured as fractions of the slow path."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self.path = trials, trials.path
        self.returns = False  # whether some target was safe although a nearer one tipped

    def targets(self, fractions: np.ndarray) -> np.ndarray:
        return self.path.first + fractions * (self.path.limit - self.path.first)

    def nearest(self, rates: np.ndarray, rounds: int) -> np.ndarray:
        """At each rate, the fraction at which tipping begins, or NaN if no target on the path tips.

        The bracket is narrowed by a factor of five for each of `rounds`, in fewer and finer ones if rates are few.
        """
        # Uneven, so that a bifurcation at a round number is not hit exactly.
        scan = np.append(np.arange(_TARGETS) * 0.99731 / (_TARGETS - 1), 1 - _SHORT_OF_END)
        tipped = self.trials.tips(rates[:, None], self.targets(scan[1:]))
        self.returns |= not self.trials.weak and bool((tipped[:, :-1] & ~tipped[:, 1:]).any())
        found = tipped.any(axis=1)
        first = tipped[found].argmax(axis=1)
        cuts = max(4, _BATCH // max(1, len(first)))
        near, far = narrow(
            lambda fractions: self.trials.tips(rates[found, None], self.targets(fractions)),
            scan[first],
            scan[first + 1],
            np.zeros(len(first), dtype=bool),
            math.ceil(rounds * math.log(5) / math.log(cuts + 1) - 1e-9),
            cuts,
        )
        fractions = np.full(len(rates), np.nan)
        fractions[found] = (near + far) / 2
        return fractions

    def trace(self, required: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Rates placed where the curve bends, spanning the `required` ones, and the fraction at each.

        `step` is the fraction for an instant change, which the curve approaches.
        """
        trials = self.trials
        low = math.log10(max(trials.slowest_rate, 1e-3 * trials.natural_rate))
        high = math.log10(min(trials.fastest_rate, 1e6 * trials.natural_rate))
        logs = np.linspace(low, high, max(3, int((high - low) * _RATES_PER_DECADE)))
        logs = np.unique([*logs, *np.log10(required)])
        fractions = self.nearest(10**logs, rounds=5)
        heights = np.nan_to_num(fractions, nan=1.0)
        height = 1 - min(heights.min(), np.nan_to_num(step, nan=1.0))
        if height == 0:
            kept = (np.abs(logs - math.log10(trials.natural_rate)) < 2.5) | np.isin(logs, np.log10(required))
            return 10 ** logs[kept], fractions[kept]
        moving = (1 - heights > _FLAT * height) & (np.abs(heights - np.nan_to_num(step, nan=1.0)) > _FLAT * height)
        wanted = np.flatnonzero(moving | np.isin(logs, np.log10(required)))
        if len(wanted):
            kept_span = slice(max(wanted[0] - 2, 0), wanted[-1] + 3)
            logs, fractions = logs[kept_span], fractions[kept_span]
        for refinement in range(_REFINEMENTS):
            progress.report("Tracing the tipping boundary", refinement / _REFINEMENTS)
            heights = np.nan_to_num(fractions, nan=1.0)
            share = (logs[1:-1] - logs[:-2]) / (logs[2:] - logs[:-2])
            bent = np.abs(heights[1:-1] - heights[:-2] - share * (heights[2:] - heights[:-2])) > _STRAIGHT * height
            halved = np.append(bent, False) | np.append(False, bent)
            if not halved.any():
                break
            new = (logs[:-1] + logs[1:])[halved] / 2
            logs, fractions = np.append(logs, new), np.append(fractions, self.nearest(10**new, rounds=5))
            logs, fractions = np.sort(logs), fractions[np.argsort(logs)]
        return 10**logs, fractions

    def tipping_targets(self, fractions: np.ndarray) -> np.ndarray:
        """Where no target on the path tips, the nearest that does is the jump at its end, if it has one."""
        beyond = self.path.limit if self.path.end is PathEnd.JUMP else np.nan
        return np.where(np.isnan(fractions), beyond, self.targets(fractions))
