"""Eliminating the rows of a symmetric matrix that have one entry beside the diagonal, all at once.

A field has one for each control and each boundary value. They cause no fill, but a supernodal factorisation
would spend a third of its time on giving each a block of its own.
"""

from collections.abc import Callable

import numpy as np

from nlpsolve.numerics.arrays import Indices, Vector


class Leaves:
    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        """The lower triangle's pattern, which starts with the whole diagonal. So does the core's."""
        below, beside = rows[size:], columns[size:]
        is_single = np.bincount(below, minlength=size) + np.bincount(beside, minlength=size) == 1
        links = np.flatnonzero(is_single[below] | is_single[beside])
        # Of a pair that hang on each other alone, the later is the leaf.
        self._leaves = np.where(is_single[below[links]], below[links], beside[links])
        parents = below[links] + beside[links] - self._leaves
        in_core = np.ones(size, bool)
        in_core[self._leaves] = False
        self._core, place = np.flatnonzero(in_core), np.cumsum(in_core) - 1
        self._links, self._parents = links + size, place[parents]
        self._core_entries = np.flatnonzero(in_core[rows] & in_core[columns])
        self.core_size = len(self._core)
        self.core_places = place[rows[self._core_entries]], place[columns[self._core_entries]]
        self.pivots = self._ratios = np.zeros(len(links))

    def eliminate(self, values: Vector) -> Vector:
        """The entries of the Schur complement on the core. Some are not finite if a leaf's pivot is zero."""
        self.pivots, links, core = values[self._leaves], values[self._links], values[self._core_entries]
        with np.errstate(all="ignore"):
            self._ratios = links / self.pivots
        core[: self.core_size] -= np.bincount(self._parents, self._ratios * links, self.core_size)
        return core

    def solve(self, right: Vector, solve_core: Callable[[Vector], Vector]) -> Vector:
        of_leaves, solution = right[self._leaves], np.empty(len(right))
        core = solve_core(
            right[self._core] - np.bincount(self._parents, self._ratios * of_leaves, self.core_size)
        )
        solution[self._core] = core
        solution[self._leaves] = of_leaves / self.pivots - self._ratios * core[self._parents]
        return solution
