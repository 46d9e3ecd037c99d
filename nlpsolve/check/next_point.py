"""Where to go on from a point that is refused only for its accuracy: along Newton's step, safeguarded.

Slopes guide it where values cannot, since the variables that are unsettled may weigh less than f's last digit.
"""

import math

import numpy as np

from nlpsolve.check.newton_step import NewtonStep
from nlpsolve.check.trial_points import restored
from nlpsolve.model.usable_starts import is_usable
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import all_finite, largest

_SHARES = (1.0, 0.5, 0.1, 1e-2)  # of the step, tried in turn until the functions are defined
_REBOUND = 100.0  # times a variable's earlier terms, for its slope to have met a pole
_MOST_DOUBLINGS = 10
_ROW_ERROR, _LEVEL = 1e-10, 1e-10  # relative: what a correction leaves; a change of f that tells nothing


def next_point(newton: NewtonStep) -> Vector | None:
    candidate, model = newton.candidate, newton.candidate.model
    for share in _SHARES if all_finite(newton.step) else ():
        if is_usable(model, point := model.within_bounds(candidate.x + share * newton.step)):
            break
    else:
        return None
    if newton.distance <= newton.tolerance:
        return point
    point = _on_the_rows(newton, point)
    return _short_of_poles(newton, _extended(newton, point) if share == 1 else point)


def _on_the_rows(newton: NewtonStep, x: Vector) -> Vector:
    """A second-order correction, where it is cheap and succeeds."""
    candidate, model = newton.candidate, newton.candidate.model
    if model.has_linear_rows or model.is_large:
        return x
    corrected = restored(candidate, x, np.append(np.zeros(model.m, bool), newton.held[model.m :]))
    return x if corrected is None else corrected


def _slopes(newton: NewtonStep, x: Vector) -> Vector:
    g, J = newton.candidate.model.sized_gradients(x)
    return g - newton.multipliers[: newton.candidate.model.m] @ J


def _extended(newton: NewtonStep, point: Vector) -> Vector:
    """Where the objective flattens, the step falls far short. It is doubled for as long as that gains."""
    candidate, model, step = newton.candidate, newton.candidate.model, newton.step
    lowest, c = model.values(point)
    allowed = max(model.violation(point, c), candidate.violation) + _ROW_ERROR * largest(candidate.terms)
    for _ in range(_MOST_DOUBLINGS):
        further = _on_the_rows(newton, model.within_bounds(candidate.x + (step := 2 * step)))
        f, c = model.values(further)
        if not (math.isfinite(f) and model.violation(further, c) <= allowed):
            break
        is_level = abs(f - lowest) <= _LEVEL * abs(f)
        if not (-math.inf < _slopes(newton, further).dot(further - point) < 0 if is_level else f < lowest):
            break
        point, lowest = further, f
    return point


def _short_of_poles(newton: NewtonStep, point: Vector) -> Vector:
    """A variable that is sent nearly to 0 and thrown back from there, as by a logarithm, goes only half way."""
    candidate, x = newton.candidate, newton.candidate.x
    if not (is_shrunk := abs(point) < abs(x) / _REBOUND).any():
        return point
    terms = candidate.forces(newton.multipliers)
    is_thrown_back = _slopes(newton, point) * np.sign(point - x) > _REBOUND * (terms + newton.abs_H @ abs(x))
    return np.where(is_shrunk & is_thrown_back, x / 2, point)
