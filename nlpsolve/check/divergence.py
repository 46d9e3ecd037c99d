"""Whether the best value is only approached, as some variables run off to infinity.

The evidence is a feasible path outwards on which the objective never rises and levels off, and on which it
is higher further in. The last tells a value that is approached from one that a whole ray attains.
"""

from collections.abc import Callable, Iterator

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.newton_step import NewtonStep
from nlpsolve.check.tolerances import EPSILON
from nlpsolve.check.trial_points import restored
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.small_arrays import all_finite, largest

Path = Callable[[float], Vector]  # the point at which the fastest variable is so many times as large

_OUTWARDS = (1.5, 4.0, *(10.0**power for power in (1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30)))
_INWARDS = (0.5, 0.1, 1e-2, 1e-3, 1e-5, 1e-8)
_MOVING = 1e-3  # the least rate, beside the fastest, of a variable that takes part
_LEVEL = 1e-2  # the share of the whole fall that the last stretch may have
_CLEARLY = 100.0  # times its rounding, for a change of the objective


def diverging_variables(newton: NewtonStep, is_settled: bool, allowed: float) -> Mask | None:
    """`allowed` is the most that the objective may still gain. Settled variables can only run along a flat."""
    candidate = newton.candidate
    way = newton.flat_part(candidate.x) if is_settled else newton.step
    rates = way / np.copysign(newton.scales, candidate.x)
    fastest = largest(rates)
    if not (all_finite(rates) and fastest > (_MOVING if is_settled else newton.tolerance)):
        return None
    moving = abs(rates) > _MOVING * fastest
    for path in _paths(candidate.x, way / fastest, rates / fastest, moving):
        if _levels_off(candidate, path, newton.held, allowed):
            diverging = abs(path(_OUTWARDS[-1])) > _OUTWARDS[2] * candidate.size
            return diverging if diverging.any() else None
    return None


def _paths(x: Vector, way: Vector, rates: Vector, moving: Mask) -> Iterator[Path]:
    """A ray; one on which all grow alike; and a curve, as when a product of two variables stays the same."""
    yield lambda factor: x + (factor - 1) * way * moving
    if np.count_nonzero(moving) > 1:
        yield lambda factor: x * np.where(moving, factor, 1.0)
        yield lambda factor: x * factor ** (rates * moving)


def _levels_off(candidate: Candidate, path: Path, held: Mask, allowed: float) -> bool:
    model, f = candidate.model, candidate.f
    drop = 0.0
    for at, factor in enumerate(_OUTWARDS):
        x, further = _on_path(candidate, path(factor), held)
        if x is None:
            return False
        noise = 4 * EPSILON * abs(f)
        if not -noise <= f - further <= allowed:
            noise = _CLEARLY * rounding_errors(model, x, with_rows=False)[0]
        if at > 0 and (np.isnan(further) or noise > allowed):
            break  # nothing can be told from here on
        if not (further <= f + noise and candidate.f - further <= allowed):
            return False
        drop, f = f - further - noise, min(f, further)
    if drop > _LEVEL * (candidate.f - f):
        return False
    if candidate.f - f > _CLEARLY * EPSILON * abs(candidate.f) and _is_clear(
        candidate, candidate.x, candidate.f - f
    ):
        return True
    # A smooth function is level only by rounding. One with corners may be so exactly.
    return not (model.has_corners or len(model.owners)) and _is_higher_within(candidate, path, held)


def _is_higher_within(candidate: Candidate, path: Path, held: Mask) -> bool:
    for factor in _INWARDS:
        x, f = _on_path(candidate, path(factor), held)
        if x is None:
            return False
        if abs(rise := f - candidate.f) > _CLEARLY * EPSILON * abs(f) and _is_clear(candidate, x, abs(rise)):
            return bool(rise > 0)
    return False


def _is_clear(candidate: Candidate, x: Vector, change: float) -> bool:
    errors = (rounding_errors(candidate.model, point, with_rows=False)[0] for point in (x, candidate.x))
    return change > _CLEARLY * sum(errors)


def _on_path(candidate: Candidate, x: Vector, held: Mask) -> tuple[Vector | None, float]:
    """The feasible point that stands for x, and its objective; or None, if a limit is in the way."""
    model = candidate.model
    if model.violation(x, candidate.c) > candidate.violation:
        return None, np.nan
    near = restored(candidate, x, held)
    if near is None or largest(abs(near - x) - 0.5 * np.maximum(abs(x), candidate.size)) > 0:
        return None, np.nan
    return near, model.values(near)[0]
