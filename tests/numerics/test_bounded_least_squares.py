import numpy as np
from numpy.testing import assert_allclose

from nlpsolve.numerics.bounded_least_squares import bounded_least_squares


def test_orthogonal_columns_give_the_clipped_solution():
    lower, upper = np.array([0.0, 0, -1, -1]), np.ones(4)
    w = bounded_least_squares(np.diag([2.0, 1, 4, 1]), np.array([1.0, -3, -8, 5]), lower, upper)
    assert_allclose(w, [0.5, 0, -1, 1])


def test_random_problems_meet_the_optimality_conditions():
    """They are convex, so the conditions suffice. Columns are dependent, repeated, zero and badly scaled."""
    rng = np.random.default_rng(0)
    for _ in range(300):
        rows, columns = rng.integers(1, 7), rng.integers(3, 10)
        A = rng.normal(size=(rows, columns)) * 10.0 ** rng.integers(-3, 4, columns)
        A[:, 0], A[:, 1] = rng.integers(-1, 2) * A[:, 2], rng.integers(2) * A[:, 1]
        b, lower, upper = 3 * rng.normal(size=rows), -1.0 * rng.integers(2, size=columns), np.ones(columns)
        w = bounded_least_squares(A, b, lower, upper)
        pull, slack = (b - A @ w) @ A, 1e-9 * np.linalg.norm(A, axis=0)
        assert (lower <= w).all() and (w <= upper).all()
        assert (pull <= slack)[w < upper - 1e-12].all()
        assert (pull >= -slack)[w > lower + 1e-12].all()
