"""Whole processes on one core: the help, the reef's diagram and thresholds, and the compilations."""

import one_core  # noqa: F401

# isort: split
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from measures import side_by_side, timed

COMMAND = str(Path(sys.executable).with_name("continuation"))
MOST_OF_NUMPY, MOST_COMPILING = 2, 5
JOBS = ["diagram reef-feedback --no-cycles --no-figure", "diagram reef-feedback", "thresholds reef-feedback"]


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # An installed package is byte-compiled. The first round does that here, for us and for NumPy alike.
        variables = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}

        def run(*words: str, cache: str = "cache") -> str:
            environment = os.environ | variables | {"CONTINUATION_CACHE": str(folder / cache)}
            return subprocess.check_output(words, cwd=folder, env=environment, text=True, stderr=subprocess.STDOUT)

        (_, helping), (_, numpy), *jobs = side_by_side(
            partial(run, COMMAND, "--help"),
            partial(run, sys.executable, "-c", "import numpy"),
            *(partial(run, COMMAND, *job.split()) for job in JOBS),
        )
        _, cold = timed(partial(run, COMMAND, *JOBS[-1].split(), cache="empty"))
        basins = partial(run, COMMAND, "basins", "reef-no-feedback", "--grid", "H=0.1:2:8", "--no-figure")
        first, second = (timed(basins)[1] for _ in range(2))
    print(f"--help: {helping:.2f} s, {helping / numpy:.1f} times importing NumPy (at most {MOST_OF_NUMPY})")
    for job, (_, seconds) in zip(JOBS, jobs, strict=True):
        print(f"{job}: {seconds:.2f} s, {seconds / numpy:.0f} times importing NumPy")
    print(f"{JOBS[-1]} with an empty cache: {cold:.1f} s, {cold / numpy:.0f} times importing NumPy")
    print(f"a new model compiles for {first - second:.1f} s (at most {MOST_COMPILING})")
    right = all("0.275847" in printed for printed, _ in jobs)
    return int(not right or helping > MOST_OF_NUMPY * numpy or first - second > MOST_COMPILING)


if __name__ == "__main__":
    sys.exit(main())
