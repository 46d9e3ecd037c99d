"""A point with its values and slopes, and whether it is feasible."""

import math
from typing import Any

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, NEGLIGIBLE, REACHED, ROUNDED_DATA, ROUNDING, TINY
from nlpsolve.model.model import Model
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Mask, Matrix, Vector, all_finite, largest, once, smallest
from nlpsolve.numerics.kkt import Ordering
from nlpsolve.numerics.project import Rows, project


def is_touched(levels: Vector, slack: Vector, scales: Vector) -> Mask:
    return abs(slack) <= REACHED * np.minimum(abs(levels) / 10, 1.0) + CLEARLY * ROUNDING * scales


class Point:
    """Constraints and bounds are handled alike, as *limits*: the m rows, then the n variables.

    A *large step* changes each variable by its `size`. A function's *scale* is its change over such a step. They
    set where searches look, and only ever make a test harder.
    """

    def __init__(self, model: Model, x: Vector, ordering: Ordering | None = None) -> None:
        """The `ordering` is for the KKT systems of a large model."""
        self.model, self.x, self.ordering = model, x, ordering
        self.lower, self.upper = model.limits
        self.f, self.c = model.values(x)
        self.J: Any  # dense or sparse
        self.g, self.J = model.sized_gradients(x)
        self.abs_x, self.abs_J, self.abs_g = abs(x), abs(self.J), abs(self.g)
        self.size = np.maximum(self.abs_x, 1.0)
        self.levels = np.concatenate((self.c, x))
        self.above, self.below = self.levels - self.lower, self.upper - self.levels  # negative where violated
        self.slack = np.minimum(self.above, self.below)
        self.violation = max(-float(smallest(self.slack)), 0.0) + 0.0 if len(self.slack) else 0.0
        self.defined = math.isfinite(self.f) and all_finite(self.levels)
        self.limit_scales = np.concatenate((self.abs_J.dot(self.size), self.size))
        self.objective_scale = self.abs_g.dot(self.size)
        if self.violation and model.m and not smallest(self.limit_scales):
            self._excuse_constant_rows()
        squares = self.limit_scales.dot(self.limit_scales)
        self.differentiable = self.defined and math.isfinite(self.objective_scale + squares)

    def _excuse_constant_rows(self) -> None:
        """A row whose variables are all fixed has no scale, and is met only as well as its data were rounded."""
        model, m = self.model, self.model.m
        is_missed = (self.slack[:m] < 0) & (np.bincount(model.jacobian_pattern.rows, minlength=m) == 0)
        if is_missed.any() and self.defined:
            allowed = np.minimum(ROUNDED_DATA * rounding_errors(model, self.x)[1], REACHED)
            excused = np.flatnonzero(is_missed & (-self.slack[:m] <= allowed))
            for gaps in (self.above, self.below, self.slack):
                gaps[excused] = np.maximum(gaps[excused], 0.0)

    def moved(self, x: Vector) -> "Point":
        return Point(self.model, x, self.ordering)

    @once
    def terms(self) -> Vector:
        """The size of each level and of what it is made of. Unlike its scale, this assumes no units for x."""
        return abs(self.levels) + np.concatenate((self.abs_J.dot(self.abs_x), self.abs_x))

    @once
    def rounding(self) -> Vector:
        """The error that the last digits of x and of the arithmetic may leave in each level."""
        return ROUNDING * self.terms

    @once
    def f_error(self) -> float:
        """A bound on the objective's rounding error."""
        return rounding_errors(self.model, self.x, with_rows=False)[0]

    @once
    def c_errors(self) -> Vector:
        """Bounds on the rows' rounding errors. Unlike `rounding`, they are slow, and see terms that cancel."""
        return np.maximum(2 * rounding_errors(self.model, self.x)[1], self.rounding[: self.model.m])

    @property
    def touched(self) -> Mask:
        """The limits that are reached, whether or not they press."""
        return is_touched(self.levels, self.slack, self.limit_scales)

    @property
    def nearer_sides(self) -> Vector:
        """+1 where a limit's lower side is the nearer, and else -1."""
        return np.where(self.above <= self.below, 1.0, -1.0)

    @property
    def misses(self) -> Vector:
        """By how much each limit is violated."""
        return np.maximum(-self.slack, 0.0)

    @property
    def signed_misses(self) -> Vector:
        """Of the rows. They are the weights under which the violation's 2-norm is stationary."""
        return (np.maximum(-self.above, 0.0) - np.maximum(-self.below, 0.0))[: self.model.m]

    def pull(self, y: Vector) -> Vector:
        """J'y."""
        return y @ self.J if self.model.is_large else y.dot(self.J)

    def pull_terms(self, sizes: Vector) -> Vector:
        """|J|'sizes."""
        return sizes @ self.abs_J if self.model.is_large else sizes.dot(self.abs_J)

    def forces(self, multipliers: Vector) -> Vector:
        """|g| + |J|'|y|: the size of the terms in each variable's stationarity equation."""
        return self.abs_g + self.pull_terms(abs(multipliers[: self.model.m])) if self.model.m else self.abs_g

    def hessian(self, y: Vector, objective_weight: float = 1.0) -> Any:
        """Symmetric, and dense or sparse as J is."""
        return self.model.sized_hessian(self.x, y, objective_weight)

    def normals(self, limits: Mask) -> Matrix:
        """The gradients of the chosen limits, as rows of a dense matrix."""
        m, n = self.model.m, self.model.n
        rows = self.J[limits[:m]] if not self.model.is_large else self.J[np.flatnonzero(limits[:m])].toarray()
        return np.vstack([rows, np.arange(n) == np.flatnonzero(limits[m:])[:, None]])

    def is_feasible(self, tol: float) -> bool:
        """Within tol; within tol of its scale, for a row in tiny units; and near a tiny limit."""
        if self.violation == 0:
            return self.defined
        negligible = NEGLIGIBLE * self.limit_scales
        if self.violation <= tol and largest(-self.slack - negligible) <= 0:
            return self.defined
        allowed = tol * np.minimum(self.limit_scales + CLEARLY * NEGLIGIBLE, 1.0)
        limits = abs(np.where(self.above < 0, self.lower, self.upper))
        np.fmin(allowed, CLEARLY * tol * (limits + self.terms) + negligible, out=allowed, where=limits > 0)
        if self.violation > tol:  # a huge limit cannot be met more closely than to its own last digits
            allowed = np.fmax(allowed, ROUNDING * np.where(self.slack < 0, abs(self.levels), 0.0))
        return self.defined and bool(largest(-self.slack - allowed) <= 0)

    def is_feasible_but_for_rounding(self, tol: float) -> bool:
        """Whether each row that is missed by more than tol has terms too large to be met more closely."""
        m, misses, relative = self.model.m, -self.slack, tol * self.limit_scales
        if self.violation <= tol or largest(misses - relative) > 0 or largest(misses[m:]) > 0:
            return False
        return bool((misses[:m] <= np.maximum(self.c_errors, np.minimum(relative[:m], tol))).all())

    def misses_by_at_most(self, share: float) -> bool:
        """Of each limit's scale."""
        return not self.violation or bool(largest(-self.slack - share * self.limit_scales) <= 0)

    def restored(self, x: Vector, held: Mask) -> Vector | None:
        """x, with the held rows back at this point's levels, the others within their limits, and held bounds kept."""
        model, m = self.model, self.model.m
        if not m:
            return x
        low, high = (np.where(held[:m], self.c, limit) for limit in (model.c_lower, model.c_upper))
        rows = Rows(
            lambda x: model.values(x)[1], lambda x: model.sized_gradients(x)[1],
            low, high, model.lower, model.upper, self.ordering,
        )  # fmt: skip
        most = np.minimum(NEGLIGIBLE * self.limit_scales[:m], REACHED) + TINY
        x, is_met = project(rows, x, np.maximum(abs(x), 1.0) * ~held[m:], NEGLIGIBLE, most)
        return x if is_met else None
