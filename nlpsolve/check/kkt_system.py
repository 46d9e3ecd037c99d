"""The linear system of a Newton step on the KKT conditions, equilibrated, and dense or sparse as H is.

    [ H + diag(stiffness + shift)   J'          ] [ d ]   [ top    ]
    [ J                             -diag(give) ] [ v ] = [ bottom ]

A bound is held by its `stiffness`, and a row yields by its `give`.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from nlpsolve.check.borrowed_system import saddle_system
from nlpsolve.check.deadline import require_time
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Indices, Matrix, Vector
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.saddle_system import SaddleSystem
from nlpsolve.numerics.small_arrays import is_positive_definite

_LEAST_GIVE = 1e-14  # lets rows be dependent
_PENALTY = 1e4  # on the rows in the dense test of curvature; more would drown small curvature in rounding
# Of the rows in a sparse factorisation, which is stable with the first. Long chains need the later ones.
_PIVOT_SHIFTS = (1e-6, 1e-10, 1e-14)
_ACCURATE, _STABLE = 1e-8, 1e-4  # relative residuals of a solve
_TINY = 1e-300


class KktSystem(Protocol):
    def factor(self, shift: Vector) -> bool:
        """Whether the shifted H is shown to be positive along the rows."""

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        """With the latest shift. NaN if that leaves the system singular."""


class Rows(NamedTuple):
    """Those of a model's Jacobian that J consists of."""

    model: Model
    chosen: Indices


def kkt_system(
    H: Any, J: Any, weights: Vector, stiffness: Vector, give: Vector, origin: Rows | None = None
) -> KktSystem:
    """`weights` are of the size of H's diagonal, and positive."""
    units = np.reciprocal(np.sqrt(weights + stiffness))
    if isinstance(H, np.ndarray):
        return _Dense(H, J, units, stiffness, give)
    return _Sparse(H, J, units, stiffness, give, origin)


class _Dense:
    def __init__(self, H: Matrix, J: Matrix, units: Vector, stiffness: Vector, give: Vector) -> None:
        n, m = len(units), len(give)
        self._matrix = matrix = np.zeros((n + m, n + m))
        self._curvature, diagonal = matrix[:n, :n], matrix.ravel()[:: n + m + 1]
        self._curvature[:] = H
        self._squares, self._penalty = units * units, None
        if m:
            lengths = np.add.reduce(np.square(J * units), 1) + _TINY  # squared
            units = np.concatenate((units, np.reciprocal(np.sqrt(lengths))))
            matrix[n:, :n], matrix[:n, n:] = J, J.T
        matrix *= units
        matrix *= units[:, None]
        self._units, self._diagonal = units, diagonal[:n]
        self._unshifted = self._diagonal + stiffness * self._squares
        if m:
            give = give / lengths + _LEAST_GIVE
            diagonal[n:] = -give
            self._penalty = (matrix[:n, n:] / np.maximum(give, 1 / _PENALTY)).dot(matrix[n:, :n])

    def factor(self, shift: Vector) -> bool:
        self._diagonal[:] = self._unshifted + shift * self._squares
        return is_positive_definite(
            self._curvature if self._penalty is None else self._curvature + self._penalty
        )

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        try:
            solution = (
                np.linalg.solve(self._matrix, np.concatenate((top, bottom)) * self._units) * self._units
            )
        except np.linalg.LinAlgError:
            solution = self._units * np.nan
        return solution[: len(top)], solution[len(top) :]


class _Sparse:
    def __init__(
        self, H: Any, J: Any, units: Vector, stiffness: Vector, give: Vector, origin: Rows | None
    ) -> None:
        require_time()
        J = J.tocsr()
        rows, columns = _places(H)
        lower = rows >= columns
        rows, columns = rows[lower], columns[lower]
        J_rows, J_columns = _places(J)
        slopes = J.data * units[J_columns]
        self._units, self._stiffness = units, stiffness
        self._row_units = 1 / np.sqrt(np.bincount(J_rows, slopes**2, len(give)) + _TINY)
        self._give = give * self._row_units**2 + _LEAST_GIVE
        places = (rows, columns), (J_rows, J_columns)
        self._system = (
            saddle_system(origin.model, np.arange(len(units)), origin.chosen, *places)
            if origin
            else SaddleSystem(len(units), len(give), *places)
        )
        self._system.fill(H.data[lower] * units[rows] * units[columns], slopes * self._row_units[J_rows])
        self._pivot_shifts = _PIVOT_SHIFTS if len(give) else _PIVOT_SHIFTS[:1]
        self._factored_with: float | None = None

    def factor(self, shift: Vector) -> bool:
        """A larger pivot shift is a weaker penalty on the rows, so the right inertia with any one is a proof."""
        self._diagonal = (self._stiffness + shift) * self._units**2
        self._has_retried = False
        first, *smaller = self._pivot_shifts
        if self._factor_with(first) or any(self._factor_with(each) and self._is_stable() for each in smaller):
            return True
        self._factored_with = None
        return False

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        right = np.concatenate((top * self._units, bottom * self._row_units))
        solution = (
            right * np.nan if self._factored_with is None else self._refined(right, self._factored_with)
        )
        return solution[: len(top)] * self._units, solution[len(top) :] * self._row_units

    def _factor_with(self, pivot_shift: float) -> bool:
        require_time()
        is_positive = self._system.factor(self._diagonal, self._give, pivot_shift)
        self._factored_with = pivot_shift if is_positive else None
        return is_positive

    def _is_stable(self) -> bool:
        """Without pivoting, rounding may give the right inertia by chance. A solve then fails."""
        probe = np.append(scattered(0, len(self._units)), np.zeros(len(self._give)))
        return self._system.solve(probe, _STABLE)[1] <= _STABLE

    def _refined(self, right: Vector, pivot_shift: float) -> Vector:
        """Where refinement cannot undo the first pivot shift, the second is tried, once."""
        solution, error = self._system.solve(right)
        if (
            error <= _ACCURATE
            or len(self._pivot_shifts) == 1
            or pivot_shift != _PIVOT_SHIFTS[0]
            or self._has_retried
        ):
            return solution
        self._has_retried = True
        if self._factor_with(_PIVOT_SHIFTS[1]) and (again := self._system.solve(right))[1] < error:
            return again[0]
        self._factor_with(pivot_shift)
        return solution


def _places(matrix: Any) -> tuple[Indices, Indices]:
    """The row and the column of each entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices.astype(np.intp)
