import numpy as np
import pytest

from nlpsolve.numerics.qp import solve_qp

INF = np.inf


def solve(H, g, A, *limits):
    return solve_qp(*(np.array(part, float) for part in (H, g, np.reshape(A, (-1, len(g))), *limits)))


def planted(rng, condition):
    """A QP built round a chosen answer, with rows of wild lengths and every kind of limit."""
    n = rng.integers(2, 8)
    m = rng.integers(1, n)
    Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
    H = Q * np.geomspace(1, condition, n) @ Q.T * 10 ** rng.uniform(-5, 5)
    lengths = 10 ** rng.uniform(-7, 5, m)
    A, d, side = rng.normal(size=(m, n)) * lengths[:, None], rng.normal(size=n), rng.integers(-1, 2, m)
    y = side * rng.uniform(0.1, 1, m) * H.max() / lengths
    equal = rng.random(m) < 0.3
    lower = A @ d - np.where(equal | (side > 0), 0, lengths)
    upper = A @ d + np.where(equal | (side < 0), 0, INF)
    return ((H + H.T) / 2, y @ A - H @ d, A, lower, upper), d, y


@pytest.mark.parametrize("condition", [1, 1e4, 1e8])
def test_finds_a_planted_answer_whatever_the_scales(condition):
    rng = np.random.default_rng(1)
    for _ in range(100):
        qp, d, y = planted(rng, condition)
        found = solve_qp(*qp)
        assert found.step == pytest.approx(d, abs=1e-9 + 1e-12 * condition)
        assert found.multipliers @ qp[2] == pytest.approx(y @ qp[2], abs=1e-6 * qp[0].max())


def test_multipliers_are_positive_at_lower_limits_and_negative_at_upper_ones():
    found = solve(np.eye(3), [2, -5, 0], [0, 0, 2], [-1, -INF, -INF, 4], [INF, 3, INF, 6])
    assert found.step == pytest.approx([-1, 3, 2])
    assert found.multipliers == pytest.approx([1, -2, 0, 1])


def test_without_limits_it_gives_newtons_step():
    assert solve([[2, 0], [0, 4]], [2, -2], [], [], []).step == pytest.approx([-1, 0.5])


@pytest.mark.parametrize("angle", [0, 1e-12, 1e-9, 1e-7, 1e-6])
def test_nearly_dependent_equalities_are_met(angle):
    found = solve(np.eye(3), [0, 0, 1], [[1, 0, 0], [1, angle, 0]], [1, 1], [1, 1])
    assert found.step == pytest.approx([1, 0, -1], abs=1e-8)


@pytest.mark.parametrize(
    ("A", "lower", "upper"),
    [
        ([[1, 1], [2, 2]], [1, 3], [1, 3]),
        ([[1, 1], [1, 1]], [1, -INF], [INF, 0]),
        ([[0, 0]], [1], [1]),
        ([[1, 0], [0, 1], [1, 1]], [1, 1, 3], [1, 1, 3]),
    ],
)
def test_conflicting_rows_are_infeasible(A, lower, upper):
    assert solve(np.eye(2), [1, 0], A, lower, upper).status == "infeasible"


def test_a_row_of_rounding_noise_constrains_nothing():
    assert solve(np.eye(2), [1, 1], [4e-15, 0], [0], [0]).step == pytest.approx([-1, -1])


@pytest.mark.parametrize("place", range(5))
def test_nan_is_never_solved(place):
    data = [np.eye(2), np.ones(2), np.ones((1, 2)), np.zeros(1), np.ones(1)]
    data[place].flat[0] = np.nan
    assert not solve_qp(*data).solved


def test_an_indefinite_hessian_fails():
    assert solve([[1, 0], [0, -1]], [1, 1], [1, 0], [0], [1]).status == "failed"


def test_variables_in_wildly_different_units():
    unit = np.array([1e-6, 1, 1e8])
    found = solve(np.diag(unit**-2), [0, 0, 0], 1 / unit, [-INF, -INF, -INF, 3], [INF, INF, 0.5e8, 3])
    assert found.step / unit == pytest.approx([1.25, 1.25, 0.5])
