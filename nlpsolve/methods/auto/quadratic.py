"""A local minimiser of a quadratic program that need not be convex, by way of convex ones.

Only the curvature along the active limits N d = b needs to be positive. Adding rho |N d - b|**2 / 2 makes the
program convex, and changes neither the step nor the multipliers while those limits stay active. So near a
solution the step is Newton's own, which it would not be if the whole Hessian were made positive.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.numerics.arrays import Matrix, Vector
from nlpsolve.numerics.qp import Kinds, solve_qp, solve_scaled_qp
from nlpsolve.numerics.small_arrays import largest, norm, put_where

_RHO = 10.0  # the first rho that is tried
_FLIP = 0.1  # negative curvature becomes this share of itself, so that the step follows it a long way
_CONDITION = 1e-11
_LEAST_PIVOT = 3e-11  # daqp refuses a matrix with less


@dataclass(slots=True)
class Solution:
    d: Vector
    multipliers: Vector  # of the bounds, then of the rows
    sides: Vector  # 1 for a limit that is active at its lower end, or is an equality; -1 at its upper end
    convex: bool  # whether H served as it was
    modified: bool  # whether the curvature along the active limits had to be changed


class Quadratic:
    """Minimise g'd + d'Hd/2 with lower <= (d, A d) <= upper. H and the rows of A are of size 1 at most.

    Checking the QP library's answer costs more than finding it, so that is done only when `wary`.
    """

    def __init__(
        self, H: Matrix, g: Vector, A: Matrix, lower: Vector, upper: Vector, kinds: Kinds, wary: bool
    ) -> None:
        self.H, self.g, self.A, self.lower, self.upper = H, g, A, lower, upper
        self._kinds, self._wary = kinds, wary
        self._infeasible = self._needed_care = False
        self._B, self._linear = H, g

    def solve(self, sides: Vector, flat: float, firm: float, try_convex: bool) -> Solution | None:
        """`sides` guesses the active limits. Curvature is kept above `flat` along them and `firm` across."""
        if try_convex and (solution := self._solve_convex(self.lower, self.upper)):
            solution.convex = True
            return solution
        best = None
        for _ in range(2):
            solution = None if self._infeasible else self._solve_holding(sides, flat, firm)
            if solution is None:
                return best
            if not (solution.sides - sides).dot(sides):  # a limit that was let go is still held back by rho
                return solution
            best, sides = solution, solution.sides
        return best

    def shifted(self, change: Vector) -> Vector | None:
        """The step of the latest convex program, with its limits moved."""
        solve = self._solve_with_care if self._needed_care else self._solve_convex
        found = solve(self.lower + change, self.upper + change)
        return None if found is None else found.d

    def on_active_limits(self, sides: Vector) -> Solution | None:
        """By the KKT system itself, which tells nearly parallel limits apart long after daqp cannot."""
        n, active = len(self.g), sides != 0
        normals = np.vstack([np.eye(n), self.A])
        N = normals[active]
        right = np.concatenate([-self.g, np.where(sides > 0, self.lower, self.upper)[active]])
        try:
            solved = np.linalg.solve(np.block([[self.H, N.T], [N, np.zeros((len(N), len(N)))]]), right)
        except np.linalg.LinAlgError:
            return None
        d, multipliers = solved[:n], np.zeros(len(sides))
        multipliers[active] = -solved[n:]
        levels = normals @ d
        within = largest(np.maximum(self.lower - levels, levels - self.upper)) <= 1e-9 * norm(d)
        presses = (multipliers * sides >= 0)[self._kinds == 0].all()
        return Solution(d, multipliers, sides, False, False) if within and presses else None

    def _solve_holding(self, sides: Vector, flat: float, firm: float) -> Solution | None:
        n, A = len(self.g), self.A
        solution, gram, pull = None, None, self.g
        if np.count_nonzero(sides):
            active, targets = abs(sides), np.zeros(len(sides))
            put_where(targets, active, self.upper)
            put_where(targets, active + sides, self.lower)
            gram, pull = (A.T * active[n:]).dot(A), targets[:n] + targets[n:].dot(A)  # N'N and N'b
            gram.flat[:: n + 1] += active[:n]
            self._B, self._linear = self.H + _RHO * gram, self.g - _RHO * pull
            solution = self._solve_convex(self.lower, self.upper)
        if solution is None and not self._infeasible:
            modified = self._convexify(gram, pull, flat, firm)
            solution = self._solve_convex(self.lower, self.upper)
            if solution is None and not self._infeasible:
                solution = self._solve_with_care(self.lower, self.upper)
            if solution is not None:
                solution.modified = modified
        return solution

    def _convexify(self, gram: Matrix | None, pull: Vector, flat: float, firm: float) -> bool:
        """Turn negative curvature along the limits over, then add what is needed across them."""
        H = self.H
        if gram is None:
            eigenvalues, Z = np.linalg.eigh(H)
            floor = max(flat, _CONDITION * eigenvalues[-1])
            self._B, self._linear = (
                (Z * np.maximum(np.maximum(eigenvalues, -_FLIP * eigenvalues), floor)).dot(Z.T),
                self.g,
            )
            return bool(eigenvalues[0] < -floor)
        squares, basis = np.linalg.eigh(gram)
        free = np.count_nonzero(squares <= 1e-13 * squares[-1])
        turned = basis.T.dot(H).dot(basis)
        Y, schur, modified = basis[:, free:], turned[free:, free:], False
        if free:
            eigenvalues, vectors = np.linalg.eigh(turned[:free, :free])
            Z, coupling = basis[:, :free].dot(vectors), vectors.T.dot(turned[:free, free:])
            # A flat direction that is coupled to the others needs some curvature, or rho would be huge.
            least = max(flat, _LEAST_PIVOT * max(1.0, norm(H)), _CONDITION * eigenvalues[-1])
            floors = 1e-4 * np.vecdot(coupling, coupling) + least
            raised = np.maximum(np.maximum(eigenvalues, -_FLIP * eigenvalues), floors)
            schur = schur - (coupling.T / raised).dot(coupling)
            H, modified = H + (Z * (raised - eigenvalues)).dot(Z.T), bool(eigenvalues[0] < -floors[0])
        rho = 2 * math.sqrt(np.vdot(schur, schur)) + firm
        self._B, self._linear = H + (rho * Y).dot(Y.T), self.g - Y.dot(rho * pull.dot(Y) / squares[free:])
        return modified

    def _solve_convex(self, lower: Vector, upper: Vector) -> Solution | None:
        status, d, multipliers = solve_scaled_qp(
            self._B, self._linear, self.A, lower, upper, self._kinds, self._wary
        )
        self._infeasible, self._needed_care = status == "infeasible", False
        return self._solution(d, multipliers) if status == "solved" else None

    def _solve_with_care(self, lower: Vector, upper: Vector) -> Solution | None:
        """With dependent equalities dropped and, if it must be, with more curvature."""
        n, self._needed_care = len(self.g), True
        for share in (1e-6, 1e-3, 1.0):
            found = solve_qp(self._B, self._linear, self.A, lower[n:], upper[n:], lower[:n], upper[:n])
            if found.status != "failed":
                break
            self._B = self._B + np.eye(n) * (share * max(norm(self._B), norm(self._linear)))
        multipliers = np.concatenate((found.bound_multipliers, found.multipliers))
        return self._solution(found.step, multipliers) if found.solved else None

    def _solution(self, d: Vector, multipliers: Vector) -> Solution:
        sides = np.sign(multipliers)
        put_where(sides, self._kinds, 1.0)
        return Solution(d, multipliers, sides, False, False)
