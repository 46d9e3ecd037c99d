"""The problem's limits, and points evaluated against them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Matrix, Vector, put_where
from nlpsolve.numerics.qp import limit_kinds


@dataclass(slots=True)
class Trial:
    x: Vector
    f: float
    levels: Vector  # x, then c
    to_lower: Vector  # by how much each level may change
    to_upper: Vector
    violations: Vector  # of each limit


@dataclass(slots=True)
class Point(Trial):
    g: Vector
    J: Matrix
    violation: float  # the largest


class Space:
    """What stays the same throughout a run."""

    def __init__(self, model: Model, deadline: float) -> None:
        self.model, self.n, self.m, self.deadline = model, model.n, model.m, deadline
        self.lower = np.concatenate((model.lower, model.c_lower)) if self.m else model.lower
        self.upper = np.concatenate((model.upper, model.c_upper)) if self.m else model.upper
        self.kinds = limit_kinds(self.lower, self.upper)  # not zero for an equality
        self.is_free = not (self.m or model.has_bounds)
        self.zeros = np.zeros(self.n + self.m)
        # A trust region holds the variables, and not the rows.
        self.unit_box = np.array([1.0] * self.n + [math.inf] * self.m)

    def evaluate(self, x: Vector) -> Trial:
        """At x, put within the bounds, which rounding may have crossed."""
        x = self.model.within_bounds(x)
        return self.against_limits(x, *self.model.values(x))

    def against_limits(self, x: Vector, f: float, c: Vector) -> Trial:
        if self.is_free:
            return Trial(x, f, x, self.lower, self.upper, self.zeros)
        levels = np.concatenate((x, c)) if self.m else x
        to_lower, to_upper = self.lower - levels, self.upper - levels
        violations = np.maximum(np.maximum(to_lower, -to_upper), self.zeros) if self.m else self.zeros
        return Trial(x, f, levels, to_lower, to_upper, violations)

    def differentiate(self, trial: Trial) -> Point | None:
        """None where a value or a slope is not finite."""
        g, J = self.model.gradients(trial.x)
        violation, squares = 0.0, float(g.dot(g))
        if self.m:
            violation, slopes = trial.violations.item(trial.violations.argmax()), J.ravel()
            squares += float(slopes.dot(slopes))
        if not math.isfinite(trial.f + violation + squares):
            return None
        return Point(
            trial.x, trial.f, trial.levels, trial.to_lower, trial.to_upper, trial.violations, g, J, violation
        )

    def excused(self, point: Point) -> Point:
        """With the limits that it misses moved to meet it."""
        shift = np.clip(0.0, point.to_lower, point.to_upper)
        return replace(point, to_lower=point.to_lower - shift, to_upper=point.to_upper - shift)

    def guess_active_set(self, point: Point, y: Vector | None) -> Vector:
        """1 for a limit that is active at its lower end or is an equality, -1 at its upper end, and else 0.

        With multipliers, the rows that they press on and the bounds that are reached. Without, the rows that
        are not strictly met.
        """
        if y is None and not self.m:
            return self.zeros
        active = np.subtract(point.to_lower >= 0, point.to_upper <= 0, dtype=float)
        if y is None:
            active[: self.n] = 0.0
        else:
            pressed = np.where(y > 0, self.model.c_lower, self.model.c_upper)
            active[self.n :] = np.sign(y) * np.isfinite(pressed)
        put_where(active, self.kinds, 1.0)
        return active
