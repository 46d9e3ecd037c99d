"""The primal-dual Newton step, WB (13), with the slacks eliminated and the inertia corrected."""

from dataclasses import dataclass

import numpy as np

from nlpsolve.methods.auto.interior.barrier import Barrier, Point
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.saddle_system import SaddleSystem

# Shifts of the constraints' diagonal, for the factorisation's sake. Too small a one cancels digits of the
# Hessian; too large a one lets a long chain of constraints sag. Whichever served last is tried first.
_SHIFTS = (1e-11, 1e-16, 1e-8)
_ACCURATE, _USABLE = 1e-7, 1e-3
_REGULARISED = 1e-7


@dataclass(frozen=True, slots=True)
class Direction:
    v: Vector
    y: Vector


class Newton:
    def __init__(self, barrier: Barrier) -> None:
        self.barrier, model = barrier, barrier.model
        H, J = model.hessian_pattern, model.jacobian_pattern
        self._system = SaddleSystem(model.n, model.m, (H.rows, H.columns), (J.rows, J.columns))
        self._slack_stiffness = np.zeros(0)
        self.regularised = False  # whether the latest step had to give up on the linearised constraints
        self._shift = _SHIFTS[0]
        self._last_added = 0.0  # WB's delta_w, when one was last needed
        self._streak = 0  # factorisations in a row that needed one

    def direction(
        self,
        point: Point,
        hessian: Vector,
        stiffness: Vector,
        dual: Vector,
        primal: Vector,
        give: float = 0.0,
    ) -> Direction | None:
        """Solve (W + stiffness) dv - A'dy = -dual and A dv + give dy = -primal: WB, Algorithm IC."""
        self._system.fill(hessian, point.J.data)
        # After several corrected steps in a row, trying none first would mostly waste a factorisation.
        added = self._last_added / 3 if self._streak % 4 > 1 else 0.0
        while added < 1e20:
            found, error = self._best_direction(stiffness + added, give, dual, primal)
            if found is not None and (error <= _USABLE or (give >= _REGULARISED and error < 1e3)):
                self._last_added, self._streak = added or self._last_added, self._streak + 1 if added else 0
                self.regularised = give > 0 or self._shift > _SHIFTS[0]
                return found
            if found is not None and give < _REGULARISED:  # dependent constraints, or lost digits
                give, added = _REGULARISED, max(added, 1e-3 * _REGULARISED)
                continue
            first = max(self._last_added / 3, 1e-12) if self._last_added else 1e-4
            added = first if added < first else added * (8 if self._last_added else 100)
        return None

    def _best_direction(
        self, stiffness: Vector, give: float, dual: Vector, primal: Vector
    ) -> tuple[Direction | None, float]:
        """With its relative residual. None if the inertia is wrong."""
        n, rows = self.barrier.model.n, self.barrier.slack_rows
        self._slack_stiffness = stiffness[n:] + 1e-20
        yielding = np.full(len(primal), give)
        yielding[rows] += 1 / self._slack_stiffness
        best: tuple[Direction | None, float] = None, np.inf
        for shift in sorted(_SHIFTS, key=lambda shift: shift != self._shift):
            if self._system.factor(stiffness[:n], yielding, shift):
                if (solved := self._solve(dual, primal))[1] < best[1]:
                    best, self._shift = solved, shift
                if best[1] <= _ACCURATE:
                    break
            elif best[0] is None and shift >= _SHIFTS[0] and not self._system.lacks_negative_pivots:
                break
        return best

    def again(self, dual: Vector, primal: Vector) -> Direction:
        """With the same matrix."""
        return self._solve(dual, primal)[0]

    def _solve(self, dual: Vector, primal: Vector) -> tuple[Direction, float]:
        n, rows = self.barrier.model.n, self.barrier.slack_rows
        right = -np.concatenate([dual[:n], primal])
        right[n + rows] -= dual[n:] / self._slack_stiffness
        solution, error = self._system.solve(right)
        dy = -solution[n:]
        slacks = -(dual[n:] + dy[rows]) / self._slack_stiffness
        return Direction(np.concatenate([solution[:n], slacks]), dy), error


def longest_step(values: Vector, change: Vector, mu: float) -> float:
    """The share of a step that keeps positive values positive, with a margin: WB (8) and (15)."""
    worst = float((change / values).min(initial=0.0))
    margin = max(0.99, 1 - mu)
    return 1.0 if worst >= -margin else -margin / worst


def moved_duals(barrier: Barrier, before: Point, after: Point, z: Vector, dv: Vector, mu: float) -> Vector:
    """The bounds' multipliers after their own longest step: WB (12), (14c) and (16)."""
    dz = (mu - z * barrier.sides * dv[barrier.bounded]) / before.gaps - z
    central = mu / after.gaps
    return np.clip(z + longest_step(z, dz, mu) * dz, 1e-10 * central, 1e10 * central)
