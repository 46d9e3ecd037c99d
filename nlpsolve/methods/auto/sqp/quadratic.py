"""A local minimiser of a quadratic program that need not be convex, by way of convex ones.

Only the curvature along the active limits N d = b needs to be positive. Adding rho |N d - b|**2 / 2 makes the
program convex, and changes neither the step nor the multipliers while those limits stay active. So near a
solution the step is Newton's own, which it would not be if the whole Hessian were made positive.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpsolve.check.tolerances import NEGLIGIBLE, RANK_CUTOFF, SLIGHT
from nlpsolve.numerics.arrays import Matrix, Vector, eigenpairs, largest, norm, put_where
from nlpsolve.numerics.kkt import solve_kkt
from nlpsolve.numerics.qp import Constraints, Outcome, solve_scaled_qp, solve_stabilised_qp

BOLD_FLIP = 0.1  # the share of negative curvature that is kept as positive, so that steps follow it far
_RHO = 10.0  # the first that is tried
_LEAST_PIVOT = 3e-11  # daqp refuses a matrix with less, or with less beside its greatest
_COUPLING = 1e-7  # a flat direction gets this share of its squared coupling to others, or rho would be huge
_ACTIVE_SET_GUESSES = 2
_RIDGE = 1e-6  # added to NN', which keeps a multiplier below 500 times the gradient


@dataclass(slots=True)
class LeastCurvature:
    along: float  # the active limits
    across: float
    flip: float  # negative curvature becomes this share of itself


class _Convex(NamedTuple):
    """An objective linear'd + d'Bd/2 that stands in for the true one."""

    B: Matrix
    linear: Vector
    modified: bool = False  # whether the curvature along the active limits had to be changed


@dataclass(slots=True)
class Solution:
    d: Vector
    multipliers: Vector  # of the bounds, then of the rows
    active: Vector  # as in `Space.guess_active_set`
    convex: bool  # whether H served as it was
    modified: bool


class Quadratic:
    """Minimise g'd + d'Hd/2 within the constraints. H and the constraints' rows are of size 1 at most.

    Verifying the QP library's answer costs more than finding it, so that is done only on request.
    """

    def __init__(self, H: Matrix, g: Vector, constraints: Constraints, verify: bool, deadline: float) -> None:
        self.H, self.g, self.constraints = H, g, constraints
        self._verify, self._deadline = verify, deadline
        self._latest = _Convex(H, g)  # for the second-order correction

    def solve(self, active: Vector, least: LeastCurvature, try_convex: bool) -> Solution | None:
        """`active` is a guess."""
        if try_convex and min(self.H.diagonal().tolist()) > 0:
            outcome, solution = self._solve_convex(self._latest)
            if outcome != "failed":
                return solution
        best = None
        for _ in range(_ACTIVE_SET_GUESSES):
            if (solution := self._solve_augmented(active, least)) is None:
                break
            # Otherwise rho holds back a limit that was let go.
            if solution.active.tobytes() == active.tobytes() or not (solution.active - active).dot(active):
                return solution
            best, active = solution, solution.active
        return best

    def stabilised(self, stopping_curvature: float) -> Solution | None:
        """For degenerate limits, in which daqp sees a conflict or cycles. None for a true conflict."""
        B, linear, _ = self._latest
        B = B + np.eye(len(B)) * (SLIGHT * stopping_curvature)
        self._latest = _Convex(B, linear, modified=True)
        found = solve_stabilised_qp(B, linear, self.constraints, self._deadline)
        return None if found is None else self._solution(*found)

    def shifted(self, change: Vector) -> Vector | None:
        """The step of the latest convex program, with its limits moved."""
        A, lower, upper, kinds = self.constraints
        moved = Constraints(A, lower + change, upper + change, kinds)
        outcome, d, _ = solve_scaled_qp(*self._latest[:2], moved, self._verify, self._deadline)
        return d if outcome == "solved" else None

    def on_active_set(self, active: Vector) -> Solution | None:
        """By the KKT system itself, which tells nearly parallel limits apart long after daqp cannot."""
        A, lower, upper, kinds = self.constraints
        n, held = len(self.g), active != 0
        normals = np.vstack([np.eye(n), A])
        N = normals[held]
        if len(N) > n:
            return None
        d, forces = solve_kkt(self.H, N, -self.g, np.where(active > 0, lower, upper)[held])
        multipliers = np.zeros(len(active))
        multipliers[held] = -forces
        levels = normals @ d
        within = largest(np.maximum(lower - levels, levels - upper)) <= NEGLIGIBLE * norm(d)
        signs_hold = (multipliers * active >= 0)[kinds == 0].all()
        return Solution(d, multipliers, active, False, False) if within and signs_hold else None

    def bounded_multipliers(self, active: Vector) -> Vector:
        """A regularised least-squares estimate, for active limits that are nearly dependent.

        The program's own then cancel each other, but not in the next Hessian, which makes the next ones larger.
        """
        held, multipliers = active != 0, np.zeros(len(active))
        N = np.vstack([np.eye(len(self.g)), self.constraints.A])[held]
        multipliers[held] = np.linalg.solve(N.dot(N.T) + _RIDGE * np.eye(len(N)), N.dot(self.g))
        return multipliers

    def _solve_augmented(self, active: Vector, least: LeastCurvature) -> Solution | None:
        """With a fixed rho, which is cheap and mostly enough; failing that, by eigenvalues."""
        if not any(sides := active.tolist()):
            return self._solve_convex(_made_positive(self.H, self.g, least))[1]
        A, lower, upper, _ = self.constraints
        n, held = len(self.g), abs(active)
        targets = np.zeros(len(active))
        if -1.0 in sides:
            put_where(targets, held, upper)
            put_where(targets, held + active, lower)
        else:
            put_where(targets, held, lower)
        # N'N. Without the copy NumPy would use a product for symmetric results, which rounds differently.
        gram = (A.T.copy("F") if all(sides[n:]) else A.T * held[n:]).dot(A)
        pull = targets[n:].dot(A)  # N'b
        if any(sides[:n]):
            gram.ravel()[:: n + 1] += held[:n]
            pull += targets[:n]
        outcome, solution = self._solve_convex(_Convex(self.H + _RHO * gram, self.g - _RHO * pull))
        if outcome != "failed":
            return solution
        return self._solve_convex(_made_positive_along(self.H, self.g, gram, pull, least))[1]

    def _solve_convex(self, objective: _Convex) -> tuple[Outcome, Solution | None]:
        self._latest = objective
        outcome, d, multipliers = solve_scaled_qp(
            objective.B, objective.linear, self.constraints, self._verify, self._deadline
        )
        return outcome, self._solution(d, multipliers) if outcome == "solved" else None

    def _solution(self, d: Vector, multipliers: Vector) -> Solution:
        active = np.sign(multipliers)
        put_where(active, self.constraints.kinds, 1.0)
        return Solution(d, multipliers, active, self._latest.B is self.H, self._latest.modified)


def _raised(eigenvalues: Vector, floor: Vector | float, flip: float) -> Vector:
    return np.maximum(np.maximum(eigenvalues, -flip * eigenvalues), floor)


def _made_positive(H: Matrix, g: Vector, least: LeastCurvature) -> _Convex:
    eigenvalues, vectors = eigenpairs(H)
    floor = max(least.along, _LEAST_PIVOT, _LEAST_PIVOT * eigenvalues.item(-1))
    raised = _raised(eigenvalues, floor, least.flip)
    return _Convex((vectors * raised).dot(vectors.T), g, eigenvalues.item(0) < -floor)


def _made_positive_along(H: Matrix, g: Vector, gram: Matrix, pull: Vector, least: LeastCurvature) -> _Convex:
    """Make the reduced Hessian Z'HZ positive, then add across the limits what its Schur complement lacks."""
    squares, basis = eigenpairs(gram)
    free = bisect_right(squares.tolist(), RANK_CUTOFF * squares.item(-1))
    turned = basis.T.dot(H).dot(basis)
    Y, schur, modified = basis[:, free:], turned[free:, free:], False
    if free:
        eigenvalues, vectors = eigenpairs(turned[:free, :free])
        Z, coupling = basis[:, :free].dot(vectors), vectors.T.dot(turned[:free, free:])
        floor = max(least.along, _LEAST_PIVOT * max(1.0, float(norm(H))), _LEAST_PIVOT * eigenvalues.item(-1))
        floors = _COUPLING * np.vecdot(coupling, coupling) + floor
        raised = _raised(eigenvalues, floors, least.flip)
        schur = schur - (coupling.T / raised).dot(coupling)
        H, modified = H + (Z * (raised - eigenvalues)).dot(Z.T), eigenvalues.item(0) < -floors.item(0)
    rho = 2 * math.sqrt(np.vdot(schur, schur)) + least.across
    return _Convex(H + (rho * Y).dot(Y.T), g - Y.dot(rho * pull.dot(Y) / squares[free:]), modified)
