"""The search along an SQP step, on the exact penalty f + sum of r_i times constraint i's violation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Vector
from nlpsolve.methods.auto.point import Point, Trial, differentiate, evaluate
from nlpsolve.methods.auto.subproblem import Step, Subproblem
from nlpsolve.methods.auto.tune import T

_ARMIJO = 1e-4
_SHORTEST = 1e-3  # below this share of the step, a smaller trust region gives a better direction


@dataclass(frozen=True, slots=True)
class Accepted:
    point: Point
    t: float
    agreement: float  # the penalty's decrease over the linear prediction


def penalty_weights(problem: Subproblem, step: Step) -> Vector:
    """Above each multiplier, as in Han's (2.13), but chosen afresh so that they can fall as well as rise."""
    point = problem.point
    if len(step.y) == 0:
        return step.y
    lengths = np.maximum(np.maximum(problem.lengths, 1e-3 * point.misses), 1e-300)
    forces = abs(step.y) * lengths
    least = T.theta * max(float(np.median(forces[forces > 0])) if T.theta < 0 else min(float(forces.max()), problem.slope), 1e-3 * problem.slope) or 1.0
    weights = np.where(problem.lengths > 0, np.maximum(T.margin * forces, least) / lengths, 0.0)
    ascent, violation = float(point.g @ step.d), float(weights @ point.misses)
    return weights * (1.5 * ascent / violation) if ascent > 0.9 * violation > 0 else weights


def search(
    problem: Subproblem, step: Step, weights: Vector, recent: Sequence[Trial], ceiling: Vector
) -> Accepted | None:
    """The penalty must fall below the highest of the `recent` points', and no miss may pass the `ceiling`."""
    model, point = problem.model, problem.point

    def penalty(trial: Trial) -> float:
        return trial.f + float(weights @ trial.misses)

    here = penalty(point)
    slope = min(float(point.g @ step.d) - (here - point.f), 0.0)
    noise = 1e-14 * (abs(point.f) + float(weights @ abs(point.c)) + float(abs(point.g) @ abs(point.x)))
    highest = max([here, *map(penalty, recent)]) + noise

    def accept(trial: Trial, t: float) -> Accepted | None:
        value = penalty(trial)
        if value <= (highest if t == 1 else here + noise) + _ARMIJO * t * slope and (trial.misses <= ceiling).all():
            if moved := differentiate(model, trial):
                return Accepted(moved, t, (here - value + noise) / (noise - t * slope or 1.0))
        return None

    trial = evaluate(model, point.x + step.d)
    if accepted := accept(trial, 1.0):
        return accepted
    bend = np.zeros(model.n)
    corrected, d = trial, step.d
    for _ in range(T.socs):
        missed = float(weights @ corrected.misses)
        if not (missed > 0 and corrected.f + missed - highest < 10 * missed):
            break
        found = problem.corrected(d, corrected.c)
        if found is None or abs((found - step.d) / problem.sizes).max() > step.length:
            break
        corrected, d = evaluate(model, point.x + found), found
        if accepted := accept(corrected, 1.0):
            return accepted
        if penalty(corrected) < penalty(trial):
            trial, bend = corrected, d - step.d
        if not weights @ corrected.misses < 0.5 * missed:
            break
    t, value = 1.0, penalty(trial)
    on_bound = ((trial.x == model.lower) | (trial.x == model.upper))[trial.x != point.x].any()
    while t > _SHORTEST:
        if t == 1 and on_bound and not value > highest:
            t = 0.99  # the bound itself is the edge of a domain
        elif np.isfinite(value):
            t *= min(max(-t * slope / (2 * max(value - here - t * slope, 1e-300)), 0.1), 0.5)
        else:
            t *= 0.5
        trial = evaluate(model, point.x + t * step.d + t * t * bend)  # the arc of Liu and Yuan's (5.17)
        if accepted := accept(trial, t):
            return accepted
        value = penalty(trial)
    return None
