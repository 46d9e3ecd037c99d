"""A point with all that the checks need to know about it."""

import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from nlpsolve.check.once import once
from nlpsolve.check.tolerances import EPSILON
from nlpsolve.model.model import Model
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.model.sparsity import Pattern
from nlpsolve.numerics.arrays import Indices, Mask, Matrix, Vector
from nlpsolve.numerics.small_arrays import all_finite, largest, smallest

__all__ = ["EPSILON", "LARGEST_REFIT", "Candidate"]

LARGEST_REFIT = 1000  # variables, past which no dense matrix is factorised

_LARGEST_SCALE = 1e150  # whose square does not overflow
_TOUCHED, _LARGEST_TOUCHED_GAP, _TOUCHED_AT_ZERO = 1e-7, 1e-6, 1e-13  # of the level; absolute; of the scale
_ROUNDED_DATA = 1e3  # times a constant row's rounding error, as data with 13 digits leave
_LARGEST_EXCUSED_MISS = 1e-6
# These are in units of tol.
_NEGLIGIBLE_MISS = 1e-5  # of the limit's scale
_MISS_OF_A_CONSTANT = 1e-8  # absolute, for a row that has no gradient
_MISS_OF_A_TINY_LIMIT = 100.0  # of the limit and the row's terms

_ROW_ERRORS = WeakKeyDictionary[Model, Vector]()  # at any one point, which serves for the constant rows
_MIRRORED = WeakKeyDictionary[Pattern, tuple[Pattern, Indices]]()


class Candidate:
    """Constraints and bounds are handled alike, as *limits*: the m rows, then the n variables.

    A *large step* changes each variable by its `size`. A function's *scale* is its change over such a step.
    """

    def __init__(self, model: Model, x: Vector) -> None:
        self.model, self.x = model, x
        self.lower, self.upper = model.limits
        self.f, self.c = model.values(x)
        self.J: Any  # dense or sparse
        self.g, self.J = model.sized_gradients(x)
        self.abs_x = abs(x)
        self.size = np.maximum(self.abs_x, 1.0)
        self.levels = np.concatenate((self.c, x))
        self.above, self.below = self.levels - self.lower, self.upper - self.levels  # negative where violated
        self.slack = np.minimum(self.above, self.below)
        self.violation = max(-float(smallest(self.slack)), 0.0) + 0.0 if len(self.slack) else 0.0
        self.defined = math.isfinite(self.f) and all_finite(self.levels)
        self.abs_J, self.abs_g = abs(self.J), abs(self.g)
        self.limit_scales = np.concatenate((self.abs_J.dot(self.size), self.size))
        self.objective_scale = self.abs_g.dot(self.size)
        if self.violation and model.m and not smallest(self.limit_scales):
            self._excuse_constant_rows()
        self.differentiable = (
            math.isfinite(self.objective_scale) and largest(self.limit_scales) < _LARGEST_SCALE
        )

    def _excuse_constant_rows(self) -> None:
        """A row whose variables are all fixed has no scale, and is met only as well as its data were rounded."""
        model, m = self.model, self.model.m
        is_missed = (self.slack[:m] < 0) & (np.bincount(model.jacobian_pattern.rows, minlength=m) == 0)
        if not (is_missed.any() and self.defined):
            return
        if model not in _ROW_ERRORS:
            _ROW_ERRORS[model] = rounding_errors(model, self.x)[1]
        allowed = np.minimum(_ROUNDED_DATA * _ROW_ERRORS[model], _LARGEST_EXCUSED_MISS)
        excused = np.flatnonzero(is_missed & (-self.slack[:m] <= allowed))
        for gaps in (self.above, self.below, self.slack):
            gaps[excused] = np.maximum(gaps[excused], 0.0)

    @once
    def terms(self) -> Vector:
        """The size of each level and of what it is made of. Unlike its scale, this assumes no units for x."""
        return abs(self.levels) + np.concatenate((self.abs_J.dot(self.abs_x), self.abs_x))

    @once
    def rounding(self) -> Vector:
        """The error that the last digits of x and of the arithmetic may leave in each level."""
        return 4 * EPSILON * self.terms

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
        gaps = np.minimum(_TOUCHED * abs(self.levels), _LARGEST_TOUCHED_GAP)
        return abs(self.slack) <= gaps + _TOUCHED_AT_ZERO * self.limit_scales

    @property
    def nearer_sides(self) -> Vector:
        """+1 where a limit's lower side is the nearer, and else -1."""
        return np.where(self.above <= self.below, 1.0, -1.0)

    @property
    def misses(self) -> Vector:
        """By how much each limit is violated."""
        return np.maximum(-self.slack, 0.0)

    def forces(self, multipliers: Vector) -> Vector:
        """|g| + |J|'|y|: the size of the terms in each variable's stationarity equation."""
        return self.abs_g + self.pull_terms(abs(multipliers[: self.model.m]))

    def pull(self, y: Vector) -> Vector:
        """J'y."""
        return y @ self.J if self.model.is_large else y.dot(self.J)

    def pull_terms(self, sizes: Vector) -> Vector:
        """|J|'sizes."""
        return sizes @ self.abs_J if self.model.is_large else sizes.dot(self.abs_J)

    def is_feasible(self, tol: float) -> bool:
        """Within tol; within tol of its scale, for a row in tiny units; and near a tiny limit."""
        if self.violation == 0:
            return True
        negligible = _NEGLIGIBLE_MISS * tol * self.limit_scales
        if self.violation <= tol and largest(-self.slack - negligible) <= 0:
            return True
        allowed = tol * np.minimum(self.limit_scales + _MISS_OF_A_CONSTANT, 1.0)
        limits = abs(np.where(self.above < 0, self.lower, self.upper))
        near_the_limit = _MISS_OF_A_TINY_LIMIT * tol * (limits + self.terms) + negligible
        np.fmin(allowed, near_the_limit, out=allowed, where=limits > 0)
        if self.violation > tol:  # a huge limit cannot be met more closely than to its own last digits
            allowed = np.fmax(allowed, 4 * EPSILON * np.where(self.slack < 0, abs(self.levels), 0.0))
        return bool(largest(-self.slack - allowed) <= 0)

    def is_feasible_but_for_rounding(self, tol: float) -> bool:
        """Whether each row that is missed by more than tol has terms too large to be met more closely."""
        m, misses, relative = self.model.m, -self.slack, tol * self.limit_scales
        if self.violation <= tol or largest(misses - relative) > 0 or largest(misses[m:]) > 0:
            return False
        return bool((misses[:m] <= np.maximum(self.c_errors, np.minimum(relative[:m], tol))).all())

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
        entries = self.model.hessian_entries(x, y, objective_weight)
        entries[~np.isfinite(entries)] = 0.0
        whole, sources = _mirrored(self.model.hessian_pattern)
        return whole.sparse(entries[sources])


def _mirrored(triangle: Pattern) -> tuple[Pattern, Indices]:
    """The pattern of the whole matrix, and for each of its entries the one in the triangle."""
    if triangle not in _MIRRORED:
        rows, columns = triangle.rows, triangle.columns
        off = np.flatnonzero(rows != columns)
        whole = Pattern(np.append(rows, columns[off]), np.append(columns, rows[off]), triangle.shape)
        _MIRRORED[triangle] = whole, np.append(np.arange(len(rows)), off)
    return _MIRRORED[triangle]
