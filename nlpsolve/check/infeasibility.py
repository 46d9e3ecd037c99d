"""Whether an infeasible point locally minimises the violation, and which limits are in conflict there.

The methods measure violation in different norms. What their stationary points share is a set of weights
under which the violated limits' gradients, and those of the limits that block the way, cancel.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from nlpsolve.check.candidate import LARGEST_REFIT, Candidate
from nlpsolve.check.curvature import curvature
from nlpsolve.check.multipliers import Balance, balance
from nlpsolve.check.trial_points import everyday_directions, trial_points
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.bounded_least_squares import signed_least_squares

_LENGTHS = tuple(3.0**power for power in range(1, 60))  # in large steps


@dataclass(frozen=True, slots=True)
class Conflict:
    limits: Mask | None = None  # those in conflict, if the point is a local minimiser of the violation
    way_out: Vector | None = None  # at a saddle or a plateau of the violation, a point that has less


def find_conflict(candidate: Candidate, hint: Vector | None, tol: float) -> Conflict:
    for y in _candidates(candidate, hint):
        found = balance(candidate, y, with_objective=False)
        idle = float(abs(found.multipliers) @ np.maximum(found.gaps, 0.0))
        missed = -float(abs(found.multipliers) @ np.minimum(found.gaps, 0.0))
        if missed > 0 and idle <= 10 * tol * missed:
            scaled = Balance(found.multipliers / missed, found.residual / missed, found.gaps)
            conflict = _examine(candidate, scaled, tol)
            if conflict.limits is not None or conflict.way_out is not None:
                return conflict
    return Conflict()


def _candidates(candidate: Candidate, hint: Vector | None) -> Iterator[Vector]:
    m = candidate.model.m
    if candidate.model.n <= LARGEST_REFIT:
        yield _fitted_weights(candidate)[:m]
    if hint is not None and np.isfinite(hint).all():
        yield hint
    yield (np.maximum(-candidate.above, 0.0) - np.maximum(-candidate.below, 0.0))[:m]


def _fitted_weights(candidate: Candidate) -> Vector:
    near = candidate.slack <= 1e-6 * candidate.reach
    sides = np.where(candidate.above <= candidate.below, 1.0, -1.0)[near]
    misses = -candidate.slack[near]
    signed = (candidate.lower != candidate.upper)[near] | (misses > 1e-6 * candidate.violation)
    system = np.vstack([(candidate.normals(near) * candidate.size * sides[:, None]).T, misses])
    target = np.append(np.zeros(candidate.model.n), 1.0)
    weights = np.zeros(len(near))
    weights[near] = sides * signed_least_squares(system, target, signed, 1e-13)
    return weights


def _examine(candidate: Candidate, found: Balance, tol: float) -> Conflict:
    """`found` is scaled so that the weighted violation is 1."""
    y, downhill = found.multipliers[: candidate.model.m], -found.residual * candidate.size**2
    slope = float(np.linalg.norm(found.residual * candidate.size))
    if slope > 1e4 * tol:
        return Conflict()
    H = candidate.hessian(y, objective_weight=0.0)
    if not slope**4 <= 2 * tol * (downhill @ H @ downhill):  # no curvature is about to stop the slope
        if slope > 10 * tol:
            return Conflict()
        if not _cancels(candidate, found):  # it is slight only because the answer is far away
            lengths = tuple(length for length in _LENGTHS if length * slope <= 3)
            return Conflict(way_out=_way_out(candidate, found, [downhill], lengths))
    force = abs(found.multipliers) * candidate.reach
    held = force > max(1e-4, 10 * slope)  # the others' gradients vanish, and hold nothing
    shape = curvature(candidate, H, held, found.residual)
    falling = [d for d in shape.negative if d @ H @ d < -10 * tol * abs(d / candidate.size).max() ** 2]
    way_out = _way_out(candidate, found, falling, (1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6))
    on_plateau = not (held[: candidate.model.m].any() or shape.positive)
    if way_out is None and (on_plateau or candidate.model.has_corners):
        way_out = _way_out(candidate, found, everyday_directions(candidate), (1.0, 0.1))
    if way_out is None and (on_plateau or shape.negative):
        way_out = _way_out(candidate, found, [*shape.negative, *shape.flat], _LENGTHS)
    # A tiny miss with no gradient behind it may be rounding.
    if way_out is not None or falling or (on_plateau and candidate.violation <= tol):
        return Conflict(way_out=way_out)
    share = abs(found.multipliers) * (candidate.reach + abs(found.gaps))
    return Conflict(limits=share > 1e-6 * share.max())


def _cancels(candidate: Candidate, found: Balance) -> bool:
    """Whether each variable's slopes cancel, once the weights that may be noise are dropped.

    In a chain such as x[k+1] == 2*x[k], the weights dwindle but the last link is never balanced.
    """
    m = candidate.model.m
    force = (abs(found.multipliers) * (candidate.reach + abs(found.gaps)))[:m]
    exact = candidate.model.has_linear_rows and candidate.model.n <= LARGEST_REFIT
    for noise in (0.0, 1e-13, 1e-9, 1e-5):
        y = found.multipliers[:m] * (force >= noise * force.max(initial=0.0))
        residual = balance(candidate, y, with_objective=False).residual
        if (abs(residual) <= (1e-10 if exact else 1e-3) * (abs(y) @ candidate.steepness)).all():
            return True
    return False


def _way_out(
    candidate: Candidate, found: Balance, directions: Iterable[Vector], lengths: tuple[float, ...]
) -> Vector | None:
    """Of the trial points that have less violation, the one with the lowest objective."""
    better = (
        x for x in trial_points(candidate, directions, lengths) if _has_less_violation(candidate, found, x)
    )
    return min(better, key=lambda x: candidate.model.values(x)[0], default=None)


def _has_less_violation(candidate: Candidate, found: Balance, x: Vector) -> bool:
    model = candidate.model
    f, c = model.values(x)
    weights = abs(found.multipliers[: model.m])
    before = np.maximum(-candidate.slack[: model.m], 0.0)
    after = np.maximum(np.maximum(model.c_lower - c, c - model.c_upper), 0.0)
    return bool(
        np.isfinite(f) and weights @ after < (1 - 1e-4) * (weights @ before) and after.sum() < before.sum()
    )
