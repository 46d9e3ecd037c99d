"""Least squares with signs on the unknowns, as multipliers have. Dense or sparse, as the matrix is."""

from typing import Any

import numpy as np

from nlpsolve.check.deadline import require_time
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.bounded_least_squares import signed_least_squares
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.saddle_system import SaddleSystem

_MOST_EXCHANGES = 8
_FIXED = 1e30  # the ridge that keeps an unknown at 0, so that one pattern serves every exchange
_PIVOT_SHIFT = 1e-10
_NONE = np.zeros(0, np.intp)


def signed_fit(A: Any, b: Vector, signed: Mask, costs: Vector, cutoff: float) -> Vector:
    """Minimise |A w - b|**2 + |costs w|**2 with w >= 0 where `signed`.

    Singular values below `cutoff`, relative to the largest, count as zero.
    """
    require_time()
    if not isinstance(A, np.ndarray):
        return _sparse_fit(sparse.csc_array(A), b, signed, costs, cutoff)
    penalties = np.diag(costs)[costs > 0]
    target = np.concatenate((b, np.zeros(len(penalties))))
    return signed_least_squares(np.vstack([A, penalties]), target, signed, cutoff)


def _sparse_fit(A: Any, b: Vector, signed: Mask, costs: Vector, cutoff: float) -> Vector:
    """By the augmented system, with all wrong signs exchanged at once (Portugal, Judice and Vicente, 1994)."""
    height, width = A.shape
    lengths = np.sqrt((A * A).sum(axis=0) + costs**2)
    lengths[lengths == 0] = 1.0
    rows = (A.T / lengths[:, None]).tocoo()
    system = SaddleSystem(height, width, (_NONE, _NONE), (rows.row, rows.col))
    system.fill(np.zeros(0), rows.data)
    ridge, free = (costs / lengths) ** 2 + cutoff**2, np.ones(width, bool)
    w, least = np.zeros(width), cutoff * np.linalg.norm(b)
    for _ in range(_MOST_EXCHANGES):
        require_time()
        if not system.factor(1.0, np.where(free, ridge, _FIXED), _PIVOT_SHIFT):
            break
        solution = system.solve(np.concatenate((b, np.zeros(width))))[0]
        residual, w = solution[:height], solution[height:] * free
        wrong = signed & np.where(free, w < 0, rows @ residual > least)
        if not wrong.any():
            break
        free ^= wrong
    return np.where(signed, np.maximum(w, 0.0), w) / lengths
