"""A point with all that the checks need to know about it, and a set of multipliers there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nlpsolve.arrays import Mask, Matrix, Vector
from nlpsolve.model.model import Model

EPSILON = float(np.finfo(float).eps)
LARGEST_REFIT = 1000  # variables; past this the checks rely on the method's multipliers


class Site:
    """Constraints and bounds are handled alike, as *limits*: the m rows, then the n variables."""

    def __init__(self, model: Model, x: Vector, lower: Vector, upper: Vector) -> None:
        self.model, self.x, self.lower, self.upper = model, x, lower, upper
        self.f, self.c = model.values(x)
        self.J: Any  # dense or sparse
        self.g, self.J = model.sized_gradients(x)
        self.size = np.maximum(abs(x), 1.0)  # the length of a step that counts as large
        levels = np.concatenate([self.c, x])
        self.above, self.below = levels - lower, upper - levels  # negative where violated
        self.slack = np.minimum(self.above, self.below)
        self.violation = max(-float(self.slack.min(initial=0.0)), 0.0)
        self.defined = bool(np.isfinite(self.f + levels.sum()))
        self.steepness = abs(self.J)
        # How much each limit's value changes over a large step.
        self.reach = np.concatenate([self.steepness @ self.size, self.size])
        self.rounding = 4 * EPSILON * (abs(levels) + np.concatenate([self.steepness @ abs(x), abs(x)]))

    @cached_property
    def differentiable(self) -> bool:
        return bool(np.isfinite(self.g.sum() + self.reach.sum()))

    def is_feasible(self, tol: float) -> bool:
        """Within tol, and within tol of a large step too, which catches a constraint in tiny units."""
        if self.violation <= EPSILON**2:
            return True
        allowed = np.minimum(tol, tol * self.reach + 1e-8 * tol)
        written = 4 * EPSILON * abs(np.where(self.above < 0, self.lower, self.upper))  # a limit's last digits
        return bool((-self.slack <= np.fmax(allowed, np.where(self.slack < 0, written, 0.0))).all())

    def normals(self, limits: Mask) -> Matrix:
        """The gradients of the chosen limits, as rows of a dense matrix."""
        m, n = self.model.m, self.model.n
        rows = self.J[limits[:m]] if not self.model.is_large else self.J[np.flatnonzero(limits[:m])].toarray()
        return np.vstack([rows, np.arange(n) == np.flatnonzero(limits[m:])[:, None]])

    def hessian(self, y: Vector, objective_weight: float = 1.0, x: Vector | None = None) -> Any:
        """Symmetric, and dense or sparse as J is. Curvature that is not finite is left out."""
        x = self.x if x is None else x
        if not self.model.is_large:
            H = self.model.hessian(x, y, objective_weight)
            return H if np.isfinite(H).all() else np.nan_to_num(H, nan=0.0, posinf=0.0, neginf=0.0)
        from scipy.sparse import tril

        triangle = self.model.sparse_hessian(x, y, objective_weight)
        triangle.data[~np.isfinite(triangle.data)] = 0.0
        return (triangle + tril(triangle, -1).T).tocsr()


@dataclass(frozen=True, slots=True)
class Balance:
    """g = J'y + z + residual. A multiplier is positive on a lower limit and negative on an upper one."""

    multipliers: Vector  # y, then z
    residual: Vector
    gaps: Vector  # each limit's distance from the side that its multiplier presses on; negative if violated


def balance(site: Site, y: Vector, objective_weight: float = 1.0) -> Balance:
    """Complete the rows' multipliers with those of the bounds, after dropping any of the wrong sign."""
    m = site.model.m
    gaps = np.where(y > 0, site.above[:m], site.below[:m])
    y = np.where(np.isinf(gaps), 0.0, y)
    unbalanced = objective_weight * site.g - y @ site.J if objective_weight else -(y @ site.J)
    room = np.where(unbalanced > 0, site.above[m:], site.below[m:])
    z = np.where(room <= 1e-3 * site.size, unbalanced, 0.0)
    multipliers = np.concatenate([y, z])
    return Balance(multipliers, unbalanced - z, np.where(multipliers != 0, np.concatenate([gaps, room]), 0.0))
