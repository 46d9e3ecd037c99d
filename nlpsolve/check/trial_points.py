"""Points near a candidate, and bringing them back onto the constraints, to see whether one is better."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.kkt_system import kkt_system
from nlpsolve.check.tolerances import EPSILON
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.small_arrays import all_finite, largest

_MOST_CORRECTIONS = 8
_ON_A_BOUND = 1e-6  # of a large step
_ON_A_ROW = 1e-10  # of the row's change over a large step
_MIXTURES, _MOST_ALONE = 4, 30


def trial_points(
    candidate: Candidate, directions: Iterable[Vector], lengths: tuple[float, ...]
) -> Iterator[Vector]:
    """Points within the bounds, both ways along each direction, at lengths relative to the point's size."""
    model, x = candidate.model, candidate.x
    near = _ON_A_BOUND * candidate.size
    inward = (x - model.lower <= near) * 1.0 - (model.upper - x <= near)
    for direction in directions:
        if not direction.any():
            continue
        direction = direction / abs(direction / candidate.size).max()
        ways = [direction, -direction]
        if (pushes := inward * direction).min() < 0 < pushes.max():  # either way would leave some bound
            ways.append(np.where(inward != 0, inward * abs(direction), direction))
        for way in ways:
            for length in lengths:
                yield model.within_bounds(x + length * way)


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
        f, c = model.values(trial)
        # Bringing it back would change f by about this, so most points need no more work.
        if not f - pressing.dot(c - candidate.c) < target:
            continue
        if (x := restored(candidate, trial, held)) is None:
            continue
        f, c = model.values(x)
        f += abs(y) @ abs(_misses(candidate, c, held))
        if f < target and f + rounding_errors(model, x, with_rows=False)[0] + candidate.f_error < target:
            return x
    return None


def restored(candidate: Candidate, x: Vector, held: Mask) -> Vector | None:
    """x, with the held rows back at the candidate's levels and the others within their limits."""
    model, worst = candidate.model, np.inf
    for _ in range(_MOST_CORRECTIONS):
        misses = _misses(candidate, model.values(x)[1], held)
        if not misses.any():
            return x
        J = model.sized_gradients(x)[1]
        allowed = _ON_A_ROW * np.minimum(candidate.reach[: model.m], abs(J) @ np.maximum(abs(x), 1.0))
        excess = largest(
            abs(misses) / (allowed + 4 * EPSILON * (abs(J) @ abs(x) + abs(candidate.c)) + 1e-300)
        )
        if excess <= 1:
            return x
        if not excess < worst:
            break
        rows, worst = np.flatnonzero(held[: model.m] | (misses != 0)), 2 * excess
        units = np.where(held[model.m :], 0.0, np.maximum(abs(x), np.minimum(candidate.size, 1.0)))
        if not all_finite(step := units * shortest_step(J[rows] * units, misses[rows])):
            break
        x = model.within_bounds(x - step)
    return None


def shortest_step(J: Any, changes: Vector) -> Vector:
    """The d of least norm with J d = changes, as nearly as the rows agree."""
    n = J.shape[1]
    if isinstance(J, np.ndarray):
        weights = 1 / np.maximum(abs(J).sum(axis=1), 1e-300)
        return np.linalg.lstsq(np.nan_to_num(J * weights[:, None]), changes * weights, rcond=1e-10)[0]
    system = kkt_system(sparse.csr_array((n, n)), J, np.ones(n), np.zeros(n), np.zeros(len(changes)))
    system.factor(np.ones(n))
    return system.solve(np.zeros(n), changes * (abs(J) @ np.ones(n) > 0))[0]


def _misses(candidate: Candidate, c: Vector, held: Mask) -> Vector:
    model = candidate.model
    return c - np.where(held[: model.m], candidate.c, np.clip(c, model.c_lower, model.c_upper))
