"""Fig. 4B of Gil et al. 2020 on one core: our whole map against heyoka and solve_ivp on samples of its cells."""

import one_core  # noqa: F401

# isort: split
import statistics
import sys
import time
from functools import partial

import heyoka_peer
import numpy as np
from measures import peak_megabytes, timed
from reef_peer import reef
from scipy.integrate import solve_ivp

import continuation as ct

SIDE, RATE, SAMPLE, BORDER_SAMPLE, REPEATS = 400, 0.01, 600, 200, 3
HEYOKA_SAMPLE = 4000
LEAST_RATIO, LEAST_OF_HEYOKA, MOST_MEGABYTES = 1000, 10, 500


def our_map(side: int):
    grid = {"H": (0.01, 1.85, side), "ramp.target": (0, 0.3, side)}
    return ct.map_basins(ct.load_model("reef-feedback"), grid, ramp={"f": (0, 0.3)}, rate=RATE)


def peer_collapses(H: float, target: float) -> bool:
    def rates(t, state):
        return reef(*state, min(RATE * t, target))

    return solve_ivp(rates, (0, 5000), [H, 0.17, 0.56], method="LSODA", rtol=1e-8, atol=1e-10).y[0, -1] < 1e-3


def main() -> int:
    our_map(8)  # compile, or load from the cache
    rng, ours, peers, disagreements = np.random.default_rng(0), [], [], 0
    batches, batched = heyoka_peer.Batches(lambda states, f: reef(*states, f), 3), []
    for _ in range(REPEATS):  # in turn, so that both meet the same load on the machine
        began = time.perf_counter()
        result = our_map(SIDE)
        ours.append((time.perf_counter() - began) / SIDE**2)
        starts, targets = result.axes.values()
        collapsed = np.array([attractor.state["H"] == 0 for attractor in result.attractors])[result.fates]
        began = time.perf_counter()
        for i, j in rng.integers(SIDE, size=(SAMPLE // REPEATS, 2)):
            disagreements += peer_collapses(starts[i], targets[j]) != collapsed[i, j]
        peers.append((time.perf_counter() - began) / (SAMPLE // REPEATS))
        i, j = rng.integers(SIDE, size=(2, HEYOKA_SAMPLE))
        cells = np.column_stack([starts[i], np.full(len(i), 0.17), np.full(len(i), 0.56)])
        ends, seconds = timed(partial(batches.ramps, cells, targets[j], RATE, 5000))
        batched.append(seconds / HEYOKA_SAMPLE)
        disagreements += ((ends[:, 0] < 1e-3) != collapsed[i, j]).sum()
    # Cells on the separatrix are where fates could differ, and a random sample holds few of them.
    for i, j in rng.choice(np.argwhere(collapsed[:, 1:] != collapsed[:, :-1]), BORDER_SAMPLE // 2, replace=False):
        disagreements += sum(peer_collapses(starts[i], targets[k]) != collapsed[i, k] for k in (j, j + 1))

    megabytes, of_heyoka = peak_megabytes(), statistics.median(batched) / statistics.median(ours)
    ratio, unsettled = statistics.median(peers) / statistics.median(ours), int((result.fates < 0).sum())
    print(f"map_basins, {SIDE} x {SIDE}: {statistics.median(ours) * 1e6:.1f} us a trajectory, {unsettled} unsettled")
    print(f"solve_ivp (LSODA, rtol 1e-8): {statistics.median(peers) * 1e6:.0f} us a trajectory")
    print(f"ratio {ratio:.0f} (at least {LEAST_RATIO}); peak memory {megabytes:.0f} MB (under {MOST_MEGABYTES})")
    print(f"heyoka: {statistics.median(batched) * 1e6:.0f} us; ratio {of_heyoka:.1f} (at least {LEAST_OF_HEYOKA})")
    sampled = SAMPLE + REPEATS * HEYOKA_SAMPLE
    print(f"{disagreements} different fates in {sampled} random cells and {BORDER_SAMPLE} on the separatrix")
    slow = ratio < LEAST_RATIO or of_heyoka < LEAST_OF_HEYOKA
    return int(slow or megabytes >= MOST_MEGABYTES or disagreements > 0 or unsettled > 0)


if __name__ == "__main__":
    sys.exit(main())
