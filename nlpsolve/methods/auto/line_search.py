"""The search along an SQP step, on the exact penalty f + the sum of r_i times constraint i's violation."""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.methods.auto.point import Point, Trial
from nlpsolve.methods.auto.subproblem import Step, Subproblem
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import largest, norm

_ARMIJO = 1e-4
_SHORTEST, _LONGEST = 1e-3, 16.0  # below the first, a smaller trust region gives a better direction
_ABOVE_QUADRATIC = (
    0.57  # of the linear prediction: Newton's step gains 1/2 on x**2, 0.60 on x**4, 0.63 on exp(x)
)


@dataclass(slots=True)
class Accepted:
    point: Point
    t: float
    agreement: float  # the penalty's decrease over the linear prediction
    at_edge: bool = False  # the whole step would have left a function's domain


class Search:
    def __init__(self, problem: Subproblem, step: Step, ceiling: Vector) -> None:
        """The penalty is exact only near the constraints, so no violation may rise past the `ceiling`."""
        self.problem, self.step, self.ceiling = problem, step, ceiling
        point, units = problem.point, problem.units
        self.weights, self._violation, terms = point.misses, 0.0, abs(point.f)
        ascent = float(point.g.dot(step.d))
        if problem.space.m:
            # Above each multiplier, as Han's condition asks, but chosen afresh so that they can fall too.
            self.weights = np.maximum(1.2 * abs(step.multipliers), (0.1 * units.slope or 1.0) / units.limits)
            self._violation = float(self.weights.dot(point.misses)) if point.violation else 0.0
            if ascent > 0.9 * self._violation > 0:
                self.weights, self._violation = self.weights * (1.5 * ascent / self._violation), 1.5 * ascent
            terms += float(self.weights.dot(abs(point.levels)))
        self.slope, self.noise = min(ascent - self._violation, 0.0), 1e-14 * terms
        self.here = point.f + self._violation + self.noise

    def run(self) -> Accepted | None:
        d, problem = self.step.d, self.problem
        trial, value = self._try(d)
        if self._passes(trial, value, 1.0) and (accepted := self._extended(trial, value)):
            return accepted
        bend: Vector | float = 0.0
        missed = value - trial.f
        found = problem.corrected(d, trial) if missed > 0 and value - self.here < 10 * missed else None
        if found is not None and norm((found - d) / problem.units.sizes) <= self.step.length:
            corrected, lower = self._try(found)
            if self._passes(corrected, lower, 1.0) and (accepted := self._accept(corrected, lower, 1.0)):
                return accepted
            if lower < value:
                trial, value, bend = corrected, lower, found - d
        return self._backtrack(trial, value, bend)

    def _extended(self, trial: Trial, value: float) -> Accepted | None:
        """Go further where the objective falls faster than a quadratic does."""
        t = 1.0
        if (
            self.here - value > 2 * self.noise - _ABOVE_QUADRATIC * self.slope
            and self._violation < -0.3 * self.slope
        ):
            while t < _LONGEST:
                further, lower = self._try(2 * t * self.step.d)
                improves = further.f < trial.f and lower - further.f <= value - trial.f + self.noise
                if not (improves and self._passes(further, lower, t)):
                    break
                trial, value, t = further, lower, 2 * t
        return self._accept(trial, value, t)

    def _backtrack(self, trial: Trial, value: float, bend: Vector | float) -> Accepted | None:
        """Along the arc of Liu and Yuan's (5.17), by quadratic interpolation."""
        t, moved = 1.0, trial.x != self.problem.point.x
        # A bound that the step lands on may be the edge of a domain, with the answer just inside it.
        landed = ((trial.to_lower == 0) | (trial.to_upper == 0))[: len(moved)] & moved
        on_bound = not value > self.here and bool(landed.any())
        at_edge = on_bound or not math.isfinite(value)
        while t > _SHORTEST:
            if on_bound and t == 1:
                t = 0.99
            elif math.isfinite(value):
                t *= min(
                    max(-t * self.slope / (2 * max(value - self.here - t * self.slope, 1e-300)), 0.1), 0.5
                )
            else:
                t *= 0.5
            trial, value = self._try(t * self.step.d + t * t * bend)
            if self._passes(trial, value, t) and (accepted := self._accept(trial, value, t)):
                accepted.at_edge = at_edge
                return accepted
        return None

    def _try(self, d: Vector) -> tuple[Trial, float]:
        space = self.problem.space
        trial = space.evaluate(self.problem.point.x + d)
        return trial, trial.f + float(self.weights.dot(trial.misses)) if space.m else trial.f

    def _passes(self, trial: Trial, value: float, t: float) -> bool:
        if not value <= self.here + _ARMIJO * t * self.slope:
            return False
        if value == trial.f:
            return True
        # A row that departs far from its linearisation may have gone flat, as a volume does at zero radius.
        reach, rises = self.problem.units.limits, trial.misses - self.problem.point.misses
        steepest = largest(rises / reach)
        return bool(
            steepest <= 1e-3
            or (steepest <= 0.1 and not ((rises > 1e-3 * reach) & (trial.misses > self.ceiling)).any())
        )

    def _accept(self, trial: Trial, value: float, t: float) -> Accepted | None:
        moved = self.problem.space.differentiate(trial)
        agreement = (self.here - value) / (self.noise - t * self.slope or 1.0)
        return None if moved is None else Accepted(moved, t, agreement)
