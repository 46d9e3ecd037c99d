import math
from itertools import pairwise

import pytest

import nlpsolve
from tests.tables.liu_yuan import FOLDER as LIU_YUAN
from tests.tables.papadakis import FOLDER, RUNS, cut_steps

POWELL = RUNS[8]  # from (0.8, 0.6)


def solve(name, hessian=None, **option):
    return nlpsolve.solve(LIU_YUAN / f"{name}.yaml", method="han", hessian=hessian, option=option)


def test_the_maratos_effect_slows_han_and_neither_of_the_others():
    han = POWELL.solve("han", r=10)
    assert han.expected == "pass"
    assert len(cut_steps(han)) > 40
    for method in ("papadakis", "liu-yuan"):
        result = POWELL.solve(method)
        assert result.expected == "pass"
        assert result.iterations <= 10
        assert cut_steps(result) in ([], [1])  # only the first step, far from the solution, may be cut


@pytest.mark.parametrize("angle", [0.1, 0.01, 0.001])
def test_the_step_stays_short_however_near_the_solution(angle):
    """Along the tangent, theta changes by sin(angle)**2 ((10 + r) t**2 - t)."""
    problem = nlpsolve.load(FOLDER / "powell.yaml", set={"x1": math.cos(angle), "x2": math.sin(angle)})
    result = nlpsolve.solve(problem, method="han", option={"r": 10}, max_iterations=1)
    assert result.history[0].t == pytest.approx(1 / 40, rel=1e-2)


def test_full_steps_near_the_solution_end_the_creeping():
    searched, full = (POWELL.solve("han", r=10, full_steps=on, near=0.5) for on in (False, True))
    assert full.expected == "pass"
    assert all(row.t == 1 for row in full.history[:-1] if row.own["p"] <= 0.5)
    assert full.iterations < searched.iterations / 2


def test_a_given_penalty_stays_and_theta_falls():
    history = solve("hs043", r=10).history
    assert {row.r for row in history} == {10}
    assert all(b.own["theta"] <= a.own["theta"] + 1e-12 for a, b in pairwise(history))


def test_the_default_penalty_stays_above_the_multipliers():
    result = solve("hs052")
    assert result.expected == "pass"
    assert all(row.r > row.own["u"] for row in result.history)


def test_a_penalty_below_the_multipliers_is_named_as_the_cause():
    result = solve("hs052", r=1)
    assert result.status == "stalled"
    assert "raise r" in result.message


@pytest.mark.parametrize("hessian", ["dfp", "bfgs"])
@pytest.mark.parametrize("name", ["hs014", "hs043", "hs086"])
def test_the_dual_qp_gives_the_same_iterates(name, hessian):
    primal, dual = (solve(name, hessian, qp=form) for form in ("primal", "dual"))
    assert primal.expected == dual.expected == "pass"
    for a, b in zip(primal.history, dual.history):
        assert a.x == pytest.approx(b.x, abs=1e-5)


def test_alpha_allows_steps_beyond_1():
    problem = {"variables": {"x": 3}, "minimize": "x^2/4"}
    result = nlpsolve.solve(problem, method="han", option={"alpha": 5})
    assert result.history[0].t == pytest.approx(2)
