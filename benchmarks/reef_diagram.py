"""The reef's diagram in fishing on one core: ours, warm and from the model file, against pycont-lite."""

import one_core  # noqa: F401

# isort: split
import statistics
import sys
import time
import warnings

import numpy as np
from pycont import arclengthContinuation
from reef_peer import reef

import continuation as ct

REPEATS, LEAST_RATIO = 7, 20
EXPECTED = [0.09, 0.240470854706473, 0.275846827921284]
UNFISHED = np.array([1.842816542913859, 0.0460704135728465, 0.5539295864271535])  # the peer needs a start


def ours() -> list[float]:
    diagram = ct.trace_diagram(ct.load_model("reef-feedback"), {"f": (0, 0.5)}, cycles=False)
    return [point.parameters["f"] for point in diagram.points]


def peer() -> list[float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = arclengthContinuation(
            lambda state, f: np.array(reef(*state, f)),
            UNFISHED,
            0.0,
            ds_min=1e-6,
            ds_max=0.03,  # about our own longest step, in the model's units
            ds_0=1e-3,
            n_steps=400,
            # Its Hopf detector raises an IndexError on this model, so it runs without, which saves it time.
            solver_parameters={"param_min": -1e-3, "param_max": 0.5, "tolerance": 1e-10},
            verbosity="off",
        )
    return sorted({round(float(event.p), 6) for event in result.events if event.kind in ("LP", "BP")})


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def main() -> int:
    ours()
    runs = [timed(ours) for _ in range(REPEATS)]
    points, seconds = runs[0][0], statistics.median(seconds for _, seconds in runs)
    peer_points, peer_seconds = timed(peer)
    print(f"trace_diagram: {seconds:.3f} s, points at f = {[round(value, 6) for value in points]}")
    print(f"pycont-lite:   {peer_seconds:.1f} s, points at f = {peer_points}")
    print(f"ratio {peer_seconds / seconds:.0f} (at least {LEAST_RATIO})")
    return int(peer_seconds / seconds < LEAST_RATIO or not np.allclose(points, EXPECTED, rtol=1e-9))


if __name__ == "__main__":
    sys.exit(main())
