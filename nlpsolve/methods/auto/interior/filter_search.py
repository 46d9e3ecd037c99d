"""The filter line search with second-order corrections: WB, Sections 2.3 and 2.4."""

import math
from typing import NamedTuple

from nlpsolve.check.tolerances import LAST_DIGITS, NEGLIGIBLE
from nlpsolve.methods.auto.attempt import ARMIJO
from nlpsolve.methods.auto.interior.barrier import Slopes, Trial
from nlpsolve.methods.auto.interior.directions import Direction, Directions

_THETA_MARGIN, _VALUE_MARGIN = 1e-5, 1e-8  # gamma_theta and gamma_phi
_SLOPE_POWER, _THETA_POWER = 2.3, 1.1  # of the switching condition
# Times the first violation. Departure: WB's 1e4 lets the objective lure a model far from its rows.
_SMALL_THETA, _LARGEST_THETA = 1e-4, 10.0
_HARMLESS_THETA = 1e3  # allowed whatever the first
_CORRECTIONS = 4  # p_max
_SHORTEST_SAFETY = 0.05  # gamma_alpha


class Accepted(NamedTuple):
    point: Trial
    slopes: Slopes
    direction: Direction
    t: float


class Filter:
    """Pairs of a violation and a value, of which a new point must improve on one."""

    def __init__(self, first_theta: float) -> None:
        self.small_theta = _SMALL_THETA * max(1.0, first_theta)
        self._largest_theta = max(_LARGEST_THETA * first_theta, _HARMLESS_THETA)  # WB (21)
        self._entries: list[tuple[float, float]] = []

    def clear(self) -> None:
        self._entries = []

    def allows(self, theta: float, value: float) -> bool:
        return theta < self._largest_theta and all(theta < a or value < b for a, b in self._entries)

    def add(self, theta: float, value: float) -> None:
        self._entries.append(((1 - _THETA_MARGIN) * theta, value - _VALUE_MARGIN * theta))  # WB (22)


class LineSearch:
    """From one point, for one value of mu."""

    def __init__(self, filter: Filter, directions: Directions, mu: float, fraction: float) -> None:
        self._filter, self._directions, self._mu, self._fraction = filter, directions, mu, fraction
        self._problem, self._point = directions.problem, directions.point
        self._value = self._problem.value(self._point, mu)

    def longest_only(self, direction: Direction) -> Accepted | None:
        """The longest step, or a second-order correction of it."""
        point, slope = self._point, self._slope(direction)
        t = longest = direction.lengths(self._fraction)[0]
        trial = self._problem.evaluate(point.v + t * direction.v)
        if accepted := self._accept(trial, direction, t, t, slope):
            return accepted
        missed, previous = point.h, math.inf
        for _ in range(_CORRECTIONS if trial.theta >= point.theta and trial.theta > 0 else 0):
            if not trial.theta < previous:
                break
            missed, previous = t * missed + trial.h, trial.theta  # WB (27)
            corrected = self._directions.towards(direction.targets, self._mu, missed)
            t = corrected.lengths(self._fraction)[0]
            trial = self._problem.evaluate(point.v + t * corrected.v)
            if accepted := self._accept(trial, corrected, t, longest, slope):
                return accepted
        return None

    def backtrack(self, direction: Direction) -> Accepted | None:
        point, slope = self._point, self._slope(direction)
        t = direction.lengths(self._fraction)[0]
        shortest = min(_THETA_MARGIN, _VALUE_MARGIN * point.theta / -slope if slope < 0 else 1.0)  # WB (23)
        shortest = max(_SHORTEST_SAFETY * shortest, NEGLIGIBLE * t)
        while (t := t / 2) > shortest:
            trial = self._problem.evaluate(point.v + t * direction.v)
            if accepted := self._accept(trial, direction, t, t, slope):
                return accepted
        return None

    def _slope(self, direction: Direction) -> float:
        of_barrier = (self._problem.drift - 1 / self._point.gaps) @ direction.gaps
        return float(self._directions.cost_gradient @ direction.v + self._mu * of_barrier)

    def _accept(
        self, trial: Trial, direction: Direction, t: float, nominal: float, slope: float
    ) -> Accepted | None:
        theta, here = self._point.theta, self._value
        value = self._problem.value(trial, self._mu) - LAST_DIGITS * max(abs(here), 1.0)
        new_theta = trial.theta - LAST_DIGITS * len(trial.h)
        descends = slope < 0 and nominal * min(-slope, 1e100) ** _SLOPE_POWER > theta**_THETA_POWER  # WB (19)
        armijo = descends and value <= here + ARMIJO * nominal * slope  # WB (20)
        if descends and theta <= self._filter.small_theta:
            enough = armijo
        else:  # WB (18)
            enough = new_theta <= (1 - _THETA_MARGIN) * theta or value <= here - _VALUE_MARGIN * theta
        if not (enough and self._filter.allows(new_theta, value)):
            return None
        if (slopes := self._problem.differentiate(trial)) is None:
            return None
        if not armijo:
            self._filter.add(theta, here)
        return Accepted(trial, slopes, direction, t)
