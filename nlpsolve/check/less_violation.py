"""The search for a point with less violation than a stationary point of the weighted violation has."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.deadline import require_time
from nlpsolve.check.trial_points import rays, shortest_step
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import all_finite

_WORTHWHILE = 1e-4  # the least relative fall of the violation that counts
_OVERSHOOT = 10.0  # a fall of the weighted violation, taken with its signs, that is far past the limits
_HOPELESS = 1e6  # a growth of the violation that no longer step will undo
_CORRECTIONS, _MOST_POINTS = 3, 6


def point_with_less_violation(
    candidate: Candidate, weights: Vector, directions: Iterable[Vector], lengths: tuple[float, ...]
) -> Vector | None:
    """Of the first few that are found, the one with the lowest objective. `weights` are those of all the limits."""
    found = (x for ray in rays(candidate, directions) for x in _along(candidate, weights, ray, lengths))
    return min(islice(found, _MOST_POINTS), key=lambda x: candidate.model.values(x)[0], default=None)


def _along(
    candidate: Candidate, weights: Vector, ray: Vector, lengths: tuple[float, ...]
) -> Iterator[Vector]:
    model, previous = candidate.model, candidate.x
    y, is_outward = weights[: model.m], lengths[:1] < lengths[-1:]
    for length in lengths:
        require_time()
        x = model.within_bounds(candidate.x + length * ray)
        if np.array_equal(x, previous):
            continue
        previous, (f, c) = x, model.values(x)
        if (lower := _corrected(candidate, weights, x, f, c)) is not None:
            yield lower
            continue
        is_hopeless = not model.row_misses(c).sum() <= _HOPELESS * candidate.violation
        if is_hopeless if is_outward else abs(y).dot(abs(c - candidate.c)) < _WORTHWHILE:
            return


def _corrected(candidate: Candidate, weights: Vector, x: Vector, f: float, c: Vector) -> Vector | None:
    """x; or, if it only trades one miss for another at a profit, a point beside it that shares the profit out."""
    model, y = candidate.model, weights[: candidate.model.m]
    before = model.row_misses(candidate.c)
    for corrections_left in range(_CORRECTIONS - 1, -1, -1):
        profit = float(y @ (c - candidate.c))
        if not (np.isfinite(f) and profit > _WORTHWHILE):
            break
        after = model.row_misses(c)
        if abs(y) @ after < (1 - _WORTHWHILE) * (abs(y) @ before) and after.sum() < before.sum():
            return x
        if profit > _OVERSHOOT or not corrections_left:
            break
        within = np.clip(candidate.c, model.c_lower, model.c_upper)
        targets = candidate.c + min(profit, 1.0) * (within - candidate.c)
        targets = np.where((y != 0) | (before > 0), targets, np.clip(c, model.c_lower, model.c_upper))
        rows = np.flatnonzero((targets != c) | (model.c_lower == model.c_upper))
        units = np.where(weights[model.m :] != 0, 0.0, candidate.size)
        step = units * shortest_step(model.sized_gradients(x)[1][rows] * units, (targets - c)[rows])
        if not all_finite(step):
            break
        f, c = model.values(x := model.within_bounds(x + step))
    return None
