"""Whether the best value is only approached, as some variables run off to infinity.

The evidence is a feasible path outwards on which the objective never rises, and levels off. It must also
be seen to fall, there or further in, which tells a value that is approached from one that a whole ray attains.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.newton_step import NewtonStep
from nlpsolve.check.tolerances import EPSILON
from nlpsolve.check.trial_points import CLOSE_MISS, restored
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.small_arrays import all_finite, largest, norm

_OUTWARDS = (1.5, 4.0, *(10.0**power for power in (1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30)))
_INWARDS = (0.5, 0.1, 1e-2, 1e-3, 1e-5, 1e-8)
_MOVING = 1e-3  # the least rate, beside the fastest, of a variable that takes part
_EXTREME = 1e3  # a variable this far from 1, either way, may be running off to infinity or to 0
_LEVEL = 1e-2  # the share of the whole fall that the last stretch may have
_RAY_ERROR = 1e-9  # the relative error of a direction that is found by solving with the Hessian
_LONGEST_DETOUR = 0.1  # from the path to the constraints, relative to each variable
_POSSIBLY, _CLEARLY = 4.0, 100.0  # times its rounding, for a change of the objective


@dataclass(frozen=True, slots=True)
class _Path:
    at: Callable[[float], Vector]  # the point at which the fastest variable is so many times as large
    rise: float = 0.0  # of the objective over a doubling, that the error of a ray's direction may cause


def diverging_along_the_step(newton: NewtonStep, allowed: float) -> Mask | None:
    """Where Newton's step is still long. `allowed` is the most that the objective may yet gain."""
    x, paths = newton.candidate.x, _paths_along(newton, newton.step, newton.tolerance)
    # Far out, rounding may have spoilt the step. Then the other variables must at least be settled.
    if norm(newton.errors[_extremes(x) == 0]) <= newton.tolerance:
        paths += _paths_of_extremes(x)
    return _first_found(newton, paths, allowed, 0.0)


def diverging_along_a_flat(newton: NewtonStep, insensitive: Mask, allowed: float) -> Mask | None:
    """Where Newton's step is short, but perhaps only because the slope is lost in rounding."""
    x = newton.candidate.x
    paths = _paths_along(newton, newton.flat_part(x), _MOVING)
    if insensitive.any():
        paths.append(_by_powers(x, insensitive.astype(float)))
    return _first_found(newton, paths, allowed, newton.gain)


def diverging_so_far(newton: NewtonStep, earlier: Vector) -> Mask | None:
    """Where a method has stopped short, having come from `earlier`. The objective may still gain any amount."""
    x = newton.candidate.x
    paths = [*_paths_along(newton, newton.step, newton.tolerance), *_paths_of_extremes(x)]
    growth = np.log(np.where(x * earlier > 0, x / earlier, 1.0))
    if largest(growth) > _MOVING:
        paths.append(_by_powers(x, _in_halves(growth / largest(growth))))
    return _first_found(newton, paths, math.inf, 0.0)


def _first_found(newton: NewtonStep, paths: list[_Path], allowed: float, explained: float) -> Mask | None:
    for path in paths:
        if (found := _along(newton.candidate, path, newton.held, allowed, explained)) is not None:
            return found
    return None


def _paths_along(newton: NewtonStep, direction: Vector, least_rate: float) -> list[_Path]:
    """The ray, if it leads outwards; and curves on which the variables grow alike, or keep a product as it is."""
    x = newton.candidate.x
    rates = direction / np.copysign(newton.scales, x)
    if not (all_finite(rates) and (fastest := largest(rates)) > least_rate):
        return []
    moving, outward = abs(rates) > _MOVING * fastest, rates > fastest / 2
    ray = direction * moving / largest(direction[outward] / np.where(x == 0, newton.scales, x)[outward])
    if np.count_nonzero(moving) == 1:
        return [_Path(lambda factor: x + (factor - 1) * ray)]
    rise = _RAY_ERROR**2 * float(abs(ray) @ (abs(newton.H) @ abs(ray)))
    powers = _in_halves(np.divide(ray, x, out=np.zeros(len(x)), where=x != 0))
    return [
        _Path(lambda factor: x + (factor - 1) * ray, rise),
        _by_powers(x, moving.astype(float)),
        _by_powers(x, powers),
    ]


def _paths_of_extremes(x: Vector) -> list[_Path]:
    """The huge variables grow, and perhaps the tiny ones shrink as fast."""
    powers = _extremes(x)
    if not (powers > 0).any():
        return []
    return [_by_powers(x, powers), *([_by_powers(x, np.maximum(powers, 0.0))] if (powers < 0).any() else [])]


def _in_halves(powers: Vector) -> Vector:
    return np.round(2 * powers) / 2


def _extremes(x: Vector) -> Vector:
    return (abs(x) > _EXTREME) * 1.0 - (abs(x) < 1 / _EXTREME)


def _by_powers(x: Vector, powers: Vector) -> _Path:
    return _Path(lambda factor: x * factor**powers)


def _along(candidate: Candidate, path: _Path, held: Mask, allowed: float, explained: float) -> Mask | None:
    """`explained` is a gain that the other variables' errors account for."""
    model = candidate.model
    end = path.at(_OUTWARDS[-1])
    growing = abs(end) > _EXTREME * candidate.size
    if not growing.any() or (model.within_bounds(end) != end)[growing].any():
        return None
    if (fall := _fall(candidate, path, held, allowed)) is None:
        return None
    least = _CLEARLY * (explained + EPSILON * abs(candidate.f))
    if fall > least and fall > _CLEARLY * candidate.f_error:
        return None if path.rise and _is_mere_turning(candidate, path, held, growing, fall) else growing
    # A smooth function is level only by rounding. One with corners may be so exactly.
    is_smooth = not (model.has_corners or len(model.owners))
    return growing if is_smooth and _is_higher_within(candidate, path, held, least) else None


def _fall(candidate: Candidate, path: _Path, held: Mask, allowed: float) -> float | None:
    """All that the objective gains outwards. None if it rises, gains too much or too steadily, or is stopped."""
    model, f, drop, is_legible = candidate.model, candidate.f, 0.0, True
    for factor in _OUTWARDS:
        x = path.at(factor)
        if model.m and not all_finite(model.values(x)[1]) and factor > _EXTREME:
            break
        if (feasible := _on_the_constraints(candidate, x, held)) is None:
            return None
        if not is_legible:  # but a limit may still be in the way
            continue
        further, noise = model.values(feasible)[0], _POSSIBLY * EPSILON * abs(f)
        if factor == _OUTWARDS[0] and further - f > _CLEARLY * min(allowed, max(1.0, abs(f))):
            return None
        if not -noise <= f - further <= min(allowed, drop or math.inf):
            noise += _POSSIBLY * rounding_errors(model, feasible, with_rows=False)[0] + path.rise * factor**2
        is_lost = noise > max(min(allowed, max(1.0, abs(f))), (f - further) / _CLEARLY)
        is_lost |= math.isnan(further) and factor > _EXTREME
        if is_lost and factor > _OUTWARDS[0]:
            is_legible, drop = False, 0.0
        elif further <= f + noise and candidate.f - further <= allowed + noise:
            drop, f = max(f - further - noise, 0.0), min(f, further + noise)
        else:
            return None
    return candidate.f - f if drop <= _LEVEL * (candidate.f - f) and math.isfinite(f) else None


def _is_mere_turning(candidate: Candidate, path: _Path, held: Mask, growing: Mask, fall: float) -> bool:
    """Whether the fall is kept when a far point is scaled back, as it is if only the variables' ratios matter."""
    back = _on_the_constraints(candidate, path.at(_EXTREME) / np.where(growing, _EXTREME, 1.0), held)
    return back is not None and candidate.model.values(back)[0] < candidate.f - fall / 2


def _is_higher_within(candidate: Candidate, path: _Path, held: Mask, least: float) -> bool:
    model = candidate.model
    for factor in _INWARDS:
        if (x := _on_the_constraints(candidate, path.at(factor), held)) is None:
            return False
        rise = model.values(x)[0] - candidate.f
        # Inwards, a ray's error grows beside x.
        if abs(rise) > ((least + path.rise) / factor**2 if path.rise else least):
            error = candidate.f_error + rounding_errors(model, x, with_rows=False)[0]
            if abs(rise) > _CLEARLY * error:
                return bool(rise > 0)
    return False


def _on_the_constraints(candidate: Candidate, x: Vector, held: Mask) -> Vector | None:
    """The feasible point that stands for x, unless a limit is in the way."""
    if candidate.model.violation(x, candidate.c) > candidate.violation:
        return None
    near = restored(candidate, x, held, CLOSE_MISS)
    if near is None or largest(abs(near - x) - _LONGEST_DETOUR * np.maximum(abs(x), 1.0)) > 0:
        return None
    return near
