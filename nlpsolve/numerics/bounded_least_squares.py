"""Linear least squares with bounds on the unknowns. A library finds which bounds hold, and LAPACK fits the rest.

daqp is asked first, as it costs no import of SciPy. But it works on A'A, and so loses half of the digits.
"""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from nlpsolve.numerics.arrays import Mask, Matrix, Vector, all_finite, largest, norm
from nlpsolve.numerics.deferred import optimize, sparse
from nlpsolve.numerics.qp import Constraints, limit_kinds, solve_scaled_qp
from nlpsolve.numerics.saddle_system import SaddleSystem
from nlpsolve.numerics.time_limit import require_time, seconds_left

_PROXIMAL_WEIGHTS = (1e-7, 1e-10, 1e-10)  # of daqp's successive steps; they make A'A positive definite
_STATIONARY = 1e-13  # the residual's pull on an unknown, where b and the columns have length 1
_RELEASES = 2
_LAWSON_HANSON_STEPS = 30  # for each unknown
_MOST_EXCHANGES = 8
_FIXED = 1e30  # the ridge that keeps an unknown at 0, so that one pattern serves every exchange
_PIVOT_SHIFT = 1e-10


def bounded_least_squares(
    A: Matrix, b: Vector, lower: Vector, upper: Vector, cutoff: float = 1e-10
) -> Vector:
    """Minimise |A w - b| with lower <= w <= upper. The columns of A may be dependent, or zero.

    Singular values below `cutoff`, relative to the largest, count as zero.
    """
    lengths, size = np.linalg.norm(A, axis=0), float(np.linalg.norm(b)) or 1.0
    if not (all_finite(lengths) and math.isfinite(size)):
        return np.clip(0.0, lower, upper)
    lengths[lengths == 0] = 1.0
    A, b, low, high = A / lengths, b / size, lower * lengths / size, upper * lengths / size
    best, least = np.clip(0.0, low, high), math.inf
    for w in _estimates(A, b, low, high, cutoff):
        residual = b - A.dot(w)
        pull, length = residual.dot(A), float(np.linalg.norm(residual))
        excused = _STATIONARY * max(1.0, norm(w)) + cutoff * length
        is_optimal = largest(np.maximum(pull * (w < high), -pull * (w > low))) <= excused
        if is_optimal or length < least:
            best, least = w, length
        if is_optimal:
            break
    return np.where(
        best == low, lower, np.where(best == high, upper, np.clip(best * size / lengths, lower, upper))
    )


def signed_least_squares(
    A: Any, b: Vector, signed: Mask, cutoff: float, costs: Vector | None = None
) -> Vector:
    """Minimise |A w - b|**2 + |costs w|**2 with w >= 0 where `signed`. A is dense or sparse."""
    require_time()
    costs = np.zeros(len(signed)) if costs is None else costs
    if not isinstance(A, np.ndarray):
        return _sparse_fit(sparse.csc_array(A), b, signed, costs, cutoff)
    penalties = np.diag(costs)[costs > 0]
    A, b = np.vstack([A, penalties]), np.concatenate((b, np.zeros(len(penalties))))
    return bounded_least_squares(A, b, np.where(signed, 0.0, -np.inf), np.full(len(signed), np.inf), cutoff)


def _sparse_fit(A: Any, b: Vector, signed: Mask, costs: Vector, cutoff: float) -> Vector:
    """By the augmented system, with all wrong signs exchanged at once (Portugal, Judice and Vicente, 1994)."""
    height, width = A.shape
    lengths = np.sqrt((A * A).sum(axis=0) + costs**2)
    lengths[lengths == 0] = 1.0
    rows = (A.T / lengths[:, None]).tocoo()
    system = SaddleSystem(height, width, (np.zeros(0, np.intp),) * 2, (rows.row, rows.col))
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


def _estimates(A: Matrix, b: Vector, low: Vector, high: Vector, cutoff: float) -> Iterator[Vector]:
    """Ever more costly ones, all within the bounds."""
    fitted = _fitted(A, b, np.clip(0.0, low, high), low < high, low, high, cutoff)
    yield fitted
    gram, bounds = A.T.dot(A), Constraints(np.zeros((0, len(low))), low, high, limit_kinds(low, high))
    w = np.clip(0.0, low, high)
    for weight in _PROXIMAL_WEIGHTS:
        H, g = gram + weight * np.eye(len(w)), -b.dot(A) - weight * w
        outcome, found, pressing = solve_scaled_qp(H, g, bounds, False, time.perf_counter() + seconds_left())
        if outcome != "solved":
            break
        w = np.where(pressing > 0, low, np.where(pressing < 0, high, np.clip(found, low, high)))
        yield (fitted := _fitted(A, b, w, pressing == 0, low, high, cutoff))
    for _ in range(_RELEASES):  # daqp may have held a few too many
        pull = (b - A.dot(fitted)).dot(A)
        free = ((fitted > low) | (pull > _STATIONARY)) & ((fitted < high) | (pull < -_STATIONARY))
        yield (fitted := _fitted(A, b, fitted, free, low, high, cutoff))
    if seconds_left() > 0:
        yield _by_scipy(A, b, low, high)


def _fitted(A: Matrix, b: Vector, w: Vector, free: Mask, low: Vector, high: Vector, cutoff: float) -> Vector:
    """The best fit of the free unknowns, from w; and again, with those that overshoot held at their bounds."""
    for _ in range(2):
        fitted = w.copy()
        fitted[free] += np.linalg.lstsq(A[:, free], b - A.dot(w), rcond=cutoff)[0]
        outside = (fitted < low) | (fitted > high)
        if not outside.any():
            break
        w, free = np.where(outside, np.clip(fitted, low, high), w), free & ~outside
    return np.clip(fitted, low, high)


def _by_scipy(A: Matrix, b: Vector, low: Vector, high: Vector) -> Vector:
    w, free = np.clip(0.0, low, high), low < high
    if (np.isinf(high) & (np.isinf(low) | (low == 0))).all():  # its compiled solver takes w >= 0 alone
        unsigned, most = np.isinf(low), _LAWSON_HANSON_STEPS * len(w)
        with suppress(RuntimeError):  # it has cycled
            parts = optimize.nnls(np.hstack([A, -A[:, unsigned]]), b, maxiter=most)[0]
            w = parts[: len(w)]
            w[unsigned] -= parts[len(w) :]
    else:
        rest = b - A[:, ~free].dot(w[~free])
        w[free] = optimize.lsq_linear(A[:, free], rest, (low[free], high[free]), "bvls", tol=_STATIONARY).x
    return np.clip(w, low, high)
