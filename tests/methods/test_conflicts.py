"""Every paper's method says `infeasible` only at a minimiser of the violation."""

import pytest

import nlpsolve
from tests.tables.liu_yuan import FOLDER
from tests.tables.papers import PAPERS

each_paper = pytest.mark.parametrize("method", PAPERS)


def solve(method, start, residuals, *constraints):
    problem = {"variables": start, "residuals": residuals, "constraints": list(constraints)}
    return nlpsolve.solve(problem, method=method)


@each_paper
@pytest.mark.parametrize(
    ("start", "constraint", "least"),
    [
        pytest.param({"x": 0}, "x^3 == 1", 0.5, id="inflection"),
        pytest.param({"x": 0, "y": 0}, "x^2 + y^2/4 == 1", 0.5, id="maximum"),
        pytest.param({"x": 0, "y": 0}, "x*y >= 1", 1.0, id="saddle"),
        pytest.param({"x": 0, "y": 0, "z": 0}, "x*y*z >= 1", 1.5, id="no curvature"),
    ],
)
def test_any_other_stationary_point_of_the_violation_is_left(method, start, constraint, least):
    """The objective is least at the start too, so no first derivative shows the way."""
    result = solve(method, start, list(start), constraint)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least, abs=1e-5))


@each_paper
def test_an_inflection_that_the_objective_leans_on_is_passed(method):
    result = solve(method, {"x": -1}, ["x + 2"], "x^3 >= 1")
    assert (result.status, result.x["x"]) == ("optimal", pytest.approx(1, abs=1e-5))


@each_paper
def test_a_true_conflict_is_reported_where_the_violation_is_least(method):
    result = solve(method, {"x": 0}, ["x"], "(x - 3)^2 + 1 <= 0")
    assert (result.status, result.x["x"]) == ("infeasible", pytest.approx(3, abs=1e-3))


def test_coleman_conn_reduces_mu_and_solves_example_4_8_of_liu_and_yuan():
    """psi is least near (0, 0) for mu = 1, and near the inflection (1, 0) for a small mu."""
    result = nlpsolve.solve(FOLDER / "example-4-8.yaml", method="coleman-conn")
    assert result.status == "degenerate" and result.history[-1].own["mu"] < 1
    assert result.x == pytest.approx({"y1": 0, "y2": 1.5 ** (1 / 3)}, abs=1e-3)
