"""Points near a candidate, and bringing them back onto the constraints, to see whether one is better."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.deadline import require_time
from nlpsolve.check.kkt_system import kkt_system
from nlpsolve.check.tolerances import EPSILON
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Mask, Matrix, Vector
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.small_arrays import all_finite, largest

CLOSE_MISS = (
    1e-6  # of a row. Far out, a slight share of its scale may be worth more than all there is to gain
)
_MOST_CORRECTIONS = 8
_ON_A_BOUND = 1e-6  # of a large step
_ON_A_ROW = 1e-10  # of the row's change over a large step
_CONTRACTION = 0.2  # of the miss by each later correction; slower ones would not finish
_FREE_CORRECTIONS = 2  # that may even double the miss, as they meet further rows
_LARGEST_SVD, _RANK_CUTOFF = 400, 1e-10  # entries of a Jacobian; its least singular value, of the largest
_RIDGE = 1e-13  # on the normal equations, which serve a larger one
_TINY = 1e-300
_MIXTURES, _MOST_ALONE = 4, 30


def trial_points(
    candidate: Candidate, directions: Iterable[Vector], lengths: tuple[float, ...]
) -> Iterator[Vector]:
    """Points within the bounds, both ways along each direction, at lengths relative to the point's size."""
    for ray in rays(candidate, directions):
        for length in lengths:
            yield candidate.model.within_bounds(candidate.x + length * ray)


def rays(candidate: Candidate, directions: Iterable[Vector]) -> Iterator[Vector]:
    """Large steps, both ways along each direction."""
    model, x = candidate.model, candidate.x
    near = _ON_A_BOUND * candidate.size
    inward = (x - model.lower <= near) * 1.0 - (model.upper - x <= near)
    for direction in directions:
        if not direction.any():
            continue
        direction = direction / abs(direction / candidate.size).max()
        yield from (direction, -direction)
        if (pushes := inward * direction).min() < 0 < pushes.max():  # either way would leave some bound
            yield np.where(inward != 0, inward * abs(direction), direction)


def everyday_directions(candidate: Candidate) -> Iterator[Vector]:
    """Some mixtures of all the variables and, if they are few, each alone."""
    n = candidate.model.n
    yield from (scattered(k, n) * candidate.size for k in range(_MIXTURES))
    yield from np.eye(n) if n <= _MOST_ALONE else ()


def lower_point(
    candidate: Candidate, points: Iterable[Vector], y: Vector, held: Mask, margin: float
) -> Vector | None:
    """The first of the points that, back on the constraints, is lower by more than the margin and rounding."""
    model, target = candidate.model, candidate.f - margin
    pressing = y * held[: model.m]
    for trial in points:
        require_time()
        f, c = model.values(trial)
        # Bringing it back would change f by about this, so most points need no more work.
        if not f - pressing.dot(c - candidate.c) < target:
            continue
        if (x := restored(candidate, trial, held)) is None:
            continue
        x = closer if (closer := restored(candidate, x, held, CLOSE_MISS)) is not None else x
        f, c = model.values(x)
        f += float(abs(y) @ abs(_misses(candidate, c, held)))
        if f < target and f + rounding_errors(model, x, with_rows=False)[0] + candidate.f_error < target:
            return x
    return None


def restored(candidate: Candidate, x: Vector, held: Mask, largest_miss: float = np.inf) -> Vector | None:
    """x, with the held rows back at the candidate's levels and the others within their limits.

    A row may be missed by a slight share of its scale, up to `largest_miss`, and by its rounding.
    """
    model, worst = candidate.model, np.inf
    rows, pinned = held[: model.m], held[model.m :]  # each limit that is met on the way joins them
    for k in range(_MOST_CORRECTIONS):
        require_time()
        misses = _misses(candidate, model.values(x)[1], held)
        if not misses.any():
            return x
        J = model.sized_gradients(x)[1]
        abs_J, size = abs(J), np.maximum(abs(x), 1.0)
        allowed = _ON_A_ROW * np.minimum(candidate.limit_scales[: model.m], abs_J.dot(size))
        allowed = np.minimum(allowed, largest_miss)
        rounding = 4 * EPSILON * (abs_J.dot(abs(x)) + abs(candidate.c))
        excess = largest(abs(misses) / (allowed + rounding + _TINY))
        if excess <= 1:
            return x
        if not excess < worst:
            break
        worst = excess * (2.0 if k < _FREE_CORRECTIONS else _CONTRACTION)
        rows, units = rows | (misses != 0), np.where(pinned, 0.0, size)
        chosen = np.flatnonzero(rows)
        if not all_finite(step := units * shortest_step(J[chosen] * units, misses[chosen])):
            break
        x = model.within_bounds(unbounded := x - step)
        pinned = pinned | (x != unbounded)
    return None


def shortest_step(J: Any, changes: Vector) -> Vector:
    """The d of least norm with J d = changes, as nearly as the rows agree."""
    n = J.shape[1]
    if isinstance(J, np.ndarray):
        return _dense_shortest_step(J, changes)
    system = kkt_system(sparse.csr_array((n, n)), J, np.ones(n), np.zeros(n), np.zeros(len(changes)))
    system.factor(np.ones(n))
    return system.solve(np.zeros(n), changes * (abs(J) @ np.ones(n) > 0))[0]


def _dense_shortest_step(J: Matrix, changes: Vector) -> Vector:
    weights = 1 / np.maximum(abs(J).sum(axis=1), _TINY)
    J, changes = J * weights[:, None], changes * weights
    if not all_finite(J):
        J = np.nan_to_num(J)
    m, n = J.shape
    if m * n <= _LARGEST_SVD:
        return np.linalg.lstsq(J, changes, rcond=_RANK_CUTOFF)[0]
    if m > n:
        return np.linalg.solve(J.T.dot(J) + _RIDGE * np.eye(n), changes.dot(J))
    return np.linalg.solve(J.dot(J.T) + _RIDGE * np.eye(m), changes * J.any(axis=1)).dot(J)


def _misses(candidate: Candidate, c: Vector, held: Mask) -> Vector:
    model = candidate.model
    return c - np.where(held[: model.m], candidate.c, np.minimum(np.maximum(c, model.c_lower), model.c_upper))
