"""Newton's step and `scipy.optimize.root` as the corrector, alone and in turn: the time, and the hard cases held."""

import one_core  # noqa: F401

# isort: split
import sys
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

from measures import side_by_side

import continuation as ct
from continuation.arclength import corrector

sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/bifurcation")]
import test_hard_cases as hard  # noqa: E402

CORRECTORS = {"Newton alone": corrector.by_newton, "root alone": corrector.by_root, "in turn": corrector.correct}
USERS = ("continuation.arclength.follower", "continuation.arclength.segment")
MOST_RATIO = 1.5  # if root alone took no longer than this and lost no case, Newton's step would not be needed


@contextmanager
def correcting_by(function):
    with ExitStack() as patches:
        for module in USERS:
            patches.enter_context(mock.patch(f"{module}.correct", function))
        yield


def reef(function):
    with correcting_by(function):
        return ct.trace_diagram(ct.load_model("reef-feedback"), {"f": (0, 0.5)}, cycles=False)


def lost_cases(function):
    lost = []
    for name, case in hard.CASES.items():
        try:
            with correcting_by(function):
                hard.test_points_and_branches(*case)
        except (AssertionError, ct.ComputationError):
            lost.append(name)
    return lost


def main() -> int:
    functions = CORRECTORS.values()
    reefs = side_by_side(*(partial(reef, function) for function in functions))
    cases = side_by_side(*(partial(lost_cases, function) for function in functions), repeats=3)
    for name, (_, on_reef), (lost, on_cases) in zip(CORRECTORS, reefs, cases, strict=True):
        print(f"{name}: the reef {on_reef:.3f} s, {on_reef / reefs[0][1]:.2f} times Newton's")
        print(f"  {len(hard.CASES)} hard cases {on_cases:.1f} s, {on_cases / cases[0][1]:.2f} times; lost: {lost}")
    root_would_do = reefs[1][1] <= MOST_RATIO * reefs[0][1] and cases[1][1] <= MOST_RATIO * cases[0][1]
    return int(bool(cases[2][0]) or (root_would_do and not cases[1][0]))


if __name__ == "__main__":
    sys.exit(main())
