"""Variables that an equality such as `v[0] == 0` holds at one of their bounds.

They leave the feasible set no interior, so a barrier on them would drive the multipliers to infinity. The
iteration treats them as constants, and their rows' multipliers are worked out afterwards.
"""

import numpy as np

from nlpsolve.model.model import Model
from nlpsolve.model.sparsity import add_into
from nlpsolve.numerics.arrays import Vector


class Pins:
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
