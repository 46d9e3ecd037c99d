"""Search directions from one factorisation, each aimed at other values of the products gap * z."""

import math
from typing import NamedTuple

from nlpsolve.methods.auto.interior.barrier import PrimalDual
from nlpsolve.methods.auto.interior.newton import NewtonSystem, Step
from nlpsolve.numerics.arrays import Vector, largest

_ASPIRATION_FACTOR, _ASPIRATION_TERM = 1.5, 0.1  # the step length that a centrality correction aims at
_CENTRAL_BAND = 10.0  # products within this factor of mu need none


class Direction(NamedTuple):
    v: Vector
    y: Vector
    z: Vector
    gaps: Vector
    targets: Vector | float
    primal_limit: float  # the step length at which a gap closes
    dual_limit: float  # and that at which a z does

    def lengths(self, fraction: float = 1.0) -> tuple[float, float]:
        """The primal and dual step lengths that go this fraction of the way to the boundary: WB (15)."""
        return min(1.0, fraction * self.primal_limit), min(1.0, fraction * self.dual_limit)


class Directions:
    def __init__(self, newton: NewtonSystem, state: PrimalDual, mu: float) -> None:
        self.newton, self.problem, self.point, self.z = newton, newton.problem, state.point, state.z
        self.cost_gradient = self.problem.cost_gradient(state.point, state.slopes, mu)
        self._gradient = self.cost_gradient - state.row_forces

    def dual(self, targets: Vector | float, mu: float) -> Vector:
        """The right-hand side of WB (13)."""
        problem = self.problem
        pushes = mu * problem.drift - targets / self.point.gaps
        return self._gradient + problem.by_variable(problem.sides * pushes)

    def towards(self, targets: Vector | float, mu: float, primal: Vector | None = None) -> Direction:
        step = self.newton.step(self.dual(targets, mu), self.point.h if primal is None else primal)
        return self.completed(step, targets)

    def completed(self, step: Step, targets: Vector | float) -> Direction:
        gaps, z = self.point.gaps, self.z
        change = self.problem.sides * step.v[self.problem.bounded]
        dz = (targets - z * change) / gaps - z  # WB (12)
        return Direction(step.v, step.y, dz, change, targets, _limit(gaps, change), _limit(z, dz))

    def corrected(self, affine: Direction, mu: float) -> Direction:
        """Mehrotra's corrector, for the products' second-order change along the step for mu = 0."""
        return self.towards(mu - affine.gaps * affine.z, mu)

    def centred(self, direction: Direction, mu: float) -> Direction:
        """Gondzio's (1996) corrector, for those products alone that would spoil a longer step."""
        primal, dual = (min(1.0, _ASPIRATION_FACTOR * t + _ASPIRATION_TERM) for t in direction.lengths())
        products = (self.point.gaps + primal * direction.gaps) * (self.z + dual * direction.z)
        change = products.clip(mu / _CENTRAL_BAND, mu * _CENTRAL_BAND) - products
        return self.towards(direction.targets + change.clip(min=-_CENTRAL_BAND * mu), mu)

    def duality_gap_after(self, direction: Direction) -> float:
        primal, dual = direction.lengths()
        return float((self.point.gaps + primal * direction.gaps).dot(self.z + dual * direction.z))


def _limit(values: Vector, change: Vector) -> float:
    fastest = float(largest(-change / values))
    return 1 / fastest if fastest > 0 else math.inf
