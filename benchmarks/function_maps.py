"""Basin maps of models that call functions, which could undo vectorisation, on one core: ours against heyoka."""

import one_core  # noqa: F401

# isort: split
import sys
from functools import partial

import heyoka
import heyoka_peer
import numpy as np
from measures import side_by_side

import continuation as ct

SIDE, SAMPLE, RATE = 400, 4000, 0.01
UNTIL = 200  # the ramp lasts 30, and the slower state relaxes in 5


def neurons(states, p):
    x, y = states
    return [heyoka.tanh(3 * x - y + p) - x, (1 / (1 + heyoka.exp(-4 * x)) - y) / 5]


def switch(states, p):
    x, y = states
    return [(2 + p) / (1 + y**2.7) - x, (3 * heyoka.log(2 + heyoka.sin(x) / 9) / (1 + x**2.3) - y) / 5]


# For each: the equations, the peer's, the range of the states, the x that parts the attractors, and the least ratio.
CASES = {
    "exp and tanh": ({"x": "tanh(3*x - y + p) - x", "y": "(1/(1 + exp(-4*x)) - y)/5"}, neurons, (-1, 1), 0, 3),
    "pow, log and sin": (
        {"x": "(2 + p)/(1 + y^2.7) - x", "y": "(3*log(2 + sin(x)/9)/(1 + x^2.3) - y)/5"},
        switch,
        (0.01, 3),
        1,
        1,
    ),
}


def main() -> int:
    failed = False
    for name, (rates, peer_rates, ends, level, least) in CASES.items():
        model = ct.build_model(rates, dict.fromkeys(rates, ends), {"p": 0})
        axes, cells = np.linspace(*ends, SIDE), np.random.default_rng(0).integers(SIDE, size=(SAMPLE, 2))
        grid, batches = dict.fromkeys(rates, (*ends, SIDE)), heyoka_peer.Batches(peer_rates, 2)
        (result, seconds), (finals, peer_seconds) = side_by_side(
            partial(ct.map_basins, model, grid, ramp={"p": (0, 0.3)}, rate=RATE),
            partial(batches.ramps, axes[cells], np.full(SAMPLE, 0.3), RATE, UNTIL),
        )
        fates = result.fates[tuple(cells.T)]
        places = np.array([attractor.state["x"] for attractor in result.attractors])[fates]
        different = ((places > level) != (finals[:, 0] > level)).sum() + (result.fates < 0).sum()
        ours, peers = seconds / SIDE**2, peer_seconds / SAMPLE
        print(f"{name}: ours {ours * 1e6:.1f} us a trajectory, heyoka {peers * 1e6:.1f} us")
        print(f"  ratio {peers / ours:.1f} (at least {least})")
        print(f"  {len(result.attractors)} attractors, and {different} different fates in {SAMPLE} cells")
        failed |= peers / ours < least or different > 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
