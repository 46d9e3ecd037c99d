"""Points as the SQP attempt holds them. Bounds and constraints are alike *limits*: n bounds, then m rows."""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Matrix, Vector
from nlpsolve.numerics.qp import limit_kinds
from nlpsolve.numerics.small_arrays import largest


@dataclass(slots=True)
class Trial:
    x: Vector
    f: float
    levels: Vector  # x, then c
    to_lower: Vector  # by how much each level may change
    to_upper: Vector
    misses: Vector  # by how much each limit is violated


@dataclass(slots=True)
class Point(Trial):
    g: Vector
    J: Matrix
    violation: float


class Space:
    def __init__(self, model: Model) -> None:
        self.model, self.n, self.m = model, model.n, model.m
        self.lower = np.concatenate((model.lower, model.c_lower))
        self.upper = np.concatenate((model.upper, model.c_upper))
        self.kinds = limit_kinds(self.lower, self.upper)  # not zero for an equality
        self.zeros = np.zeros(self.n + self.m)
        self.unit_box = self.zeros + np.inf  # a trust region holds the variables, and not the rows
        self.unit_box[: self.n] = 1.0

    def evaluate(self, x: Vector) -> Trial:
        """At x, put within the bounds, which rounding may have crossed."""
        x = self.model.within_bounds(x)
        f, c = self.model.values(x)
        levels = np.concatenate((x, c)) if self.m else x
        to_lower, to_upper = self.lower - levels, self.upper - levels
        misses = np.maximum(np.maximum(to_lower, -to_upper), self.zeros) if self.m else self.zeros
        return Trial(x, f, levels, to_lower, to_upper, misses)

    def differentiate(self, trial: Trial) -> Point | None:
        """None where a value or a slope is not finite."""
        g, J = self.model.gradients(trial.x)
        violation, squares = (float(largest(trial.misses)), np.vdot(J, J)) if self.m else (0.0, 0.0)
        if not math.isfinite(trial.f + violation + squares + g.dot(g)):
            return None
        return Point(
            trial.x, trial.f, trial.levels, trial.to_lower, trial.to_upper, trial.misses, g, J, violation
        )
