"""The quadratic subproblem of one iteration: scaled, solved, and its answer put back in the user's units."""

from dataclasses import dataclass

import numpy as np

from nlpsolve.check.tolerances import SLIGHT
from nlpsolve.methods.auto.attempt import AT_THE_EDGE, FAR
from nlpsolve.methods.auto.sqp.point import Point, Space, Trial
from nlpsolve.methods.auto.sqp.quadratic import BOLD_FLIP, LeastCurvature, Quadratic
from nlpsolve.methods.auto.sqp.trust_region import Scaling
from nlpsolve.numerics.arrays import Matrix, Vector, put_where
from nlpsolve.numerics.qp import Constraints

# The least curvatures, as shares of the one that would stop a step at the trust region's edge.
_ALONG, _ACROSS = 1e-8, 1e-2
_SHORT_STEP = 1e-2  # after which even huge multipliers are believed


@dataclass(slots=True)
class Hints:
    """What the earlier steps tell about the next subproblem."""

    convex: bool = True  # its Hessian may serve as it is
    overshot: bool = False  # the line search has had to shorten a step
    singular: bool = False  # the active limits are nearly parallel


@dataclass(slots=True)
class Step:
    d: Vector  # in the user's units
    length: float  # as the trust region measures it
    ascent: float  # g'd
    multipliers: Vector  # of the bounds and the rows, without the trust region's
    active: Vector  # as in `Space.guess_active_set`
    convex: bool  # whether the Hessian served as it was
    is_newton: bool  # neither the trust region nor a change of curvature has shaped it
    singular: bool  # it is short and its multipliers are huge, as in a cusp


class Subproblem:
    """Minimise g'd + d'Hd/2 within the linearised constraints, the bounds and the trust region."""

    def __init__(
        self, space: Space, point: Point, H: Matrix, scaling: Scaling, radius: float, verify: bool
    ) -> None:
        self.space, self.point, self.scaling, self.radius = space, point, scaling, radius
        A = point.J * scaling.of_jacobian if space.m else point.J
        constraints = Constraints(A, *scaling.step_limits(point, radius), space.kinds)
        self._quadratic = Quadratic(
            H * scaling.of_hessian, point.g * scaling.of_gradient, constraints, verify, space.deadline
        )

    def solve(self, active: Vector, residual: float, hints: Hints) -> Step | None:
        """None if the constraints are inconsistent. `active` is a guess, `residual` the Lagrangian's slope."""
        n, point, scaling, quadratic = self.space.n, self.point, self.scaling, self._quadratic
        stopping = scaling.slope / scaling.objective / self.radius or 1.0
        # Near a solution the Lagrangian's slope replaces the objective's.
        remaining = max(min(residual / scaling.objective / self.radius, stopping), SLIGHT * stopping)
        least = LeastCurvature(_ALONG * remaining, _ACROSS * stopping, 1.0 if hints.overshot else BOLD_FLIP)
        found = quadratic.on_active_set(active) if hints.singular else None
        found = found or quadratic.solve(active, least, hints.convex)
        found = found or quadratic.stabilised(remaining)
        if found is None:
            return None
        d, active = found.d * scaling.variables, found.active
        length = max(
            map(abs, (found.d if scaling.variables is scaling.sizes else d / scaling.sizes).tolist())
        )
        confined = length > AT_THE_EDGE * self.radius
        multipliers, huge = found.multipliers, False
        if self.space.m:  # multipliers are huge where the active limits are nearly dependent
            huge = max(map(abs, multipliers.tolist())) * scaling.objective > FAR * scaling.slope > 0
        if huge and (length > _SHORT_STEP or confined):
            multipliers, huge = quadratic.bounded_multipliers(active), False
        multipliers = multipliers * scaling.of_multipliers
        if (confined or self.space.model.has_bounds) and any((bounds := active[:n]).tolist()):
            to_bound = np.where(bounds > 0.0, point.to_lower[:n], point.to_upper[:n])
            if confined:  # the trust region's sides are no limits of the problem
                bounds[abs(to_bound) > self.radius * scaling.sizes] = 0.0
                multipliers[:n] *= abs(bounds)
            put_where(d, bounds, to_bound)  # so that it lands on the bound exactly
        is_newton = not (found.modified or confined)
        return Step(d, length, float(point.g.dot(d)), multipliers, active, found.convex, is_newton, huge)

    def corrected(self, d: Vector, there: Trial) -> Vector | None:
        """The step again, with the constraints' curvature along d allowed for: LY (5.16)."""
        n, point = self.space.n, self.point
        change = point.levels - there.levels
        change[:n] = 0.0
        change[n:] += point.J.dot(d)
        found = self._quadratic.shifted(change / self.scaling.limits)
        return None if found is None else found * self.scaling.variables
