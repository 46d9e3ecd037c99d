"""Whether the objective falls without limit over feasible points.

It must fall at least as fast as -log|x|, by a steady amount at each tenfold distance. 1/log|x| does not.
"""

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.trial_points import restored
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.small_arrays import largest, norm

_HORIZON = 1e20  # times the size of a feasible point
_MARGIN = 100.0  # by which the horizon passes the largest finite limit, and a ray the horizon
_BOTTOMLESS = -1e200
_NEARER = tuple(10.0**-power for power in range(10, 200, 10))
_TAKING_PART = 1e-6  # the least share that a variable has in a runaway
_FAR = 1e6  # times its size at the anchor, for a variable to have run away
_EARLY_FALL, _STEADY_FALL = 0.9, 0.999  # of the fall over the tenfold distance before: on the way; at the end
_ZERO, _ROUNDING = 1e-13, 1e-12  # of a variable; of a row, relative to its terms


def runaway_variables(model: Model, anchor: Vector, previous: Vector, x: Vector, tol: float) -> Mask | None:
    """The variables that run away, if the iterates have gone very far or their ray can be followed there.

    `anchor` is a feasible point of moderate size. Far out, rounding would hide a conflict of constraints.
    """
    size = np.maximum(abs(anchor), 1.0)
    limits = abs(np.concatenate(model.limits))
    horizon = size * max(_HORIZON, _MARGIN * largest(limits[np.isfinite(limits)]))
    if (at_a_pole := _falling_into_a_pole(model, x)) is not None:
        return at_a_pole
    f = _feasible_objective(model, x, tol)
    if f <= _BOTTOMLESS:
        falls = abs(model.sized_gradients(x)[0] * (x - anchor))
        return ~(falls < _TAKING_PART * falls.max())
    if not f <= model.values(anchor)[0]:
        return None
    for origin in (previous, anchor):
        if (ray := (x - origin) / size).any():
            ray = np.where(abs(ray) > _TAKING_PART * norm(ray), ray / norm(ray), 0.0) * size
            if _falls_along(model, x, f, ray * max(1.0, norm(x / size)), horizon, tol):
                return abs(x / size) >= _FAR if norm(x / horizon) >= 1 else ray != 0
    if norm(x / horizon) >= 1 and _has_fallen_steadily(Candidate(model, x), int(np.argmax(abs(x / size)))):
        return abs(x / size) >= _FAR
    return None


def _falling_into_a_pole(model: Model, x: Vector) -> Mask | None:
    """The variables that are next to 0, if the objective is bottomless nearer still."""
    tiny = (abs(x) < _ZERO) & (x != 0)
    for share in _NEARER if tiny.any() else ():
        f, c = model.values(nearer := model.within_bounds(np.where(tiny, share * x, x)))
        if -np.inf < f <= _BOTTOMLESS and model.violation(nearer, c) == 0:
            return tiny
    return None


def _has_fallen_steadily(candidate: Candidate, leader: int) -> bool:
    """Along curved constraints, as the `leader` among the variables doubled twice to get here."""
    model, x, values = candidate.model, candidate.x, [candidate.f]
    is_leader = np.arange(model.n) == leader
    held = candidate.slack <= _TAKING_PART * candidate.terms
    held[model.m + leader] = True
    for _ in range(2):
        if (back := restored(candidate, np.where(is_leader, x / 2, x), held)) is None:
            return False
        values.append(model.values(x := back)[0])
    last, before = np.diff(values)
    return bool(last >= _STEADY_FALL * before > _ROUNDING * abs(candidate.f))


def _falls_along(model: Model, x: Vector, f: float, ray: Vector, horizon: Vector, tol: float) -> bool:
    least, falls = 0.0, list[float]()
    horizon = _MARGIN * np.maximum(horizon, _FAR * abs(ray))
    while norm(ray / horizon) < 1:
        further = _feasible_objective(model, x + ray, tol)
        if further <= _BOTTOMLESS:
            return True
        if not f - further > _EARLY_FALL * least:
            return False
        falls.append(f - further)
        least, f, ray = min(falls), further, 10 * ray
    return len(falls) > 1 and falls[-1] >= _STEADY_FALL * falls[-2]


def _feasible_objective(model: Model, x: Vector, tol: float) -> float:
    """NaN unless x is feasible to within the rounding of numbers of its size.

    Far out, even a tiny violation may be worth a great deal, so inequalities get no absolute tolerance.
    """
    x = model.within_bounds(np.where(abs(x) < _ZERO, 0.0, x))
    f, c = model.values(x)
    misses = np.maximum(model.c_lower - c, c - model.c_upper)
    if (misses <= 0).all():
        return f
    terms = abs(model.sized_gradients(x)[1]) @ abs(x)
    allowed = np.where(model.c_lower == model.c_upper, tol, tol * np.minimum(terms, 1.0)) + _ROUNDING * terms
    return f if (misses <= allowed).all() else np.nan
