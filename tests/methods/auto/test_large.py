"""The interior-point method and the sparse check, on problems with known limits as the grid is refined."""

import math
from pathlib import Path

import pytest

import nlpsolve

EXAMPLES = Path(__file__).parents[3] / "problems" / "examples"


def test_a_cable_tends_to_the_catenary():
    result = nlpsolve.solve(nlpsolve.load(EXAMPLES / "cable.yaml", set={"N": 2000}))
    assert (result.status, result.strict_minimum) == ("optimal", True)
    assert result.x["y[1000]"] == pytest.approx(1 - math.cosh(1), abs=1e-6)


def test_free_final_time_gives_the_bang_bang_answer():
    result = nlpsolve.solve("""
        parameters: {N: 1000}
        variables: {T: {start: 1, lower: 0.1}, "p[0..N]": 0, "v[0..N]": 0, "u[1..N]": {lower: -1, upper: 1}}
        minimize: T
        constraints:
          - p[k] == p[k-1] + T/N*(v[k-1] + v[k])/2 for k in 1..N
          - v[k] == v[k-1] + T/N*u[k] for k in 1..N
          - v[k*N] == 0 for k in 0..1
          - p[k*N] == k for k in 0..1
    """)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(2, abs=1e-6)


def large(objective, *constraints, start=0):
    return {
        "parameters": {"N": 600},
        "variables": {"x[1..N]": start},
        "minimize": objective,
        "constraints": list(constraints),
    }


def test_a_large_saddle_is_left():
    result = nlpsolve.solve(large("sum(x[i]**4/4 - x[i]**2/2 for i in 1..N)"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-150))


def test_large_dependent_equalities():
    total = "sum(x[i] for i in 1..N)"
    result = nlpsolve.solve(
        large("sum(x[i]**2 for i in 1..N)", "x[i] == 2 for i in 1..N/2", f"{total} == N", f"2*{total} == 2*N")
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(1200))


def test_a_large_conflict_is_named():
    result = nlpsolve.solve(large("x[1]", "x[i+1] >= x[i] + 1 for i in 1..N-1", "x[3] <= x[1]"))
    assert result.status == "infeasible"
    assert all(name in result.message for name in ("c1[1]", "c1[2]", "c2"))
    assert "c1[3]" not in result.message


def test_a_large_runaway_is_named():
    result = nlpsolve.solve(large("sum((x[i] - 1)**2 for i in 2..N) - x[1]", "x[1] >= x[2]"))
    assert result.status == "unbounded"
    assert "x[1] runs away" in result.message


def test_a_large_l1_fit():
    result = nlpsolve.solve(large("sum(Abs(x[i] - 2) + x[i]**2/4 for i in 1..N)"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(600))


def test_the_interior_point_method_alone_on_a_small_problem():
    result = nlpsolve.solve(EXAMPLES / "equilibrium.yaml", option={"first": "interior"})
    assert result.expected == "pass"
    assert {row.own["attempt"] for row in result.history} == {"interior"}


def test_a_dense_method_refuses_a_large_problem_and_names_auto():
    with pytest.raises(nlpsolve.ProblemError, match="-m auto"):
        nlpsolve.solve(EXAMPLES / "cable.yaml", method="liu-yuan")
