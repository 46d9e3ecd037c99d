import math

import numpy as np
from numpy.testing import assert_allclose

from nlpsolve.numerics.qp import (
    Constraints,
    limit_kinds,
    solve_elastic_qp,
    solve_scaled_qp,
    solve_stabilised_qp,
)

FREE = np.full(2, np.inf)


def equalities(A, b):
    lower, upper = np.append(-FREE, b), np.append(FREE, b)
    return Constraints(np.array(A, float), lower, upper, limit_kinds(lower, upper))


def test_elastic_equalities_give_ridge_regression():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(5, 2)), rng.normal(size=5)
    d = solve_elastic_qp(0.3 * np.eye(2), np.zeros(2), *equalities(A, b)[:3], math.inf)
    assert_allclose(d, np.linalg.solve(A.T @ A + 0.3 * np.eye(2), A.T @ b))


def test_bounds_stay_hard_and_a_row_that_is_met_costs_nothing():
    lower, upper = np.array([-1.0, -1, 9, -5]), np.array([1.0, 1, np.inf, 5])
    d = solve_elastic_qp(np.eye(2), np.array([0, -0.5]), np.eye(2), lower, upper, math.inf)
    assert_allclose(d, [1, 0.5])


def test_dependent_rows_are_met_unless_they_conflict():
    A, g = [[0.6, 0.8]] * 3, np.zeros(2)
    d, y = solve_stabilised_qp(np.eye(2), g, equalities(A, [5, 5, 5 + 1e-10]), math.inf)
    assert_allclose([*d, y.sum()], [3, 4, 5], rtol=1e-6)
    assert solve_stabilised_qp(np.eye(2), g, equalities(A, [5, 5, 6]), math.inf) is None


def test_a_long_program_stops_at_its_deadline():
    n = 150
    box = Constraints(np.zeros((0, n)), -np.ones(n), np.ones(n), np.zeros(n, np.int32))
    H, g = np.eye(n) + 1e-3, np.full(n, 5.0)
    assert solve_scaled_qp(H, g, box, True, math.inf)[0] == "solved"
    assert solve_scaled_qp(H, g, box, True, 0.0)[0] == "failed"
