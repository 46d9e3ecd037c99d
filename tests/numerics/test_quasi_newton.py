import numpy as np
import pytest

from nlpsolve.numerics.quasi_newton import bfgs, damped_bfgs, dfp

B = np.array([[2.0, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])
s, y = np.array([1.0, -2, 0.5]), np.array([3.0, -1, 1])


@pytest.mark.parametrize("update", [bfgs, damped_bfgs, dfp])
def test_the_secant_equation_holds_and_the_matrix_stays_positive_definite(update):
    new = update(B, s, y)
    assert new @ s == pytest.approx(y)
    assert np.array_equal(new, new.T)
    assert np.linalg.eigvalsh(new).min() > 0


def test_dfp_is_bfgs_on_the_inverse():
    assert np.linalg.inv(dfp(B, s, y)) == pytest.approx(bfgs(np.linalg.inv(B), y, s))


@pytest.mark.parametrize("update", [bfgs, dfp])
def test_negative_curvature_and_empty_steps_are_skipped(update):
    assert update(B, s, -y) is B
    assert update(B, 0 * s, y) is B


def test_damping_keeps_a_fifth_of_the_curvature():
    assert s @ damped_bfgs(B, s, -y) @ s == pytest.approx(0.2 * s @ B @ s)
