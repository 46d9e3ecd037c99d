"""Steps that reduce the violation alone, from a point at which the linearised constraints cannot be met.

This is LY's first subproblem (2.7) in the 2-norm: Levenberg-Marquardt steps within the bounds and the trust
region. Where they gain little the constraints' curvature is added, which closes in quickly on a true conflict.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, NEGLIGIBLE, ROUNDING, SLIGHT
from nlpsolve.methods.auto.attempt import ARMIJO, FALLEN, PROGRESS
from nlpsolve.methods.auto.sqp.point import Point, Space
from nlpsolve.methods.auto.sqp.quadratic import BOLD_FLIP
from nlpsolve.methods.auto.sqp.trust_region import Scaling, TrustRegion
from nlpsolve.numerics.arrays import Matrix, Vector, eigenpairs, largest, norm
from nlpsolve.numerics.qp import Constraints, is_crowded, solve_elastic_qp, solve_scaled_qp

_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-9  # as shares of the square of the Jacobian's largest entry
_DAMPING_FALL, _DAMPING_RISE = 0.03, 10.0
_STEP_LENGTHS = (1.0, 0.5, 0.2, 0.05, 0.01)
_MOST_REJECTIONS = 4


class Restored(NamedTuple):
    point: Point
    region: TrustRegion
    tau: float  # the share of the violation that the linearised constraints let the step remove
    t: float
    reduction: float  # the new violation over the old


def restoration_steps(space: Space, point: Point, region: TrustRegion) -> Iterator[Restored]:
    """Until the violation is stationary."""
    weights, damping, curved, rejections = _row_weights(space, point, region.sizes), _FIRST_DAMPING, False, 0
    while point.violation and rejections < _MOST_REJECTIONS:
        if norm(weights * point.violations[space.n :]) < 1 / CLEARLY:  # the rows that are left may be others
            weights, curved = _row_weights(space, point, region.sizes), False
        linearised = _Linearised(space, point, region, weights)
        d = linearised.step(damping, curved)
        if not linearised.slope(d) < -ROUNDING:
            return
        if (restored := linearised.search(d)) is None:
            region = region.after_rejection(norm(d))
            curved, rejections = True, rejections + 1
            continue
        yield restored
        if restored.reduction > 1 - NEGLIGIBLE:
            return
        point, region, curved, rejections = restored.point, restored.region, restored.reduction > PROGRESS, 0
        damping *= _DAMPING_FALL if restored.t == 1 else _DAMPING_RISE
        damping = min(max(damping, _LEAST_DAMPING), 1.0)


def shortest_consistent_step(space: Space, point: Point, region: TrustRegion) -> float | None:
    """The length of the shortest step that meets the linearised constraints. None if the region holds none."""
    identity = np.eye(space.n)
    scaling = Scaling(space, point, 0 * identity, region)
    limits = scaling.step_limits(point, region.radius)
    constraints = Constraints(point.J * scaling.of_jacobian, *limits, space.kinds)
    outcome, d, _ = solve_scaled_qp(identity, space.zeros[: space.n], constraints, False, space.deadline)
    return float(norm(d)) if outcome == "solved" else None


def _row_weights(space: Space, point: Point, sizes: Vector) -> Vector:
    """A row's unit is its change over a step of length 1, unless that is slight."""
    units = np.maximum(abs(point.J).dot(sizes), point.violations[space.n :] / CLEARLY)
    weights = 1 / np.maximum(units, SLIGHT * largest(units))
    return weights / norm(weights * point.violations[space.n :])


def _length(vector: Vector) -> float:
    return math.sqrt(vector.dot(vector))


class _Linearised:
    """The rows, weighted so that the violation's 2-norm is 1, as functions of the step d / sizes."""

    def __init__(self, space: Space, point: Point, region: TrustRegion, weights: Vector) -> None:
        self.space, self.point, self.region, n = space, point, region, space.n
        self.weights = weights = weights / _length(weights * point.violations[n:])
        self.J = point.J * region.sizes * weights[:, None]
        self.lower, self.upper = weights * point.to_lower[n:], weights * point.to_upper[n:]
        self.wanted = self._missed(0.0)
        self.downhill = self.wanted.dot(self.J)

    def slope(self, d: Vector) -> float:
        return -float(self.downhill.dot(d))

    def step(self, damping: float, curved: bool) -> Vector:
        """Minimise (|what the rows still miss|**2 + d'Bd)/2."""
        space, point, (sizes, radius), n = self.space, self.point, self.region, self.space.n
        steepest = max(norm(self.J), math.sqrt(_LEAST_DAMPING) / radius)
        lower = np.maximum(point.to_lower[:n] / sizes, -radius)
        upper = np.minimum(point.to_upper[:n] / sizes, radius)
        damping = max(damping * min(1.0, 1 / (steepest * radius)) ** 2, _LEAST_DAMPING)
        # The rows that count as squares go into B, where they may outweigh negative curvature.
        squared = space.kinds[n:] != 0
        if curved or is_crowded(self.wanted != 0, n):
            squared |= self.wanted != 0
        J, elastic = self.J / steepest, ~squared
        B = J[squared].T.dot(J[squared])
        if curved:
            H = space.model.finite_hessian(point.x, self.weights * self.wanted, 0.0)
            free = np.where(self.downhill > 0, upper, lower) != 0
            B = _made_positive(B + H * (free * sizes / steepest) * (free * sizes / steepest)[:, None])
        B.flat[:: n + 1] += max(damping, _LEAST_DAMPING * norm(B))
        d = solve_elastic_qp(
            B, -self.wanted[squared].dot(J[squared]) / steepest, J[elastic],
            np.concatenate((lower, self.lower[elastic] / steepest)),
            np.concatenate((upper, self.upper[elastic] / steepest)), space.deadline,
        )  # fmt: skip
        if d is not None and self.slope(d) < 0:
            return d
        return np.clip(self.downhill / steepest**2, lower, upper)  # Cauchy's step

    def search(self, d: Vector) -> Restored | None:
        space, sizes, length = self.space, self.region.sizes, float(norm(d))
        slope, predicted = self.slope(d), 1 - _length(self._missed(self.J.dot(d)))
        for t in _STEP_LENGTHS:
            trial = space.evaluate(self.point.x + t * d * sizes)
            reduction = _length(self.weights * trial.violations[space.n :])
            if reduction**2 <= 1 + 2 * ARMIJO * t * slope and (moved := space.differentiate(trial)):
                agrees = 1 - reduction >= FALLEN * predicted
                region = self.region.after_step(length, t, float(agrees)).around(moved.x)
                return Restored(moved, region, max(predicted, 0.0), t, reduction)
        return None

    def _missed(self, change: Vector | float) -> Vector:
        """The further change that would meet the rows."""
        return np.maximum(self.lower - change, np.minimum(self.upper - change, 0.0))


def _made_positive(B: Matrix) -> Matrix:
    eigenvalues, vectors = eigenpairs(B)
    return (vectors * np.maximum(eigenvalues, -BOLD_FLIP * eigenvalues)).dot(vectors.T)
