"""Seeded families whose answers algebra gives."""

import itertools

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from written_models import lotka_volterra, model

import continuation as ct


def communities(growth, slopes, matrix):
    """For each set of species, its equilibrium as offset + p * drift."""
    size = len(growth)
    for count in range(size + 1):
        for present in map(list, itertools.combinations(range(size), count)):
            line = np.zeros((size, 2))
            line[present] = np.linalg.solve(
                matrix[np.ix_(present, present)], np.column_stack([growth, slopes])[present]
            )
            yield present, *line.T


@pytest.mark.parametrize(("seed", "size", "least"), [(0, 3, 3), (1, 4, 8), (3, 6, 40), (26, 6, 40)])
def test_competition(seed, size, least):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(0.05, [0.6, 1.4][seed % 2], (size, size)).round(4)
    np.fill_diagonal(matrix, 1)
    growth, slopes = np.append(0.01, rng.uniform(0.5, 1.2, size)[1:].round(4)), np.eye(size)[0]
    invasions, alive = [], []
    for present, offset, drift in communities(growth, slopes, matrix):
        for invader in set(range(size)) - set(present):
            if change := slopes[invader] - matrix[invader] @ drift:
                p = (matrix[invader] @ offset - growth[invader]) / change
                invasions += [p] * bool(0 <= p <= 2 and (offset + p * drift)[present].min(initial=1) > 0)
        if (x := offset + 0.77 * drift)[present].min(initial=1) > 0:
            jacobian = np.diag(growth + 0.77 * slopes - matrix @ x) - x[:, None] * matrix
            alive.append((*x, np.linalg.eigvals(jacobian).real.max() < 0))

    competition = lotka_volterra(growth, slopes, matrix, top=10)
    diagram = ct.trace_diagram(competition, {"p": (0, 2)}, at={"p": 0.77}, cycles=False)
    assert len(invasions) >= least and not diagram.warnings
    real = [(point.kind, point.parameters["p"]) for point in diagram.points if point.kind != "hopf"]
    assert real == [("transcritical", pytest.approx(p, rel=1e-10)) for p in sorted(invasions)]
    for found in (diagram.at, ct.find_equilibria(competition.replace(parameters={"p": 0.77})).equilibria):
        rows = [(*e.state.values(), e.stable) for e in found]
        np.testing.assert_allclose(*(sorted(np.round(table, 9).tolist()) for table in (rows, alive)), atol=2e-9)


@pytest.mark.parametrize("seed", range(12))
def test_folds_and_hopf_points_of_a_polynomial_oscillator(seed):
    """For x' = y, y' = p - g(x) - h(x) y: folds where g' = 0, and Hopf points where h = 0 and g' > 0."""
    rng = np.random.default_rng(seed)
    g, h = (Polynomial(rng.normal(size=count).round(3)) for count in (7, 4))

    def roots(polynomial):
        return [x.real for x in polynomial.roots() if abs(x.imag) < 1e-12 and abs(x) < 2 and abs(g(x.real)) < 3]

    def text(polynomial):
        return " + ".join(f"{c}*x^{k}" for k, c in enumerate(polynomial.coef))

    expected = [(g(x), "fold") for x in roots(g.deriv())] + [(g(x), "hopf") for x in roots(h) if g.deriv()(x) > 0]
    diagram = ct.trace_diagram(model({"x": "y", "y": f"p - ({text(g)}) - ({text(h)})*y"}, (-2, 2)), {"p": (-3, 3)})
    found = [(point.parameters["p"], point.kind) for point in diagram.points]
    assert found == [(pytest.approx(p, abs=1e-10), kind) for p, kind in sorted(expected)]


def test_a_branch_that_barely_enters_the_range():
    """The fold is from Newton's method on its defining system."""
    equations = {
        "x": "0.716*p*x - 0.629*p*y - 0.449*x^3 + 0.544*x^2*y + 0.079*x^2 + 1.562*x*y^2 - 1.65*y^3 + 0.502*y^2",
        "y": "1.309*p*x - 0.251*p*y - 0.868*p + 0.98*x^3 - 2.156*x*y^2 + 0.672*x*y + 0.509*x - 0.328*y^2",
    }
    point = ct.trace_diagram(model(equations, (-2, 2)), {"p": (-2, 2)}).points[0]
    assert (point.kind, point.parameters["p"]) == ("fold", pytest.approx(-1.9827427616562021, rel=1e-10))
