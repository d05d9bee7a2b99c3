"""Zeros between two values of opposite sign."""

import math

import pytest

from continuation.arclength.brackets import zero_between


@pytest.mark.parametrize(
    ("function", "zero", "most"),
    [
        (lambda x: 3 * x - 1, 1 / 3, 4),
        (lambda x: math.exp(x) - 2, math.log(2), 9),
        (lambda x: 1e-200 * (0.5 - x * x), math.sqrt(0.5), 10),
        (lambda x: math.tanh(1e4 * (x - 0.9)), 0.9, 25),
        (lambda x: 1.0 if x > 0.7 else -1e-6, 0.7, 60),
        (lambda x: 1 / (x - 0.1 * math.pi + 1e-30), 0.1 * math.pi, 80),
        (lambda x: x, 0, 2),
        (lambda x: x - 1, 1, 2),
    ],
)
def test_a_change_of_sign_is_found_with_few_values(function, zero, most):
    places = []
    found = zero_between(lambda x: places.append(x) or function(x), (0, 1), 1e-13)
    assert found == pytest.approx(zero, abs=2e-13)
    assert len(places) <= most and all(0 <= x <= 1 for x in places)


def test_a_flat_zero_is_found_too():
    assert zero_between(lambda x: (x - 0.3) ** 3, (0, 1), 1e-13) == pytest.approx(0.3, abs=1e-10)
