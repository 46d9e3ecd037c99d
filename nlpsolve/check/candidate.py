"""A point with all that the checks need to know about it."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from nlpsolve.check.tolerances import EPSILON
from nlpsolve.model.model import Model
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Mask, Matrix, Vector
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.small_arrays import all_finite, largest

__all__ = ["EPSILON", "LARGEST_REFIT", "Candidate"]

LARGEST_REFIT = 1000  # variables, past which no dense matrix is factorised


class Candidate:
    """Constraints and bounds are handled alike, as *limits*: the m rows, then the n variables."""

    def __init__(self, model: Model, x: Vector) -> None:
        self.model, self.x = model, x
        self.lower, self.upper = model.limits
        self.f, self.c = model.values(x)
        self.J: Any  # dense or sparse
        self.g, self.J = model.sized_gradients(x)
        self.size = np.maximum(abs(x), 1.0)  # the length of a step that counts as large
        self.levels = np.concatenate((self.c, x))
        self.above, self.below = self.levels - self.lower, self.upper - self.levels  # negative where violated
        self.slack = np.minimum(self.above, self.below)
        self.violation = max(float(largest(-self.slack)), 0.0) + 0.0
        self.defined = math.isfinite(self.f) and all_finite(self.levels)
        self.steepness, self.slopes = abs(self.J), abs(self.g)
        # How much each limit's level, and the objective, change over a large step.
        self.reach = np.concatenate((self.steepness.dot(self.size), self.size))
        self.objective_reach = self.slopes.dot(self.size)
        self.differentiable = math.isfinite(self.objective_reach) and largest(self.reach) < 1e150

    @cached_property
    def terms(self) -> Vector:
        """The size of each level and of what it is made of. Unlike `reach`, this assumes no units for x."""
        return abs(self.levels) + np.concatenate((self.steepness.dot(abs(self.x)), abs(self.x)))

    @cached_property
    def rounding(self) -> Vector:
        """The error that the last digits of x and of the arithmetic may leave in each level."""
        return 4 * EPSILON * self.terms

    @cached_property
    def f_error(self) -> float:
        """A bound on the objective's rounding error."""
        return rounding_errors(self.model, self.x, with_rows=False)[0]

    @property
    def touched(self) -> Mask:
        """The limits that are reached, whether or not they press."""
        return abs(self.slack) <= 1e-7 * np.minimum(abs(self.levels), 10.0) + 1e-13 * self.reach

    def is_feasible(self, tol: float) -> bool:
        """Within tol; within tol of a large step, for a row in tiny units; and near a tiny limit."""
        if self.violation == 0:
            return True
        unresolved = 1e-5 * tol * self.reach
        if self.violation <= tol and largest(-self.slack - unresolved) <= 0:
            return True
        allowed = np.minimum(tol * self.reach + 1e-8 * tol, tol)
        limits = abs(np.where(self.above < 0, self.lower, self.upper))
        np.fmin(allowed, 100 * tol * (limits + self.terms) + unresolved, out=allowed, where=limits > 0)
        if self.violation > tol:  # a huge limit cannot be met more closely than to its own last digits
            allowed = np.fmax(allowed, 4 * EPSILON * np.where(self.slack < 0, abs(self.levels), 0.0))
        return bool(largest(-self.slack - allowed) <= 0)

    def is_feasible_but_for_rounding(self, tol: float) -> bool:
        """Whether each row that is missed by more than tol has terms too large to be met more closely."""
        m, misses = self.model.m, -self.slack
        if self.violation <= tol or largest(misses - tol * self.reach) > 0 or largest(misses[m:]) > 0:
            return False
        errors = np.maximum(2 * rounding_errors(self.model, self.x)[1], self.rounding[:m])
        return bool((misses[:m] <= np.maximum(errors, np.minimum(tol * self.reach[:m], tol))).all())

    def normals(self, limits: Mask) -> Matrix:
        """The gradients of the chosen limits, as rows of a dense matrix."""
        m, n = self.model.m, self.model.n
        rows = self.J[limits[:m]] if not self.model.is_large else self.J[np.flatnonzero(limits[:m])].toarray()
        return np.vstack([rows, np.arange(n) == np.flatnonzero(limits[m:])[:, None]])

    def hessian(self, y: Vector, objective_weight: float = 1.0, x: Vector | None = None) -> Any:
        """Symmetric, and dense or sparse as J is."""
        x = self.x if x is None else x
        if not self.model.is_large:
            return self.model.finite_hessian(x, y, objective_weight)
        triangle = self.model.sparse_hessian(x, y, objective_weight)
        triangle.data[~np.isfinite(triangle.data)] = 0.0
        return (triangle + sparse.tril(triangle, -1).T).tocsr()
