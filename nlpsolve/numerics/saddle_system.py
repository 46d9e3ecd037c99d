"""Sparse symmetric systems [[H + diag(p), J'], [J, -diag(q)]] of one fixed pattern.

The fast factorisations cannot step round a zero pivot. So the diagonal is shifted away from zero, and iterative
refinement against the true matrix removes the shift's effect. Where that fails, the caller asks for pivoting.
"""

import math

import numpy as np

from nlpsolve.numerics.arrays import Indices, Vector, norm
from nlpsolve.numerics.sparse_ldl import Ldl, PivotingLdl, SymmetricMatrix, Triangle, quasi_definite_ldl

Places = tuple[Indices, Indices]

ACCURACY = 1e-11  # the relative residual to which a solve is refined, by default

_TINY_SYSTEM = 80  # rows, up to which pivoting costs little, and saves importing SciPy
_PRIMAL_SHIFT = 1e-12
_MOST_REFINEMENTS, _MOST_SLOW_REFINEMENTS = 12, 3
_MOST_ROW_EMPHASIS = 1e6  # more would ask for digits that rounding denies
_OUTSIDE_THE_RANGE = 1e-10  # a correction that changes the residual by less than this share is of no use


class SaddleSystem:
    def __init__(self, n: int, m: int, hessian: Places, jacobian: Places) -> None:
        """`hessian` holds the rows and columns of H's lower triangle. Neither pattern repeats an entry."""
        self.n, self.m = n, m
        self._off_diagonal = np.flatnonzero(hessian[0] != hessian[1])
        self._on_diagonal = np.flatnonzero(hessian[0] == hessian[1])
        self._curved = hessian[0][self._on_diagonal]
        every = np.arange(n + m)
        rows = np.concatenate([every, hessian[0][self._off_diagonal], jacobian[0] + n])
        columns = np.concatenate([every, hessian[1][self._off_diagonal], jacobian[1]])
        self._pattern = Triangle(n + m, rows, columns)
        self._matrix = SymmetricMatrix(self._pattern)
        self._values = np.zeros(len(rows))  # the diagonal, the rest of H, and J
        self.hessian_diagonal, self._weights = np.zeros(n), np.ones(n + m)
        self._pivoting: PivotingLdl | None = None
        self.always_pivots = n + m <= _TINY_SYSTEM
        self._shifted = self._pivoting_ldl(0.0) if self.always_pivots else quasi_definite_ldl(self._pattern)
        self.work = self._shifted.work  # multiplications in a factorisation; not counted for a tiny system
        self.is_heavy = self._pattern.is_heavy(self.work)  # a factorisation costs as much as many solves
        self._latest, self.refinements = self._shifted, 0  # the latter in the latest solve
        self.lacks_negative_pivots = False  # in the latest factorisation: J has lost rank, to within rounding

    def _pivoting_ldl(self, work: float) -> Ldl:
        self._pivoting = self._pivoting or PivotingLdl(self._pattern, work)
        return self._pivoting

    def fill(self, hessian: Vector, jacobian: Vector) -> None:
        size, between = self.n + self.m, len(self._off_diagonal)
        self.hessian_diagonal[self._curved] = hessian[self._on_diagonal]
        self._values[size : size + between] = hessian[self._off_diagonal]
        self._values[size + between :] = jacobian

    def factor(
        self, p: Vector | float, q: Vector | float, shift: Vector | float,
        primal_shift: Vector | float = _PRIMAL_SHIFT,
    ) -> bool:  # fmt: skip
        """Whether there are n positive pivots and m negative: H + p is positive along the constraints.

        `shift` is the one for the last m rows. It may raise `OutOfTime`.
        """
        diagonal = self._set_diagonal(p, q)
        diagonal[: self.n] += primal_shift
        diagonal[self.n :] -= shift
        return self._factor_by(self._shifted)

    def factor_with_pivoting(self, p: Vector | float, q: Vector | float) -> bool:
        self._set_diagonal(p, q)
        return self._factor_by(self._pivoting_ldl(self.work))

    def _set_diagonal(self, p: Vector | float, q: Vector | float) -> Vector:
        diagonal = self._values[: self.n + self.m]
        diagonal[: self.n], diagonal[self.n :] = self.hessian_diagonal + p, -q
        self._matrix.fill(self._values)
        # A row with a huge diagonal, as near a bound, would drown the others' errors.
        self._weights = 1 / np.sqrt(np.maximum(abs(diagonal), 1.0))
        return diagonal

    def _factor_by(self, ldl: Ldl) -> bool:
        self._latest, inertia = ldl, ldl.factor(self._values)
        self.lacks_negative_pivots = inertia.negative < self.m
        return inertia == (self.n, self.m)

    def solve(
        self, right: Vector, accuracy: float = ACCURACY, row_scale: float = math.inf
    ) -> tuple[Vector, float]:
        """The solution, and its residual relative to `right`, which is refined down to `accuracy`.

        The last m rows' residual is relative to `row_scale`, if that is smaller.
        """
        weights, solve, times = self._weights, self._latest.solve, self._matrix.times
        scale = float(norm(right * weights)) or 1.0
        if row_scale < scale:
            weights = weights.copy()
            weights[self.n :] *= min(scale / row_scale, _MOST_ROW_EMPHASIS)
        solution = solve(right)
        residual = weights * (right - times(solution))
        best, least = solution, float(norm(residual)) / scale
        # Corrections are kept mutually orthogonal in their effect (GCR), which converges where plain
        # refinement crawls because a few directions are no stiffer than the shift.
        earlier: list[tuple[Vector, Vector]] = []
        slow = 0
        while least > accuracy and len(earlier) < _MOST_REFINEMENTS and slow < _MOST_SLOW_REFINEMENTS:
            correction = solve(residual / weights)
            effect = weights * times(correction)
            for old_correction, old_effect in earlier:
                overlap = effect @ old_effect
                correction, effect = correction - overlap * old_correction, effect - overlap * old_effect
            length = math.sqrt(effect @ effect)
            if not length > _OUTSIDE_THE_RANGE * math.sqrt(residual @ residual):
                break
            earlier.append((correction / length, effect / length))
            solution = solution + (residual @ earlier[-1][1]) * earlier[-1][0]
            residual = weights * (right - times(solution))
            error = float(norm(residual)) / scale
            slow += not error < least / 2
            if error < 0.9 * least:
                best, least = solution, error
        self.refinements = len(earlier)
        return best, least if math.isfinite(least) else math.inf
