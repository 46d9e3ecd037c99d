"""The penalty function, and its smooth part on the face of the near-active constraints."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import norm

from nlpsolve.check.tolerances import ROUNDING
from nlpsolve.methods.standard_form import Point, StandardForm, Values
from nlpsolve.numerics.arrays import Indices, Matrix, Vector
from nlpsolve.numerics.bounded_least_squares import bounded_least_squares

_DEPENDENT = 1e-8  # the angle within which a gradient counts as a combination of those before it


@dataclass(frozen=True, slots=True)
class ActiveQR:
    """The factors A' = [Y Z] R of the active constraints' gradients; CC Section 4.1."""

    rows: Indices  # of the independent gradients, in the order of R's columns
    Y: Matrix  # an orthonormal basis of their span
    Z: Matrix  # an orthonormal basis of the directions that change no active constraint
    dual: Matrix  # Y inv(R'): column j changes constraint rows[j] by 1, and the others not at all

    def multipliers(self, g: Vector) -> Vector:
        """The least-squares solution of A' multipliers = g; (4.1)."""
        return g @ self.dual

    def vertical(self, change: Vector) -> Vector:
        """The shortest step v with A v = change; (4.2)."""
        return self.dual @ change


def factor(A: Matrix, rows: Indices) -> ActiveQR:
    """Of these rows of A, leaving out each that depends on the ones listed before it."""
    lengths = np.linalg.norm(A[rows], axis=1)
    rows, lengths = rows[lengths > 0], lengths[lengths > 0]
    units = A[rows] / lengths[:, None]
    Q, R = np.linalg.qr(units.T, mode="complete")
    if len(rows) > len(Q) or (abs(R.diagonal()) <= _DEPENDENT).any():
        kept = _independent(units)
        rows, lengths = rows[kept], lengths[kept]
        Q, R = np.linalg.qr(units[kept].T, mode="complete")
    t = len(rows)
    return ActiveQR(rows, Q[:, :t], Q[:, t:], np.linalg.solve(R[:t], Q[:, :t].T).T / lengths)


def _independent(units: Matrix) -> Indices:
    """R's diagonal is only good up to the first dependent column. What is left of the later ones starts afresh."""
    kept, waiting, columns = [], np.arange(len(units)), units.T
    while len(waiting):
        R: Any = np.linalg.qr(columns, mode="r")
        count = int(np.append(abs(R.diagonal()) <= _DEPENDENT, True).argmax())
        kept.append(waiting[:count])
        is_new = np.linalg.norm(R[count:], axis=0) > _DEPENDENT
        is_new[: count + 1] = False
        waiting, columns = waiting[is_new], R[count:, is_new]
    return np.concatenate(kept)


@dataclass(frozen=True, slots=True)
class Penalty:
    form: StandardForm
    mu: float
    ignores_objective: bool = False  # in the search for a feasible start of CC Section 3.3

    @property
    def weight(self) -> float:
        """Of the objective."""
        return 0.0 if self.ignores_objective else self.mu

    def __call__(self, values: Values) -> float:
        """MB (3.1.2). Infinite outside a domain, so that such a point is never accepted."""
        return self.weight * values.f + self.violation(values.c) if values.defined else np.inf

    def violation(self, c: Vector) -> float:
        return float(abs(self.form.shortfall(c)).sum())


class Face:
    """The epsilon-active and violated sets at a point, and all that follows from them; CC Section 2.2."""

    def __init__(self, psi: Penalty, point: Point, epsilon: float, bands: Vector) -> None:
        """A constraint is active within its band, which `Tolerances` derives from epsilon."""
        self.psi, self.point, self.epsilon = psi, point, epsilon
        form, c, A = psi.form, point.c, point.A
        self.value = psi(point)
        self.noise = ROUNDING * (abs(A) @ (abs(point.x) + 1e-3 * norm(point.x)))  # in each constraint's value
        self.active = abs(c) <= np.maximum(bands, self.noise)
        # Each constraint's weight in the Lagrangian: 1 or -1 if violated, and its multiplier if active.
        self.weights = np.where(self.active, 0.0, -np.sign(form.shortfall(c)))
        self.violated = self.weights != 0
        self.gradient = psi.weight * point.g - self.weights @ A  # the pseudo-gradient
        self.scale = max(psi.mu, float(norm(self.gradient)))  # MB's reference value, in f's units

        # Of dependent constraints, the factors keep the equalities and then those nearest to zero.
        rows = np.flatnonzero(self.active)
        lengths = norm(A[rows], axis=1)
        self.qr = factor(A, rows[np.lexsort((abs(c[rows]) / lengths, ~form.is_equality[rows]))])
        self.projected = self.gradient @ self.qr.Z
        self.degenerate = len(self.qr.rows) < len(rows)

        lowest = np.where(form.is_equality, -1.0, 0.0)  # MB (3.1.4) and (3.1.5), with the ends included
        self.multipliers = self.qr.multipliers(self.gradient)
        self.weights[self.qr.rows] = np.clip(self.multipliers, lowest[self.qr.rows], 1.0)
        self.excess = self.multipliers - self.weights[self.qr.rows]
        if self.degenerate and self.excess.any():
            # Departure: the papers perturb the constraints, which resolves nothing where their values are
            # zero. Multipliers in range may exist although those of the independent subset are not.
            self.weights[rows] = bounded_least_squares(
                A[rows].T, self.gradient, lowest[rows], np.ones(len(rows))
            )
        # What multipliers in range leave of the gradient, across the face.
        self.unbalanced = self.gradient - self.weights[rows] @ A[rows] - self.qr.Z @ self.projected

    @property
    def longest_step(self) -> float:
        """The papers have no limit, but psi may be unbounded far from x."""
        return 2 * max(1.0, float(norm(self.point.x)))

    @property
    def rounding(self) -> float:
        """A change of psi that means nothing."""
        point = self.point
        in_f = ROUNDING * (1000 * abs(point.f) + abs(point.g) @ abs(point.x))  # f's terms may cancel
        return float(self.psi.weight * in_f + self.noise @ (self.active | self.violated))

    @property
    def stationarity(self) -> float:
        """The ratio that MB (5.1) tests."""
        return float(norm(self.projected)) / self.scale

    @property
    def gaps(self) -> Vector:
        """How far the active constraints are from zero, beyond rounding. Slack counts only under a multiplier."""
        c = self.point.c
        gaps = abs(np.where(self.weights != 0, c, self.psi.form.shortfall(c)))
        return np.maximum(gaps - self.noise, 0.0)[self.active]

    def has_multipliers_in_range(self, tolerance: float) -> bool:
        return bool(norm(self.unbalanced) <= tolerance * self.scale)
