"""Fig. 3 of White and Wulfing at one probability, on one core: our ensemble against a solve_ivp loop over its trials.

The peer is given every advantage that we take: it joins calm years into one call, and integrates the averages too.
"""

import one_core  # noqa: F401

# isort: split
import statistics
import sys
import time

import numpy as np
from scipy.integrate import solve_ivp

import continuation as ct

PROBABILITY, YEARS, TRIALS, SAMPLE, REPEATS, SEED = 0.05, 300, 100_000, 40, 3, 1
METHODS = ("LSODA", "DOP853", "RK45")
LEAST_RATIO, LARGEST_GAP = 200, 1e-5


def our_means(trials: int) -> list[float]:
    model = ct.load_model("forest-harvest")
    result = ct.run_shocks(model, {"d": 0.25}, probability=PROBABILITY, until=YEARS, trials=trials, seed=SEED)
    return [result.mean["F"][0], result.mean["x"][0]]


def forest(_, state, d):
    F, x = state[:2].tolist()
    growth = 0.03 * F * (1 - F) - 0.075 * (1 - x) * F / (F + 0.8) - d * F
    return [growth, 0.17 * x * (1 - x) * (0.5 * (2 * x - 1) + 1 / (F + 0.6) - 1.3), F, x]


def peer_means(method: str) -> np.ndarray:
    totals = np.zeros(2)
    for struck in np.random.default_rng(SEED).random((SAMPLE, YEARS)) < PROBABILITY:
        state, edges = [0.5, 0.75, 0, 0], [0, *(np.flatnonzero(np.diff(struck)) + 1), YEARS]
        for span in zip(edges, edges[1:], strict=False):
            state = solve_ivp(forest, span, state, method, args=[0.25 * struck[span[0]]], rtol=1e-8, atol=1e-12).y[
                :, -1
            ]
        totals += state[2:]
    return totals / SAMPLE / YEARS


def main() -> int:
    expected = our_means(SAMPLE)  # this also compiles, or loads from the cache
    ours, peers, gap = [], {method: [] for method in METHODS}, 0.0
    for _ in range(REPEATS):  # in turn, so that all meet the same load on the machine
        began = time.process_time()
        our_means(TRIALS)
        ours.append((time.process_time() - began) / TRIALS)
        for method in METHODS:
            began = time.process_time()
            gap = max(gap, np.abs(peer_means(method) - expected).max())
            peers[method].append((time.process_time() - began) / SAMPLE)

    print(f"run_shocks, {TRIALS:,} trials of {YEARS} years: {statistics.median(ours) * 1e6:.1f} us a trial")
    for method, times in peers.items():
        print(f"solve_ivp ({method}, rtol 1e-8): {statistics.median(times) * 1e6:.0f} us a trial")
    ratio = min(map(statistics.median, peers.values())) / statistics.median(ours)
    print(f"ratio to the fastest {ratio:.0f} (at least {LEAST_RATIO})")
    print(f"the means of the same {SAMPLE} trials differ by {gap:.1e} (at most {LARGEST_GAP:g})")
    return int(ratio < LEAST_RATIO or not gap <= LARGEST_GAP)


if __name__ == "__main__":
    sys.exit(main())
