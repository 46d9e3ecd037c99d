"""Steps that reduce the violation alone, for points at which the linearised constraints cannot be met.

This is Liu and Yuan's first subproblem (2.7), in the 2-norm and with a trust region, so that it always has
a solution, and with the constraints' own curvature, so that it closes in quickly on a true conflict.
"""

from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Vector
from nlpsolve.methods.auto.convexify import convexify
from nlpsolve.methods.auto.point import Point, differentiate, evaluate, finite_hessian
from nlpsolve.model.model import Model
from nlpsolve.numerics.qp import solve_qp


@dataclass(frozen=True, slots=True)
class Restored:
    point: Point
    tau: float  # the share of the violation that the linearised constraints let the step remove
    t: float
    radius: float
    reduction: float  # the new violation over the old


def restore(model: Model, point: Point, sizes: Vector, weights: Vector, radius: float, curved: bool) -> Restored | None:
    """One step on |weights * misses|. None where that is stationary."""
    norm = float(np.linalg.norm(weights * point.misses))
    if norm == 0:
        return None
    weights = weights / norm
    for _ in range(4):
        d, predicted = _step(model, point, sizes, weights, radius, curved)
        slope = (weights**2 * _signed_misses(model, point.c)) @ (point.J @ d)
        length = float(abs(d / sizes).max())
        if not slope < -1e-15:
            return None
        for t in (1.0, 0.5, 0.2, 0.05, 0.01):
            trial = evaluate(model, point.x + t * d)
            reduction = float(np.linalg.norm(weights * trial.misses))
            if reduction**2 <= 1 + 2e-4 * t * slope and (moved := differentiate(model, trial)):
                agrees = t == 1 and 1 - reduction >= 0.5 * (1 - predicted)
                radius = max(radius, 4 * length) if agrees else radius if t == 1 else 2 * t * length
                return Restored(moved, 1 - predicted, t, radius, reduction)
        radius, curved = 1e-3 * length, True
    return None


def _signed_misses(model: Model, c: Vector) -> Vector:
    return c - np.minimum(np.maximum(c, model.c_lower), model.c_upper)


def _step(
    model: Model, point: Point, sizes: Vector, weights: Vector, radius: float, curved: bool
) -> tuple[Vector, float]:
    """Minimise (|s|**2 + d'Wd)/2 where s is what the linearised rows still miss. Returns d and |s|."""
    n, m = model.n, model.m
    misses = weights * _signed_misses(model, point.c)
    J = point.J * sizes * weights[:, None]
    steepness = max(float(abs(J).max()), 1e-8 / radius)
    # s is measured in units of the steepest row, which keeps the rows of the QP well apart.
    A = np.hstack([J / steepness, -np.eye(m)])
    lower, upper = (weights * (limit - point.c) / steepness for limit in (model.c_lower, model.c_upper))
    damping = 1e-8 * min(1.0, 1 / (steepness * radius))
    H, g = np.diag(np.concatenate([np.full(n, damping), np.ones(m)])), np.zeros(n + m)
    if curved:
        H[:n, :n] += finite_hessian(model, point.x, -weights * misses, 0.0) * np.outer(sizes, sizes) / steepness**2
        active = (misses != 0) | (model.c_lower == model.c_upper)
        lengths = np.linalg.norm(A[active], axis=1)
        convex = convexify(H, g, A[active] / lengths[:, None], -misses[active] / steepness / lengths, damping / 2, 1e-2)
        H, g = convex.B, convex.g
    floor = np.concatenate([np.maximum((model.lower - point.x) / sizes, -radius), np.full(m, -np.inf)])
    ceiling = np.concatenate([np.minimum((model.upper - point.x) / sizes, radius), np.full(m, np.inf)])
    found = solve_qp(H, g, A, lower, upper, floor, ceiling)
    d = found.step[:n]
    if not (misses @ J) @ d < 0:  # the QP failed or misled: fall back on the Cauchy step
        d = np.clip(-(misses @ J) / steepness**2, floor[:n], ceiling[:n])
    return d * sizes, float(np.linalg.norm(weights * _signed_misses(model, point.c + point.J @ (d * sizes))))
