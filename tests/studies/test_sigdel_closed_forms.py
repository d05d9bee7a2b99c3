"""Every equilibrium and stability condition that Sigdel, Anand and Bauch 2017 give, against the computed ones."""

import numpy as np
import pytest

import continuation as ct

FOREST = ct.load_model("forest-opinion")


def with_norms(kappa, c, delta, R, h):
    """Section 3.1. For each state: (F, x), whether it is meaningful, and whether it is stable."""
    S = (1 - c - delta) / (2 * R * delta - h)
    F, x = 1 + h * S, 1 + R * S
    interior = (1 + delta - c < h / R or 2 * delta / (delta + c) < h / R) and c + delta < 1
    return {
        "A1": ((0, 0), True, delta / c > 1 and h / R > 1),
        "A2": ((1 - h / R, 0), h < R, h / R < 1 + delta - c < 1 or h / R < 1 < 1 + delta - c),
        "A3": ((0, 1), True, False),
        "A4": ((1, 1), True, c + delta > 1),
        "A5": ((0, (delta - c) / (2 * delta)), c < delta, False),
        "A6": ((F, x), 0 > R * S > -1 and 0 > h * S > -1, interior and 0 < 2 * kappa * delta * (1 - x) * x < R * F),
    }


def without_norms(c, R, h, **_):
    """Section 3.2."""
    return {
        "B1": ((0, 0), True, False),
        "B2": ((1 - h / R, 0), h / R < 1, h / R < 1 - c),
        "B3": ((0, 1), True, False),
        "B4": ((1, 1), True, False),
        "B5": ((c, 1 - R / h * (1 - c)), h / R > 1 - c, h / R > 1 - c),
    }


def settings(count):
    rng = np.random.default_rng(2017)
    for _ in range(count):
        kappa, R, h = 10 ** rng.uniform([-2, -2.3, -2.3], [0.7, -1.3, -1.3])
        yield {"kappa": kappa, "c": rng.uniform(0.02, 0.98), "delta": rng.uniform(0.01, 1), "R": R, "h": h}


def compare(states, parameters):
    """The (name, stable) of each state that exists, once the computed ones have been found to be just those."""
    found = ct.find_equilibria(FOREST.replace(parameters=parameters)).equilibria
    computed = sorted((e.state["F"], e.state["x"], e.stable) for e in found)
    expected = sorted((*place, stable) for place, exists, stable in states.values() if exists)
    np.testing.assert_allclose(computed, expected, rtol=1e-10, atol=1e-13, err_msg=str(parameters))
    return {(name, bool(stable)) for name, (_, exists, stable) in states.items() if exists}


def test_the_six_states_with_norms():
    seen = set().union(*(compare(with_norms(**parameters), parameters) for parameters in settings(60)))
    assert seen == {(f"A{k}", False) for k in range(1, 7)} | {(f"A{k}", True) for k in (1, 2, 4, 6)}


def test_the_five_states_without_norms():
    seen = set().union(*(compare(without_norms(**given), given | {"delta": 0}) for given in settings(30)))
    assert seen == {(f"B{k}", False) for k in range(1, 5)} | {("B2", True), ("B5", True)}


@pytest.mark.parametrize(("name", "ends"), [("h", (0.001, 0.2)), ("delta", (0.001, 0.99)), ("c", (0.001, 0.999))])
def test_the_points_of_a_diagram_are_where_the_conditions_change(name, ends):
    given = {"kappa": 4, "c": 0.6, "delta": 0.01, "R": 0.01, "h": 0.02}

    def verdicts(value):
        return [(exists, exists and stable) for _, exists, stable in with_norms(**given | {name: value}).values()]

    diagram = ct.trace_diagram(FOREST.replace(parameters=given), {name: ends}, cycles=False)
    values = sorted({round(point.parameters[name], 12) for point in diagram.points})
    assert values and all(verdicts(value * (1 - 1e-8)) != verdicts(value * (1 + 1e-8)) for value in values)
    for low, high in zip([ends[0], *values], [*values, ends[1]], strict=True):
        assert len({tuple(verdicts(value)) for value in np.linspace(low, high, 200)[1:-1]}) == 1


def test_the_interior_state_can_be_stable_beside_another_though_the_text_denies_it():
    parameters = {"kappa": 0.5, "c": 0.45, "delta": 0.54, "R": 0.01, "h": 0.02}
    assert {("A1", True), ("A6", True)} <= compare(with_norms(**parameters), parameters)
