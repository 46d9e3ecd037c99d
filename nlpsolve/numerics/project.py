"""The way back onto constraints: Gauss-Newton steps of least length, within bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.numerics.arrays import TINY, Indices, Matrix, Vector, all_finite, largest
from nlpsolve.numerics.kkt import Ordering, kkt_system
from nlpsolve.numerics.time_limit import require_time

_MOST_CORRECTIONS = 8
_FREE_CORRECTIONS = 2  # that may even double the miss, as they meet further rows
_CONTRACTION = 0.2  # of the miss by each later correction; slower ones would not finish
_ROUNDING = 1e-15  # of a row's terms
_LARGEST_SVD, _RANK_CUTOFF = 400, 1e-10  # entries of a Jacobian; its least singular value, of the largest
_RIDGE = 1e-13  # on the normal equations, which serve a larger one


class Rows(NamedTuple):
    """low <= levels(x) <= high, with lower <= x <= upper."""

    levels: Callable[[Vector], Vector]
    slopes: Callable[[Vector], Any]  # dense or sparse
    low: Vector
    high: Vector
    lower: Vector
    upper: Vector
    ordering: Ordering | None = None


def project(rows: Rows, x: Vector, units: Vector, share: float, most: Vector | float) -> tuple[Vector, bool]:
    """A point near x that meets the rows, and whether it was reached. Variables whose `units` are 0 stay.

    Beyond its rounding, a row may be missed by a `share` of its change over the units, up to `most`.
    """
    chosen, free, worst = rows.low == rows.high, units, np.inf  # each limit that is met on the way stays met
    for k in range(_MOST_CORRECTIONS):
        require_time()
        levels = rows.levels(x)
        misses = levels - np.minimum(np.maximum(levels, rows.low), rows.high)
        if not misses.any():
            return x, True
        J = rows.slopes(x)
        abs_J = abs(J)
        rounding = _ROUNDING * (abs_J.dot(abs(x)) + abs(levels)) + TINY
        excess = largest(abs(misses) / (np.minimum(share * abs_J.dot(units), most) + rounding))
        if excess <= 1 or not excess < worst:
            return x, bool(excess <= 1)
        worst, chosen = excess * (2.0 if k < _FREE_CORRECTIONS else _CONTRACTION), chosen | (misses != 0)
        if not all_finite(step := shortest_step(J, chosen.nonzero()[0], misses, free, rows.ordering)):
            break
        x = np.minimum(np.maximum(unbounded := x - step, rows.lower), rows.upper)
        free = free * (x == unbounded)
    return x, False


def shortest_step(
    J: Any, rows: Indices, changes: Vector, units: Vector, ordering: Ordering | None = None
) -> Vector:
    """The d of least norm |d/units| that makes the `changes` in those rows, as nearly as they agree."""
    if isinstance(J, np.ndarray):
        return units * _least_norm(J[rows] * units, changes[rows])
    scaled, ones = J.tocsr(copy=True), np.ones(len(units))
    scaled.data *= units[scaled.indices]
    rows = rows[(abs(scaled) @ ones > 0)[rows]]
    system = kkt_system(None, scaled, rows, ones, 0.0, 0.0, ordering)
    system.factor(1.0)
    return units * system.solve(0 * ones, changes[rows])[0]


def _least_norm(J: Matrix, changes: Vector) -> Vector:
    weights = 1 / np.maximum(abs(J).sum(axis=1), TINY)
    J, changes = J * weights[:, None], changes * weights
    if not all_finite(J):
        J = np.nan_to_num(J)
    m, n = J.shape
    if m * n <= _LARGEST_SVD:
        return np.linalg.lstsq(J, changes, rcond=_RANK_CUTOFF)[0]
    if m > n:
        return np.linalg.solve(J.T.dot(J) + _RIDGE * np.eye(n), changes.dot(J))
    return np.linalg.solve(J.dot(J.T) + _RIDGE * np.eye(m), changes * J.any(axis=1)).dot(J)
