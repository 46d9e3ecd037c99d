"""The linear system of a Newton step on the KKT conditions: equilibrated, and dense or sparse as J is.

    [ H + diag(stiffness + shift)   J'          ] [ d ]   [ top    ]
    [ J                             -diag(give) ] [ v ] = [ bottom ]

A bound is held by its `stiffness`, and a row yields by its `give`. A dense system may have leading axes, and is
then a stack of independent ones.
"""

from functools import cached_property
from typing import Any

import numpy as np

from nlpsolve.numerics.arrays import TINY, Indices, Matrix, Vector, is_positive_definite, norm
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.saddle_system import Places, SaddleSystem
from nlpsolve.numerics.time_limit import require_time

_LEAST_GIVE = 1e-14  # lets rows be dependent
_PENALTY = 1e4  # on the rows in the quick test of curvature; more would drown slight curvature in rounding
# Of the rows in a sparse factorisation, which is stable with the first. Long chains need the later ones.
_PIVOT_SHIFTS = (1e-6, 1e-10, 1e-14)
_ACCURATE, _STABLE = 1e-8, 1e-4  # relative residuals of a solve
_INVERSE_ITERATIONS = 3, 30  # enough where the shift is slight, and where it has had to grow


def kkt_matrix(H: Matrix, J: Matrix) -> Matrix:
    n, size = H.shape[-1], H.shape[-1] + J.shape[-2]
    matrix = np.zeros((*H.shape[:-2], size, size))
    matrix[..., :n, :n], matrix[..., n:, :n], matrix[..., :n, n:] = H, J, J.swapaxes(-1, -2)
    return matrix


def solve_kkt(H: Matrix, J: Matrix, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
    """One dense system that is scaled already, with one refinement. NaN if it is singular."""
    matrix, right = kkt_matrix(H, J), np.concatenate((top, bottom))
    solution = _solved(matrix, right)
    solution += _solved(matrix, right - matrix.dot(solution))
    return solution[: len(top)], solution[len(top) :]


class Ordering:
    """The symbolic factorisation for one sparse pattern. It costs as much as ten numeric ones, so systems share it."""

    def __init__(self, n: int, m: int, hessian: Places, jacobian: Places) -> None:
        self.n, self.m, self.hessian, self.jacobian = n, m, hessian, jacobian
        self.holder: object = None  # whose numbers are in it

    @cached_property
    def system(self) -> SaddleSystem:
        return SaddleSystem(self.n, self.m, self.hessian, self.jacobian)


def kkt_system(
    H: Any, J: Any, rows: Indices, weights: Vector, stiffness: Vector | float, give: Vector | float,
    ordering: Ordering | None = None,
) -> "DenseKkt | SparseKkt":  # fmt: skip
    """On some `rows` of J. `weights` are positive, and of the size of H's diagonal. An H of None is zero.

    With an `ordering`, the sparse H and J must have its pattern, zeros included.
    """
    if not isinstance(J, np.ndarray):
        return SparseKkt(H, J, rows, weights, stiffness, give, ordering)
    return DenseKkt(np.zeros((len(weights),) * 2) if H is None else H, J, rows, weights, stiffness, give)


class DenseKkt:
    def __init__(
        self, H: Matrix, J: Matrix, rows: Indices, weights: Vector, stiffness: Vector | float, give: Any
    ) -> None:
        self.n, self.rows = weights.shape[-1], rows
        self._squares = squares = np.reciprocal(weights + stiffness)
        self._give = give
        if len(rows):
            J = J.take(rows, -2)
            lengths = np.vecdot(J * J, squares[..., None, :]) + TINY  # squared
            squares = np.concatenate((squares, np.reciprocal(lengths)), -1)
            H, self._give = kkt_matrix(H, J), give / lengths + _LEAST_GIVE
        self._units = units = np.sqrt(squares)
        self._scaling = units[..., None] * units[..., None, :]
        self._matrix = np.multiply(H, self._scaling, order="C")
        diagonal = self._matrix.reshape(*units.shape[:-1], -1)[..., :: units.shape[-1] + 1]
        self._diagonal = diagonal[..., : self.n]
        self._unshifted = self._diagonal + stiffness * self._squares
        if len(rows):
            diagonal[..., self.n :] = -self._give

    def factor(self, shift: Vector | float, margin: Vector | float = 0.0) -> Any:
        """Whether H + shift - margin is positive along the rows. Solves are then with H + shift."""
        matrix, n = self._matrix, self.n
        self._diagonal[...] = self._unshifted + (shift - margin) * self._squares
        curvature = matrix[..., :n, :n]
        if len(self.rows):
            across = matrix[..., :n, n:] / np.maximum(self._give, 1 / _PENALTY)[..., None, :]
            curvature = curvature + across @ matrix[..., n:, :n]
        is_positive: Any = matrix.ndim == 2 and is_positive_definite(curvature)
        if not is_positive and (len(self.rows) or matrix.ndim > 2):  # by the inertia itself
            is_finite = np.isfinite(matrix).all(axis=(-2, -1), keepdims=True)
            is_positive = np.linalg.eigvalsh(np.where(is_finite, matrix, 0.0))[..., -n] > 10 * _LEAST_GIVE
        self._diagonal += margin * self._squares
        return is_positive

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        """NaN if the system is singular."""
        right = np.concatenate((top, bottom), -1) * self._units
        solution = _solved(self._matrix, right[..., None])[..., 0] * self._units
        return solution[..., : self.n], solution[..., self.n :]

    def sensitivity_to(self, dH: Matrix, dJ: Matrix | None) -> Any:
        """The largest relative change that dH and dJ make in any direction: the spectral radius of K**-1 dK.

        It is estimated by the root of the sum of the eigenvalues' squares, which is a trace.
        """
        if len(self.rows):
            zeros = np.zeros((*dH.shape[:-2], len(self.rows), self.n))
            dH = kkt_matrix(dH, zeros if dJ is None else dJ.take(self.rows, -2))
        ratio = _solved(self._matrix, dH * self._scaling)
        return np.sqrt(abs(np.einsum("...ij,...ji", ratio, ratio)))

    def softest_modes(self, shift: Vector, has_grown: bool) -> Matrix:
        """Directions along the rows, as columns, in which H is negative or is outweighed by the latest shift."""
        n, roots = self.n, np.sqrt(shift * self._squares)
        inverse = _solved(self._matrix, np.eye(len(self._matrix), n) * roots)[:n]
        try:
            shares, vectors = np.linalg.eigh(roots[:, None] * inverse)  # 1/(1 + curvature over shift)
        except np.linalg.LinAlgError:
            return np.zeros((n, 0))
        soft = vectors[:, (shares > 0.5) | (shares < -_LEAST_GIVE * norm(shares))]
        return soft * (self._units[:n] / roots)[:, None]


class SparseKkt:
    """A row that is left out stays in the pattern, coupled to nothing."""

    def __init__(
        self, H: Any, J: Any, rows: Indices, weights: Vector, stiffness: Vector | float, give: Vector | float,
        ordering: Ordering | None,
    ) -> None:  # fmt: skip
        require_time()
        (m, n), J = J.shape, J.tocsr()
        in_H = (np.zeros(0, np.intp),) * 2 if H is None else _places(H)
        lower = in_H[0] >= in_H[1]
        self._ordering = ordering or Ordering(n, m, (in_H[0][lower], in_H[1][lower]), _places(J))
        (a, b), (J_rows, J_columns) = self._ordering.hessian, self._ordering.jacobian
        self.n, self.rows, self._stiffness = n, rows, stiffness
        self._units = units = 1 / np.sqrt(weights + stiffness)
        slopes, row_units, self._give = J.data * units[J_columns], np.zeros(m), np.ones(m)
        self._row_units = 1 / np.sqrt(np.bincount(J_rows, slopes**2, m)[rows] + TINY)
        row_units[rows], self._give[rows] = self._row_units, give * self._row_units**2 + _LEAST_GIVE
        curvatures = np.zeros(len(a)) if H is None else H.data[lower] * units[a] * units[b]
        self._entries = curvatures, slopes * row_units[J_rows]
        self._pivot_shift: float | None = None  # of the latest factorisation, if that succeeded

    def factor(self, shift: Vector | float, margin: Vector | float = 0.0) -> bool:
        """A larger pivot shift is a weaker penalty on the rows, so the right inertia with any one is a proof."""
        self._diagonal, self._margin = (self._stiffness + shift) * self._units**2, margin * self._units**2
        self._has_retried = False
        first, *smaller = _PIVOT_SHIFTS if len(self.rows) else _PIVOT_SHIFTS[:1]
        if self._factor_with(first) or any(self._factor_with(each) and self._is_stable() for each in smaller):
            return True
        # A long chain of rows whose variables have no curvature, as a state's values are, needs pivoting.
        if len(self.rows) and np.any(margin) and self._factor_with(0.0) and self._is_stable():
            return True
        self._pivot_shift = None
        return False

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        """NaN if the latest factorisation failed."""
        solution = self._refined(self._scaled(top, bottom), _ACCURATE)
        return solution[: self.n] * self._units, solution[self.n + self.rows] * self._row_units

    def sensitivity_to(self, dH: Any, dJ: Any) -> float:
        """The spectral radius of K**-1 dK, by two steps of the power method."""
        vector, y = scattered(0, self.n + len(self._give)), np.zeros(len(self._give))
        for _ in range(2):
            d, y[self.rows] = vector[: self.n] * self._units, vector[self.n + self.rows] * self._row_units
            top, bottom = (dH @ d, 0 * y) if dJ is None else (dH @ d + y @ dJ, dJ @ d)
            vector = self._refined(self._scaled(top, bottom[self.rows]), np.inf)
        return float(np.sqrt(norm(vector[: self.n])))

    def softest_modes(self, shift: Vector, has_grown: bool) -> Matrix:
        """One mixture of them, by inverse iteration."""
        mode, none = scattered(0, self.n) / np.sqrt(shift), np.zeros(len(self.rows))
        for _ in range(_INVERSE_ITERATIONS[has_grown]):
            require_time()
            mode = mode / np.sqrt(mode @ (shift * mode))
            mode = self.solve(shift * mode, none)[0]
        return mode[:, None] if mode @ (shift * mode) > 0.25 else np.zeros((self.n, 0))

    def _scaled(self, top: Vector, bottom: Vector) -> Vector:
        right = np.concatenate((top * self._units, np.zeros(len(self._give))))
        right[self.n + self.rows] = bottom * self._row_units
        return right

    def _factor_with(self, pivot_shift: float) -> bool:
        require_time()
        system, self._ordering.holder = self._ordering.system, self
        system.fill(*self._entries)
        if pivot_shift:
            is_positive = system.factor(self._diagonal, self._give, pivot_shift, -self._margin)
        else:
            is_positive = system.factor_with_pivoting(self._diagonal - self._margin, self._give)
        self._pivot_shift = pivot_shift if is_positive else None
        return is_positive

    def _is_stable(self) -> bool:
        """Without pivoting, rounding may give the right inertia by chance. A solve then fails."""
        probe = np.append(scattered(0, self.n), np.zeros(len(self._give)))
        return self._ordering.system.solve(probe, _STABLE)[1] <= _STABLE

    def _refined(self, right: Vector, wanted: float) -> Vector:
        """Where refinement cannot undo the first pivot shift, the second is tried, once."""
        system, shift = self._ordering.system, self._pivot_shift
        if shift is None or not (self._ordering.holder is self or self._factor_with(shift)):
            return right * np.nan
        solution, error = system.solve(right) if wanted < np.inf else system.solve(right, _STABLE)
        if error <= wanted or not len(self.rows) or shift != _PIVOT_SHIFTS[0] or self._has_retried:
            return solution
        self._has_retried = True
        if self._factor_with(_PIVOT_SHIFTS[1]) and (again := system.solve(right))[1] < error:
            return again[0]
        self._factor_with(shift)
        return solution


def _solved(matrix: Matrix, right: Any) -> Any:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        if matrix.ndim == 2:
            return right * np.nan
        return np.array([_solved(*system) for system in zip(matrix, right)])


def _places(matrix: Any) -> Places:
    """The row and the column of each entry of a CSR matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices.astype(np.intp)
