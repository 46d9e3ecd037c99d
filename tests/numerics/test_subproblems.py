import numpy as np
import pytest

from nlpsolve.numerics.subproblems import (
    reduce_violation,
    reduce_violation_within,
    solve_linearised,
    solve_linearised_dual,
)


def random_rows(rng):
    n, m = rng.integers(1, 5), rng.integers(1, 7)
    root = rng.normal(size=(n, n))
    return root @ root.T + 0.1 * np.eye(n), rng.normal(size=m), rng.normal(size=(m, n)), rng.random(m) < 0.3


@pytest.mark.parametrize("order", [1, np.inf])
def test_no_point_nearby_beats_the_penalty_subproblems_answer(order):
    rng = np.random.default_rng(2)
    for _ in range(150):
        B, c, A, equal = random_rows(rng)
        c, r = c * 10 ** rng.uniform(-6, 1), 10 ** rng.uniform(-2, 3)
        d = reduce_violation(B, r, c, A, equal, order)
        moves = rng.normal(size=(300, len(d))) * abs(c).max() * 10 ** rng.uniform(-5, 0, (300, 1))
        points = np.vstack([d, d + moves])
        rows = c + points @ A.T
        violations = np.linalg.norm(np.where(equal, rows, np.minimum(rows, 0)), order, axis=1)
        psi = (points @ B * points).sum(axis=1) / 2 + r * violations
        assert psi[0] <= psi.min() + 1e-7 * r * abs(c).max()


@pytest.mark.parametrize(("r", "expected"), [(0.1, -0.1 * (np.e + 1)), (100, 1 / np.e - 1)])
def test_the_two_cases_of_liu_and_yuans_formula_2_19(r, expected):
    c, A = np.array([1 - np.e, 1]), np.array([[-np.e], [1]])
    assert reduce_violation(np.eye(1), r, c, A, np.ones(2, bool), 1) == pytest.approx([expected])


@pytest.mark.parametrize("order", [1, np.inf])
def test_no_point_of_the_ball_beats_the_bounded_subproblems_answer(order):
    rng, on_sphere = np.random.default_rng(4), 0
    for _ in range(12):
        B, c, A, equal = random_rows(rng)
        radius, r = 10 ** rng.uniform(-2, 0.5), 10 ** rng.uniform(-1, 3)
        d = reduce_violation_within(radius, B, r, c, A, equal, order)
        points = np.vstack(
            [d, d + rng.normal(size=(300, len(d))) * radius * 10 ** rng.uniform(-4, 0, (300, 1))]
        )
        points /= np.maximum(np.linalg.norm(points, axis=1, keepdims=True) / radius, 1)
        rows = c + points @ A.T
        violations = np.linalg.norm(np.where(equal, rows, np.minimum(rows, 0)), order, axis=1)
        psi = (points @ B * points).sum(axis=1) / 2 + r * violations
        assert np.linalg.norm(d) <= radius and psi[0] <= psi.min() + 1e-5 * r * radius
        on_sphere += np.linalg.norm(d) > 0.999 * radius
    assert 2 < on_sphere < 12


def test_the_dual_agrees_with_the_primal():
    rng, statuses = np.random.default_rng(3), set()
    for _ in range(150):
        B, c, A, equal = random_rows(rng)
        data = B, rng.normal(size=len(B)), c, A, equal
        primal, dual = solve_linearised(*data), solve_linearised_dual(*data)
        assert dual.status == primal.status
        assert dual.step == pytest.approx(primal.step, rel=1e-6, abs=1e-7)
        statuses.add(dual.status)
    assert statuses == {"solved", "infeasible"}
