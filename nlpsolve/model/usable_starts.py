"""Moving a start at which the functions or their gradients are undefined to one where they are not."""

import math
from collections.abc import Iterator

import numpy as np

from nlpsolve.model.model import Model
from nlpsolve.model.undefined_values import domain_margins
from nlpsolve.numerics.arrays import Vector, all_finite, any_true
from nlpsolve.numerics.project import shortest_step
from nlpsolve.numerics.quasi_random import scattered

ROUNDED_ZERO = 1e-13  # a start this small stands for zero
_DEEPEST_MIRRORING = 0.4  # of the range, or of the bound's size
_TOWARDS_A_BOUND = 0.6  # the most of the way that a move goes

# Moves relative to the variables' sizes, and how many are tried.
_OFF_THE_EDGES, _NEARBY, _OFF_THE_SYMMETRIES = (0.1, 1e-3), 1e-2, 1e-3
_NEAR_TRIES, _DECADES, _TRIES_IN_A_DECADE = 4, 8, 12

# The search for the domains by finite differences.
_MOST_DIFFERENCES, _MOST_STEPS = 300, 20  # the first in variables
_DIFFERENCE, _FIRST_MARGIN, _FRACTION_TO_BOUND = 1e-7, 0.1, 0.9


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
    if nearest is x or not any_true(nearest != x):
        return x
    room = _DEEPEST_MIRRORING * np.minimum(model.upper - model.lower, np.maximum(abs(nearest), 1.0))
    return model.settled(nearest + np.minimum(np.maximum(nearest - x, -room), room))


def moved_inside(model: Model, x: Vector, step: Vector) -> Vector:
    """x + step, turned back at a bound that x touches, and stopping short of one that it would cross."""
    step = np.where(x <= model.lower, abs(step), np.where(x >= model.upper, -abs(step), step))
    return x + step.clip(_TOWARDS_A_BOUND * (model.lower - x), _TOWARDS_A_BOUND * (model.upper - x))


def _candidates(model: Model, x: Vector) -> Iterator[Vector]:
    size, n = np.maximum(abs(x), 1.0), model.n
    yield x
    on_edge = (x == model.lower) | (x == model.upper) | (x == 0)
    for length in _OFF_THE_EDGES:
        yield moved_inside(model, x, length * on_edge * size * abs(scattered(0, n)))
    for k in range(_NEAR_TRIES):
        yield moved_inside(model, x, _NEARBY * np.where(x == 0, 1.0, abs(x)) * scattered(k, n))
    if n <= _MOST_DIFFERENCES:
        yield from _towards_the_domains(
            model, moved_inside(model, x, _OFF_THE_SYMMETRIES * size * scattered(0, n))
        )
    for power in range(1, _DECADES + 1):
        yield moved_inside(model, x, x * (10.0**-power - 1))  # towards zero, away from overflow
        for k in range(_TRIES_IN_A_DECADE):
            direction = (
                abs(scattered(k, n)) * (-1) ** k if k < 2 else scattered(_TRIES_IN_A_DECADE * power + k, n)
            )
            yield moved_inside(model, x, _NEARBY * 10.0**power * size * direction)


def _towards_the_domains(model: Model, x: Vector) -> Iterator[Vector]:
    """Gauss-Newton steps that raise every operand which lies outside its function's domain."""
    watched: Vector | float = np.inf  # the least that each margin has been
    for attempt in range(_MOST_STEPS):
        margins = domain_margins(model, x)
        watched = np.fmin(watched, margins)
        if not (margins <= 0).any():
            return
        size = np.maximum(abs(x), 1.0)
        differences = _DIFFERENCE * np.where(x + _DIFFERENCE * size > model.upper, -size, size)
        shifted = [domain_margins(model, model.within_bounds(x + move)) for move in np.diag(differences)]
        slopes = np.nan_to_num(
            (np.array(shifted).T - margins[:, None]) * size / differences, posinf=0.0, neginf=0.0
        )
        wanted = (
            _FIRST_MARGIN * 0.5**attempt * np.minimum(abs(slopes).sum(axis=1), np.maximum(abs(margins), 1.0))
        )
        short = (margins < wanted) & (watched <= 0)
        step = shortest_step(slopes / size, short.nonzero()[0], wanted - margins, size)
        x = x + np.clip(step, _FRACTION_TO_BOUND * (model.lower - x), _FRACTION_TO_BOUND * (model.upper - x))
        yield x
