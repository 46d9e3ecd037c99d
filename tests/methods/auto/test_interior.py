"""The interior-point method by itself, with no other attempt to rescue it."""

import math
import time

import numpy as np
import pytest
from pytest import approx

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.check.judge import Judge
from nlpsolve.methods.auto.attempt import Budget, Run
from nlpsolve.methods.auto.interior import iteration, loop
from nlpsolve.numerics.time_limit import factorisations_until
from tests.benchmarks import scalable
from tests.benchmarks.ipopt import ipopt


def model_of(problem, **values):
    return instance_of(nlpsolve.load(problem, set=values)).model


def steps_from(judge, start, multipliers=None):
    budget = Budget("interior", 200)
    return loop.interior(
        Run(judge.model, start, multipliers, budget, judge.tolerances, math.inf, judge, judge.ordering)
    )


def run(model, start=None, multipliers=None):
    """The verdict on the last point, that point, and the number of steps."""
    start, judge = model.within_bounds(model.start) if start is None else start, Judge(model, 1e-8)
    steps, count = steps_from(judge, start, multipliers), 0
    with np.errstate(all="ignore"):
        try:
            while True:
                next(steps)
                count += 1
        except StopIteration as stop:
            return judge(stop.value.x, stop.value.multipliers), stop.value, count


@pytest.fixture
def restorations(monkeypatch):
    begun, begin = [], loop.restore
    monkeypatch.setattr(loop, "restore", lambda *given, **how: begun.append(given) or begin(*given, **how))
    return begun


@pytest.mark.parametrize("document", [scalable.network(12), scalable.field(8, 2), scalable.field(4, 3)])
def test_networks_and_fields_take_no_more_steps_than_ipopt(document):
    model = model_of(document)
    claimed, x, _, iterations, _ = ipopt(model)()
    verdict, end, steps = run(model)
    assert claimed
    assert (verdict.status, end.f) == ("optimal", approx(model.values(x)[0], rel=1e-6))
    assert steps <= iterations


def test_restoration_frees_the_jam_of_waechter_and_biegler(restorations):
    """Their example of 2000, on which steps that meet the linearised rows converge to an infeasible point."""
    model = model_of("""
        variables: {x: -2, s: {start: 1, lower: 0}, t: {start: 1, lower: 0}}
        minimize: x
        constraints: [x**2 - s == 1, x - t == 0.5]
    """)
    verdict, end, _ = run(model)
    assert (verdict.status, end.x) == ("optimal", approx([1, 0, 0.5], abs=1e-7))
    assert restorations


def test_rows_yield_where_bounds_hinder_every_step(monkeypatch):
    """Stiff lines with phase shifters, from a flat start: their linearisation asks for flows far beyond the limits."""
    model = model_of("""
        variables:
          a[1..60]: 0
          v[1..60]: {start: 1, lower: 0.9, upper: 1.1}
          p[2..60]: {start: 0, lower: -2, upper: 2}
          q[2..60]: {start: 0, lower: -2, upper: 2}
        minimize: sum((p[i] - 0.2)**2 + (v[i] - 1)**2 for i in 2..60)
        constraints:
          origin: a[1] == 0
          active[i in 2..60]: p[i] == 300*v[i]*v[i-1]*sin(a[i] - a[i-1] - 0.4*sin(i))
          reactive[i in 2..60]: q[i] == 300*(v[i]**2 - v[i]*v[i-1]*cos(a[i] - a[i-1] - 0.4*sin(i)))
    """)
    verdict, end, steps = run(model)
    assert (verdict.status, end.f) == ("optimal", approx(0, abs=1e-9))
    monkeypatch.setattr(iteration, "_PATIENCE", math.inf)
    assert steps < run(model)[2]


def test_restoration_ends_at_the_least_violation(restorations):
    model = model_of("{variables: {x: 3, y: 1}, minimize: x, constraints: [x**2 + y**2 <= 1, x + y >= 4]}")
    verdict, end, _ = run(model)
    assert (verdict.status, end.x) == ("infeasible", approx([math.sqrt(0.5)] * 2, abs=1e-4))
    assert restorations


def test_a_pool_with_redundant_rows_is_solved_from_zero():
    """Haverly's first problem, whose best profit is 400. The last rows follow from the others."""
    model = model_of("""
        variables:
          share[1..2]: {lower: 0, upper: 1}
          pooled[1..2]: {lower: 0, upper: 200}
          direct[1..2]: {lower: 0, upper: 200}
          path[1..2, 1..2]: {lower: 0, upper: 200}
        parameters: {price: [9, 15], demand: [100, 200], sulphur: [2.5, 1.5]}
        define:
          sold[j in 1..2]: path[1,j] + path[2,j] + direct[j]
        maximize: sum(price[j]*sold[j] - 6*path[1,j] - 16*path[2,j] - 10*direct[j] for j in 1..2)
        constraints:
          - sold[j] <= demand[j] for j in 1..2
          - 3*path[1,j] + path[2,j] + 2*direct[j] <= sulphur[j]*sold[j] for j in 1..2
          - path[i,j] == share[i]*pooled[j] for i in 1..2, j in 1..2
          - share[1] + share[2] == 1
          - path[1,j] + path[2,j] == pooled[j] for j in 1..2
    """)
    verdict, end, steps = run(model)
    assert verdict.status
    assert end.f == approx(-400)
    assert steps <= 50


def test_multipliers_stay_bounded_where_there_is_no_interior():
    model = model_of("""
        variables: {"x[1..3]": {start: 1, lower: 0}}
        minimize: (x[1] - 1)**2 + (x[2] - 2)**2 + (x[3] - 3)**2
        constraints: ["x[1] + x[2] == 0", "x[1]*x[3] + x[3] == 2"]
    """)
    verdict, end, _ = run(model)
    assert (verdict.status, end.x) == ("optimal", approx([0, 0, 2], abs=1e-7))
    assert abs(end.multipliers).max() < 1e7


def test_coincident_points_are_parted():
    """Four points on a sphere are furthest apart at the corners of a tetrahedron."""
    model = model_of("""
        variables: {"p[1..4, 1..3]": 0, gap: 0}
        maximize: gap
        constraints:
          - sum(p[i,k]**2 for k in 1..3) == 1 for i in 1..4
          - sum((p[i,k] - p[j,k])**2 for k in 1..3) >= gap for i in 1..4, j in 1..i-1
    """)
    assert run(model)[1].f == approx(-8 / 3)


def test_units_follow_an_objective_that_fades():
    """With equal weights the budget is shared equally. The objective falls by ten orders on the way."""
    model = model_of("""
        variables: {"c[1..20]": {start: 1, lower: 0}}
        minimize: sum(1/c[t]**2 for t in 1..20)
        constraints: ["sum(c[t] for t in 1..20) <= 2e6"]
    """)
    verdict, end, steps = run(model)
    assert (verdict.status, end.x) == ("optimal", approx([1e5] * 20))
    assert steps <= 100


def test_a_warm_start_saves_most_steps():
    document = scalable.field(8, 2)
    document["parameters"]["weight"] = 1
    document["minimize"] += " + weight*T[4, 4]/100"
    _, end, _ = run(model_of(document))
    nearby = model_of(document, weight=1.02)
    (cold, _, cold_steps), (warm, _, warm_steps) = run(nearby), run(nearby, end.x, end.multipliers)
    assert (warm.status, warm.point.f) == ("optimal", approx(cold.point.f, rel=1e-7))
    assert warm_steps <= cold_steps / 2


def test_a_factorisation_that_is_out_of_time_leaves_the_point():
    model = model_of(scalable.field(14, 3))
    with (
        factorisations_until(time.perf_counter()),
        np.errstate(all="ignore"),
        pytest.raises(StopIteration) as stop,
    ):
        next(steps_from(Judge(model, 1e-8), model.start))
    assert stop.value.value.x == approx(model.start)
