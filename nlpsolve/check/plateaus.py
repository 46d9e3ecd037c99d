"""Plateaus: where a variable has no effect, as the rate of an exponential that has died away has none.

Derivatives give no sign of where it would have one, so the plateau is searched for its edge.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.trial_points import trial_points
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.small_arrays import all_finite

_NO_EFFECT = 1e-10  # relative to the objective's value, or to the greatest effect of a variable
_MOST_ALONE = 4  # idle variables that are tried one by one
_OTHER_UNITS = [*(10 ** (sign * half / 2) for half in range(1, 17) for sign in (-1, 1)), 0.0]
_DISTANCES = tuple(4.0**power for power in range(-3, 21))  # in large steps, at which an edge is looked for
_BISECTIONS = 12
_PAST_THE_EDGE = tuple(3.0**-power for power in range(8))  # as shares of the distance to it
_REFITS = 3
_MOST_REFITTED = 200  # variables


def idle_variables(candidate: Candidate, H: Any, held: Mask) -> Mask:
    """Those of the objective that move neither it nor a limit that is held."""
    m = candidate.model.m
    effects = (candidate.slopes + abs(H) @ candidate.size) * candidate.size
    slight = effects <= _NO_EFFECT * max(abs(candidate.f), effects.max())
    return slight & candidate.model.in_objective & (held[:m] @ candidate.steepness == 0) & ~held[m:]


def points_in_other_units(candidate: Candidate, idle: Mask) -> Iterator[Vector]:
    model, x = candidate.model, candidate.x
    chosen = np.flatnonzero(idle & (x != 0))
    for moving in [chosen] * (len(chosen) > 1) + list(chosen[:_MOST_ALONE]):
        for factor in _OTHER_UNITS:
            moved = x.copy()
            moved[moving] *= factor
            yield model.within_bounds(moved)


def points_past_the_edge(candidate: Candidate, ways: Iterable[Vector], margin: float) -> list[Vector]:
    """Beyond where the objective stops being level, the lowest first.

    The variables that begin to matter there may hold any value, so all are fitted again.
    """
    model, points = candidate.model, []
    for way in ways if model.n <= _MOST_REFITTED else ():
        for side in (1, -1) if way.any() else ():
            ray = side * way / abs(way / candidate.size).max()
            if edge := _edge(candidate, ray, margin):
                beyond = (candidate.x + edge * (1 + share) * ray for share in _PAST_THE_EDGE)
                points += [_refitted(candidate, model.within_bounds(x)) for x in beyond]
    return sorted(points, key=lambda x: np.nan_to_num(model.values(x)[0], nan=np.inf))


def _edge(candidate: Candidate, ray: Vector, margin: float) -> float | None:
    model = candidate.model

    def is_level(length: float) -> bool:
        f = model.values(model.within_bounds(candidate.x + length * ray))[0]
        return abs(f - candidate.f) <= margin + _NO_EFFECT * abs(f)

    outside = next((length for length in _DISTANCES if not is_level(length)), None)
    if outside is None:
        return None
    inside = outside / 4 if outside > _DISTANCES[0] else 0.0
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if is_level(middle) else (inside, middle)
    return outside if inside else None


def _refitted(candidate: Candidate, x: Vector) -> Vector:
    """After a few steps of Gauss and Newton, or of Newton, for as long as they go down."""
    model = candidate.model
    for _ in range(_REFITS):
        f = model.values(x)[0]
        if model.has_dense_residuals:
            matrix, right = model.residual_jacobian(x), model.residuals(x)
        else:
            matrix, right = model.finite_hessian(x, np.zeros(model.m)), model.sized_gradients(x)[0]
        if not (all_finite(matrix) and all_finite(right)):
            break
        lengths = np.linalg.norm(matrix, axis=0)
        units = np.divide(1.0, lengths, out=np.zeros(model.n), where=lengths > 0)
        step = units * np.linalg.lstsq(matrix * units, -right, rcond=1e-10)[0]
        trials = (model.within_bounds(x + share * step) for share in (1.0, 0.1))
        if (lower := next((trial for trial in trials if model.values(trial)[0] < f), None)) is None:
            break
        x = lower
    return x


def dead_variables(candidate: Candidate, H: Any, idle: Mask, allowed: float) -> Mask:
    """Idle variables of a smooth objective that stand on a plateau, which only underflow makes.

    Some may well be idle at a minimum, as a term that has died away is. But not all, and none in a poor fit.
    """
    model, dead = candidate.model, idle.copy()
    if model.has_corners or not dead.any() or candidate.f == 0:
        return np.zeros_like(idle)
    around = list(trial_points(candidate, [scattered(0, model.n) * candidate.size], (1e-2,)))
    if idle.all() and not candidate.objective_reach and not abs(H).sum() and all(model.values(x)[0] == candidate.f for x in around):
        return dead
    if not (model.has_residuals and candidate.f > allowed):
        return np.zeros_like(idle)
    for x in around:  # a rate is idle, and rightly so, while its amplitude is 0
        dead &= abs(model.sized_gradients(x)[0]) * candidate.size <= _NO_EFFECT * candidate.f
    return dead & any(
        abs(model.values(x)[0] - candidate.f) > allowed for x in points_in_other_units(candidate, dead)
    )
