"""The distance to the KKT point, against closed forms."""

import numpy as np
import pytest
from pytest import approx

from nlpsolve.check.judge import Judge
from nlpsolve.methods.refine import refinements
from nlpsolve.numerics.saddle_system import SaddleSystem
from tests.check.points import judge, model_of, solve, statement, verdict_at


def next_point(model, x, hint=None):
    with np.errstate(all="ignore"):
        return next(refinements(Judge(model, 1e-6), verdict_at(model, x, hint))).point.x


@pytest.mark.parametrize("weight", [1e-30, 1, 1e6])
def test_a_flattened_objective_is_as_far_from_its_end_in_any_units(weight):
    """-f'/f'' is x/5."""
    verdict = judge([1e3], f"{weight}/x**4", "x <= 9e4")
    assert verdict.meets_kkt and verdict.status is None
    assert verdict.proposal == approx([1.2e3], rel=1e-4)


def test_the_step_keeps_the_active_rows_and_stops_at_others():
    verdict = judge([1, 3], "1e-12*((x - 5)**2 + (y - 1)**2)", "x + y == 4", "x <= 3")
    assert verdict.proposal == approx([3, 1], rel=1e-3)


def test_a_variable_with_a_tiny_weight_must_be_right_too():
    objective = "(x - 1)**2 + 1e-9*(y - 2)**2"
    assert judge([1, 2.01], objective).status is None
    assert judge([1, 2.00001], objective).strict


def test_the_start_has_no_say():
    for start in (1, 1e9):
        assert judge([1.01], "exp(x) - E*x", start=[start]).status is None
        assert judge([1 + 1e-8], "exp(x) - E*x", start=[start]).status == "optimal"


def test_curvature_that_underflows_is_no_minimum():
    assert not getattr(judge([1e124], "1/sqrt(x)"), "strict", False)


@pytest.mark.parametrize("method", ["auto", "liu-yuan"])
def test_a_budget_is_spent_however_flat_the_utility(method):
    result = solve("exp(-x) + 2*exp(-y)", "x + y <= 40", method=method)
    assert result.success or method != "auto"
    assert not result.success or result.x["x"] == approx(20 - np.log(2) / 2, rel=1e-3)


def test_a_large_strict_minimum_takes_one_factorisation(monkeypatch):
    rows = "x[i] + x[i+1] == 2 for i in 1..299"
    model = model_of(statement("sum((x[i] - 1)**2 for i in 1..300)", rows, variables={"x[1..300]": 0}))
    calls, factor = [], SaddleSystem.factor
    monkeypatch.setattr(SaddleSystem, "factor", lambda *given: calls.append(1) or factor(*given))
    assert verdict_at(model, np.ones(300), np.zeros(299)).strict
    assert len(calls) == 1


def test_a_step_that_falls_short_is_doubled_up_to_the_bound():
    model = model_of(statement("exp(-x)", variables={"x": {"upper": 200}}))
    assert next_point(model, [30]) == approx([200])


def test_a_step_stops_short_of_a_logarithms_pole():
    """Newton's step from 2.2 ends at -0.44, and the minimum is at 1."""
    model = model_of(statement("1e-12*(x - log(x))", variables={"x": {"start": 1, "lower": 1e-9}}))
    assert 0.1 < next_point(model, [2.2])[0] < 2


def test_a_slight_net_slope_is_followed_to_its_bound_and_not_crawled_down():
    """The slope along the row is 1.2e-7, against a damping of 4e-5, so the step is 0.3% of x."""
    verdict = judge([1, 1], "(1 + 1.2e-7)*x + y", "x + y == 2", "x >= 0.5", hint=[1, 0])
    assert verdict.status is None and verdict.proposal[0] == approx(1 - 3e-3, abs=5e-4)
    assert next_point(verdict.point.model, [1, 1], [1, 0]) == approx([0.5, 1.5], abs=1e-3)


def test_a_slack_is_held_to_the_accuracy_of_the_variables_that_determine_it():
    """y is a zero among terms near 1, and z only repeats it."""
    objective = "(x - 1)**2 + (x + y - 1)**2"
    assert judge([1, 1e-9, 1e-9], objective, "z == y").status == "optimal"
    assert judge([1, 1e-2, 1e-2], objective, "z == y").status is None


def test_a_doubled_step_mends_a_miss_once_only():
    """Twice the whole step would miss the row on its other side, and four times would be refused."""
    model = model_of(statement("exp(-x)", "y == 2", variables={"x": {"upper": 200}, "y": 2}))
    assert next_point(model, [30, 2 + 1e-7], [0]) == approx([200, 2], abs=1e-10)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_multipliers_that_are_noise_lead_nowhere_along_a_flat_direction(signs):
    """The rows only define q and h, so every T and u is as good, and the true multipliers are 0."""
    rows = "q[i] == h[i]*T[i]", "h[i] == T[i]**2 + u[i]*T[i] + a - 1 + 1e-3*b"
    variables = {"a": {"lower": 1}, "b": 1, "q[1..80]": {"lower": 0}} | {
        f"{name}[1..80]": 1 for name in "hTu"
    }
    problem = statement("1e8*a + (b - 1)**4", *(f"{row} for i in 1..80" for row in rows), variables=variables)
    model, h = model_of(problem), 2e4 + 1e-3
    x = np.append([1 + 1e-12, 1 + 1e-7], np.repeat([100 * h, h + 1e-7, 100, 100], 80))
    verdict = verdict_at(model, x, np.repeat(np.multiply(signs, [5e-12, 5e-10]), 80))
    with np.errstate(all="ignore"):
        *_, last = verdict, *refinements(Judge(model, 1e-6), verdict)
    assert last.status == "optimal"
    assert last.point.x[-160:] == approx(100)
