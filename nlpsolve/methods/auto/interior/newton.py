"""The primal-dual Newton step, WB (13), with the slacks eliminated and the inertia corrected."""

from dataclasses import dataclass

import numpy as np

from nlpsolve.arrays import Vector
from nlpsolve.methods.auto.interior.barrier import Barrier, Point
from nlpsolve.numerics.saddle_system import SaddleSystem

_SHIFTS = (1e-9, 1e-7, 1e-5)  # of the diagonal, for the factorisation's sake; tried in turn
_ACCURATE = 1e-6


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
        self.added = 0.0  # WB's delta_w in the latest factorisation
        self._last_added = 0.0
        self._streak = 0  # factorisations in a row that needed one

    def direction(
        self, point: Point, hessian: Vector, stiffness: Vector, dual: Vector, primal: Vector, give: float = 0.0
    ) -> Direction | None:
        """Solve (W + stiffness) dv - A'dy = -dual and A dv + give dy = -primal: WB, Algorithm IC."""
        n, rows = self.barrier.model.n, self.barrier.slack_rows
        self._system.fill(hessian, point.J.data)
        # After several corrected steps in a row, trying none first would mostly waste a factorisation.
        added = self._last_added / 3 if self._streak % 4 > 1 else 0.0
        shift = 0
        while added < 1e20:
            self._slack_stiffness = stiffness[n:] + added + 1e-20
            yielding = np.full(len(primal), give)
            yielding[rows] += 1 / self._slack_stiffness
            if self._system.factor(stiffness[:n] + added, yielding, _SHIFTS[shift]):
                found, error = self._solve(dual, primal)
                if error <= _ACCURATE or (shift == len(_SHIFTS) - 1 and error < 1e3):
                    self.added, self._last_added = added, added or self._last_added
                    self._streak = self._streak + 1 if added else 0
                    return found
                if shift < len(_SHIFTS) - 1:
                    # Dependent constraints, or lost digits. Either way the shift becomes part of the system.
                    give, added, shift = max(give, _SHIFTS[shift]), max(added, _SHIFTS[shift]), shift + 1
                    continue
            first = max(self._last_added / 3, 1e-12) if self._last_added else 1e-4
            added = first if added < first else added * (8 if self._last_added else 100)
        return None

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
