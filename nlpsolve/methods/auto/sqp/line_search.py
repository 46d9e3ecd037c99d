"""The search along an SQP step, on the exact penalty f + the sum of r_i times constraint i's violation."""

from dataclasses import dataclass

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, LAST_DIGITS, SLIGHT
from nlpsolve.methods.auto.attempt import ARMIJO
from nlpsolve.methods.auto.sqp.point import Point, Trial
from nlpsolve.methods.auto.sqp.subproblem import Step, Subproblem
from nlpsolve.methods.auto.sqp.trust_region import SHORTEST_STEP
from nlpsolve.numerics.arrays import Vector, any_true, norm

_LONGEST = 16.0  # step length

_ABOVE_MULTIPLIER = 1.2  # each weight, as Han's condition asks
_LEAST_WEIGHT = 0.1  # in the scaled problem
# Where the objective's rise would cancel this share of the penalty term, that is made a multiple of the rise.
_CANCELLING, _OUTWEIGHING = 0.9, 1.5

# Of the linear prediction: Newton's step gains 1/2 on x**2, 0.60 on x**4 and 0.63 on exp(x).
_ABOVE_QUADRATIC = 0.57
_GREATEST_RISE = 0.1  # of a scaled violation, while it stays below its ceiling


@dataclass(slots=True)
class Accepted:
    point: Point
    t: float
    agreement: float  # the penalty's decrease over the linear prediction


class LineSearch:
    def __init__(self, problem: Subproblem, step: Step, ceiling: Vector) -> None:
        """The penalty is exact only near the constraints, so no violation may rise past the `ceiling`."""
        self.problem, self.step, self.ceiling = problem, step, ceiling
        point, scaling = problem.point, problem.scaling
        weights, penalty, terms = point.violations, 0.0, abs(point.f)
        ascent = step.ascent
        if problem.space.m:  # the weights are chosen afresh at each step, so that they can fall too
            least = (_LEAST_WEIGHT * scaling.slope or 1.0) / scaling.limits
            weights = np.maximum(_ABOVE_MULTIPLIER * abs(step.multipliers), least)
            penalty = float(weights.dot(point.violations)) if point.violation else 0.0
            if ascent > _CANCELLING * penalty > 0:
                weights, penalty = weights * (_OUTWEIGHING * ascent / penalty), _OUTWEIGHING * ascent
            terms += float(weights.dot(abs(point.levels)))
        self.weights = weights
        self._slope, self._noise = min(ascent - penalty, 0.0), LAST_DIGITS * terms
        self._here = point.f + penalty + self._noise

    def run(self) -> Accepted | None:
        """The whole step, then its second-order correction, then backtracking."""
        d, problem = self.step.d, self.problem
        trial, value = self._evaluate(d)
        if self._passes(trial, value, 1.0) and (accepted := self._extended(trial, value)):
            return accepted
        found = problem.corrected(d, trial) if value > trial.f else None
        if found is not None and norm((found - d) / problem.scaling.sizes) <= self.step.length:
            corrected, lower = self._evaluate(found)
            if self._passes(corrected, lower, 1.0) and (accepted := self._accept(corrected, lower, 1.0)):
                return accepted
            if lower < value:
                return self._backtrack(corrected, lower, found - d)
        return self._backtrack(trial, value, 0.0)

    def _extended(self, trial: Trial, value: float) -> Accepted | None:
        """Go further where the objective falls faster than a quadratic does."""
        t = 1.0
        if self._here - value > 2 * self._noise - _ABOVE_QUADRATIC * self._slope:
            while t < _LONGEST:
                space = self.problem.space
                x = space.model.within_bounds(self.problem.point.x + 2 * t * self.step.d)
                f, c = space.model.values(x)
                if not f < trial.f:
                    break
                further, lower = self._priced(space.against_limits(x, f, c))
                if not (lower - f <= value - trial.f + self._noise and self._passes(further, lower, t)):
                    break
                trial, value, t = further, lower, 2 * t
        return self._accept(trial, value, t)

    def _backtrack(self, trial: Trial, value: float, correction: Vector | float) -> Accepted | None:
        """Along the arc of LY (5.17)."""
        t, x = 1.0, self.problem.point.x
        # A bound that the step lands on may be the edge of a domain, with the answer just inside it.
        on_bound = not value > self._here and any_true(
            ((trial.to_lower == 0) | (trial.to_upper == 0))[: len(x)] & (trial.x != x)
        )
        while t > SHORTEST_STEP:
            t = 1 - 1 / CLEARLY if on_bound and t == 1 else t / 2
            trial, value = self._evaluate(t * self.step.d + t * t * correction)
            if self._passes(trial, value, t) and (accepted := self._accept(trial, value, t)):
                return accepted
        return None

    def _evaluate(self, d: Vector) -> tuple[Trial, float]:
        return self._priced(self.problem.space.evaluate(self.problem.point.x + d))

    def _priced(self, trial: Trial) -> tuple[Trial, float]:
        """With its penalty."""
        return trial, trial.f + float(self.weights.dot(trial.violations)) if self.problem.space.m else trial.f

    def _passes(self, trial: Trial, value: float, t: float) -> bool:
        if not value <= self._here + ARMIJO * t * self._slope:
            return False
        if value == trial.f:
            return True
        # A row that departs far from its linearisation may have gone flat, as a volume does at zero radius.
        rises = (trial.violations - self.problem.point.violations) / self.problem.scaling.limits
        if (steepest := rises.item(rises.argmax())) <= SLIGHT:
            return True
        past_ceiling = (rises > SLIGHT) & (trial.violations > self.ceiling)
        return steepest <= _GREATEST_RISE and not any_true(past_ceiling)

    def _accept(self, trial: Trial, value: float, t: float) -> Accepted | None:
        moved = self.problem.space.differentiate(trial)
        agreement = (self._here - value) / (self._noise - t * self._slope or 1.0)
        return None if moved is None else Accepted(moved, t, agreement)
