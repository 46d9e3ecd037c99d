"""The primal-dual Newton system, WB (13), with the slacks eliminated and the inertia corrected."""

from typing import NamedTuple

import numpy as np

from nlpsolve.methods.auto.attempt import LOST_IN_ROUNDING
from nlpsolve.methods.auto.interior.barrier import BarrierProblem
from nlpsolve.numerics.arrays import Vector, norm
from nlpsolve.numerics.factorisation import USABLE, Factorisation

# WB, Algorithm IC.
_FIRST_DELTA_W, _LEAST_DELTA_W, _LARGEST_DELTA_W = 1e-4, 1e-20, 1e30
# Departure: finer changes than WB's 8 and 1/3, as any excess shortens the steps along negative curvature.
_FIRST_GROWTH, _GROWTH = 100.0, 2.0
_DELTA_C, _DELTA_C_POWER = 1e-8, 0.25
_SINGULAR_CURVATURE = 1e3  # a negative diagonal entry is mirrored about this
_RETRY = 4  # a correction that was needed in a row is tried without once in so many iterations


class Step(NamedTuple):
    v: Vector
    y: Vector
    error: float  # the linear system's relative residual


class Matrix(NamedTuple):
    hessian: Vector  # the entries of W
    jacobian: Vector  # and of A, in x alone
    diagonal: Vector  # D, in v
    give: float  # of every row


class NewtonSystem:
    """(W + D + delta_w) dv - A'dy = -dual and A dv + (give + delta_c) dy = -primal."""

    def __init__(self, problem: BarrierProblem, factorisation: Factorisation) -> None:
        self.problem, self.factorisation = problem, factorisation
        self._slack_inverse = np.zeros(0)
        self.delta_w = self.delta_c = 0.0
        self._last_delta_w = 0.0  # that was not zero
        self._indefinite_in_a_row = self._singular_in_a_row = 0

    def first_step(self, matrix: Matrix, mu: float, dual: Vector, primal: Vector) -> Step | None:
        """With the least corrections that give the right inertia and an accurate solution."""
        factorisation, regularisation = self.factorisation, _DELTA_C * mu**_DELTA_C_POWER
        factorisation.fill(matrix.hessian, matrix.jacobian)
        delta_w = self._last_delta_w / _GROWTH if self._indefinite_in_a_row % _RETRY > 1 else 0.0
        delta_c = min(self.delta_c, regularisation) if self._singular_in_a_row % _RETRY else 0.0
        while delta_w < _LARGEST_DELTA_W:
            is_convex = self._factor(matrix.diagonal, delta_w, matrix.give + delta_c)
            step = self.step(dual, primal) if is_convex else None
            if step and step.error <= USABLE:
                break
            may_be_rounding = is_convex or factorisation.system.lacks_negative_pivots
            if may_be_rounding and factorisation.try_another_way():
                continue
            if may_be_rounding and delta_c < regularisation:
                # The least first, as more would keep a huge multiplier from ever coming back.
                delta_c = LOST_IN_ROUNDING if delta_c < LOST_IN_ROUNDING else regularisation
            elif step and step.error < 1 and delta_w:
                break
            else:
                delta_w = self._larger(delta_w)
        else:
            return None
        self.delta_w, self.delta_c, self._last_delta_w = delta_w, delta_c, delta_w or self._last_delta_w
        self._indefinite_in_a_row = self._indefinite_in_a_row + 1 if delta_w else 0
        self._singular_in_a_row = self._singular_in_a_row + 1 if delta_c else 0
        return step

    def _larger(self, delta_w: float) -> float:
        if not self._last_delta_w:
            return max(_FIRST_DELTA_W, _FIRST_GROWTH * delta_w)
        growth = min(max(delta_w / self._last_delta_w, _GROWTH), _FIRST_GROWTH)
        return max(self._last_delta_w / _GROWTH, _LEAST_DELTA_W, growth * delta_w)

    def _factor(self, diagonal: Vector, delta_w: float, give: float) -> bool:
        n = self.problem.model.n
        if delta_w:
            # Departure: one variable at a singularity, as x**0.3 has at 0, must not freeze all the others.
            diagonal = diagonal + delta_w
            diagonal[:n] -= 2 * np.minimum(
                self.factorisation.system.hessian_diagonal + _SINGULAR_CURVATURE, 0.0
            )
        self._slack_inverse = 1 / (diagonal[n:] + _LEAST_DELTA_W)  # a slack may have no bound
        return self.factorisation.factor(diagonal[:n], self.problem.by_row(self._slack_inverse) + give)

    def step(self, dual: Vector, primal: Vector) -> Step:
        """With the matrix of the latest `first_step`."""
        n, (rows, signs) = self.problem.model.n, self.problem.slacks
        of_slacks = signs * dual[n:] * self._slack_inverse
        right = np.concatenate((-dual[:n], self.problem.by_row(of_slacks) - primal))
        solution, error = self.factorisation.solve(right, float(norm(primal)))
        dy = -solution[n:]
        ds = (signs * dy[rows] - dual[n:]) * self._slack_inverse
        return Step(np.concatenate((solution[:n], ds)), dy, error)
