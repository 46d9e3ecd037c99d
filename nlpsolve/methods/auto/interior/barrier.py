"""The scaled problem in the barrier method's form: minimise f(v) with h(v) = 0 and v within bounds.

v is x and then the slacks. A slack enters one row, with a coefficient of 1 or -1.
"""

import math
from typing import NamedTuple

import numpy as np

from nlpsolve.check.tolerances import EPSILON, TINY
from nlpsolve.methods.auto.interior.scaling import Scaling
from nlpsolve.model.model import Model
from nlpsolve.model.sparsity import add_into
from nlpsolve.numerics.arrays import Indices, Vector, all_finite, norm

_DRIFT = 1e-5  # holds a variable with one bound from drifting off: WB, Section 3.7
_ROOM = 0.5  # of a slack's gap
_USUAL_MULTIPLIER = 100.0  # s_max in WB (6)


class Pins:
    """Variables that an equality such as `v[0] == 0` holds at one of their bounds.

    They leave the feasible set no interior, so a barrier on them would drive the multipliers to infinity. The
    iteration treats them as constants, and their rows' multipliers are worked out afterwards.
    """

    def __init__(self, model: Model, x: Vector) -> None:
        self._pattern = pattern = model.jacobian_pattern
        is_single = (np.bincount(pattern.rows, minlength=model.m) == 1) & (model.c_lower == model.c_upper)
        self.in_single_row = is_single[pattern.rows]  # of the Jacobian's entries
        entries = np.flatnonzero(self.in_single_row)
        rows, columns = pattern.rows[entries], pattern.columns[entries]
        holds, self.x = np.zeros(len(entries), bool), x.copy()  # x, with them at their values
        for bound in (model.lower, model.upper):
            if (finite := np.isfinite(bound[columns])).any():
                moved = x.copy()
                moved[columns[finite]] = bound[columns[finite]]
                met = finite & (model.values(moved)[1][rows] == model.c_lower[rows])
                holds |= met
                self.x[columns[met]] = bound[columns[met]]
        self.columns, first = np.unique(columns[holds], return_index=True)
        self._entries = entries[holds][first]
        self.rows = pattern.rows[self._entries]
        self.is_free = np.ones(model.n, bool)
        self.is_free[self.columns] = False

    def balanced(self, y: Vector, g: Vector, J: Vector) -> Vector:
        """y, with the multipliers of the pinning rows taking up the force on their variables."""
        if len(self.columns):
            pattern, slopes = self._pattern, J[self._entries]
            forces = (g - add_into(pattern.columns, J * y[pattern.rows], len(g)))[self.columns]
            y[self.rows] += np.divide(forces, slopes, out=0 * forces, where=slopes != 0)
        return y


class Trial(NamedTuple):
    v: Vector
    x: Vector  # in the user's units, as are c and `objective`
    c: Vector
    objective: float
    h: Vector
    gaps: Vector  # to each finite bound
    theta: float  # the 1-norm of h
    log_term: float  # the barrier, without its factor mu


class Slopes(NamedTuple):
    g: Vector  # of the scaled objective, in v
    J: Vector  # the entries of h's Jacobian, in x alone
    of_model: tuple[Vector, Vector]  # the same two, unscaled


class Slacks(NamedTuple):
    rows: Indices
    signs: Vector


class BarrierProblem:
    def __init__(
        self, model: Model, scaling: Scaling, pins: Pins, slacks: Slacks, lower: Vector, upper: Vector
    ) -> None:
        self.model, self.scaling, self.pins, self.slacks = model, scaling, pins, slacks
        self.lower, self.upper, self.size = lower, upper, len(lower)
        # Rounding may cross a bound, and a pinned variable has no barrier to keep it from its own.
        self._floor = np.append(model.lower / scaling.sizes, lower[model.n :])
        self._ceiling = np.append(model.upper / scaling.sizes, upper[model.n :])
        self._inequalities = np.flatnonzero(model.c_lower < model.c_upper)  # whose slacks come first
        self._their_slacks = slice(model.n, model.n + len(self._inequalities))
        self._targets = np.where(model.c_lower == model.c_upper, model.c_lower * scaling.rows, 0.0)
        below, above = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper))
        self.bounded = np.concatenate([below, above])  # the variable of each finite bound
        self.sides = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self._limits = np.concatenate([lower[below], upper[above]])
        self.drift = _DRIFT * np.isinf(upper - lower)[self.bounded]
        self._least_gaps = EPSILON / 2 * abs(self._limits) + TINY  # WB, Section 3.5
        J, H = model.jacobian_pattern, model.hessian_pattern
        sizes = scaling.sizes * pins.is_free  # a pinned variable counts in its own row alone
        column_sizes = np.where(pins.in_single_row, scaling.sizes[J.columns], sizes[J.columns])
        self._jacobian_scales = scaling.rows[J.rows] * column_sizes
        self._hessian_scales = sizes[H.rows] * sizes[H.columns]
        self._gradient_scales = sizes * scaling.objective

    def evaluate(self, v: Vector) -> Trial:
        model, n = self.model, self.model.n
        v = np.minimum(np.maximum(v, self._floor), self._ceiling)
        x = v[:n] * self.scaling.sizes
        f, c = model.values(x)
        h = c * self.scaling.rows - self._targets + self.by_row(self.slacks.signs * v[n:])
        self._absorb(v, h)
        gaps = np.maximum(self.sides * (v[self.bounded] - self._limits), self._least_gaps)
        log_term = float(self.drift @ gaps - np.log(gaps).sum())
        return Trial(v, x, c, f, h, gaps, float(abs(h).sum()), log_term)

    def _absorb(self, v: Vector, h: Vector) -> None:
        """Departure from WB: an inequality's slack takes the row's own value, if that leaves it enough room.

        Otherwise the curvature of rows that are far from their limits would count as violation, and shorten steps.
        """
        rows, part = self._inequalities, self._their_slacks
        if len(rows):
            slacks, low, high = v[part], self.lower[part], self.upper[part]
            levels = slacks + h[rows]
            fits = np.minimum(levels - low, high - levels) > _ROOM * np.minimum(slacks - low, high - slacks)
            np.copyto(slacks, levels, where=fits)
            h[rows[fits]] = 0.0

    def differentiate(self, trial: Trial) -> Slopes | None:
        """None where a function or a gradient is undefined."""
        if not math.isfinite(trial.objective + trial.theta):
            return None
        gradient, J = self.model.gradient_entries(trial.x)
        if not (all_finite(gradient) and all_finite(J)):
            return None
        g = np.zeros(self.size)
        g[: self.model.n] = gradient * self._gradient_scales
        return Slopes(g, J * self._jacobian_scales, (gradient, J))

    def cost(self, trial: Trial, mu: float) -> float:
        return self.scaling.objective * trial.objective

    def value(self, trial: Trial, mu: float) -> float:
        """The barrier function."""
        return self.cost(trial, mu) + mu * trial.log_term

    def cost_gradient(self, trial: Trial, slopes: Slopes, mu: float) -> Vector:
        return slopes.g

    def hessian(self, trial: Trial, y: Vector, mu: float) -> tuple[Vector, Vector | float]:
        """Of the cost less y'h: the entries of the model's pattern, and a diagonal in v to add to them."""
        return self._model_hessian(trial, y, self.scaling.objective), 0.0

    def _model_hessian(self, trial: Trial, y: Vector, objective_weight: float) -> Vector:
        entries = self.model.hessian_entries(trial.x, y * self.scaling.rows, objective_weight)
        if not all_finite(entries):
            entries = np.nan_to_num(entries, posinf=0.0, neginf=0.0)
        return entries * self._hessian_scales

    def by_variable(self, by_bound: Vector) -> Vector:
        return add_into(self.bounded, by_bound, self.size)

    def by_row(self, by_slack: Vector) -> Vector:
        return add_into(self.slacks.rows, by_slack, self.model.m)

    def transposed_product(self, slopes: Slopes, y: Vector) -> Vector:
        """h's Jacobian, transposed, times y."""
        pattern = self.model.jacobian_pattern
        product = add_into(pattern.columns, slopes.J * y[pattern.rows], self.size)
        product[self.model.n :] = self.slacks.signs * y[self.slacks.rows]
        return product

    def scaled_multipliers(self, y: Vector) -> Vector:
        y = y * self.scaling.objective / self.scaling.rows
        y[self.pins.rows] = 0.0
        return y

    def user_multipliers(self, y: Vector, slopes: Slopes) -> Vector:
        return self.pins.balanced(y * self.scaling.rows / self.scaling.objective, *slopes.of_model)


class PrimalDual:
    """A point with its multipliers: y of the rows, z of the finite bounds. Nothing is changed once it is made."""

    def __init__(
        self, problem: BarrierProblem, point: Trial, slopes: Slopes, y: Vector, z: Vector, mu: float
    ) -> None:
        """`mu` is the one that led here. The restoration problem's cost depends on it."""
        self.point, self.slopes, self.y, self.z, self.mu = point, slopes, y, z, mu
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
