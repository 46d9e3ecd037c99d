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
from nlpsolve.check.least_violation import signed_misses
from nlpsolve.check.less_violation import point_with_less_violation
from nlpsolve.check.linear_conflict import linear_conflict
from nlpsolve.check.multipliers import Balance, balance, scaled_normals
from nlpsolve.check.reduced_hessian import Curvature
from nlpsolve.check.saturation import unsaturated_points
from nlpsolve.check.signed_fit import signed_fit
from nlpsolve.check.trial_points import everyday_directions, trial_points
from nlpsolve.model.linear_rows import linear_rows
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.small_arrays import all_finite, largest, norm

# Lengths of trial steps, in large steps.
_STRIDE = 3.0
_SHORT = tuple(_STRIDE**-power for power in range(20))
_LONG = tuple(_STRIDE**power for power in range(1, 60))
_AROUND = (1.0, 0.1)

# Slopes of the weighted violation, which is scaled to 1, over a large step; in units of tol.
_STATIONARY, _STEEPEST_CURVED = 10.0, 1e4
_RUN_AWAY = 1e40  # a variable so large that rounding hides every way to less violation
_REACHED = 1e-6  # a limit this near, in large steps, may block the way
_LEAST_SINGULAR_VALUE = 1e-13
_HOLDING = 1e-4  # the least force of a limit that holds the point
_NAMED = 1e-6  # the least share of a limit that is said to be in the conflict
_FADED = 0.75  # of the curvature, after Newton's step, at an inflection
_NOISE_LEVELS = (0.0, 1e-13, 1e-9, 1e-5)  # of weights, relative to the largest
_CANCELLED_EXACTLY, _CANCELLED = 1e-10, 1e-3  # what may be left of a variable's slopes: linear rows, others
_MOST_ALONE = 8  # variables that are tried one by one


@dataclass(frozen=True, slots=True)
class Conflict:
    limits: Mask | None = None  # those in conflict, if the point is a local minimiser of the violation
    better_point: Vector | None = (
        None  # at any other stationary point of the violation, a point that has less
    )
    final: bool = False  # the limits are linear, so that the minimiser is a global one


def find_conflict(candidate: Candidate, hint: Vector | None, tol: float) -> Conflict:
    for y in _weights(candidate, hint):
        found = balance(candidate, y, with_objective=False)
        slack = float(abs(found.multipliers) @ np.maximum(found.gaps, 0.0))
        missed = -float(abs(found.multipliers) @ np.minimum(found.gaps, 0.0))
        if missed > 0 and slack <= _STATIONARY * tol * missed:
            scaled = Balance(found.multipliers / missed, found.residual / missed, found.gaps)
            conflict = _examine(candidate, scaled, tol)
            if conflict.limits is not None or conflict.better_point is not None:
                return conflict
    return Conflict()


def _weights(candidate: Candidate, hint: Vector | None) -> Iterator[Vector]:
    """Our own fit, the method's multipliers, and the misses themselves, which serve the 2-norm."""
    m = candidate.model.m
    yield _fitted_weights(candidate)[:m]
    if hint is not None and all_finite(hint):
        yield hint
    yield signed_misses(candidate)


def _fitted_weights(candidate: Candidate) -> Vector:
    """Those that best cancel the gradients, while they weigh the misses up to 1."""
    near = candidate.slack <= _REACHED * candidate.limit_scales
    sides = candidate.nearer_sides[near]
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
    m, weights = candidate.model.m, found.multipliers
    downhill, slope = (
        -found.residual * candidate.size**2,
        float(np.linalg.norm(found.residual * candidate.size)),
    )
    if not slope <= _STEEPEST_CURVED * tol:
        return Conflict()
    H = candidate.hessian(weights[:m], objective_weight=0.0)
    if not slope**4 <= 2 * tol * (downhill @ H @ downhill):  # no curvature is about to stop the slope
        if slope > _STATIONARY * tol:
            return Conflict()
        if not _cancels(candidate, found):  # it is slight only because the answer is far away
            lengths = tuple(length for length in _LONG if length * slope <= _STRIDE)
            return Conflict(better_point=point_with_less_violation(candidate, weights, [downhill], lengths))
    share = abs(weights) * (candidate.limit_scales + abs(found.gaps))
    limits = share > _NAMED * share.max()
    held = abs(weights) * candidate.limit_scales > max(_HOLDING, _STATIONARY * slope)
    linear = linear_rows(candidate.model)
    is_linear = bool(linear[limits[:m]].all())
    if is_linear and held[:m].any():
        return Conflict(limits, final=True)
    if (among_the_linear := linear_conflict(candidate, linear, tol)) is not None:
        return Conflict(among_the_linear, final=True)
    if largest(candidate.size) > _RUN_AWAY:
        return Conflict()
    # One row's gradient is that of the others but for the residual, which must not pass for a constraint.
    independent = held.copy()
    independent[np.argmax(share[:m] * held[:m])] = False
    shape = curvature(candidate, H, independent)
    for directions, lengths in _searches(candidate, found, H, shape, held):
        if (x := point_with_less_violation(candidate, weights, directions, lengths)) is not None:
            return Conflict(better_point=x)
    falls = any(d @ H @ d < -_STATIONARY * tol * abs(d / candidate.size).max() ** 2 for d in shape.negative)
    # A tiny miss with no gradient behind it may be rounding.
    if falls or (candidate.violation <= tol and not (held[:m].any() or shape.positive)):
        return Conflict()
    return Conflict(limits, final=is_linear)


def _searches(
    candidate: Candidate, found: Balance, H: Any, shape: Curvature, held: Mask
) -> Iterator[tuple[Iterable[Vector], tuple[float, ...]]]:
    """Directions in which the violation may fall, and lengths. Without curvature, nothing tells how far to go."""
    model, y = candidate.model, found.multipliers[: candidate.model.m]
    yield shape.negative, _SHORT
    if model.has_corners or not (held[: model.m].any() or shape.positive):
        yield everyday_directions(candidate), _AROUND
    doubtful = list(shape.flat)
    step = shape.newton_step(found.residual)
    ahead = candidate.hessian(y, objective_weight=0.0, x=model.within_bounds(candidate.x + step))
    fading = step * (ahead.diagonal() < _FADED * H.diagonal())
    doubtful += [fading, step] if step @ ahead @ step < _FADED * (step @ H @ step) else [fading]
    if not shape.positive:  # in a mixture, one variable's rise may hide another's fall
        beside = next(trial_points(candidate, [candidate.size], _AROUND[1:]))
        matters_beside = abs(y) @ abs(model.sized_gradients(beside)[1]) > 0
        is_flat_here = (held[: model.m] @ candidate.abs_J == 0) & (H.diagonal() <= 0)
        alone = np.flatnonzero(matters_beside & is_flat_here)[:_MOST_ALONE]
        doubtful += [1.0 * (np.arange(model.n) == j) for j in alone]
    yield doubtful, _SHORT
    yield [*shape.negative, *doubtful], _LONG
    if not held[: model.m].any():  # the slopes may have underflowed
        for x, _ in unsaturated_points(model, candidate.x, np.arange(min(model.n, _MOST_ALONE))):
            yield [x - candidate.x], (float(norm((x - candidate.x) / candidate.size)),)


def _cancels(candidate: Candidate, found: Balance) -> bool:
    """Whether each variable's slopes cancel, once the weights that may be noise are dropped.

    In a chain such as x[k+1] == 2*x[k], the weights dwindle but the last link is never balanced.
    """
    model = candidate.model
    force = (abs(found.multipliers) * (candidate.limit_scales + abs(found.gaps)))[: model.m]
    left = _CANCELLED_EXACTLY if model.has_linear_rows and not model.is_large else _CANCELLED
    for noise in _NOISE_LEVELS:
        y = found.multipliers[: model.m] * (force >= noise * force.max(initial=0.0))
        residual = balance(candidate, y, with_objective=False).residual
        if (abs(residual) <= left * (abs(y) @ candidate.abs_J)).all():
            return True
    return False
