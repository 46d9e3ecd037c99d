"""The cheapest way to factorise a KKT matrix again and again that is accurate enough, remembered between iterations.

Too small a shift of the rows' pivots cancels digits of the Hessian, and too large a one lets a long chain of
rows sag further than refinement can mend. So a few are tried, and pivoting only after them.
"""

import numpy as np

from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.kkt import Ordering

_SHIFTS = (1e-8, 1e-6, 1e-11)  # relative to the pivot that a row would get from its own variables
_PRIMAL_SHIFT = 1e-8  # at most, and relative to the usual curvature
_OUTLIER = 1e8  # the most that one entry counts towards that
_REFINED, USABLE = 1e-6, 1e-3  # relative residuals
_ROW_LEEWAY, _LEAST_VIOLATION = 1e3, 1e-8  # the rows' residual is relative to the first times the violation
_SLOW_REFINEMENT = 2  # steps, after which the least shift is tried, unless a shift has ever failed
_LONGEST_PIVOTING = 5  # iterations, before the shifts get another chance


class Factorisation:
    def __init__(self, ordering: Ordering) -> None:
        self._ordering = ordering
        self.system = system = ordering.system
        self._shifts = [] if system.always_pivots else list(_SHIFTS)  # the latest to serve is first
        self._untried = 0  # of the shifts, on this matrix; with none left it pivots
        self._failures = self._pivoting_left = 0
        self._is_slow = self._has_failed = False
        self._squares, self._curvature = np.zeros(0), 1.0

    def fill(self, hessian: Vector, jacobian: Vector) -> None:
        self._ordering.holder = self
        self.system.fill(hessian, jacobian)
        if self._is_slow and self._shifts and not self._has_failed:
            self._shifts.sort()
        self._pivoting_left -= 1
        self._untried = 0 if self._pivoting_left > 0 else len(self._shifts)
        if self._untried:
            self._squares = jacobian * jacobian
            self._curvature = max(1.0, float(np.minimum(abs(hessian), _OUTLIER).sum()) / max(len(hessian), 1))

    def factor(self, p: Vector, q: Vector) -> bool:
        system, (rows, columns) = self.system, self._ordering.jacobian
        if not self._untried:
            return system.factor_with_pivoting(p, q)
        compliance = 1 / (abs(system.hessian_diagonal + p) + self._curvature)
        pivots = np.bincount(rows, self._squares * compliance[columns], system.m)
        shifts = self._shifts[0] * np.where(pivots > 0, pivots, 1.0)
        return system.factor(p, q, shifts, min(_PRIMAL_SHIFT, self._shifts[0]) * self._curvature)

    def try_another_way(self) -> bool:
        """Whether there is one left for this matrix."""
        if not self._untried:
            return False
        self._shifts.append(self._shifts.pop(0))
        self._untried, self._has_failed = self._untried - 1, True
        if not self._untried:
            self._failures += 1
            self._pivoting_left = min(self._failures, _LONGEST_PIVOTING)
        return True

    def solve(self, right: Vector, violation: float) -> tuple[Vector, float]:
        """A shift shows in the rows' residual, which must be small beside the `violation` to be removed."""
        solved = self.system.solve(right, _REFINED, _ROW_LEEWAY * max(violation, _LEAST_VIOLATION))
        self._is_slow = self.system.refinements >= _SLOW_REFINEMENT
        return solved
