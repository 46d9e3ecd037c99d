import numpy as np
import pytest

from nlpsolve.numerics.convexify import convexify


def newton_step(H, A):
    system = np.block([[H, A.T], [A, np.zeros((len(A), len(A)))]])
    return np.linalg.solve(system, np.arange(len(system)))[: len(H)]


def test_a_positive_definite_hessian_is_kept_in_any_units():
    H = np.diag([1e-12, 1e6])
    assert convexify(H, np.zeros((0, 2)), 1.0) is H


def test_newtons_step_survives_where_only_the_reduced_hessian_is_positive():
    H, A = np.array([[0.0, 1, 0], [1, 0, 2], [0, 2, -3]]), np.array([[1.0, -1, 0], [0, 0, 5]])
    B = convexify(H, np.vstack([A, 2 * A[0]]), 1e-3)
    assert np.linalg.eigvalsh(B).min() > 0
    assert newton_step(B, A) == pytest.approx(newton_step(H, A))


def test_negative_curvature_is_mirrored_and_none_gets_the_floor():
    assert convexify(np.diag([2.0, -3, 0]), np.zeros((0, 3)), 0.1) == pytest.approx(np.diag([2, 3, 0.1]))
