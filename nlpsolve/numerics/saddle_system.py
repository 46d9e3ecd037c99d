"""Sparse symmetric systems [[H + diag(p), J'], [J, -diag(q)]] of one fixed pattern, by qdldl.

qdldl does not pivot for stability. So the diagonal is kept away from zero by a small shift, and iterative
refinement against the matrix without it removes the shift's effect.
"""

from typing import Any

import numpy as np

from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.numerics.deferred import qdldl, sparse

Places = tuple[Indices, Indices]

_MOST_REFINEMENTS = 12
_PRIMAL_SHIFT = 1e-12


class SaddleSystem:
    def __init__(self, n: int, m: int, hessian: Places, jacobian: Places) -> None:
        """`hessian` holds the rows and columns of H's lower triangle. Neither pattern repeats an entry."""
        self.n, size = n, n + m
        off_diagonal = self._off_diagonal = hessian[0] != hessian[1]
        self._curved = hessian[0][~off_diagonal]
        diagonal = np.arange(size)
        # The lower triangle by rows is the upper one by columns, which is what qdldl reads.
        rows = np.concatenate([hessian[0][off_diagonal], jacobian[0] + n, diagonal])
        columns = np.concatenate([hessian[1][off_diagonal], jacobian[1], diagonal])
        self._order = np.argsort(rows.astype(np.int64) * size + columns, kind="stable")
        starts = np.searchsorted(rows[self._order], np.arange(size + 1))
        self._upper = sparse.csc_array(
            (np.zeros(len(rows)), columns[self._order], starts), shape=(size, size)
        )
        self._lower = self._upper.T  # shares its entries
        self._on_diagonal = starts[1:] - 1
        self._is_primal = diagonal < n
        self._own_diagonal = self._diagonal = np.zeros(size)
        self.lacks_negative_pivots = False  # in the latest factorisation; only rounding can cause that
        self._solver: Any = None

    def fill(self, hessian: Vector, jacobian: Vector) -> None:
        self._own_diagonal = np.zeros(len(self._is_primal))
        self._own_diagonal[self._curved] = hessian[~self._off_diagonal]
        self._upper.data[:] = np.concatenate([hessian[self._off_diagonal], jacobian, self._own_diagonal])[
            self._order
        ]

    def factor(self, p: Vector | float, q: Vector | float, shift: float) -> bool:
        """Whether there are n positive pivots and m negative: H + p is positive along the constraints.

        `shift` is the one for the last m rows.
        """
        self._diagonal = self._own_diagonal.copy()
        self._diagonal[: self.n] += p
        self._diagonal[self.n :] -= q
        self._upper.data[self._on_diagonal] = self._diagonal + np.where(
            self._is_primal, _PRIMAL_SHIFT, -shift
        )
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._upper, upper=True)
            else:
                self._solver.update(self._upper, upper=True)
        except (RuntimeError, ValueError):  # a zero pivot
            self.lacks_negative_pivots = True
            return False
        finally:
            self._upper.data[self._on_diagonal] = 0.0
        pivots = self._solver.factors()[1]
        positive = np.count_nonzero(pivots > 0)
        self.lacks_negative_pivots = bool(
            positive > self.n or not np.isfinite(pivots).all() or not pivots.all()
        )
        return bool(positive == self.n) and not self.lacks_negative_pivots

    def solve(self, right: Vector) -> tuple[Vector, float]:
        """The solution, and its residual relative to `right`."""
        assert self._solver is not None
        # A row with a huge diagonal, as near a bound, would drown the others' errors.
        weights = 1 / np.sqrt(np.maximum(abs(self._diagonal), 1.0))
        scale = float(abs(right * weights).max()) or 1.0
        solution = self._solver.solve(right)
        residual = weights * (right - self._product(solution))
        error = float(abs(residual).max()) / scale
        # Corrections are kept mutually orthogonal in their effect (GCR), which converges where plain
        # refinement crawls because a few directions are no stiffer than the shift.
        earlier: list[tuple[Vector, Vector]] = []
        best, slow = (solution, error), 0
        while best[1] > 1e-11 and len(earlier) < _MOST_REFINEMENTS and slow < 3:
            correction = self._solver.solve(residual / weights)
            effect = weights * self._product(correction)
            for old_correction, old_effect in earlier:
                overlap = effect @ old_effect
                correction, effect = correction - overlap * old_correction, effect - overlap * old_effect
            length = np.sqrt(effect @ effect)
            if not length > 1e-10 * np.sqrt(residual @ residual):
                break  # what is left lies outside the matrix's range
            earlier.append((correction / length, effect / length))
            solution = solution + (residual @ earlier[-1][1]) * earlier[-1][0]
            residual = weights * (right - self._product(solution))
            error = float(abs(residual).max()) / scale
            slow += not error < 0.5 * best[1]
            best = (solution, error) if error < 0.9 * best[1] else best
        return best

    def _product(self, vector: Vector) -> Vector:
        return self._upper @ vector + self._lower @ vector + self._diagonal * vector
