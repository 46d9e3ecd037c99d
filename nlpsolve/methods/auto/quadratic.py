"""A local minimiser of a quadratic program that need not be convex, by convex ones.

Only the curvature along the active limits N d = b needs to be positive. Adding rho |N d - b|**2 / 2 makes the
program convex, and changes neither the step nor the multipliers while those limits stay active. So the
step is Newton's own near a solution, which it would not be if the whole Hessian were made positive.
"""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Mask, Matrix, Vector
from nlpsolve.methods.auto.tune import T
from nlpsolve.numerics.qp import solve_qp
from nlpsolve.numerics.quick import largest, norm
import daqp

_EQUALITY = np.int32(5)


@dataclass(slots=True)
class Solution:
    d: Vector
    multipliers: Vector  # of the bounds, then of the rows
    sides: Vector  # 1 for a limit that is active at its lower end, or is an equality; -1 at its upper end
    modified: bool  # whether the curvature along the active limits had to be changed


class Quadratic:
    """Minimise g'd + d'Hd/2 with lower <= (d, A d) <= upper. The rows of A have length 1 or 0."""

    def __init__(self, H: Matrix, g: Vector, A: Matrix, lower: Vector, upper: Vector, equalities: Mask) -> None:
        self.H, self.g, self.A, self.lower, self.upper, self.equalities = H, g, A, lower, upper, equalities
        self._kinds = equalities * _EQUALITY
        self._B, self._linear = H, g

    def solve(self, sides: Vector, flat: float, firm: float) -> Solution | None:
        """`sides` guesses the active limits. Curvature is kept above `flat` along them and `firm` across."""
        found = self._quickly(self.lower, self.upper)
        if found is not None:
            return self._solution(found, False)
        solution = None
        for _ in range(1 + T.resolves):
            gram, pull = self._normal_equations(sides)
            rho = max(T.rho * norm(self.H), firm)
            self._B, self._linear = self.H + rho * gram, self.g - rho * pull
            found, modified = self._quickly(self.lower, self.upper), False
            if found is None and self._flag != -1:
                modified = self._convexify(gram, pull, flat, firm)
                found = self._quickly(self.lower, self.upper)
            if found is None and (self._flag != -1 or not T.trustinf):
                found = self._carefully(self.lower, self.upper)
            if found is None:
                break
            solution = self._solution(found, modified)
            # A limit that was let go is still held back by rho. One that was added may make H positive.
            if not np.count_nonzero((solution.sides != sides) * (1.0 if modified else sides)):
                break
            sides = solution.sides
        return solution

    def shifted(self, change: Vector) -> Vector | None:
        """The step of the latest convex program, with its limits moved."""
        found = self._quickly(self.lower + change, self.upper + change)
        return None if found is None else found[0]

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
        return Solution(d, multipliers, sides, False) if within and (multipliers * sides >= 0)[~self.equalities].all() else None

    def _normal_equations(self, sides: Vector) -> tuple[Matrix, Vector]:
        """N'N and N'b."""
        n, active = len(self.g), abs(sides)
        targets = np.where(sides > 0, self.lower, np.where(active, self.upper, 0.0))
        gram = (self.A.T * active[n:]).dot(self.A)
        gram.flat[:: n + 1] += active[:n]
        return gram, targets[:n] + targets[n:].dot(self.A)

    def _convexify(self, gram: Matrix, pull: Vector, flat: float, firm: float) -> bool:
        """Turn negative curvature along the limits over, then add what is needed across them."""
        H = self.H
        squares, basis = np.linalg.eigh(gram)
        free = np.count_nonzero(squares <= 1e-13 * squares[-1])
        Z, Y = basis[:, :free], basis[:, free:]
        eigenvalues, vectors = np.linalg.eigh(Z.T.dot(H).dot(Z))
        Z = Z.dot(vectors)
        coupling = Y.T.dot(H).dot(Z)
        # A flat direction that is coupled to the others needs some curvature, or rho would be huge.
        floors = np.maximum(T.coup * np.einsum("ij,ij->j", coupling, coupling), max(flat, T.cond * norm(eigenvalues)))
        raised = np.maximum(np.maximum(eigenvalues, -T.flip * eigenvalues), floors)
        schur = Y.T.dot(H).dot(Y) - (coupling / raised).dot(coupling.T)
        rho = 2 * math.sqrt(np.vdot(schur, schur)) + firm
        self._B = H + (Z * (raised - eigenvalues)).dot(Z.T) + rho * Y.dot(Y.T)
        self._linear = self.g - rho * Y.dot(pull.dot(Y) / squares[free:])
        return bool(np.count_nonzero(eigenvalues < -floors))

    def _quickly(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector] | None:
        n, A = len(self.g), self.A
        d, _, self._flag, info = daqp.solve(
            self._B, self._linear, A, upper, lower, self._kinds, primal_tol=T.ptol, eps_prox=0.0, fval_bound=1e300, iter_limit=200 + 10 * len(lower)
        )
        if self._flag != 1:
            return None
        multipliers = -info["lam"]
        levels = np.concatenate((d, A.dot(d)))
        residual = self._B.dot(d) + self._linear - multipliers[:n] - multipliers[n:].dot(A)
        above = np.where(multipliers < 0, upper, lower) - levels
        below = levels - np.where(multipliers > 0, lower, upper)
        ok = largest(np.maximum(above, below)) <= 2 * T.ptol + 1e-9 * norm(d) and norm(residual) <= 1e-8 * norm(self._linear) + 1e-12 * norm(multipliers)
        return (d, multipliers) if ok else None

    def _carefully(self, lower: Vector, upper: Vector) -> tuple[Vector, Vector] | None:
        n = len(self.g)
        for _ in range(3):
            found = solve_qp(self._B, self._linear, self.A, lower[n:], upper[n:], lower[:n], upper[:n])
            if found.status != "failed":
                break
            self._B = self._B + np.eye(n) * (1e-6 * max(norm(self._B), norm(self._linear)) * 1000**_)
        return (found.step, np.concatenate((found.bound_multipliers, found.multipliers))) if found.solved else None

    def _solution(self, found: tuple[Vector, Vector], modified: bool) -> Solution:
        sides = np.sign(found[1])
        sides[self.equalities] = 1.0
        return Solution(*found, sides, modified)
