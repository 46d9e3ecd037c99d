"""From a minimiser of some weighted violation to one of the plain violation.

A method's weights are its own, and may leave a row missed by far more than need be.
"""

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.deadline import require_time
from nlpsolve.check.kkt_system import kkt_system
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import all_finite

_NORMS = (1, 2, np.inf)
_WORTHWHILE = 1e-4  # the least relative fall of each norm
_MOST_STEPS = 60
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING, _DAMPING_GROWTH = 1e-4, 1e-12, 1e6, 10.0
_SETTLED = 1e-14  # a relative fall of the squared violation


def less_violated_point(start: Candidate) -> Vector | None:
    """A minimiser of the violation's 2-norm, if it is also better than the start in the 1-norm and the max norm.

    So a point that minimises any of the three is left as it is.
    """
    model = start.model
    end = _minimised(Candidate(model, model.within_bounds(start.x)))
    before, after = start.misses, end.misses
    falls = (np.linalg.norm(after, p) < (1 - _WORTHWHILE) * np.linalg.norm(before, p) for p in _NORMS)
    return end.x if all(falls) else None


def signed_misses(point: Candidate) -> Vector:
    """Of the rows. They are the weights under which the 2-norm is stationary."""
    return (np.maximum(-point.above, 0.0) - np.maximum(-point.below, 0.0))[: point.model.m]


def _minimised(point: Candidate) -> Candidate:
    """By Newton's method with Levenberg and Marquardt's damping, projected on the bounds."""
    model, damping = point.model, _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        require_time()
        misses = signed_misses(point)
        if not (squares := misses.dot(misses)) > 0 or damping > _MOST_DAMPING:
            break
        if not all_finite(step := _step(point, misses, damping)):
            damping *= _DAMPING_GROWTH
            continue
        trial = Candidate(model, model.within_bounds(point.x + step))
        fall = squares - np.square(signed_misses(trial)).sum()
        if trial.defined and trial.differentiable and fall > 0:
            point, damping = trial, max(damping / _DAMPING_GROWTH, _LEAST_DAMPING)
        else:
            damping *= _DAMPING_GROWTH
        if abs(fall) <= _SETTLED * squares:
            break
    return point


def _step(point: Candidate, misses: Vector, damping: float) -> Vector:
    model = point.model
    rows = np.flatnonzero((misses != 0) | (model.c_lower == model.c_upper))
    downhill, weights = misses @ point.J, misses.dot(misses) / point.size**2
    is_pinned = np.where(downhill > 0, point.below[model.m :], point.above[model.m :]) <= 0
    H, stiffness = point.hessian(misses, objective_weight=0.0), is_pinned * weights / _LEAST_DAMPING**2
    system = kkt_system(H, point.J[rows], weights, stiffness, np.ones(len(rows)))
    system.factor(damping * weights)
    return system.solve(np.zeros(model.n), misses[rows])[0]
