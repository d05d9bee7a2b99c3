import math

import pytest
from written_models import model

from continuation import InputError, find_equilibria
from continuation.model.model import depends_on_time, field_of


def field(text, **parameters):
    return field_of(model({"x": text}, (0, 2), {"p": 3} | parameters), [0])


@pytest.mark.parametrize(
    ("text", "faces"),
    [
        ("x*(p - x)", [(0, 1)]),
        ("p*x - x^2", [(0, 1)]),
        ("x - x^2", [(0, 1), (1, 1)]),
        ("x^2*(2 - x)*p", [(0, 2), (2, 1)]),
        ("x - p*(1 - exp(-5*x))", [(0, 1)]),
        ("x*log(p/x)", [(0, 1)]),
        ("x^p/(1 + x^p) - x", [(0, 1)]),
        ("min(3*x, 1) - p*x", [(0, 1)]),
        ("if(t < 1, p*x, -x)", [(0, 1)]),
        ("max(x, 0)*(p - abs(x))", [(0, 1)]),
        ("p*step(x) - x", []),
        ("2^2^2^2^2^2^x - x", []),
        ("x*(p - x) + 1e-30", []),
        ("x/(exp(x) - 1) - p", []),
    ],
)
def test_faces_come_from_the_equations(text, faces):
    assert [(face.level, face.multiplicity) for face in field(text).faces[0]] == faces


def test_a_parameter_at_zero_can_create_a_face():
    assert field("x*(p - x) + inflow", inflow=0).faces[0]
    assert not field("x*(p - x) + inflow", inflow=1e-9).faces[0]


def test_a_division_by_zero_that_a_condition_guards_is_allowed():
    assert field("if(x < K, x/K, 1) - x", K=0).velocity.at([0.25, 3.0, 0.0])[0] == 0.75


def test_a_stimulus_of_no_amplitude_is_no_dependence_on_time():
    written = model({"x": "p - x + a*sin(t)"}, (0, 2), {"p": 1, "a": 0})
    assert [depends_on_time(written, moving) for moving in ([], [0], [1])] == [False, False, True]
    assert find_equilibria(written).equilibria[0].state == pytest.approx({"x": 1})


def test_a_division_by_a_zero_parameter_is_named():
    with pytest.raises(InputError, match="undefined with K at zero"):
        field("x*(1 - x/K)", K=0)


@pytest.mark.parametrize("x", [0.0, 1e-200, 1e-12, 1e-4, 1e-3, 0.5])
@pytest.mark.parametrize(
    ("text", "rate", "limit"),
    [
        ("1 - exp(-p*x)", lambda x: -math.expm1(-3 * x) / x, 3),
        ("log(1 + p*x)", lambda x: math.log1p(3 * x) / x, 3),
        ("log(p^-9 + x) - log(p^-9)", lambda x: math.log1p(3**9 * x) / x, 3**9),
        ("1 - 1/(1 + p*x)", lambda x: 3 / (1 + 3 * x), 3),
        ("sqrt(1 + p*x) - 1", lambda x: 3 / (math.sqrt(1 + 3 * x) + 1), 1.5),
        ("(x + p)*(x + 1) - p", lambda x: x + 4, 4),
    ],
)
def test_the_rate_per_capita_keeps_its_digits_beside_the_face(text, rate, limit, x):
    computed = field(text).linearisation(0, reduced=True).at([x, 3.0])[0]
    assert computed == pytest.approx(rate(x) if x else limit, rel=1e-12)
