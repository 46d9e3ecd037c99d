"""Steps that reduce the violation alone, for points at which the linearised constraints cannot be met.

This is Liu and Yuan's first subproblem (2.7), in the 2-norm and with a trust region, so that it always has
a solution, and with the constraints' own curvature, so that it closes in quickly on a true conflict.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.methods.auto.point import Point, Space
from nlpsolve.methods.auto.quadratic import Quadratic
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import norm


@dataclass(slots=True)
class Restored:
    point: Point
    tau: float  # the share of the violation that the linearised constraints let the step remove
    t: float
    radius: float
    reduction: float  # the new violation over the old


def restore(
    space: Space, point: Point, sizes: Vector, weights: Vector, radius: float, curved: bool
) -> Restored | None:
    """One step on |weights * the rows' misses|. None where that is stationary."""
    n = space.n
    if not (size := _length(weights * point.misses[n:])):
        return None
    weights = weights / size
    lower, upper = weights * point.to_lower[n:], weights * point.to_upper[n:]
    wanted = np.maximum(lower, np.minimum(upper, 0.0))  # the changes that would meet the rows
    J = point.J * sizes * weights[:, None]
    for _ in range(4):
        d = _step(space, point, sizes, weights, J, wanted, radius, curved)
        change, length = J.dot(d), norm(d)
        slope = -wanted.dot(change)
        if not slope < -1e-15:
            return None
        predicted = _length(np.maximum(lower - change, np.minimum(upper - change, 0.0)))
        for t in (1.0, 0.5, 0.2, 0.05, 0.01):
            trial = space.evaluate(point.x + t * d * sizes)
            reduction = _length(weights * trial.misses[n:])
            if reduction**2 <= 1 + 2e-4 * t * slope and (moved := space.differentiate(trial)):
                agrees = t == 1 and 1 - reduction >= 0.5 * (1 - predicted)
                radius = max(radius, 4 * length) if agrees else radius if t == 1 else 2 * t * length
                return Restored(moved, max(1 - predicted, 0.0), t, radius, reduction)
        radius, curved = 1e-3 * length, True
    return None


def _length(vector: Vector) -> float:
    return math.sqrt(vector.dot(vector))


def _step(
    space: Space,
    point: Point,
    sizes: Vector,
    weights: Vector,
    J: Vector,
    wanted: Vector,
    radius: float,
    curved: bool,
) -> Vector:
    """Minimise (|s|**2 + d'Wd)/2, where s is what the linearised rows still miss."""
    n, m = space.n, space.m
    steepness = np.maximum(
        norm(J), 1e-8 / radius
    )  # the unit of s, which keeps the rows of the program well apart
    A = np.concatenate((J / steepness, np.eye(m)), axis=1)
    lengths = np.sqrt(np.vecdot(A, A))
    free, units = np.full(m, np.inf), weights / (steepness * lengths)
    lower = np.concatenate(
        (np.maximum(point.to_lower[:n] / sizes, -radius), -free, point.to_lower[n:] * units)
    )
    upper = np.concatenate((np.minimum(point.to_upper[:n] / sizes, radius), free, point.to_upper[n:] * units))
    damping = max(1e-3 * min(1.0, 1 / (steepness * radius)) ** 2, 1e-10)
    H = np.eye(n + m)
    H[:n, :n] *= damping
    if curved:
        H[:n, :n] += (
            space.model.finite_hessian(point.x, weights * wanted, 0.0) * sizes * sizes[:, None] / steepness**2
        )
    none = np.zeros(n + m, bool)
    program = Quadratic(
        H, np.zeros(n + m), A / lengths[:, None], lower, upper, np.concatenate((none, space.kinds[n:])), True
    )
    found = program.solve(
        np.concatenate((none, np.where(space.kinds[n:], 1.0, np.sign(wanted)))), damping / 2, 1.0, not curved
    )
    if found is not None and wanted.dot(J).dot(found.d[:n]) > 0:
        return found.d[:n]
    return np.clip(wanted.dot(J) / steepness**2, lower[:n], upper[:n])  # Cauchy's step
