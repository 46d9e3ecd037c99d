"""The scaled problem in the barrier method's form: minimise f(v) with h(v) = 0 and v within bounds.

v is x and then a slack for each inequality row, whose h is c - slack.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.methods.auto.sizes import typical_sizes
from nlpsolve.model.model import Model
from nlpsolve.model.sparsity import add_into
from nlpsolve.model.usable_starts import is_usable
from nlpsolve.numerics.arrays import Indices, Sparse, Vector

_PUSH = 1e-2  # how far inside its bounds a variable starts: WB, Section 3.6
_STEEPEST = 100.0  # WB, Section 3.8
_DRIFT = 1e-5  # holds a variable with one bound from drifting off: WB, Section 3.7


@dataclass(frozen=True, slots=True)
class Trial:
    v: Vector
    x: Vector  # in the user's units, as are c and `objective`
    c: Vector
    objective: float
    h: Vector
    gaps: Vector  # to each finite bound
    theta: float  # the 1-norm of h


@dataclass(frozen=True, slots=True)
class Point(Trial):
    g: Vector  # in v
    J: Sparse  # in x alone


class Barrier:
    def __init__(self, model: Model, x: Vector) -> None:
        self.model, n = model, model.n
        self.slack_rows = np.flatnonzero(model.c_lower < model.c_upper)
        self._choose_units(x)
        rows = self.slack_rows
        self._targets = np.where(model.c_lower == model.c_upper, model.c_lower * self.row_scales, 0.0)
        self.lower = np.concatenate([model.lower / self.sizes, (model.c_lower * self.row_scales)[rows]])
        self.upper = np.concatenate([model.upper / self.sizes, (model.c_upper * self.row_scales)[rows]])
        self._pinned, self._pins = _pinned_variables(model, x)
        self.lower[self._pinned], self.upper[self._pinned] = -np.inf, np.inf
        below, above = np.flatnonzero(np.isfinite(self.lower)), np.flatnonzero(np.isfinite(self.upper))
        self.bounded = np.concatenate([below, above])
        self.sides = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self._limits = np.concatenate([self.lower[below], self.upper[above]])
        self._drift = _DRIFT * np.isinf(self.upper - self.lower)[self.bounded]
        self._least_gaps = 1e-16 * abs(self._limits) + 1e-300
        self.size = n + len(rows)
        J, H = model.jacobian_pattern, model.hessian_pattern
        self._jacobian_scales = self.row_scales[J.rows] * self.sizes[J.columns]
        self._hessian_scales = self.sizes[H.rows] * self.sizes[H.columns]

    def _choose_units(self, x: Vector) -> None:
        """Sizes and slopes that are moderate already are left alone, as a family's members should be alike."""
        model = self.model
        c, (g, J) = model.values(x)[1], model.sparse_gradients(x)
        H, misses = model.sparse_hessian(x, np.zeros(model.m)), abs(c - c.clip(model.c_lower, model.c_upper))
        H.data[~np.isfinite(H.data)] = 0.0
        sizes = typical_sizes(model, x, misses, g, J, H + H.T, growth=1e4)
        self.sizes = 2.0 ** np.round(np.log2(sizes / sizes.clip(1e-2, 1e2)))  # powers of 2 scale exactly
        # Slopes are taken where the iteration starts: on a bound many of them vanish.
        inside = (
            _pushed(x / self.sizes, model.lower / self.sizes, model.upper / self.sizes, _PUSH) * self.sizes
        )
        if is_usable(model, inside):
            g, J = model.sparse_gradients(inside)
        steepest = np.zeros(model.m)
        np.maximum.at(
            steepest, model.jacobian_pattern.rows, abs(J.data) * self.sizes[model.jacobian_pattern.columns]
        )
        steepest = np.maximum(steepest, np.minimum(misses, 1.0))
        self.row_scales = np.where(steepest > 1e-13, steepest.clip(1.0, _STEEPEST) / steepest, 1.0)
        slope = max(
            float(abs(g * self.sizes).max()), min(1.0, float(abs(H.diagonal() * self.sizes**2).max()))
        )
        self.weight = min(max(slope, 1.0), _STEEPEST) / slope if slope else 1.0

    def start(self, x: Vector, push: float = _PUSH) -> Point | None:
        """x and its slacks, pushed inside their bounds; by less, if that leaves a function's domain."""
        x = x.copy()
        x[self._pinned] = self._pins
        for share in (push, 1e-2 * push, 1e-6 * push):
            v = _pushed(
                np.concatenate([x / self.sizes, np.zeros(len(self.slack_rows))]),
                self.lower,
                self.upper,
                share,
            )
            c = self.model.values(v[: self.model.n] * self.sizes)[1]
            v[self.model.n :] = (c * self.row_scales)[self.slack_rows]
            if point := self.differentiate(self.evaluate(_pushed(v, self.lower, self.upper, share))):
                return point
        return None

    def evaluate(self, v: Vector) -> Trial:
        n = self.model.n
        v = np.minimum(np.maximum(v, self.lower), self.upper)
        x = self.model.within_bounds(v[:n] * self.sizes)
        f, c = self.model.values(x)
        h = c * self.row_scales - self._targets
        h[self.slack_rows] -= v[n:]
        gaps = np.maximum(self.sides * (v[self.bounded] - self._limits), self._least_gaps)
        return Trial(v, x, c, f, h, gaps, float(abs(h).sum()))

    def differentiate(self, trial: Trial) -> Point | None:
        g, J = self.model.sparse_gradients(trial.x)
        if not math.isfinite(trial.objective + trial.theta + g.sum() + J.data.sum()):
            return None
        J.data *= self._jacobian_scales
        g = np.concatenate([g * self.sizes * self.weight, np.zeros(len(self.slack_rows))])
        return Point(trial.v, trial.x, trial.c, trial.objective, trial.h, trial.gaps, trial.theta, g, J)

    def hessian(self, point: Point, y: Vector, with_objective: bool) -> Vector:
        """The entries of the lower triangle, for f - y'h."""
        entries = self.model.sparse_hessian(point.x, y * self.row_scales, self.weight * with_objective).data
        return np.nan_to_num(entries * self._hessian_scales, copy=False, posinf=0.0, neginf=0.0)

    def log_term(self, trial: Trial) -> float:
        return float(self._drift @ trial.gaps - np.log(trial.gaps).sum())

    def log_gradient(self, trial: Trial) -> Vector:
        return self.gather(self.sides * (self._drift - 1 / trial.gaps))

    def gather(self, by_bound: Vector) -> Vector:
        return add_into(self.bounded, by_bound, self.size)

    def force(self, point: Point, y: Vector) -> Vector:
        """h's Jacobian, transposed, times y."""
        return np.concatenate([y @ point.J, -y[self.slack_rows]])

    def user_multipliers(self, y: Vector) -> Vector:
        return y * self.row_scales / self.weight


def _pushed(v: Vector, lower: Vector, upper: Vector, share: float) -> Vector:
    low, high = (share * np.minimum(np.maximum(abs(end), 1.0), upper - lower) for end in (lower, upper))
    return np.fmin(np.fmax(v, lower + low), upper - high)


def _pinned_variables(model: Model, x: Vector) -> tuple[Indices, Vector]:
    """Those that an equality such as `v[0] == 0` holds at one of their bounds, and their values there.

    They leave the feasible set no interior, so a barrier on them would drive the multipliers to infinity.
    """
    J = model.sparse_gradients(x)[1]
    rows = np.flatnonzero((np.diff(J.indptr) == 1) & (model.c_lower == model.c_upper))
    columns = J.indices[J.indptr[rows]]
    pinned, pins = np.zeros(model.n, bool), x.copy()
    for bound in (model.lower, model.upper) if len(rows) else ():
        moved = x.copy()
        moved[columns] = np.where(np.isfinite(bound[columns]), bound[columns], x[columns])
        holds = columns[(model.values(moved)[1][rows] == model.c_lower[rows]) & np.isfinite(bound[columns])]
        pinned[holds], pins[holds] = True, bound[holds]
    return np.flatnonzero(pinned), pins[pinned]
