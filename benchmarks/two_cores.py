"""Fig. 4B of Gil et al. 2020 on two threads against one."""

import os
import sys
from functools import partial

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
from measures import side_by_side  # noqa: E402

import continuation as ct  # noqa: E402

SIDE, LEAST_RATIO = 400, 1.8


def fates(threads: int) -> np.ndarray:
    os.environ["CONTINUATION_THREADS"] = str(threads)
    grid = {"H": (0.01, 1.85, SIDE), "ramp.target": (0, 0.3, SIDE)}
    return ct.map_basins(ct.load_model("reef-feedback"), grid, ramp={"f": (0, 0.3)}, rate=0.01).fates


def main() -> int:
    (alone, one), (shared, two) = side_by_side(partial(fates, 1), partial(fates, 2), repeats=5)
    print(f"one thread {one:.2f} s, two {two:.2f} s: ratio {one / two:.2f} (at least {LEAST_RATIO})")
    return int(one / two < LEAST_RATIO or not np.array_equal(alone, shared))


if __name__ == "__main__":
    sys.exit(main())
