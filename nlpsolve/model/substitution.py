"""An objective that a constraint defines, put back where it belongs.

Many models say `minimize: t` and `t == f(x)` or `t >= f(x)`. As written, every step along a curved f violates
that row, and the step in t has no natural size. With t substituted, the problem is to minimise f.
"""

from dataclasses import dataclass

import numpy as np

from nlpsolve.model.evaluator import Functions
from nlpsolve.model.model import Model, Sparsity
from nlpsolve.numerics.arrays import Indices, Mask, Vector, any_true


@dataclass(frozen=True, slots=True)
class CostVariables:
    """Each has no bounds, and appears linearly in the objective and in one row, which it holds at a limit."""

    columns: Indices
    rows: Indices
    coefficients: Vector  # in their rows
    limits: Vector  # at which they hold them
    multipliers: Vector  # of those rows, which are the same everywhere


def _find_cost_variables(model: Model, x: Vector) -> CostVariables | None:
    if (
        not (model.m and any_true(model.sparsity.has_linear_cost))
        or model.has_corners
        or model.states_residuals
    ):
        return None
    unbounded = model.sparsity.has_linear_cost & (model.lower == -np.inf) & (model.upper == np.inf)
    if not any_true(unbounded):
        return None
    is_linear = np.concatenate((unbounded, [False]))  # the last stands for column -1, of the fixed variables
    rows, columns = model.functions.jacobian_slots  # row 0 is the objective
    entries = (is_linear[columns] & (rows > 0)).nonzero()[0]
    entries = entries[_occurs_once(columns[entries]) & (rows[entries] <= model.user_rows)]
    entries = entries[_occurs_once(rows[entries])]
    if not len(entries):
        return None
    rows, columns = rows[entries] - 1, columns[entries]
    gradient, J = model.sized_gradients(x)
    coefficients = J[rows, columns]
    multipliers = gradient[columns] / coefficients
    limits = np.where(multipliers > 0, model.c_lower[rows], model.c_upper[rows])
    kept = np.isfinite(multipliers * limits) & (multipliers != 0)
    if not any_true(kept):
        return None
    return CostVariables(columns[kept], rows[kept], coefficients[kept], limits[kept], multipliers[kept])


def _occurs_once(indices: Indices) -> Mask:
    return np.bincount(indices)[indices] == 1


class _SubstitutedFunctions:
    """f - y'(c - limits) over the defining rows, each of which gives way to `its variable == 0`."""

    def __init__(self, whole: Functions, costs: CostVariables, places: Indices, n: int, m: int) -> None:
        """`places` are those of the cost variables among all variables, fixed ones too."""
        self._whole, self._costs, self._places, self._rows = whole, costs, places, costs.rows + 1
        rows, columns = whole.jacobian_slots
        weights = np.ones(m + 1)
        weights[self._rows] = -costs.multipliers
        new_rows, is_other = np.arange(m + 1), np.ones(n + 1, bool)
        new_rows[self._rows], is_other[costs.columns] = 0, False
        self._kept = is_other[columns].nonzero()[0]
        self._weights = weights[rows := rows[self._kept]]
        self.jacobian_slots = (
            np.concatenate((new_rows[rows], self._rows)),
            np.concatenate((columns[self._kept], costs.columns)),
        )
        self.hessian_slots = whole.hessian_slots
        self._ones = np.ones(len(places))

    def excess(self, x: Vector) -> Vector:
        """Of the defining rows over their limits."""
        return self._whole.values(x)[self._rows] - self._costs.limits

    def values(self, x: Vector, /) -> Vector:
        values = self._whole.values(x).copy()
        values[0] -= self._costs.multipliers.dot(values[self._rows] - self._costs.limits)
        values[self._rows] = x[self._places]
        return values

    def jacobian(self, x: Vector, /) -> Vector:
        return np.concatenate((self._whole.jacobian(x)[self._kept] * self._weights, self._ones))

    def hessian(self, x: Vector, weights: Vector, /) -> Vector:
        weights = weights.copy()
        weights[self._rows] = -weights[0] * self._costs.multipliers
        return self._whole.hessian(x, weights)


class Substitution:
    """In its `model` variables and rows keep their places, so the cost variables remain, held at 0."""

    def __init__(self, whole: Model, costs: CostVariables) -> None:
        n, m = whole.n, whole.m
        self.costs = costs
        self._functions = _SubstitutedFunctions(whole.functions, costs, whole.free[costs.columns], n, m)
        c_lower, c_upper = whole.c_lower.copy(), whole.c_upper.copy()
        c_lower[costs.rows] = c_upper[costs.rows] = 0.0
        sparsity = Sparsity(self._functions, n, m, same_hessian=whole.sparsity)
        self.model = whole.with_limits(c_lower, c_upper, functions=self._functions, sparsity=sparsity)
        self._latest: tuple[Vector, Vector] | None = None

    @classmethod
    def of(cls, whole: Model, x: Vector) -> "Substitution | None":
        """None if there is nothing to substitute. x is any point at which the gradients are defined."""
        costs = _find_cost_variables(whole, x)
        return None if costs is None else cls(whole, costs)

    def reduced(self, x: Vector, y: Vector | None) -> tuple[Vector, Vector | None]:
        """A point and multipliers of the whole model, as this one's."""
        x = x.copy()
        x[self.costs.columns] = 0.0
        if y is not None:
            y = y.copy()
            y[self.costs.rows] = 0.0
        return x, y

    def whole_point(self, x: Vector) -> Vector:
        """With the cost variables at the values that their rows give them. The same x gives the same array."""
        if self._latest is None or self._latest[0] is not x:
            whole = x.copy()
            whole[self.costs.columns] -= (
                self._functions.excess(self.model.with_fixed(x)) / self.costs.coefficients
            )
            self._latest = x, whole
        return self._latest[1]

    def whole_multipliers(self, y: Vector | None) -> Vector | None:
        if y is not None:
            y = y.copy()
            y[self.costs.rows] = self.costs.multipliers
        return y
