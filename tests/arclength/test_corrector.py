"""The two tries of the corrector, and the polishing of a special point."""

import numpy as np
import pytest

from continuation.arclength.corrector import by_newton, by_root, correct
from continuation.arclength.problem import Problem
from continuation.arclength.roots import polish

ALONG_P = np.array([0.0, 1.0])


def graph_of(function, slope):
    """The curve function(x) = p."""
    return Problem(lambda z: np.array([[function(z[0]) - z[1], slope(z[0]), -1]]), np.ones(2), np.abs)


@pytest.mark.parametrize("corrector", [by_newton, by_root])
def test_both_tries_give_the_point_its_tangent_and_its_orientation(corrector):
    node = corrector(graph_of(np.exp, np.exp), np.array([0.8, 2.0]), ALONG_P)
    assert node.point == pytest.approx([np.log(2), 2], rel=1e-15)
    assert node.tangent == pytest.approx(np.array([1, 2]) / np.sqrt(5))
    assert node.orientation == 1


def test_root_holds_a_curve_around_which_newtons_steps_swing():
    problem, guess = graph_of(np.arctan, lambda x: 1 / (1 + x * x)), np.array([1.5, 0.1])
    assert by_newton(problem, guess, ALONG_P) is None
    assert correct(problem, guess, ALONG_P).point == pytest.approx([np.tan(0.1), 0.1], rel=1e-14)


def test_a_root_far_beyond_the_first_step_is_refused():
    problem = graph_of(np.exp, np.exp)  # Newton's step from x = 5 is one long, and the curve is five away
    assert correct(problem, np.array([5.0, 1.0]), ALONG_P) is None


def test_a_least_residual_is_no_root():
    problem = graph_of(lambda x: x * x, lambda x: 2 * x)
    assert correct(problem, np.array([1e-3, -1e-6]), ALONG_P) is None


def circle(z):
    return np.array([[z @ z - 1, *(2 * z)]])


def test_polishing_solves_the_defining_system():
    found = polish(circle, lambda z: z[:1] - 0.6, np.array([0.6 + 3e-8, 0.8 - 1e-8]), np.ones(2), 1e-7)
    assert found == pytest.approx([0.6, 0.8], abs=1e-15)


@pytest.mark.parametrize("test", [lambda z: z[:1] - 0.61, lambda z: np.ones(1), lambda z: np.full(1, np.nan)])
def test_polishing_leaves_a_point_with_no_solution_in_reach(test):
    assert polish(circle, test, np.array([0.6, 0.8]), np.ones(2), 1e-7).tolist() == [0.6, 0.8]
