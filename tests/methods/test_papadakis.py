from itertools import pairwise

import numpy as np
import pytest

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.methods.papadakis import AugmentedLagrangian, exponents
from nlpsolve.methods.standard_form import StandardForm
from tests.tables.liu_yuan import FOLDER as LIU_YUAN
from tests.tables.papadakis import RUNS, cut_steps, full_from


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run.label)
def test_tables_1_and_2(run):
    result = run.solve()
    assert result.expected == "pass"
    assert (result.iterations, full_from(result)) == (run.iterations, run.full_from)
    # The last run's 14 steps, one of them cut, cannot be had from the 15 evaluations printed.
    assert result.f_evals == run.f_evals + (run is RUNS[-1])


@pytest.mark.parametrize(("run", "cut"), [(RUNS[7], 2), (RUNS[9], 2), (RUNS[13], 10)])
def test_the_footnotes_name_the_only_step_that_is_cut(run, cut):
    assert cut_steps(run.solve()) == [cut]


def test_the_exponents_follow_3_9_and_are_2_otherwise():
    g = np.array([0.1, 1e-8, 0, 3, 0.5])
    rho = exponents(g, np.array([-0.1, -1e-8, 0, -3, -9]))
    assert rho == pytest.approx([*(1 + 0.5 / (1 - np.log(g[:2]))), 2, 2, 2])


def test_the_merit_functions_slope_agrees_with_differences():
    form = StandardForm(instance_of(nlpsolve.load(LIU_YUAN / "hs014.yaml")).model)
    x, d = np.array([0.5, 1.1]), np.array([0.3, -0.7])
    merit = AugmentedLagrangian(form, np.array([-1.5, 2.0]), 3.0, np.array([1.2, 1.7]))
    difference = (merit(form.values(x + 1e-6 * d)) - merit(form.values(x - 1e-6 * d))) / 2e-6
    assert merit.slope(form.differentiate(form.values(x)), d) == pytest.approx(difference)


def test_the_safeguard_refuses_steps_that_raise_both_objective_and_violation():
    def worsens(result):
        steps = pairwise(result.history)
        return any(b.objective > a.objective and b.violation > a.violation for a, b in steps)

    plain, guarded = (RUNS[8].solve(safeguard=on) for on in (False, True))
    assert worsens(plain)
    assert not worsens(guarded)
    assert guarded.expected == "pass"
