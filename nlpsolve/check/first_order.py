"""The KKT conditions at a point with given multipliers, in the problem's own units."""

from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.multipliers import balance
from nlpsolve.check.once import once
from nlpsolve.check.tolerances import EPSILON, Tolerances
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import largest, norm

_SHARPLY = 100.0  # how much more the constraints bend than the objective slopes, at a singular point
_LAST_DIGITS = 20 * EPSILON  # of x
_UNNOTICED = 1e-2  # the share of the gain allowed that those digits may be worth
_SLIGHT = 1e-3  # a share of the tolerance for which it is not worth allowing for rounding


class FirstOrder:
    def __init__(self, candidate: Candidate, y: Vector, tolerances: Tolerances) -> None:
        self.candidate, self.tolerances = candidate, tolerances
        self.balance = found = balance(candidate, y)
        self.y = found.multipliers[: candidate.model.m]
        self._sizes, self._residual = abs(found.multipliers), abs(found.residual)
        self._slope, self._allowed = max(1.0, largest(candidate.abs_g)), tolerances.gain(candidate.f)
        # What closing the limits' gaps would gain, and what violating them has gained.
        self.complementarity = self.violation_gain = self._sizes.dot(abs(found.gaps))
        if self.complementarity > _SLIGHT * tolerances.tol:
            self.complementarity = self._sizes.dot(np.maximum(found.gaps - candidate.rounding, 0.0))
            self.violation_gain = self._sizes.dot(np.maximum(-found.gaps - candidate.rounding, 0.0))
        self._stationarity = largest(self._residual)
        self.kkt = float(max(self._stationarity, self.complementarity) / self._slope)

    @once
    def H(self) -> Any:
        return self.candidate.hessian(self.y)

    def holds(self) -> bool:
        tol = self.tolerances.tol
        if not self.complementarity <= min(tol * self._slope, self._allowed / 2):
            return False
        if not (self._stationarity <= tol * self._slope or self._is_lost_in_rounding()):
            return False
        if self.violation_gain <= self._allowed:
            return True
        return self.is_singular and bool(self.violation_gain <= self._allowed / self.tolerances.rough)

    def _is_lost_in_rounding(self) -> bool:
        """A gradient cannot be smaller than the last digit of its terms, or its change over that of x."""
        candidate, residual, least = self.candidate, self._residual, self.tolerances.tol * self._slope
        beyond = residual - 4 * EPSILON * (abs(self.y) @ candidate.abs_J)
        # Dependent constraints admit multipliers so huge that their rounding would hide any slope.
        if largest(beyond) <= least and residual.dot(candidate.size) <= self._allowed:
            return True
        digits = _LAST_DIGITS * abs(candidate.x)
        # Beside a pole, the objective changes that fast too.
        if not residual @ digits <= _UNNOTICED * self._allowed:
            return False
        return bool((residual <= least + abs(self._objective_hessian) @ digits).all())

    @once
    def _objective_hessian(self) -> Any:
        return self.candidate.hessian(np.zeros(len(self.y))) if self.y.any() else self.H

    @once
    def is_singular(self) -> bool:
        """Whether the constraints' gradients become dependent within the distance still to be covered.

        That happens after a step along g of about |g|/|H_c|, over which the constraints change by |g|**2/|H_c|.
        """
        candidate, size = self.candidate, self.candidate.size
        if candidate.model.has_linear_rows or not np.count_nonzero(self.y):
            return False
        slope = candidate.objective_scale
        slopes = candidate.g * size
        uphill = slopes * size / norm(slopes)
        bending = abs(self.H.dot(uphill)).dot(size)
        if not bending > _SHARPLY * slope:
            return False
        distance = self._sizes.dot(abs(self.balance.gaps) + candidate.rounding)
        return bool(
            _SHARPLY * distance * bending > slope**2
            and bending > _SHARPLY * abs(self._objective_hessian @ uphill).dot(size)
        )
