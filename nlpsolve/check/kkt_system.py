"""The linear system of a Newton step on the KKT conditions, equilibrated, and dense or sparse as H is.

    [ H + diag(stiffness + shift)   J'          ] [ d ]   [ top    ]
    [ J                             -diag(give) ] [ v ] = [ bottom ]

A bound is held by its `stiffness`, and a row yields by its `give`.
"""

from typing import Any, Protocol

import numpy as np

from nlpsolve.check.deadline import require_time
from nlpsolve.numerics.arrays import Matrix, Vector
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.saddle_system import SaddleSystem
from nlpsolve.numerics.small_arrays import is_positive_definite

_LEAST_GIVE = 1e-14  # lets rows be dependent
_PENALTY = 1e4  # on the rows in the dense test of curvature; more would drown small curvature in rounding
_PIVOT_SHIFTS = (1e-10, 1e-14)  # of the sparse factorisation: dependent rows need much, long chains little
_TINY = 1e-300


class KktSystem(Protocol):
    def factor(self, shift: Vector) -> bool:
        """Whether the shifted H is shown to be positive along the rows."""

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        """With the latest shift. NaN if that leaves the system singular."""


def kkt_system(H: Any, J: Any, weights: Vector, stiffness: Vector, give: Vector) -> KktSystem:
    """`weights` are of the size of H's diagonal, and positive."""
    kind = _Dense if isinstance(H, np.ndarray) else _Sparse
    return kind(H, J, 1 / np.sqrt(weights + stiffness), stiffness, give)


class _Dense:
    def __init__(self, H: Matrix, J: Matrix, units: Vector, stiffness: Vector, give: Vector) -> None:
        n, m = len(units), len(give)
        self._matrix = matrix = np.zeros((n + m, n + m))
        np.multiply(H * units, units[:, None], out=matrix[:n, :n])
        self._units, self._squares, self._row_units = units, units * units, give
        self._diagonal = (H.diagonal() + stiffness) * self._squares
        self._penalty: Matrix | float = 0.0
        if m:
            rows = J * units
            self._row_units = 1 / np.sqrt((rows * rows).sum(axis=1) + _TINY)
            rows *= self._row_units[:, None]
            give = give * self._row_units**2 + _LEAST_GIVE
            matrix[n:, :n], matrix[:n, n:] = rows, rows.T
            matrix.flat[n * (n + m + 1) :: n + m + 1] = -give
            self._penalty = (rows.T / np.maximum(give, 1 / _PENALTY)).dot(rows)

    def factor(self, shift: Vector) -> bool:
        n, stride = len(shift), len(self._matrix) + 1
        self._matrix.flat[: n * stride : stride] = self._diagonal + shift * self._squares
        return is_positive_definite(self._matrix[:n, :n] + self._penalty)

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        right = np.concatenate((top * self._units, bottom * self._row_units))
        try:
            solution = np.linalg.solve(self._matrix, right)
        except np.linalg.LinAlgError:
            solution = right * np.nan
        return solution[: len(top)] * self._units, solution[len(top) :] * self._row_units


class _Sparse:
    def __init__(self, H: Any, J: Any, units: Vector, stiffness: Vector, give: Vector) -> None:
        require_time()
        triangle, J = sparse.tril(H).tocoo(), J.tocoo()
        slopes = J.data * units[J.col]
        self._units, self._stiffness = units, stiffness
        self._row_units = 1 / np.sqrt(np.bincount(J.row, slopes**2, len(give)) + _TINY)
        self._give = give * self._row_units**2 + _LEAST_GIVE
        self._system = SaddleSystem(len(units), len(give), (triangle.row, triangle.col), (J.row, J.col))
        self._system.fill(
            triangle.data * units[triangle.row] * units[triangle.col], slopes * self._row_units[J.row]
        )
        self._is_factored = False

    def factor(self, shift: Vector) -> bool:
        require_time()
        diagonal = (self._stiffness + shift) * self._units**2
        shifts = _PIVOT_SHIFTS if len(self._give) else _PIVOT_SHIFTS[:1]
        self._is_factored = any(self._system.factor(diagonal, self._give, pivots) for pivots in shifts)
        return self._is_factored

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        right = np.concatenate((top * self._units, bottom * self._row_units))
        solution = self._system.solve(right)[0] if self._is_factored else right * np.nan
        return solution[: len(top)] * self._units, solution[len(top) :] * self._row_units
