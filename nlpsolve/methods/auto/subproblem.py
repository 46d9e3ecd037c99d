"""The quadratic subproblem of one iteration, in units in which its variables, rows and objective are near 1."""

from dataclasses import dataclass

import numpy as np

from nlpsolve.methods.auto.point import Point, Space, Trial
from nlpsolve.methods.auto.quadratic import Quadratic
from nlpsolve.numerics.arrays import Matrix, Vector
from nlpsolve.numerics.qp import solve_scaled_qp
from nlpsolve.numerics.small_arrays import largest, norm, put_where

_STIFF = 100.0  # curvature this far above the slope is evened out, such as that near the edge of a logarithm


class Units:
    """The scaling found at one point. It serves for the short steps that follow, too."""

    def __init__(self, space: Space, point: Point, H: Matrix, sizes: Vector, radius: float) -> None:
        self.sizes, self.slope, self.box = sizes, float(norm(point.g * sizes)), space.unit_box
        steps, curvatures = sizes, abs(H.diagonal()) * sizes * sizes
        bending = float(largest(curvatures))
        usual = max(_STIFF * self.slope / radius, 1e-30 * bending)
        if bending > _STIFF * usual:
            steps, bending = sizes * np.sqrt(usual / np.maximum(curvatures, usual)), usual
            self.box = np.concatenate((sizes / steps, space.unit_box[space.n :]))
        self.objective = max(bending, self.slope / radius) or 1.0
        self.steps = self.limits = steps  # the units of the variables, and of all the limits
        self.of_jacobian = point.J
        if space.m:
            J = point.J * steps
            lengths = np.sqrt(np.vecdot(J, J))
            # A row that is flat to rounding would be turned into a constraint by scaling.
            flat = lengths <= 1e-15 * abs(point.levels[space.n :])
            lengths[flat] = np.inf
            self.of_jacobian = steps / lengths[:, None]
            lengths[flat] = 1.0
            self.limits = np.concatenate((steps, lengths))
        self.of_gradient, self.of_multipliers = steps / self.objective, self.objective / self.limits
        self.of_hessian = self.of_gradient * steps[:, None]


def room_needed(space: Space, point: Point, sizes: Vector, most: float) -> float | None:
    """The length of the shortest step that meets the linearised constraints, unless it is above `most`."""
    identity = np.eye(space.n)
    units = Units(space, point, 0 * identity, sizes, most)
    lower, upper = _step_limits(point, units, most)
    status, d, _ = solve_scaled_qp(
        identity, space.zeros[: space.n], point.J * units.of_jacobian, lower, upper, space.kinds, False
    )
    # What daqp cannot tell is left to the subproblem.
    return None if status == "infeasible" else float(norm(d)) if status == "solved" else 0.0


def _step_limits(point: Point, units: Units, radius: float) -> tuple[Vector, Vector]:
    reach = units.box * radius
    return np.maximum(point.to_lower / units.limits, -reach), np.minimum(point.to_upper / units.limits, reach)


@dataclass(slots=True)
class Step:
    d: Vector  # in the user's units
    length: float  # its largest entry, in typical steps
    multipliers: Vector  # of the bounds and the rows, without the trust region's
    sides: Vector  # the active limits, as in `quadratic.Solution`
    convex: bool  # whether the Hessian served as it was
    is_newton: bool  # neither the trust region nor a change of curvature has shaped it


class Subproblem:
    """Minimise g'd + d'Hd/2 with the constraints linearised, the bounds, and |d| <= radius * sizes."""

    def __init__(
        self, space: Space, point: Point, H: Matrix, units: Units, radius: float, wary: bool
    ) -> None:
        self.space, self.point, self.units, self.radius = space, point, units, radius
        lower, upper = _step_limits(point, units, radius)
        A = point.J * units.of_jacobian if space.m else point.J
        self._quadratic = Quadratic(
            H * units.of_hessian, point.g * units.of_gradient, A, lower, upper, space.kinds, wary
        )

    def solve(self, sides: Vector, residual: float, try_convex: bool, singular: bool = False) -> Step | None:
        """`sides` guesses the active set, and `residual` is the Lagrangian's slope. None if inconsistent."""
        n, point, units = self.space.n, self.point, self.units
        # Curvature that would stop a step at the trust region's edge, from the slope and from the residual.
        firm = units.slope / units.objective / self.radius or 1.0
        soft = max(min(residual / units.objective / self.radius, firm), 1e-3 * firm)
        found = self._quadratic.on_active_limits(sides) if singular else None
        found = found or self._quadratic.solve(sides, 1e-8 * soft, 1e-2 * firm, try_convex)
        if found is None and point.violation < 1e-6:
            found = self._quadratic.on_active_limits(sides)
        if found is None:
            return None
        d, multipliers, sides = found.d * units.steps, found.multipliers * units.of_multipliers, found.sides
        length = float(norm(found.d if units.steps is units.sizes else d / units.sizes))
        confined = length > 0.999 * self.radius
        if np.count_nonzero(held := sides[:n]):
            to_bound = np.where(held > 0, point.to_lower[:n], point.to_upper[:n])
            if confined:
                held[abs(to_bound) > self.radius * units.sizes] = 0.0
                multipliers[:n] *= abs(held)
            put_where(d, held, to_bound)  # so that it lands on the bound exactly
        return Step(d, length, multipliers, sides, found.convex, not (found.modified or confined))

    def corrected(self, d: Vector, there: Trial) -> Vector | None:
        """The step again, with the constraints' curvature along d allowed for: Liu and Yuan's (5.16)."""
        n, point = self.space.n, self.point
        change = point.levels - there.levels
        change[:n] = 0.0
        change[n:] += point.J.dot(d)
        found = self._quadratic.shifted(change / self.units.limits)
        return None if found is None else found * self.units.steps
