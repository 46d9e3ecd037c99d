"""Points as the SQP attempt holds them. Bounds and constraints are alike *limits*: n bounds, then m rows."""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Matrix, Vector
from nlpsolve.methods.auto.direct_qp import kinds_of
from nlpsolve.model.model import Model
from nlpsolve.numerics.quick import largest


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
        self.equalities = self.lower == self.upper
        self.kinds = kinds_of(self.equalities)
        self._zeros = np.zeros(self.n + self.m)
        self.unit_reach = self._zeros + np.inf
        self.unit_reach[: self.n] = 1.0

    def evaluate(self, x: Vector) -> Trial:
        """At x, put within the bounds, which rounding may have crossed."""
        x = self.model.within_bounds(x)
        f, c = self.model.values(x)
        levels = np.concatenate((x, c))
        to_lower, to_upper = self.lower - levels, self.upper - levels
        return Trial(x, f, levels, to_lower, to_upper, np.maximum(np.maximum(to_lower, -to_upper), self._zeros))

    def differentiate(self, trial: Trial) -> Point | None:
        """None where a value or a slope is not finite."""
        g, J = self.model.gradients(trial.x)
        violation = largest(trial.misses)
        if not math.isfinite(trial.f + violation + np.vdot(J, J) + g.dot(g)):
            return None
        return Point(trial.x, trial.f, trial.levels, trial.to_lower, trial.to_upper, trial.misses, g, J, violation)
