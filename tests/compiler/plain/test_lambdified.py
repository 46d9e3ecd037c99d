"""`--derivatives lambdify` against the compiled route, closed forms and the published table."""

import math

import numpy as np
import pytest
import sympy
from pytest import approx

import nlpsolve
from nlpsolve import methods
from nlpsolve.api import instance_of
from nlpsolve.problem.tree import ARITY, FUNCTIONS, WITH_ORDER
from nlpsolve.solving.plain_route import by_lambdify, compare_routes
from tests.compiler.plain.random_problems import random_problem
from tests.tables.liu_yuan import FOLDER, TABLE_1


def plain_model(problem):
    return by_lambdify(instance_of(nlpsolve.load(problem))).model


def assert_routes_agree(problem, seed=0):
    for difference in compare_routes(instance_of(nlpsolve.load(problem, cache=False)), seed):
        assert max(filter(None, difference.largest), default=0) < 1e-10 and not difference.skipped


@pytest.mark.parametrize("seed", range(6))
def test_the_routes_agree_on_random_problems(seed):
    assert_routes_agree(random_problem(seed), seed)


def test_the_routes_agree_on_every_function():
    def call(name):
        operand = "y + 1" if name in ("acosh", "acoth", "asec", "acsc", "li") else "y"
        if name in WITH_ORDER:
            return f"{name}(2, {operand})"
        return (
            f"{name}({operand}, x/4)"
            if name in ("Min", "Max") or 2 in ARITY.get(name, ())[:1]
            else f"{name}({operand})"
        )

    inside = {"start": 0.6, "lower": 0.4, "upper": 0.8}
    calls = [*map(call, FUNCTIONS), "LambertW(-x*y/2, -1)", "Heaviside(x - y - 0.1, 0)*x"]
    constraints = [f"{text} <= 1" for text in calls]
    assert_routes_agree(
        {"variables": {"x": inside, "y": inside}, "minimize": "x", "constraints": constraints}
    )


def test_derivatives_match_their_closed_forms():
    model = plain_model(
        {"variables": {"x": 2, "y": 3}, "maximize": "x**3*y", "constraints": ["exp(x*y) <= 1"]}
    )
    x, e = model.start, math.exp(6)
    gradient, jacobian = model.gradients(x)
    assert (
        model.values(x)[0] == -24 and gradient == approx([-36, -8]) and jacobian[0] == approx([3 * e, 2 * e])
    )
    expected = -2 * np.array([[36, 12], [12, 0]]) - 5 * e * np.array([[9, 7], [7, 4]])
    assert model.hessian(x, np.array([5.0]), 2.0) == approx(expected)


@pytest.mark.parametrize(
    "objective", ["exp(log(x))", "sqrt(x)**2", "log(x) - log(x) + x", "(x + 1)/(x + 1) + x"]
)
def test_sympy_does_not_widen_a_domain(objective):
    model = plain_model({"variables": {"x": 1}, "minimize": objective})
    assert not math.isfinite(model.values(np.array([-1.0]))[0])


def test_constants_keep_every_digit_and_are_not_folded():
    model = plain_model({"variables": {"x": 800.5}, "minimize": "0.12345678901234568*exp(x - 800.5)"})
    assert model.values(model.start)[0] == model.gradients(model.start)[0][0] == 0.12345678901234568


def test_a_power_of_zero_has_derivatives():
    problem = {
        "parameters": {"dose": [0, 2]},
        "variables": {"p": 1},
        "residuals": ["8*i - 8 - dose[i]**p for i in 1..2"],
    }
    assert_routes_agree(problem)
    assert nlpsolve.solve(problem, derivatives="lambdify").x == approx({"p": 3})


def test_a_robust_loss_has_derivatives():
    problem = {"variables": {"m": 0.3}, "residuals": ["m - 1", "m - 2", "m - 9"], "loss": {"huber": 1}}
    assert nlpsolve.solve(problem, derivatives="lambdify").x == approx({"m": 2})  # (m - 1) + (m - 2) = 1


def test_both_routes_give_table_1_of_liu_and_yuan():
    compiled, plain = (
        nlpsolve.solve(FOLDER / "sahba.yaml", method="liu-yuan", derivatives=route)
        for route in ("compiled", "lambdify")
    )
    for ours, theirs in zip(compiled.history, plain.history, strict=True):
        assert theirs.x == approx(ours.x, abs=1e-12) and (theirs.r, theirs.tau, theirs.t) == (
            ours.r,
            ours.tau,
            ours.t,
        )
        assert (theirs.kkt, theirs.violation) == approx((ours.kkt, ours.violation), abs=1e-12)
    assert [tuple(round(x, 4) for x in row.x.values()) for row in plain.history[:8]] == [
        row[:2] for row in TABLE_1
    ]


@pytest.mark.parametrize("method", methods.NAMES)
def test_every_method_takes_it(method):
    """The nearest point of the unit disc to (3, 4), in a plane whose height is a fixed variable."""
    problem = {
        "variables": {"x": 0.5, "y": 0.5, "z": {"lower": 1, "upper": 1}},
        "residuals": ["x - 3", "y - 4", "z"],
        "constraints": ["x**2 + y**2 <= z"],
    }
    result = nlpsolve.solve(problem, method=method, derivatives="lambdify")
    assert result.status == "optimal" and result.x == approx({"x": 0.6, "y": 0.8, "z": 1}, abs=1e-5)
    assert result.bound_multipliers["z"] == approx(-1, abs=1e-4)


def test_the_solver_section_chooses_it_and_no_name_reaches_the_generated_text(monkeypatch):
    texts, lambdify = [], sympy.lambdify

    def recorded(arguments, expressions, *more, **options):
        texts.append(str([arguments, expressions]))
        return lambdify(arguments, expressions, *more, **options)

    monkeypatch.setattr(sympy, "lambdify", recorded)
    problem = {
        "parameters": {"mine_target": 2},
        "variables": {"mine_width": 0},
        "minimize": "Abs(mine_width - mine_target)",
        "constraints": {"mine'); exit(": "mine_width <= 1"},
        "solver": {"derivatives": "lambdify"},
    }
    assert nlpsolve.solve(problem).x == approx({"mine_width": 1})
    assert "x0" in texts[0] and "mine" not in "".join(texts)
    texts.clear()
    assert nlpsolve.solve(problem, derivatives="compiled").success and not texts


@pytest.mark.parametrize(
    ("size", "objective", "limit"),
    [
        (100_000, "sum(x[i]**2 for i in 1..N)", "50,000 operations"),
        (100, "log(sum(x[i]**2 for i in 1..N))", "limit is 200,000"),
    ],
)
def test_a_large_problem_is_refused_before_sympy_differentiates(monkeypatch, size, objective, limit):
    problem = nlpsolve.load({"parameters": {"N": size}, "variables": {"x[1..N]": 1}, "minimize": objective})
    monkeypatch.delattr(sympy, "Matrix")
    with pytest.raises(nlpsolve.ProblemError, match=f"too large.*{limit}"):
        nlpsolve.solve(problem, derivatives="lambdify")


@pytest.mark.parametrize(("step", "limit"), [("sin({0})*cos({0})", "operations"), ("sin({0})", "100 deep")])
def test_definitions_that_grow_when_written_out_are_refused(step, limit):
    chain = {f"d{k + 1}": step.format(f"d{k}") for k in range(120)}
    problem = {"variables": {"d0": 1}, "define": chain, "minimize": "d120"}
    with pytest.raises(nlpsolve.ProblemError, match=f"too large.*{limit}"):
        nlpsolve.solve(problem, derivatives="lambdify")


def test_a_determinant_is_expanded():
    matrix = {"M[i in 1..4, j in 1..4]": "Piecewise((x, i == j), (y, i + j == 5), (1/(i + 2*j), True))"}
    assert_routes_agree({"variables": {"x": 1, "y": 1}, "define": matrix, "minimize": "det(M)"})
