"""The filter line search with second-order corrections: WB, Sections 2.3 and 2.4."""

from dataclasses import dataclass

from nlpsolve.methods.auto.interior.barrier import Barrier, Point, Trial
from nlpsolve.methods.auto.interior.newton import Direction, Newton, longest_step
from nlpsolve.numerics.arrays import Vector

_MARGIN, _ARMIJO = 1e-5, 1e-8
_CORRECTIONS = 4


@dataclass(frozen=True, slots=True)
class Accepted:
    point: Point
    direction: Direction
    t: float


class Filter:
    """For one value of mu."""

    def __init__(self, barrier: Barrier, mu: float, first_theta: float) -> None:
        self.barrier, self.mu = barrier, mu
        self._small_theta = 1e-4 * max(1.0, first_theta)
        self._entries = [(1e4 * max(1.0, first_theta), -float("inf"))]  # WB (21)

    def value(self, trial: Trial) -> float:
        return self.barrier.weight * trial.objective + self.mu * self.barrier.log_term(trial)

    def allows(self, theta: float, value: float) -> bool:
        return all(theta < old_theta or value < old_value for old_theta, old_value in self._entries)

    def bar(self, point: Point) -> None:
        self._entries.append(
            ((1 - _MARGIN) * point.theta, self.value(point) - _ARMIJO * point.theta)
        )  # WB (22)

    def search(
        self, newton: Newton, point: Point, direction: Direction, gradient: Vector, dual: Vector
    ) -> Accepted | None:
        barrier, theta, here = self.barrier, point.theta, self.value(point)
        slope, noise = float(gradient @ direction.v), 1e-14 * max(abs(here), 1.0)
        rounding = 1e-14 * len(point.h)

        def accept(trial: Trial, along: Direction, t: float, nominal: float) -> Accepted | None:
            value = self.value(trial) - noise
            descends = slope < 0 and nominal * min(-slope, 1e100) ** 2.3 > theta**1.1  # WB (19)
            armijo = descends and value <= here + _ARMIJO * nominal * slope  # WB (20)
            if descends and theta <= self._small_theta:
                enough = armijo
            else:  # WB (18), and no leap in the objective for a little feasibility
                enough = trial.theta <= (1 - _MARGIN) * theta + rounding or value <= here - _ARMIJO * theta
                enough &= value - here <= 1e5 * max(abs(here), 10.0)
            if (
                enough
                and self.allows(trial.theta - rounding, value)
                and (moved := barrier.differentiate(trial))
            ):
                if not armijo:
                    self.bar(point)
                return Accepted(moved, along, t)
            return None

        t = longest = self._longest(point, direction)
        trial = barrier.evaluate(point.v + t * direction.v)
        if accepted := accept(trial, direction, t, t):
            return accepted
        missed, share, previous = point.h, t, float("inf")
        for _ in range(_CORRECTIONS if trial.theta >= theta and trial.theta > 0 else 0):
            if not trial.theta < 0.99 * previous:
                break
            missed, previous = share * missed + trial.h, trial.theta  # WB (27)
            corrected = newton.again(dual, missed)
            share = self._longest(point, corrected)
            trial = barrier.evaluate(point.v + share * corrected.v)
            if accepted := accept(trial, corrected, share, longest):
                return accepted
        shortest = 0.05 * min(_MARGIN, _ARMIJO * theta / -slope if slope < 0 else 1.0)  # WB (23)
        while (t := t / 2) > max(shortest, 1e-9 * longest):
            if accepted := accept(barrier.evaluate(point.v + t * direction.v), direction, t, t):
                return accepted
        return None

    def _longest(self, point: Point, direction: Direction) -> float:
        return longest_step(point.gaps, self.barrier.sides * direction.v[self.barrier.bounded], self.mu)
