"""Whether an infeasible point locally minimises the violation, and which limits are in conflict there.

The methods measure violation in different norms. What their stationary points share is a set of weights
under which the violated limits' gradients, and those of the limits that block the way, cancel. Such a point
is a minimiser if the weighted violation has positive curvature, or else does not fall where it has none.
"""

from collections.abc import Iterator

import numpy as np

from nlpsolve.check.first_order import Balance, balance, scaled_normals
from nlpsolve.check.newton import ActiveSet, Weights, step_on
from nlpsolve.check.point import Point
from nlpsolve.check.probes.violation import LONG, less_violated, searches
from nlpsolve.check.second_order import modes
from nlpsolve.check.tolerances import HORIZON, NEGLIGIBLE, RANK_CUTOFF, REACHED, SLIGHT, WORTHWHILE
from nlpsolve.check.verdict import Conflict, GoOn
from nlpsolve.model.forms import linear_rows
from nlpsolve.numerics.arrays import Mask, Vector, all_finite, largest
from nlpsolve.numerics.bounded_least_squares import signed_least_squares
from nlpsolve.numerics.deferred import sparse

_STATIONARY = 10.0  # times tol: the slope of the weighted violation, which is 1, over a large step


def find_conflict(point: Point, hint: Vector | None, tol: float) -> Conflict | GoOn | None:
    for y in _weights(point, hint):
        found = balance(point, y, with_objective=False)
        slack = float(abs(found.multipliers) @ np.maximum(found.gaps, 0.0))
        missed = -float(abs(found.multipliers) @ np.minimum(found.gaps, 0.0))
        if missed > 0 and slack <= _STATIONARY * tol * missed:
            scaled = Balance(found.multipliers / missed, found.residual / missed, found.gaps)
            if verdict := _examine(point, scaled, tol):
                return verdict
    return None


def _weights(point: Point, hint: Vector | None) -> Iterator[Vector]:
    """Our own fit, the method's multipliers, and the misses themselves, which serve the 2-norm."""
    near = point.slack <= REACHED * point.limit_scales
    sides, misses = point.nearer_sides[near], -point.slack[near]
    signed = (point.lower != point.upper)[near] | (misses > REACHED * point.violation)
    weights = np.zeros(len(near))
    weights[near] = sides * _cancelling(point, [scaled_normals(point, near, sides)], misses, signed)
    yield weights[: point.model.m]
    if hint is not None and all_finite(hint):
        yield hint
    yield point.signed_misses


def _cancelling(point: Point, normals: list, misses: Vector, signed: Mask) -> Vector:  # type: ignore[type-arg]
    """The weights that best cancel the normals, while they weigh the misses up to 1."""
    stack = sparse.vstack if point.model.is_large else np.vstack
    system, target = stack([stack(normals).T, misses[None, :]]), np.append(np.zeros(point.model.n), 1.0)
    return signed_least_squares(system, target, signed, RANK_CUTOFF)


def _examine(point: Point, found: Balance, tol: float) -> Conflict | GoOn | None:
    """`found` is scaled so that the weighted violation is 1."""
    model, m, weights = point.model, point.model.m, found.multipliers
    downhill, slope = -found.residual * point.size**2, float(np.linalg.norm(found.residual * point.size))
    if not slope <= tol / WORTHWHILE:
        return None
    H = point.hessian(weights[:m], objective_weight=0.0)
    if not slope**4 <= 2 * tol * (downhill @ H @ downhill):  # no curvature is about to stop the slope
        if slope > _STATIONARY * tol:
            return None
        if not _cancels(point, found):  # it is slight only because the answer is far away
            lengths = tuple(length for length in LONG if length * slope <= LONG[0])
            return _go_on(point, less_violated(point, weights, [([downhill], lengths)]))
    share = abs(weights) * (point.limit_scales + abs(found.gaps))
    limits = share > REACHED * share.max()
    held = abs(weights) * point.limit_scales > max(WORTHWHILE, _STATIONARY * slope)
    linear, is_held = linear_rows(model), bool(held[:m].any())
    is_linear = bool(linear[limits[:m]].all())
    if is_linear and is_held:
        return Conflict(point, False, limits=limits, final=True)
    if (among_the_linear := _linear_conflict(point, linear, tol)) is not None:
        return Conflict(point, False, limits=among_the_linear, final=True)
    if largest(point.size) > HORIZON**2:  # rounding hides every way to less violation
        return None
    # One row's gradient is that of the others but for the residual, which must not pass for a constraint.
    held[np.argmax(share[:m] * held[:m])] = False
    none, bending = np.zeros(len(held)), abs(H.diagonal()) + SLIGHT * abs(H).dot(point.size) / point.size
    bending += NEGLIGIBLE * max(largest(bending * point.size**2), 1.0) / point.size**2
    sizes = Weights(point.size, 0 * bending, bending, bending, 0.0)
    newton = step_on(point, ActiveSet(held, none, none, weights), H, sizes, residual=found.residual)
    shape = modes(newton)
    if verdict := _go_on(point, less_violated(point, weights, searches(newton, shape, is_held))):
        return verdict
    # A tiny miss with no gradient behind it may be rounding.
    is_doubtful = point.violation <= tol and not (is_held or newton.damping is None)
    if is_doubtful or any(d @ H @ d < -_STATIONARY * tol for d in shape.negative):
        return None
    return Conflict(point, False, limits=limits, final=is_linear)


def _go_on(point: Point, x: Vector | None) -> GoOn | None:
    return None if x is None else GoOn(point, False, reason="lower", proposal=x)


def _cancels(point: Point, found: Balance) -> bool:
    """Whether each variable's slopes cancel, once the weights that may be noise are dropped.

    In a chain such as x[k+1] == 2*x[k], the weights dwindle but the last link is never balanced.
    """
    model = point.model
    force = (abs(found.multipliers) * (point.limit_scales + abs(found.gaps)))[: model.m]
    left = NEGLIGIBLE if model.has_linear_rows and not model.is_large else SLIGHT
    for noise in (0.0, RANK_CUTOFF, NEGLIGIBLE, REACHED):
        y = found.multipliers[: model.m] * (force >= noise * force.max(initial=0.0))
        if (abs(balance(point, y, with_objective=False).residual) <= left * point.pull_terms(abs(y))).all():
            return True
    return False


def _linear_conflict(point: Point, rows: Mask, tol: float) -> Mask | None:
    """The limits, if the linear `rows` and the bounds conflict by themselves, which no other start can mend.

    By Farkas's lemma they do if some weights w >= 0 on their sides cancel the gradients, and give -w'slack = 1.
    """
    linear = np.append(rows, np.ones(point.model.n, bool))
    if not (point.slack[linear] < -tol).any():
        return None
    lower, upper = linear & np.isfinite(point.lower), linear & np.isfinite(point.upper)
    limits = np.concatenate((np.flatnonzero(lower), np.flatnonzero(upper)))
    slacks = np.concatenate((point.above[lower], point.below[upper]))
    normals = [
        scaled_normals(point, side, np.full(side.sum(), sign)) for side, sign in ((lower, 1.0), (upper, -1.0))
    ]
    weights = _cancelling(point, normals, -slacks, np.ones(len(limits), bool))
    shares = weights * (point.limit_scales[limits] + abs(slacks))
    weights[shares < NEGLIGIBLE * shares.max()] = 0.0
    parts = list(zip(np.split(weights, [lower.sum()]), normals))
    is_cancelled = abs(sum(w @ N for w, N in parts)) <= NEGLIGIBLE * sum(w @ abs(N) for w, N in parts)
    is_missed = -weights @ slacks > weights @ (tol + point.rounding[limits])
    return np.bincount(limits, weights, len(linear)) > 0 if is_missed and np.all(is_cancelled) else None
