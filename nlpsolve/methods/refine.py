"""Newton's method after any other: on the active set where a point lacks only accuracy, and on a conflict's violation.

Slopes guide it where values cannot, since the variables that are unsettled may weigh less than f's last digit.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nlpsolve.check.first_order import Balance, balance
from nlpsolve.check.judge import Judge
from nlpsolve.check.newton import Newton, newton_step, solution
from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import (
    CLEARLY,
    LAST_DIGITS,
    NEGLIGIBLE,
    RANK_CUTOFF,
    REACHED,
    SLIGHT,
    SLOPE_DAMPING,
    WORTHWHILE,
    Tolerances,
)
from nlpsolve.check.verdict import GoOn, Verdict, is_final
from nlpsolve.model.usable_starts import is_usable
from nlpsolve.numerics.arrays import Vector, all_finite, largest, norm
from nlpsolve.numerics.kkt import kkt_system
from nlpsolve.numerics.time_limit import require_time

_MOST_STEPS = 100
_NEARER = 0.9  # of the least error so far
_PATIENCE = 4  # steps in a row that neither bring the KKT point nearer nor lower the objective
_SHARES = (1.0, 0.5, 0.1, 1e-2)  # of the step, tried in turn until the functions are defined
_LEAST_DAMPING = 1e-8  # in place of the check's, on a slope
_MOST_DOUBLINGS = 10
_LINEAR_RATES = 0.3, 0.95  # of one step over the last, between which they are summed as a geometric series


def refinements(judge: Judge, verdict: Verdict) -> Iterator[Verdict]:
    """The verdict on each point in turn, until one has a status or shows no way. They may get worse."""
    nearest, lowest, setbacks = math.inf, math.inf, 0
    for _ in range(_MOST_STEPS):
        if not isinstance(verdict, GoOn) or verdict.reason == "lower" or setbacks >= _PATIENCE:
            return
        x, y = verdict.proposal, verdict.y
        if verdict.newton and verdict.errors is not None:
            if not is_within_reach(verdict, judge.tolerances):
                return
            if (at_zero := _at_zero(judge, verdict.newton, verdict.errors)) is not None:
                yield at_zero
                return
            newton = _less_damped(verdict.newton, judge.tolerances)
            if (found := _next_point(newton, verdict.errors, judge.tolerances)) is None:
                return
            x, y = found
        yield (verdict := judge(x, y))
        errors = verdict.errors if isinstance(verdict, GoOn) else None
        error = math.inf if errors is None else largest(errors)
        f = verdict.point.f if verdict.feasible else math.inf
        has_gained = error < _NEARER * nearest or f + SLIGHT * judge.tol * abs(f) < lowest
        setbacks = 0 if has_gained else setbacks + 1
        nearest, lowest = min(nearest, error), min(lowest, f)


def is_within_reach(verdict: Verdict, tolerances: Tolerances) -> bool:
    """Whether the check has a status, or a point of its own that serves better than a method's next step."""
    if isinstance(verdict, GoOn):
        return verdict.reason != "accuracy" or (verdict.kkt or 0.0) <= tolerances.rough
    return is_final(verdict)


def _at_zero(judge: Judge, newton: Newton, errors: Vector) -> Verdict | None:
    """No error is small beside a variable that belongs at 0, so such variables are tried there."""
    x, unsettled = newton.point.x, errors > 1
    is_near = unsettled.any() and norm(x[unsettled]) <= judge.tolerances.distance
    if not (is_near and (x * newton.step <= 0)[unsettled].all()):
        return None
    verdict = judge(judge.model.within_bounds(np.where(unsettled, 0.0, newton.x)), newton.y)
    return verdict if verdict.status and verdict.feasible else None


def _less_damped(newton: Newton, tolerances: Tolerances) -> Newton:
    """Slight curvature is outweighed by the damping, which makes the steps crawl.

    The damping is eased no further than lets a variable move by its own size.
    """
    distance = norm(newton.step / newton.weights.scales)
    if newton.damping is None or not distance < 0.1:
        return newton
    active, damping = newton.active, max(_LEAST_DAMPING, distance * SLOPE_DAMPING)
    bolder = newton_step(
        newton.point, Balance(active.multipliers, newton.residual, active.gaps), newton.H, tolerances, damping
    )
    return bolder if all_finite(bolder.step) else newton


def _next_point(newton: Newton, errors: Vector, tolerances: Tolerances) -> tuple[Vector, Vector] | None:
    """With its multipliers."""
    point, model, worst = newton.point, newton.point.model, errors.argmax()
    if newton.damping is not None and not len(newton.system.rows) and newton.residual.dot(newton.step) > 0:
        newton = newton._replace(step=-newton.step)  # it led uphill, against negative curvature
    whole, inside = newton.x, newton.x_inside
    for x in (whole, *(point.x + share * (inside - point.x) for share in _SHARES)):
        if is_usable(model, x) and not _climbs(newton, x):
            break
    else:
        return None
    if errors[worst] <= 1:
        return x, newton.y
    if x is whole and not model.is_large and (limit := _extrapolated(newton, worst, tolerances)):
        return limit
    on_the_rows = _on_the_rows(newton, x)
    return _short_of_poles(newton, _extended(newton, on_the_rows) if x is whole else on_the_rows), newton.y


def _extrapolated(newton: Newton, worst: Any, tolerances: Tolerances) -> tuple[Vector, Vector] | None:
    """At a flat minimum or a singular point the steps shrink linearly. Aitken's rule sums them from the next."""
    ahead = newton.point.moved(newton.x)
    again = newton_step(ahead, balance(ahead, newton.y), ahead.hessian(newton.y), tolerances, _LEAST_DAMPING)
    if not _LINEAR_RATES[0] < (rate := again.step[worst] / newton.step[worst]) < _LINEAR_RATES[1]:
        return None
    x = ahead.model.within_bounds(ahead.x + again.step / (1 - rate))
    return (_on_the_rows(again, x), again.y) if is_usable(ahead.model, x) else None


def _climbs(newton: Newton, x: Vector) -> bool:
    """Whether an unconstrained step has overshot. With rows, the objective may have to rise."""
    point = newton.point
    if len(newton.system.rows) or not (rise := point.model.values(x)[0] - point.f) > 0:
        return False
    return rise > NEGLIGIBLE * abs(point.f) and rise > CLEARLY * point.f_error


def _on_the_rows(newton: Newton, x: Vector) -> Vector:
    """A second-order correction, where it is cheap and succeeds."""
    model = newton.point.model
    if model.has_linear_rows or model.is_large:
        return x
    corrected = newton.point.restored(x, np.append(np.zeros(model.m, bool), newton.held[model.m :]))
    return x if corrected is None else corrected


def _slopes(newton: Newton, x: Vector) -> Vector:
    g, J = newton.point.model.sized_gradients(x)
    return g - newton.y @ J


def _extended(newton: Newton, x: Vector) -> Vector:
    """Where the objective flattens, the step falls far short. It is doubled for as long as that gains.

    The part of it that mends the limits' misses is taken once only, as twice would miss them on the other side.
    """
    point, model = newton.point, newton.point.model
    mending = solution(newton, np.zeros(model.n), np.minimum(newton.active.gaps, 0.0))[0]
    origin, step = point.x + mending, newton.step - mending
    lowest, c = model.values(x)
    allowed = max(model.violation(x, c), point.violation) + NEGLIGIBLE * largest(point.terms)
    for _ in range(_MOST_DOUBLINGS):
        further = _on_the_rows(newton, model.within_bounds(origin + (step := 2 * step)))
        f, c = model.values(further)
        if not (math.isfinite(f) and model.violation(further, c) <= allowed):
            break
        is_level = abs(f - lowest) <= NEGLIGIBLE * abs(f)
        if not (-math.inf < _slopes(newton, further).dot(further - x) < 0 if is_level else f < lowest):
            break
        x, lowest = further, f
    return x


def _short_of_poles(newton: Newton, x: Vector) -> Vector:
    """A variable that is sent nearly to 0 and thrown back from there, as by a logarithm, goes only half way."""
    point = newton.point
    if not (is_shrunk := abs(x) < point.abs_x / CLEARLY).any():
        return x
    terms = point.forces(newton.multipliers) + abs(newton.H) @ point.abs_x
    is_thrown_back = _slopes(newton, x) * np.sign(x - point.x) > CLEARLY * terms
    return np.where(is_shrunk & is_thrown_back, point.x / 2, x)


def least_violated(start: Point) -> Vector | None:
    """A minimiser of the violation's 2-norm, if it is also better than the start in the 1-norm and the max norm.

    A method's weights are its own, and may leave a row missed by far more than need be. The steps are Newton's,
    with Levenberg and Marquardt's damping, projected on the bounds.
    """
    model, damping = start.model, WORTHWHILE
    point = start.moved(model.within_bounds(start.x))
    for _ in range(_MOST_STEPS):
        misses = point.signed_misses
        if not (squares := misses.dot(misses)) > 0 or damping * REACHED > 1:
            break
        trial = point.moved(model.within_bounds(point.x + _damped_step(point, misses, damping)))
        fall = squares - np.square(trial.signed_misses).sum()
        if trial.differentiable and fall > 0:
            point, damping = trial, max(damping / 10, RANK_CUTOFF)
        else:
            damping *= 10
        if abs(fall) <= LAST_DIGITS * squares:
            break
    falls = (
        np.linalg.norm(point.misses, p) < (1 - WORTHWHILE) * np.linalg.norm(start.misses, p)
        for p in (1, 2, np.inf)
    )
    return point.x if all(falls) else None


def _damped_step(point: Point, misses: Vector, damping: float) -> Vector:
    require_time()
    model, weights = point.model, misses.dot(misses) / point.size**2
    rows = np.flatnonzero((misses != 0) | (model.c_lower == model.c_upper))
    is_pinned = np.where(point.pull(misses) > 0, point.below[model.m :], point.above[model.m :]) <= 0
    stiffness = is_pinned * weights / NEGLIGIBLE**2
    system = kkt_system(point.hessian(misses, 0.0), point.J, rows, weights, stiffness, 1.0, point.ordering)
    system.factor(damping * weights)
    step = system.solve(np.zeros(model.n), misses[rows])[0]
    return step if all_finite(step) else np.full(model.n, np.nan)
