"""How long a step in each variable counts as large, whatever its units."""

from typing import Any

import numpy as np

from nlpsolve.arrays import Vector
from nlpsolve.model.model import Model


def typical_sizes(model: Model, x: Vector, c: Vector, g: Vector, J: Any, curvatures: Vector, growth: float) -> Vector:
    """The start's own size where it has one. Otherwise, the step that makes the variable matter.

    That is the shortest step that changes some function by as much as the other variables contribute to
    it, or as it misses its limit by. `curvatures` is the diagonal of the objective's Hessian.
    """
    given = abs(x)
    misses = abs(c - np.minimum(np.maximum(c, model.c_lower), model.c_upper))
    steepness = abs(J)
    magnitudes = steepness @ given + misses
    shares = steepness * np.where(magnitudes > 0, 1 / magnitudes, 0.0)[:, None]
    leverage = np.zeros(model.n)
    if model.m:
        leverage = shares.max(axis=0) if isinstance(shares, np.ndarray) else shares.max(axis=0).toarray().ravel()
    if (magnitude := abs(g) @ given) > 0:
        leverage = np.maximum(leverage, np.maximum(abs(g) / magnitude, np.sqrt(abs(curvatures) / magnitude)))
    newton = np.where(curvatures * g != 0, abs(g / curvatures), 1.0)
    natural = np.where(leverage > 0, 1 / leverage, newton)
    sizes = np.where(given > 0, np.minimum(np.maximum(natural, given), growth * given), natural.clip(1e-6, 1e6))
    return np.minimum(sizes, np.maximum(model.upper - model.lower, given))
