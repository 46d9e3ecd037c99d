"""Moving a start at which the functions or their gradients are undefined to one where they are not."""

import math
from collections.abc import Iterator

import numpy as np

from nlpsolve.model.model import Model
from nlpsolve.model.undefined_values import domain_margins
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.small_arrays import all_finite

ROUNDED_ZERO = 1e-13  # a start this small stands for zero
_MOST_DIFFERENCES = 300  # variables, for the search by finite differences


def own_sizes(x: Vector, at_zero: float = 1.0) -> Vector:
    """|x|, except for a zero, which says nothing of its units."""
    sizes = abs(x)
    sizes[sizes < ROUNDED_ZERO] = at_zero
    return sizes


def is_usable(model: Model, x: Vector) -> bool:
    f, c = model.values(x)
    if not (math.isfinite(f) and all_finite(c)):
        return False
    g, J = model.sized_gradients(x)
    return all_finite(g) and all_finite(J.data if model.is_large else J)


def usable_start(model: Model, start: Vector) -> Vector | None:
    """The start itself if it can be used, or else a point within the bounds that can, near it if possible."""
    if is_usable(model, start):
        return start
    candidates = (model.settled(x) for x in _candidates(model, model.within_bounds(start)))
    return next((x for x in candidates if is_usable(model, x)), None)


def mirrored_into_bounds(model: Model, x: Vector) -> Vector:
    """A start outside its bounds is no evidence for the bound itself, where many minima are merely local."""
    nearest = model.within_bounds(x)
    if nearest is x or not np.count_nonzero(outside := nearest - x):
        return x
    room = 0.4 * np.minimum(model.upper - model.lower, np.maximum(abs(nearest), 1.0))
    return model.settled(nearest + np.clip(outside, -room, room))


def moved_inside(model: Model, x: Vector, step: Vector) -> Vector:
    """x + step, turned back at a bound that x touches, and stopping short of one that it would cross."""
    step = np.where(x <= model.lower, abs(step), np.where(x >= model.upper, -abs(step), step))
    return x + np.clip(step, 0.6 * (model.lower - x), 0.6 * (model.upper - x))


def _candidates(model: Model, x: Vector) -> Iterator[Vector]:
    size, n = np.maximum(abs(x), 1.0), model.n
    yield x
    on_edge = (x == model.lower) | (x == model.upper) | (x == 0)
    for length in (0.1, 1e-3):
        yield moved_inside(model, x, length * on_edge * size * abs(scattered(0, n)))
    for k in range(4):
        yield moved_inside(model, x, 1e-2 * np.where(x == 0, 1.0, abs(x)) * scattered(k, n))
    if n <= _MOST_DIFFERENCES:
        yield from _towards_the_domains(model, moved_inside(model, x, 1e-3 * size * scattered(0, n)))
    for power in range(1, 9):
        yield moved_inside(model, x, x * (10.0**-power - 1))  # towards zero, away from overflow
        for k in range(12):
            direction = abs(scattered(k, n)) * (-1) ** k if k < 2 else scattered(12 * power + k, n)
            yield moved_inside(model, x, 10.0 ** (power - 2) * size * direction)


def _towards_the_domains(model: Model, x: Vector) -> Iterator[Vector]:
    """Gauss-Newton steps that raise every operand which lies outside its function's domain."""
    watched: Vector | float = np.inf  # the least that each margin has been
    for attempt in range(20):
        margins = domain_margins(model, x)
        watched = np.fmin(watched, margins)
        if not (margins <= 0).any():
            return
        size = np.maximum(abs(x), 1.0)
        nudges = 1e-7 * np.where(x + 1e-7 * size > model.upper, -size, size)
        shifted = [domain_margins(model, model.within_bounds(x + nudge)) for nudge in np.diag(nudges)]
        slopes = np.nan_to_num(
            (np.array(shifted).T - margins[:, None]) * size / nudges, posinf=0.0, neginf=0.0
        )
        wanted = 0.1 * 0.5**attempt * np.minimum(abs(slopes).sum(axis=1), np.maximum(abs(margins), 1.0))
        short = (margins < wanted) & (watched <= 0)
        step = np.linalg.lstsq(slopes[short], (wanted - margins)[short], rcond=1e-8)[0] * size
        yield (x := x + np.clip(step, 0.9 * (model.lower - x), 0.9 * (model.upper - x)))
