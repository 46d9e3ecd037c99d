"""The quadratic subproblem of one iteration, in units in which its variables, rows and objective are near 1."""

from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Matrix, Vector
from nlpsolve.methods.auto.point import Point, Space, Trial
from nlpsolve.methods.auto.quadratic import Quadratic, Solution
from nlpsolve.methods.auto.tune import T
from nlpsolve.numerics.quick import largest, norm


@dataclass(slots=True)
class Step:
    d: Vector  # in the user's units
    length: float  # its largest entry, in typical steps
    multipliers: Vector  # of the bounds and the rows, without the trust region's
    sides: Vector  # the active limits, as in `quadratic.Solution`
    is_newton: bool  # neither the trust region nor a change of curvature has shaped it


class Subproblem:
    """Minimise g'd + d'Hd/2 with the constraints linearised, the bounds, and |d| <= radius * sizes."""

    def __init__(self, space: Space, point: Point, H: Matrix, sizes: Vector, radius: float) -> None:
        self.space, self.point, self.sizes, self.radius = space, point, sizes, radius
        n = space.n
        self.slope = norm(point.g * sizes)
        steps, curvatures = sizes, abs(H.diagonal()) * sizes * sizes
        bending = largest(curvatures)
        usual = max(T.jac * self.slope / radius, 1e-30 * bending)
        if bending > 100 * usual:  # even out stiff variables, such as one near the edge of a logarithm
            steps, bending = sizes * np.sqrt(usual / np.maximum(curvatures, usual)), usual
        J = point.J * steps
        lengths = np.sqrt(np.einsum("ij,ij->i", J, J))
        # A row that is flat to rounding would be turned into a constraint by scaling.
        lengths[lengths <= 1e-15 * abs(point.levels[n:])] = np.inf
        A = J / lengths[:, None]
        lengths[lengths == np.inf] = 1.0
        self.units = np.concatenate((steps, lengths))
        lower, upper = point.to_lower / self.units, point.to_upper / self.units
        self._reach = reach = sizes / steps * radius
        np.maximum(lower[:n], -reach, out=lower[:n])
        np.minimum(upper[:n], reach, out=upper[:n])
        self._scale = max(bending, self.slope / radius) or 1.0
        scaled = steps / self._scale
        self._quadratic = Quadratic(H * scaled * steps[:, None], point.g * scaled, A, lower, upper, space.equalities)

    def solve(self, sides: Vector, residual: float) -> Step | None:
        """`sides` guesses the active set, and `residual` is the Lagrangian's slope. None if inconsistent."""
        slope = self.slope / self._scale / self.radius or 1.0
        flat = T.flat * max(min(residual / self._scale / self.radius, slope), 1e-3 * slope)
        found = self._quadratic.solve(sides, flat, T.firm * slope)
        if found is None and self.point.violation < 1e-6:
            found = self._quadratic.on_active_limits(sides)
        return found and self._step(found)

    def corrected(self, d: Vector, there: Trial) -> Vector | None:
        """The step again, with the constraints' curvature along d allowed for: Liu and Yuan's (5.16)."""
        n, point = self.space.n, self.point
        change = point.levels - there.levels
        change[:n] = 0.0
        change[n:] += point.J.dot(d)
        found = self._quadratic.shifted(change / self.units)
        return None if found is None else found * self.units[:n]

    def _step(self, found: Solution) -> Step:
        n, point, sides = self.space.n, self.point, found.sides
        d, multipliers = found.d * self.units[:n], found.multipliers * self._scale / self.units
        confined = False
        if np.count_nonzero(sides[:n]):
            to_bound = np.where(sides[:n] > 0, point.to_lower[:n], point.to_upper[:n])
            at_bound = (abs(to_bound) <= self._reach * self.units[:n]) * abs(sides[:n])
            confined = np.count_nonzero(at_bound) < np.count_nonzero(sides[:n])
            d = np.where(at_bound, to_bound * (1 + 1e-15), d)  # so that it lands on the bound exactly
            multipliers[:n] *= at_bound
            sides[:n] *= at_bound
        return Step(d, norm(d / self.sizes), multipliers, sides, not (found.modified or confined))
