"""Searches for a point with less violation than a stationary point of the weighted violation has."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from nlpsolve.check.newton import Newton
from nlpsolve.check.point import Point
from nlpsolve.check.probes.site import MOST_ALONE, everyday_directions, rays
from nlpsolve.check.second_order import Modes
from nlpsolve.check.tolerances import REACHED, STEADY, WORTHWHILE
from nlpsolve.model.saturation import unsaturated_points
from nlpsolve.numerics.arrays import Vector, norm
from nlpsolve.numerics.project import shortest_step
from nlpsolve.numerics.time_limit import require_time

# Lengths of trial steps, in large steps. Without curvature, nothing tells how far to go.
_SHORT = tuple(3.0**-power for power in range(30))
LONG = tuple(3.0**power for power in range(1, 60))

_Search = tuple[Iterable[Vector], tuple[float, ...]]  # directions, and lengths


def searches(newton: Newton, shape: Modes, is_held: bool) -> Iterator[_Search]:
    """`newton` is the step on the weighted violation. `is_held` says that some row in the conflict has a slope."""
    point, model, H, step = newton.point, newton.point.model, newton.H, newton.step
    y, is_positive = newton.active.multipliers[: model.m], newton.damping is None
    yield shape.negative, _SHORT
    if model.has_corners or not (is_held or is_positive):
        yield everyday_directions(point), _SHORT[:3]
    ahead = model.sized_hessian(newton.x, y, 0.0)
    doubtful = [*shape.mixtures, step * (ahead.diagonal() < (1 - STEADY) * H.diagonal())]
    doubtful += [step] if step @ ahead @ step < (1 - STEADY) * (step @ H @ step) else []
    if not is_positive:  # in a mixture, one variable's rise may hide another's fall
        beside = model.within_bounds(point.x + _SHORT[2] * next(rays(point, [point.size])))
        matters_beside = abs(y) @ abs(model.sized_gradients(beside)[1]) > 0
        is_flat_here = (point.pull_terms(abs(y)) * point.size <= WORTHWHILE) & (H.diagonal() <= 0)
        doubtful += [
            1.0 * (np.arange(model.n) == j)
            for j in np.flatnonzero(matters_beside & is_flat_here)[:MOST_ALONE]
        ]
    yield doubtful, _SHORT
    yield [*shape.negative, *doubtful], LONG
    if not is_held:  # the slopes may have underflowed
        for x, _ in unsaturated_points(model, point.x, np.arange(min(model.n, MOST_ALONE))):
            yield [x - point.x], (float(norm((x - point.x) / point.size)),)


def less_violated(point: Point, weights: Vector, lots: Iterable[_Search]) -> Vector | None:
    """Of the first few that a search finds, the one with the lowest objective. The weighted violation is 1."""
    for directions, lengths in lots:
        found = (x for ray in rays(point, directions) for x in _along(point, weights, ray, lengths))
        if few := list(islice(found, MOST_ALONE)):
            return min(few, key=lambda x: point.model.values(x)[0])
    return None


def _along(point: Point, weights: Vector, ray: Vector, lengths: tuple[float, ...]) -> Iterator[Vector]:
    model, previous = point.model, point.x
    y, is_outward = weights[: model.m], lengths[:1] < lengths[-1:]
    for length in lengths:
        require_time()
        if np.array_equal(x := model.within_bounds(point.x + length * ray), previous):
            continue
        previous, c = x, model.values(x)[1]
        if (lower := _shared_out(point, weights, x)) is not None:
            yield lower
        elif is_outward and not REACHED * model.row_misses(c).sum() <= point.violation:
            return  # no longer step will undo that
        elif not is_outward and abs(y).dot(abs(c - point.c)) < WORTHWHILE and norm(x - point.x) <= 1:
            return


def _shared_out(point: Point, weights: Vector, x: Vector) -> Vector | None:
    """x; or, if it only trades one miss for another at a profit, a point beside it that shares the profit out."""
    model, y = point.model, weights[: point.model.m]
    before, within = model.row_misses(point.c), np.clip(point.c, model.c_lower, model.c_upper)
    for _ in range(3):
        f, c = model.values(x)
        if not (np.isfinite(f) and (profit := float(y @ (c - point.c))) > WORTHWHILE):
            break
        after = model.row_misses(c)
        if abs(y) @ after < (1 - WORTHWHILE) * (abs(y) @ before) and after.sum() < before.sum():
            return x
        if profit > 10:  # far past the limits
            break
        targets = point.c + min(profit, 1.0) * (within - point.c)
        targets = np.where((y != 0) | (before > 0), targets, np.clip(c, model.c_lower, model.c_upper))
        rows = np.flatnonzero((targets != c) | (model.c_lower == model.c_upper))
        units = point.size * (weights[model.m :] == 0)
        step = shortest_step(model.sized_gradients(x)[1], rows, targets - c, units, point.ordering)
        x = model.within_bounds(x + np.nan_to_num(step))
    return None
