"""A model that is rebound gives what one that is bound afresh gives."""

import numpy as np
import pytest

import nlpsolve
from nlpsolve.api import instance_of

TEXT = """
parameters: {N: 3, a: 2, b: a + 1, cap: 9, floor: -4, w: [5, 7, 8, 9], pin: 1}
variables:
  x[1..N]: {start: a, lower: floor, upper: 6}
  z: {start: 1, lower: 1, upper: pin}
define: {load: 'sum(w[i]*x[i] for i in 1..N)/b'}
residuals: ['a*x[1] - z', 'x[2]*x[3] - b', 'log(b + load**2)']
constraints:
  - load <= cap
  - Abs(x[1] - a) + x[2]**2 <= 30
  - (a - 2)*x[3]**2 == 0
"""
CHANGES = [{"cap": 3}, {"a": 0.5}, {"floor": 1}, {"w[2]": -1}, {"x[1]": 4}, {"pin": 2}, {"N": 4}, {"a": 2}]


def numbers_of(problem):
    model = instance_of(problem).model
    x, y = np.linspace(0.5, 1.5, model.n), np.linspace(-1, 2, model.m)
    return [
        model.start, *model.limits, *model.values(x), *model.gradients(x), model.hessian(x, y), model.residuals(x),
        model.definitions.values(model.with_fixed(x)), model.always_true.rows if model.always_true else [],
    ]  # fmt: skip


@pytest.mark.parametrize("seed", range(4))
def test_no_order_of_changes_leaves_a_trace(seed):
    problem, settings = nlpsolve.load(TEXT), {}
    for at in np.random.default_rng(seed).permutation(len(CHANGES)):
        earlier, before = problem, numbers_of(problem)
        settings |= CHANGES[at]
        problem = problem.with_values(CHANGES[at])
        np.testing.assert_equal(numbers_of(problem), numbers_of(nlpsolve.load(TEXT, set=settings)))
        np.testing.assert_equal(numbers_of(earlier), before)


def test_patterns_are_shared_unless_the_structure_changes():
    problem = nlpsolve.load(TEXT)
    pattern = instance_of(problem).model.jacobian_pattern
    assert instance_of(problem.with_values({"a": 3})).model.jacobian_pattern is pattern
    assert instance_of(problem.with_values({"pin": 3})).model.jacobian_pattern is not pattern


def test_a_value_that_cannot_be_is_refused_with_its_line():
    with pytest.raises(nlpsolve.ProblemError, match="cross") as caught:
        nlpsolve.load(TEXT).with_values({"floor": 7})
    assert (caught.value.file, caught.value.line) == ("<text>", 4)
