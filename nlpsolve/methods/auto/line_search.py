"""The search along an SQP step, on the exact penalty f + the sum of r_i times constraint i's violation."""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Vector
from nlpsolve.methods.auto.point import Point, Trial
from nlpsolve.methods.auto.subproblem import Step, Subproblem
from nlpsolve.methods.auto.tune import T
from nlpsolve.numerics.quick import largest, norm

_ARMIJO = 1e-4
_SHORTEST = 1e-3  # below this share of the step, a smaller trust region gives a better direction


@dataclass(slots=True)
class Accepted:
    point: Point
    t: float
    agreement: float  # the penalty's decrease over the linear prediction; 1/2 on a quadratic


class Search:
    def __init__(self, problem: Subproblem, step: Step, least_weights: Vector | None, ceiling: Vector) -> None:
        """No violation may pass the `ceiling`, for the penalty alone may have no floor."""
        self.problem, self.step, self.ceiling = problem, step, ceiling
        point = problem.point
        limits, slope = problem.units.limits, problem.units.slope
        # Above each multiplier, as Han's condition asks, but chosen afresh so that they can fall too.
        self.weights, violation, terms = point.misses, 0.0, abs(point.f)
        ascent = float(point.g.dot(step.d))
        if problem.space.m:
            needed = abs(step.multipliers)
            least = T.theta * max(min(largest((needed * limits)[problem.space.n :]), slope), 1e-3 * slope) or 1.0
            self.weights = np.maximum(T.margin * needed, least / limits)
            if least_weights is not None:
                self.weights = np.maximum(self.weights, least_weights)
            violation = float(self.weights.dot(point.misses))
            if ascent > 0.9 * violation > 0:
                self.weights, violation = self.weights * (1.5 * ascent / violation), 1.5 * ascent
            terms += float(self.weights.dot(abs(point.levels)))
        self.here, self.slope, self.noise = point.f + violation, min(ascent - violation, 0.0), 1e-14 * terms
        self._violation = violation
        self._latest: tuple[Trial, float] = point, self.here

    def run(self, earlier: Point | None) -> Accepted | None:
        """A full step need only do better than the `earlier` point, which lets it follow a curved valley."""
        x, d, evaluate = self.problem.point.x, self.step.d, self.problem.space.evaluate
        trial, highest = evaluate(x + d), self.here
        if earlier is not None and not self._penalty(trial) < highest:
            highest = max(highest, self._penalty(earlier))
        if self._passes(trial, 1.0, highest) and (accepted := self._extended(trial)):
            return accepted
        bend: Vector | float = 0.0
        corrected, along = trial, d
        for _ in range(T.socs):
            missed = self.weights.dot(corrected.misses)
            if not (missed > 0 and corrected.f + missed - highest < 10 * missed):
                break
            found = self.problem.corrected(along, corrected)
            if found is None or norm((found - d) / self.problem.units.sizes) > self.step.length:
                break
            corrected, along = evaluate(x + found), found
            if self._passes(corrected, 1.0, highest) and (accepted := self._accept(corrected, 1.0)):
                return accepted
            if self._penalty(corrected) < self._penalty(trial):
                trial, bend = corrected, found - d
            if not self.weights.dot(corrected.misses) < 0.5 * missed:
                break
        return self._backtrack(trial, bend)

    def _extended(self, trial: Trial) -> Accepted | None:
        """Go further where the penalty falls faster than a quadratic: down an exponential, to a flat minimum."""
        problem, t, value = self.problem, 1.0, self._penalty(trial)
        if self.here - value > -T.extend * self.slope + self.noise and self._violation < -T.xshare * self.slope and not (T.xact and np.count_nonzero(self.step.sides[:problem.space.n] * self.step.d)):
            while t < T.xmax:
                further = problem.space.evaluate(problem.point.x + 2 * t * self.step.d)
                if not (further.f < trial.f and self._penalty(further) < value and self._passes(further, t, self.here)):
                    break
                if self.weights.dot(further.misses) > 1.0 * self.weights.dot(trial.misses) + self.noise:
                    break
                trial, t, value = further, 2 * t, self._penalty(further)
        return self._accept(trial, t)

    def _backtrack(self, trial: Trial, bend: Vector | float) -> Accepted | None:
        point, n = self.problem.point, self.problem.space.n
        t, value = 1.0, self._penalty(trial)
        # A bound that the step lands on may be the edge of a domain, with the answer just inside it.
        at_edge = not value > self.here and ((trial.to_lower == 0) | (trial.to_upper == 0))[:n][trial.x != point.x].any()
        while t > _SHORTEST:
            if at_edge and t == 1:
                t = 0.99
            elif math.isfinite(value):
                t *= min(max(-t * self.slope / (2 * max(value - self.here - t * self.slope, 1e-300)), 0.1), 0.5)
            else:
                t *= 0.5
            trial = self.problem.space.evaluate(point.x + t * self.step.d + t * t * bend)  # Liu and Yuan's (5.17)
            if self._passes(trial, t, self.here) and (accepted := self._accept(trial, t)):
                return accepted
            value = self._penalty(trial)
        return None

    def _penalty(self, trial: Trial) -> float:
        if trial is not self._latest[0]:
            self._latest = trial, trial.f + float(self.weights.dot(trial.misses))
        return self._latest[1]

    def _passes(self, trial: Trial, t: float, reference: float) -> bool:
        enough = self._penalty(trial) <= reference + self.noise + _ARMIJO * t * self.slope
        return bool(enough and not (self.problem.space.m and np.count_nonzero(trial.misses > self.ceiling)))

    def _accept(self, trial: Trial, t: float) -> Accepted | None:
        moved = self.problem.space.differentiate(trial)
        gain = self.here - self._penalty(trial) + self.noise
        return moved and Accepted(moved, t, gain / (self.noise - t * self.slope or 1.0))
