"""A point with its multipliers, and how far it is from the KKT conditions."""

from nlpsolve.methods.auto.interior.barrier import BarrierProblem, Slopes, Trial
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import norm

_USUAL_MULTIPLIER = 100.0  # s_max in WB (6)


class PrimalDual:
    """y belongs to the rows and z to the finite bounds. Nothing here is changed once it is made."""

    def __init__(
        self, problem: BarrierProblem, point: Trial, slopes: Slopes, y: Vector, z: Vector, mu: float
    ) -> None:
        """`mu` matters only to the restoration problem, whose cost depends on it."""
        self.point, self.slopes, self.y, self.z = point, slopes, y, z
        self.row_forces = problem.transposed_product(slopes, y)
        forces = self.row_forces + problem.by_variable(problem.sides * z)
        self.residual = problem.cost_gradient(point, slopes, mu) - forces
        self.stationarity = float(norm(self.residual))
        mean_multiplier = float(abs(y).sum() + z.sum()) / max(len(y) + len(z), 1)
        self._scale = max(1.0, mean_multiplier / _USUAL_MULTIPLIER)
        self.primal_error = float(norm(point.h))
        self.error = max(self.stationarity / self._scale, self.primal_error)  # WB (5) without complementarity
        self.duality_gap = float(z.dot(point.gaps))
        self.complementarity = self.duality_gap / max(len(z), 1)

    def solves_barrier_problem(self, mu: float, tolerance: float) -> bool:
        return self.error <= tolerance and norm(self.z * self.point.gaps - mu) <= tolerance * self._scale
