"""A point as the dense attempts hold it."""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Matrix, Vector
from nlpsolve.model.model import Model


@dataclass(frozen=True, slots=True)
class Trial:
    x: Vector
    f: float
    c: Vector
    misses: Vector  # by how much each constraint is violated


@dataclass(frozen=True, slots=True)
class Point(Trial):
    g: Vector
    J: Matrix
    violation: float


def evaluate(model: Model, x: Vector) -> Trial:
    """At x, put within the bounds, which rounding may have crossed."""
    x = np.minimum(np.maximum(x, model.lower), model.upper)
    f, c = model.values(x)
    return Trial(x, f, c, np.maximum(np.maximum(model.c_lower - c, c - model.c_upper), 0.0))


def differentiate(model: Model, trial: Trial) -> Point | None:
    """None where a value or a slope is not finite."""
    g, J = model.gradients(trial.x)
    violation = float(trial.misses.max(initial=0.0))
    if not math.isfinite(trial.f + violation + g.sum() + J.sum()):
        return None
    return Point(trial.x, trial.f, trial.c, trial.misses, g, J, violation)


def finite_hessian(model: Model, x: Vector, y: Vector, objective_weight: float = 1.0) -> Matrix:
    """Curvature that is undefined at this one point, as that of x**1.5 is at 0, is left out."""
    H = model.hessian(x, y, objective_weight)
    return H if math.isfinite(H.sum()) else np.nan_to_num(H, nan=0.0, posinf=0.0, neginf=0.0)
