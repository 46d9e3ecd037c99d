"""The box that holds a step, and the units in which the subproblem is well scaled."""

import math
from typing import NamedTuple

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, LAST_DIGITS, ROUNDING
from nlpsolve.methods.auto.sqp.point import Point, Space
from nlpsolve.numerics.arrays import Matrix, Vector, any_true

SHORTEST_STEP = 1e-3  # a step length t, below which a smaller box gives a better direction
_SHORT_STEP = 0.9  # a step length t below this shrinks the box
_GOOD_AGREEMENT = 0.2  # actual over predicted decrease, above which it grows
_GROWTH = 4.0  # times the step
_WIDEST_CURVATURES = 1e-30  # the least over the greatest that is evened out


class TrustRegion(NamedTuple):
    """|d| <= radius * sizes. A step's length is the max norm of d / sizes."""

    sizes: Vector
    radius: float = 1.0

    def around(self, x: Vector) -> "TrustRegion":
        """A variable's size is never below its value."""
        return TrustRegion(np.maximum(self.sizes, abs(x)), self.radius)

    def after_step(self, length: float, t: float, agreement: float) -> "TrustRegion":
        """The line search has taken the share t of a step of this length."""
        if t < _SHORT_STEP:
            return TrustRegion(self.sizes, max(2 * t * length, LAST_DIGITS))
        if agreement > _GOOD_AGREEMENT and _GROWTH * length > self.radius:
            return TrustRegion(self.sizes, min(_GROWTH * length, 1 / LAST_DIGITS))
        return self

    def after_rejection(self, length: float) -> "TrustRegion":
        return TrustRegion(self.sizes, SHORTEST_STEP * min(length, self.radius))


class Scaling:
    """Units for the variables, the rows and the objective, found at one point. Short steps keep them."""

    def __init__(self, space: Space, point: Point, H: Matrix, region: TrustRegion) -> None:
        sizes, radius = region
        self.sizes, self.box, self._is_free = sizes, space.unit_box, space.is_free
        self._radius, self._sides = math.nan, (self.box, self.box)  # the latest
        self.slope = max(map(abs, (point.g * sizes).tolist()))  # of the objective, over a step of length 1
        variables, curvatures = sizes, abs(H.diagonal()) * sizes * sizes
        curvature = max(curvatures.tolist())
        usual = max(CLEARLY * self.slope / radius, _WIDEST_CURVATURES * curvature)
        if curvature > CLEARLY * usual:  # it is evened out, such as that near the edge of a logarithm
            variables, curvature = sizes * np.sqrt(usual / np.maximum(curvatures, usual)), usual
            self.box = np.concatenate((sizes / variables, space.unit_box[space.n :]))
        self.objective = max(curvature, self.slope / radius) or 1.0
        self.variables = self.limits = variables
        self.of_jacobian = point.J
        if space.m:
            J = point.J * variables
            rows = np.sqrt(np.vecdot(J, J))
            flat = rows <= ROUNDING * abs(point.levels[space.n :])  # scaled up, rounding would constrain
            self.of_jacobian = variables / rows[:, None]
            if any_true(flat):
                self.of_jacobian[flat], rows[flat] = 0.0, 1.0
            self.limits = np.concatenate((variables, rows))
        self.of_gradient, self.of_multipliers = variables / self.objective, self.objective / self.limits
        self.of_hessian = self.of_gradient * variables[:, None]

    def step_limits(self, point: Point, radius: float) -> tuple[Vector, Vector]:
        """Of the scaled step and its rows: the problem's own, and the trust region's."""
        if radius != self._radius:
            box = self.box if radius == 1 else self.box * radius
            self._radius, self._sides = radius, (-box, box)
        if self._is_free:
            return self._sides
        low, high = self._sides
        return np.maximum(point.to_lower / self.limits, low), np.minimum(point.to_upper / self.limits, high)
