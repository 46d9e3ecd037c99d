"""An objective that a constraint defines, put back where it belongs.

Many models say `minimize: t` and `t == f(x)` or `t >= f(x)`. As written, every step along a curved f violates
that row, and the step in t has no natural size. With t substituted, the problem is to minimise f.
"""

from dataclasses import dataclass

import numpy as np

from nlpsolve.model.model import Model
from nlpsolve.model.routes import Functions
from nlpsolve.numerics.arrays import Indices, Vector


@dataclass(frozen=True, slots=True)
class CostVariables:
    """Each has no bounds, and appears linearly in the objective and in one row, which it holds at a limit."""

    columns: Indices
    rows: Indices
    coefficients: Vector  # in their rows
    limits: Vector  # at which they hold them
    multipliers: Vector  # of those rows, which are the same everywhere


def find_cost_variables(model: Model, x: Vector) -> CostVariables | None:
    """x is any point at which the gradients are defined."""
    unbounded = model.in_objective & (model.lower == -np.inf) & (model.upper == np.inf)
    if not (model.m and np.count_nonzero(unbounded)) or model.has_corners or model.has_residuals:
        return None
    curved, jacobian = model.hessian_pattern, model.jacobian_pattern
    unbounded[curved.rows] = unbounded[curved.columns] = False
    if not np.count_nonzero(unbounded):
        return None
    singletons = unbounded & (np.bincount(jacobian.columns, minlength=model.n) == 1)
    entries = np.flatnonzero(singletons[jacobian.columns] & (jacobian.rows < model.user_rows))
    entries = entries[np.bincount(jacobian.rows[entries], minlength=model.m)[jacobian.rows[entries]] == 1]
    if not len(entries):
        return None
    gradient, slopes = model.gradient_entries(x)
    rows, columns, coefficients = jacobian.rows[entries], jacobian.columns[entries], slopes[entries]
    multipliers = gradient[columns] / coefficients
    limits = np.where(multipliers > 0, model.c_lower[rows], model.c_upper[rows])
    kept = np.isfinite(multipliers * limits) & (multipliers != 0)
    if not np.count_nonzero(kept):
        return None
    return CostVariables(columns[kept], rows[kept], coefficients[kept], limits[kept], multipliers[kept])


class _SubstitutedFunctions:
    """f - y'(c - limits) over the defining rows, each of which gives way to `its variable == 0`."""

    def __init__(self, whole: Functions, costs: CostVariables, places: Indices, m: int) -> None:
        """`places` are those of the cost variables among all variables, fixed ones too."""
        self._whole, self._costs, self._places, self._rows = whole, costs, places, costs.rows + 1
        rows, columns = whole.jacobian_slots
        weights = np.ones(m + 1)
        weights[self._rows] = -costs.multipliers
        of_cost = np.isin(columns, costs.columns)
        self._kept = np.flatnonzero(~of_cost)
        self._weights = weights[rows[self._kept]]
        rows = np.where(np.isin(rows, self._rows), 0, rows)
        self.jacobian_slots = (
            np.concatenate((rows[self._kept], self._rows)),
            np.concatenate((columns[self._kept], costs.columns)),
        )
        self.hessian_slots = whole.hessian_slots
        self._ones = np.ones(len(places))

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


class SubstitutedModel(Model):
    """Variables and rows keep their places, so the cost variables remain, held at 0 and with no effect."""

    def __init__(self, whole: Model, costs: CostVariables) -> None:
        self.__dict__ = whole.recounted().__dict__
        self.costs, self._whole = costs, self._main
        self._main = _SubstitutedFunctions(self._whole, costs, self.free[costs.columns], self.m)
        self.c_lower, self.c_upper = self.c_lower.copy(), self.c_upper.copy()
        self.c_lower[costs.rows] = self.c_upper[costs.rows] = 0.0
        self.limits = np.concatenate((self.c_lower, self.lower)), np.concatenate((self.c_upper, self.upper))
        self._make_patterns()

    def reduced(self, x: Vector, y: Vector | None) -> tuple[Vector, Vector | None]:
        """A point and multipliers of the whole model, as this one's."""
        x = x.copy()
        x[self.costs.columns] = 0.0
        if y is not None:
            y = y.copy()
            y[self.costs.rows] = 0.0
        return x, y

    def whole_point(self, x: Vector) -> Vector:
        """With the cost variables at the values that their rows give them."""
        costs = self.costs
        levels = self._whole.values(self.with_fixed(x))[costs.rows + 1]
        x = x.copy()
        x[costs.columns] += (costs.limits - levels) / costs.coefficients
        return x

    def whole_multipliers(self, y: Vector | None) -> Vector | None:
        if y is not None:
            y = y.copy()
            y[self.costs.rows] = self.costs.multipliers
        return y
