"""Whether an infeasible point locally minimises the violation, and which limits are in conflict there.

The methods measure violation in different norms. What their stationary points share is a set of weights
under which the violated limits' gradients, and those of the limits that block the way, cancel. Such a point
is a minimiser if the weighted violation has positive curvature, or else does not fall where it has none.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.curvature import curvature
from nlpsolve.check.multipliers import Balance, balance, scaled_normals
from nlpsolve.check.reduced_hessian import Curvature
from nlpsolve.check.signed_fit import signed_fit
from nlpsolve.check.trial_points import everyday_directions, shortest_step, trial_points
from nlpsolve.model.linear_rows import linear_rows
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.small_arrays import all_finite

# Lengths of trial steps, in large steps.
_SHORT = tuple(3.0**-power for power in range(20))
_LONG = tuple(3.0**power for power in range(1, 60))
_AROUND = (1.0, 0.1)

# Slopes of the weighted violation, which is scaled to 1, over a large step; in units of tol.
_STATIONARY, _STEEPEST_CURVED = 10.0, 1e4
_REACHED = 1e-6  # a limit this near, in large steps, may block the way
_LEAST_SINGULAR_VALUE = 1e-13
_HOLDING = 1e-4  # the least force of a limit that holds the point
_NAMED = 1e-6  # the least share of a limit that is said to be in the conflict
_WORTHWHILE = 1e-4  # the least relative fall of the violation that counts
_OVERSHOOT = 10.0  # a fall of the weighted violation, taken with its signs, that is far past the limits
_FADED = 0.75  # of the curvature, after Newton's step, at an inflection
_NOISE_LEVELS = (0.0, 1e-13, 1e-9, 1e-5)  # of weights, relative to the largest
_CANCELLED_EXACTLY, _CANCELLED = 1e-10, 1e-3  # what may be left of a variable's slopes: linear rows, others
_CORRECTIONS, _MOST_WAYS_OUT, _MOST_ALONE = 3, 6, 8


@dataclass(frozen=True, slots=True)
class Conflict:
    limits: Mask | None = None  # those in conflict, if the point is a local minimiser of the violation
    way_out: Vector | None = None  # at any other stationary point of the violation, a point that has less
    final: bool = False  # the limits are linear, so that the minimiser is a global one


def find_conflict(candidate: Candidate, hint: Vector | None, tol: float) -> Conflict:
    for y in _weights(candidate, hint):
        found = balance(candidate, y, with_objective=False)
        slack = float(abs(found.multipliers) @ np.maximum(found.gaps, 0.0))
        missed = -float(abs(found.multipliers) @ np.minimum(found.gaps, 0.0))
        if missed > 0 and slack <= _STATIONARY * tol * missed:
            scaled = Balance(found.multipliers / missed, found.residual / missed, found.gaps)
            conflict = _examine(candidate, scaled, tol)
            if conflict.limits is not None or conflict.way_out is not None:
                return conflict
    return Conflict()


def _weights(candidate: Candidate, hint: Vector | None) -> Iterator[Vector]:
    """Our own fit, the method's multipliers, and the misses themselves, which serve the 2-norm."""
    m = candidate.model.m
    yield _fitted_weights(candidate)[:m]
    if hint is not None and all_finite(hint):
        yield hint
    yield (np.maximum(-candidate.above, 0.0) - np.maximum(-candidate.below, 0.0))[:m]


def _fitted_weights(candidate: Candidate) -> Vector:
    """Those that best cancel the gradients, while they weigh the misses up to 1."""
    near = candidate.slack <= _REACHED * candidate.reach
    sides = np.where(candidate.above <= candidate.below, 1.0, -1.0)[near]
    misses = -candidate.slack[near]
    signed = (candidate.lower != candidate.upper)[near] | (misses > _REACHED * candidate.violation)
    stack = sparse.vstack if candidate.model.is_large else np.vstack
    system = stack([scaled_normals(candidate, near, sides).T, misses[None, :]])
    target = np.append(np.zeros(candidate.model.n), 1.0)
    weights = np.zeros(len(near))
    weights[near] = sides * signed_fit(system, target, signed, np.zeros(len(sides)), _LEAST_SINGULAR_VALUE)
    return weights


def _examine(candidate: Candidate, found: Balance, tol: float) -> Conflict:
    """`found` is scaled so that the weighted violation is 1."""
    m = candidate.model.m
    y, downhill = found.multipliers[:m], -found.residual * candidate.size**2
    slope = float(np.linalg.norm(found.residual * candidate.size))
    if not slope <= _STEEPEST_CURVED * tol:
        return Conflict()
    H = candidate.hessian(y, objective_weight=0.0)
    if not slope**4 <= 2 * tol * (downhill @ H @ downhill):  # no curvature is about to stop the slope
        if slope > _STATIONARY * tol:
            return Conflict()
        if not _cancels(candidate, found):  # it is slight only because the answer is far away
            lengths = tuple(length for length in _LONG if length * slope <= 3)
            return Conflict(way_out=_way_out(candidate, found, trial_points(candidate, [downhill], lengths)))
    share = abs(found.multipliers) * (candidate.reach + abs(found.gaps))
    limits = share > _NAMED * share.max()
    held = abs(found.multipliers) * candidate.reach > max(_HOLDING, _STATIONARY * slope)
    if held[:m].any() and linear_rows(candidate.model)[limits[:m]].all():
        return Conflict(limits, final=True)
    # One row's gradient is that of the others but for the residual, which must not pass for a constraint.
    independent = held.copy()
    independent[np.argmax(share[:m] * held[:m])] = False
    shape = curvature(candidate, H, independent, found.residual)
    for points in _searches(candidate, found, H, shape, held):
        if (way_out := _way_out(candidate, found, points)) is not None:
            return Conflict(way_out=way_out)
    falls = any(d @ H @ d < -_STATIONARY * tol * abs(d / candidate.size).max() ** 2 for d in shape.negative)
    # A tiny miss with no gradient behind it may be rounding.
    if falls or (candidate.violation <= tol and not (held[:m].any() or shape.positive)):
        return Conflict()
    return Conflict(limits, final=bool(linear_rows(candidate.model)[limits[:m]].all()))


def _searches(
    candidate: Candidate, found: Balance, H: Any, shape: Curvature, held: Mask
) -> Iterator[Iterable[Vector]]:
    """Lots of points that may have less violation. Where there is no curvature, nothing tells how far to go."""
    model, y = candidate.model, found.multipliers[: candidate.model.m]
    yield trial_points(candidate, shape.negative, _SHORT)
    if model.has_corners or not (held[: model.m].any() or shape.positive):
        yield trial_points(candidate, everyday_directions(candidate), _AROUND)
    doubtful = list(shape.flat)
    step = shape.newton_step(found.residual)
    ahead = candidate.hessian(y, objective_weight=0.0, x=model.within_bounds(candidate.x + step))
    fading = step * (ahead.diagonal() < _FADED * H.diagonal())
    doubtful += [fading, step] if step @ ahead @ step < _FADED * (step @ H @ step) else [fading]
    if not shape.positive:  # in a mixture, one variable's rise may hide another's fall
        beside = next(trial_points(candidate, [candidate.size], _AROUND[1:]))
        wakes = (abs(y) @ abs(model.sized_gradients(beside)[1]) > 0) & (
            held[: model.m] @ candidate.steepness == 0
        )
        silent = np.flatnonzero(wakes & (H.diagonal() <= 0))[:_MOST_ALONE]
        doubtful += [1.0 * (np.arange(model.n) == j) for j in silent]
    yield trial_points(candidate, doubtful, _SHORT)
    yield trial_points(candidate, [*shape.negative, *doubtful], _LONG)


def _cancels(candidate: Candidate, found: Balance) -> bool:
    """Whether each variable's slopes cancel, once the weights that may be noise are dropped.

    In a chain such as x[k+1] == 2*x[k], the weights dwindle but the last link is never balanced.
    """
    model = candidate.model
    force = (abs(found.multipliers) * (candidate.reach + abs(found.gaps)))[: model.m]
    left = _CANCELLED_EXACTLY if model.has_linear_rows and not model.is_large else _CANCELLED
    for noise in _NOISE_LEVELS:
        y = found.multipliers[: model.m] * (force >= noise * force.max(initial=0.0))
        residual = balance(candidate, y, with_objective=False).residual
        if (abs(residual) <= left * (abs(y) @ candidate.steepness)).all():
            return True
    return False


def _way_out(candidate: Candidate, found: Balance, points: Iterable[Vector]) -> Vector | None:
    """Of the first few points that have less violation, the one with the lowest objective."""
    better = []
    for trial in points:
        if (x := _with_less_violation(candidate, found, trial)) is not None:
            better.append(x)
            if len(better) == _MOST_WAYS_OUT:
                break
    return min(better, key=lambda x: candidate.model.values(x)[0], default=None)


def _with_less_violation(candidate: Candidate, found: Balance, x: Vector) -> Vector | None:
    """x; or, if it only trades one miss for another at a profit, a point beside it that shares the profit out."""
    model, y = candidate.model, found.multipliers[: candidate.model.m]
    before = np.maximum(-candidate.slack[: model.m], 0.0)
    for _ in range(_CORRECTIONS):
        f, c = model.values(x)
        profit = y @ (c - candidate.c)
        if not (np.isfinite(f) and profit > _WORTHWHILE):
            break
        after = np.maximum(np.maximum(model.c_lower - c, c - model.c_upper), 0.0)
        if abs(y) @ after < (1 - _WORTHWHILE) * (abs(y) @ before) and after.sum() < before.sum():
            return x
        if profit > _OVERSHOOT:
            break
        within = np.clip(candidate.c, model.c_lower, model.c_upper)
        targets = candidate.c + min(profit, 1.0) * (within - candidate.c)
        targets = np.where((y != 0) | (before > 0), targets, np.clip(c, model.c_lower, model.c_upper))
        rows = np.flatnonzero((targets != c) | (model.c_lower == model.c_upper))
        units = np.where(found.multipliers[model.m :] != 0, 0.0, candidate.size)
        step = units * shortest_step(model.sized_gradients(x)[1][rows] * units, (targets - c)[rows])
        if not all_finite(step):
            break
        x = model.within_bounds(x + step)
    return None
