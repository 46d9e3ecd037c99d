"""Problems given as dicts, with SymPy and NumPy objects in them."""

import math

import numpy as np
import pytest
import sympy
from pytest import approx

import nlpsolve
from tests.problem.reading import at_start

x, y, i = sympy.symbols("x y i")
w = sympy.IndexedBase("w")


def load(**sections):
    return nlpsolve.load(
        {"variables": {x: 0.5, "y": {"start": 2, "upper": math.inf}}, **sections}, cache=False
    )


@pytest.mark.parametrize(
    "expression",
    [
        x**2 / 3 - sympy.Rational(2, 7) * y,
        sympy.sqrt(x + y) / sympy.cbrt(y),
        sympy.pi * sympy.E**x + sympy.E,
        0.1234567890123456 * x ** (-y),
        sympy.Abs(x - y) + sympy.Max(x, y, 1),
        sympy.log(y, 10) + sympy.atan2(x, -y),
        sympy.Piecewise((x, (x > 1) | sympy.Eq(y, 3)), (y, (x > 0) & (y < 5)), (0, True)),
        sympy.Sum(x**i, (i, 1, 4)) * sympy.Product(y + i, (i, 0, 2)),
        sympy.erf(x) * sympy.gamma(y + x),
    ],
    ids=str,
)
def test_a_sympy_objective_has_the_value_that_sympy_gives_it(expression):
    value = float(expression.doit().subs({x: 0.5, y: 2}))
    assert at_start(load(minimize=expression))[0] == approx(value, rel=1e-14)


def test_relations_arrays_and_indexed_symbols():
    problem = load(
        variables={"w": np.array([1.0, 2.0])},
        parameters={"A": np.arange(4).reshape(2, 2), "on": np.float32(0.5)},
        data={"t": (3, 4)},
        minimize="A[2, 1]*t[2]*on",
        constraints=[sympy.Sum(w[i] ** 2, (i, 1, 2)) <= 9, {"tie": sympy.Eq(w[1] * w[2], 3)}],
    )
    assert problem.constraints == ["c1", "tie"]
    assert at_start(problem) == (4, [5, 2])


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"minimize": x * sympy.I}, "complex"),
        ({"minimize": sympy.Function("mine")(x)}, "mine"),
        ({"minimize": sympy.Symbol("x + y")}, "not a name"),
        ({"constraints": [sympy.Eq(x, x)]}, "already decided"),
        ({"constraints": [x == y]}, "Eq(a, b)"),
        ({"minimize": x * sympy.Float("1e400")}, "beyond"),
        ({"minimize": x * sympy.Integer(10) ** 5000}, "beyond"),
        ({"data": {"t": [1]}, "parameters": [1]}, "must be a mapping"),
        ({"minimize": len}, "cannot hold"),
        ({"parameters": {"a": math.nan}}, "cannot hold"),
        ({"parameters": {"a": 10**400}}, "beyond"),
    ],
)
def test_what_cannot_be_used_is_refused(sections, cause):
    with pytest.raises(nlpsolve.ProblemError) as caught:
        load(**sections)
    assert cause in caught.value.cause
    assert caught.value.line is None
