"""Points as the SQP attempt holds them. Bounds and constraints are alike *limits*: n bounds, then m rows."""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Matrix, Vector
from nlpsolve.model.model import Model
from nlpsolve.numerics.quick import all_finite, largest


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

    def evaluate(self, x: Vector) -> Trial:
        """At x, put within the bounds, which rounding may have crossed."""
        x = self.model.within_bounds(x)
        f, c = self.model.values(x)
        levels = np.concatenate((x, c))
        to_lower, to_upper = self.lower - levels, self.upper - levels
        return Trial(x, f, levels, to_lower, to_upper, np.maximum(np.maximum(to_lower, -to_upper), 0.0))

    def differentiate(self, trial: Trial) -> Point | None:
        """None where a value or a slope is not finite."""
        g, J = self.model.gradients(trial.x)
        violation = largest(trial.misses)
        if not (math.isfinite(trial.f + violation) and all_finite(g) and all_finite(J)):
            return None
        return Point(trial.x, trial.f, trial.levels, trial.to_lower, trial.to_upper, trial.misses, g, J, violation)

    def hessian(self, x: Vector, y: Vector, objective_weight: float = 1.0) -> Matrix:
        """Curvature that is undefined at this one point, as that of x**1.5 is at 0, is left out."""
        H = self.model.hessian(x, y, objective_weight)
        return H if all_finite(H) else np.nan_to_num(H, nan=0.0, posinf=0.0, neginf=0.0)
