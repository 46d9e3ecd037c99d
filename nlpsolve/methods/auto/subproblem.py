"""The quadratic subproblem of one iteration, in units in which every variable's typical step is 1."""

from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Matrix, Vector
from nlpsolve.methods.auto.convexify import convexify, is_positive
from nlpsolve.methods.auto.point import Point
from nlpsolve.methods.auto.tune import T
from nlpsolve.model.model import Model
from nlpsolve.numerics.qp import QPSolution, solve_qp


@dataclass(frozen=True, slots=True)
class Step:
    d: Vector  # in the user's units
    length: float  # its largest entry, in typical steps
    y: Vector  # the rows' multipliers
    z: Vector  # the bounds' multipliers, without those of the trust region
    sides: Vector  # for each row and then each bound: 1 if active at its lower limit, -1 at its upper, else 0
    is_newton: bool  # neither the trust region nor convexifying has changed it


class Subproblem:
    """Minimise g'd + d'Hd/2 with the constraints linearised, the bounds, and |d| <= radius in each entry."""

    def __init__(self, model: Model, point: Point, sizes: Vector, radius: float) -> None:
        self.model, self.point, self.sizes, self.radius = model, point, sizes, radius
        self.g = point.g * sizes
        self.slope = float(abs(self.g).max())
        J = point.J * sizes
        self.lengths = np.sqrt((J * J).sum(axis=1))
        self._row_units = 1 / np.where(self.lengths > 1e-150, self.lengths, 1.0)
        self.A = J * self._row_units[:, None]
        self.floor, self.ceiling = (model.lower - point.x) / sizes, (model.upper - point.x) / sizes
        self._box = np.maximum(self.floor, -radius), np.minimum(self.ceiling, radius)
        self._limits = self._row_limits(point.c)
        self._B, self._linear = self.A, self.g

    def solve(self, H: Matrix, sides: Vector, residual: float) -> Step | None:
        """`sides` is a guess of the active set, and `residual` the Lagrangian's slope. None if inconsistent."""
        H = H * self.sizes * self.sizes[:, None]
        slope = self.slope or float(abs(H).max()) or 1.0
        flat = T.flat * max(min(residual, slope), 1e-3 * slope) / self.radius
        if is_positive(H, 100 * flat):
            self._B, self._linear = H, self.g
            return self._step(self._solve(self._limits), modified=False)
        step = None
        for _ in range(1 + T.resolves):
            convex = convexify(H, self.g, *self._active(sides), flat, T.firm * slope / self.radius)
            self._B, self._linear = convex.B, convex.g
            found = self._step(self._solve(self._limits), convex.modified)
            if found is None or (found.sides == sides).all():
                return found or step
            step, sides = found, found.sides
        return step

    def corrected(self, d: Vector, c_there: Vector) -> Vector | None:
        """The step again, with the constraints' curvature along d allowed for: Liu and Yuan's (5.16)."""
        found = self._solve(self._row_limits(c_there - self.point.J @ d))
        return found.step * self.sizes if found.solved else None

    def _row_limits(self, c: Vector) -> tuple[Vector, Vector]:
        return (self.model.c_lower - c) * self._row_units, (self.model.c_upper - c) * self._row_units

    def _solve(self, limits: tuple[Vector, Vector]) -> QPSolution:
        return solve_qp(self._B, self._linear, self.A, *limits, *self._box)

    def _active(self, sides: Vector) -> tuple[Matrix, Vector]:
        m = self.model.m
        rows, columns = np.flatnonzero(sides[:m]), np.flatnonzero(sides[m:])
        lower, upper = np.concatenate([self._limits[0], self.floor]), np.concatenate([self._limits[1], self.ceiling])
        normals = np.zeros((len(rows) + len(columns), self.model.n))
        normals[: len(rows)] = self.A[rows]
        normals[np.arange(len(rows), len(normals)), columns] = 1.0
        return normals, np.where(sides > 0, lower, upper)[sides != 0].clip(-self.radius * self.model.n, self.radius * self.model.n)

    def _step(self, found: QPSolution, modified: bool) -> Step | None:
        if not found.solved:
            return None
        d, z = found.step, found.bound_multipliers
        limit = np.where(z > 0, self.floor, self.ceiling)
        at_bound = (z != 0) & (abs(limit) <= self.radius)
        d, z = np.where(at_bound, limit, d), z * at_bound
        sides = np.sign(np.concatenate([found.multipliers, z]))
        sides[: self.model.m][self.model.c_lower == self.model.c_upper] = 1.0
        length = float(abs(d).max())
        is_newton = not modified and length < 0.999 * self.radius
        return Step(d * self.sizes, length, found.multipliers * self._row_units, z / self.sizes, sides, is_newton)
