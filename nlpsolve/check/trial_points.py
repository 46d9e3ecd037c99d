"""Looking for a better point nearby, where derivatives cannot tell whether there is one."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from nlpsolve.check.candidate import LARGEST_REFIT, Candidate
from nlpsolve.check.multipliers import Balance
from nlpsolve.check.reduced_hessian import Curvature
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.deferred import sparse_linalg
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.small_arrays import all_finite

_CORRECTIONS = 8
_MOST_ALONE = 4  # idle variables that are tried one by one
_OTHER_UNITS = [*(10 ** (sign * half / 2) for half in range(1, 11) for sign in (-1, 1)), 0.0]


def trial_points(
    candidate: Candidate, directions: Iterable[Vector], lengths: tuple[float, ...]
) -> Iterator[Vector]:
    """Points within the bounds, both ways along each direction, at lengths relative to the point's size."""
    model, x = candidate.model, candidate.x
    near = 1e-6 * candidate.size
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
    yield from (scattered(k, n) * candidate.size for k in range(4))
    yield from np.eye(n) if n <= 30 else ()


def idle_variables(candidate: Candidate, H: Any, held: Mask, scale: float) -> Mask:
    """Those that move neither the objective nor a limit that is held: say, the rate of a spent exponential."""
    m = candidate.model.m
    effect = (candidate.slopes + abs(H) @ candidate.size) * candidate.size
    return (effect <= 1e-10 * scale) & (held[:m] @ candidate.steepness == 0) & ~held[m:]


def points_that_wake(candidate: Candidate, idle: Mask) -> Iterator[Vector]:
    """An exponential that has died away gives no sign of where it lives: at the start, or in other units."""
    model, x = candidate.model, candidate.x
    if (way := (model.within_bounds(model.start) - x) * idle).any():
        yield from (x + share * way for share in (0.25, 0.5, 0.75, 0.9, 0.99, 1.0))
    dead = np.flatnonzero(idle & model.in_objective & (x != 0))
    for moving in [dead] * (len(dead) > 1) + list(dead[:_MOST_ALONE]):
        for factor in _OTHER_UNITS:
            moved = x.copy()
            moved[moving] *= factor
            yield model.within_bounds(moved)


def points_down_the_slope(
    candidate: Candidate, found: Balance, way: Vector | None, margin: float
) -> Iterator[Vector]:
    """However slight a slope is, it matters if nothing stops it. Go as far as it takes to tell."""
    if way is not None:
        slope = -found.residual.dot(way)
        terms = candidate.slopes + abs(found.multipliers[: candidate.model.m]) @ candidate.steepness
        if slope > 1e-13 * terms.dot(abs(way)) and all_finite(step := way * (4 * margin / slope)):
            yield candidate.model.within_bounds(candidate.x + step)


def points_along_the_valley(candidate: Candidate, shape: Curvature, y: Vector) -> Iterator[Vector]:
    """A valley may bend, so that every straight line climbs out of it, as in Peano's (y - x**2)*(y - 2*x**2)."""
    model = candidate.model
    for x in trial_points(candidate, shape.flat[:1], (0.2,)):
        g, J = model.sized_gradients(x)
        if all_finite(step := shape.newton_step(g - y @ J)) and step.any():
            yield model.within_bounds(x + step)


def is_small_fit(model: Model) -> bool:
    return model.has_dense_residuals and model.n <= LARGEST_REFIT


def points_of_a_better_fit(candidate: Candidate, held: Mask) -> Iterator[Vector]:
    """Along Gauss-Newton's step. The Hessian has the square of the Jacobian's condition, and so sees less."""
    model, free = candidate.model, ~held[candidate.model.m :]
    if is_small_fit(model) and all_finite(J := model.residual_jacobian(candidate.x)):
        units = free / np.maximum(np.linalg.norm(J, axis=0), 1e-150)
        step = units * np.linalg.lstsq(J * units, -model.residuals(candidate.x), rcond=1e-14)[0]
        yield from (model.within_bounds(candidate.x + share * step) for share in (1.0, 1e-2, 1e-4))


def dead_variables(candidate: Candidate, idle: Mask, margin: float) -> Mask:
    """Idle variables of a smooth objective that stand on a plateau, which only underflow makes.

    Some may well be idle at a minimum, as a term that has died away is. But not all, and none in a poor fit.
    """
    model, dead = candidate.model, idle & candidate.model.in_objective
    if model.has_corners or not dead.any() or candidate.f == 0:
        return np.zeros_like(idle)
    around = list(trial_points(candidate, [scattered(0, model.n) * candidate.size], (1e-2,)))
    if idle.all() and all(model.values(x)[0] == candidate.f for x in around):
        return dead
    if not (model.has_residuals and candidate.f > margin):
        return np.zeros_like(idle)
    for x in around:  # a rate is idle, and rightly so, while its amplitude is 0
        dead &= abs(model.sized_gradients(x)[0]) * candidate.size <= 1e-10 * candidate.f
    return dead & any(
        abs(model.values(x)[0] - candidate.f) > margin for x in points_that_wake(candidate, dead)
    )


def lower_point(
    candidate: Candidate, points: Iterable[Vector], y: Vector, held: Mask, margin: float
) -> Vector | None:
    """The first of the points that, brought back onto the constraints, is lower by more than the margin."""
    model = candidate.model
    pressing = y * held[: model.m]
    for x in points:
        f, c = model.values(x)
        # Bringing it back would change f by about this, so most points need no more work.
        if not f - pressing.dot(c - candidate.c) < candidate.f - margin:
            continue
        for _ in range(_CORRECTIONS):
            targets = np.where(held[: model.m], candidate.c, np.clip(c, model.c_lower, model.c_upper))
            misses = c - targets
            if not np.isfinite(f + misses.sum()):
                break
            if (abs(misses) <= 1e-9 * candidate.reach[: model.m] + candidate.rounding[: model.m]).all():
                if f + abs(y) @ abs(misses) < candidate.f - margin:
                    return x
                break
            x = _corrected(candidate, x, misses, held)
            f, c = model.values(x)
    return None


def _corrected(candidate: Candidate, x: Vector, misses: Vector, held: Mask) -> Vector:
    """One Gauss-Newton step onto the held rows and the violated ones."""
    model = candidate.model
    rows = np.flatnonzero(held[: model.m] | (misses != 0))
    units = np.where(held[model.m :], 0.0, candidate.size)
    weights = 1 / np.maximum(candidate.reach[rows], 1e-300)
    if model.is_large:
        J = (model.sparse_gradients(x)[1][rows] * units * weights[:, None]).tocsr()
        step = sparse_linalg.lsmr(J, misses[rows] * weights, atol=1e-12, btol=1e-12, maxiter=500)[0]
    else:
        J = model.gradients(x)[1][rows] * units
        weights = 1 / np.maximum(abs(J).sum(axis=1), 1e-300)
        step = np.linalg.lstsq(np.nan_to_num(J * weights[:, None]), misses[rows] * weights, rcond=1e-10)[0]
    return np.clip(x - units * step, model.lower, model.upper) if np.isfinite(step).all() else x
