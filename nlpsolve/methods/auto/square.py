"""Newton's method within bounds, for as many equations as unknowns and no objective.

A step is judged by the Newton step that would follow it (Deuflhard's natural monotonicity test), so the rows'
units do not matter. Where the whole system resists, its block-triangular form is solved half by half.
"""

from collections.abc import Generator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, NEAR, ROUNDING
from nlpsolve.methods.auto.attempt import Attempt, Run
from nlpsolve.methods.protocol import Iterate
from nlpsolve.numerics.arrays import Vector, all_finite, largest, norm
from nlpsolve.numerics.blocks import Part, Structure
from nlpsolve.numerics.deferred import sparse_linalg


class _Effort(NamedTuple):
    steps: int
    shortest: float  # step length
    untested: int  # first steps, which often raise the error on their way to where convergence is quick


_HASTY, _PATIENT = _Effort(12, 0.2, 3), _Effort(40, 1e-4, 0)  # for many blocks, which can be parted; for one
_MOST_STEPS = 120  # over all parts, which leaves other attempts some of the 200 that flowsheets allow
_MOST_HELD = 500  # variables at their bounds, each of which costs a solve


def newton(run: Run) -> Attempt:
    """Returns a root, or else the start with as many of the first blocks solved as could be."""
    system, model, everything = _System(run), run.model, slice(None)
    if not (yield from system.solve(everything, everything, _HASTY)):
        structure = Structure(model.jacobian_pattern.rows, model.jacobian_pattern.columns, model.n)
        if not structure.is_singular:
            yield from system.solve_by_halves(structure.blocks())
    return system.row(system.x)


class _System:
    def __init__(self, run: Run) -> None:
        self._model, self._tolerances, self._label = run.model, run.tolerances, run.budget.label
        self.x, self._steps_left = run.start, _MOST_STEPS

    def row(self, x: Vector, t: float | None = None) -> Iterate:
        return Iterate.at(self._model, x, multipliers=np.zeros(self._model.m), t=t, own=self._label)

    def solve_by_halves(self, blocks: Sequence[Part]) -> Generator[Iterate, None, bool]:
        if len(blocks) == 1:
            return (yield from self.solve(*blocks[0], _PATIENT))
        for half in blocks[: len(blocks) // 2], blocks[len(blocks) // 2 :]:
            rows, columns = map(np.concatenate, zip(*half))
            is_solved = len(half) > 1 and (yield from self.solve(rows, columns, _HASTY))
            if not (is_solved or (yield from self.solve_by_halves(half))):
                return False
        return True

    def solve(self, rows: Any, columns: Any, effort: _Effort) -> Generator[Iterate, None, bool]:
        """These rows, in these columns alone. `x` moves only if they are solved."""
        model, tol, settled = self._model, self._tolerances.tol, self._tolerances.slope
        lower, upper, targets = model.lower[columns], model.upper[columns], model.c_lower[rows]
        x, misses = self.x, model.values(self.x)[1][rows] - targets
        for k in range(min(effort.steps, self._steps_left)):
            J, here, sizes = model.sized_gradients(x)[1][rows], x[columns], np.maximum(abs(x), 1.0)
            if largest(abs(misses) - ROUNDING * (abs(J) @ abs(x))) <= 0:
                break
            if (inverse := _Inverse.of(J[:, columns], abs(J) @ sizes, sizes[columns])) is None:
                return False
            borne = inverse.borne_misses(-inverse.times(misses), lower - here, upper - here, tol)
            step, t = inverse.times(borne - misses), 1.0
            length = inverse.length(step)
            while True:
                trial = x.copy()
                trial[columns] = _within(here, here + t * step, lower, upper)
                misses = model.values(trial)[1][rows] - targets
                left = inverse.length(inverse.times(borne - misses))
                if left < (np.inf if k < effort.untested else max((1 - t / 4) * length, settled)):
                    break
                if (t := t / 2) < effort.shortest:
                    return False
            yield self.row(x, t)
            x, self._steps_left = trial, self._steps_left - 1
            if length < settled or (left < settled and CLEARLY * norm(misses - borne) < tol):
                break
        else:
            return False
        self.x = x
        return True


class _Inverse(NamedTuple):
    """Of a Jacobian, by way of one whose rows and columns are divided by their scales."""

    direct: Any
    transposed: Any
    scales: Vector  # of the rows
    sizes: Vector  # of the variables

    @classmethod
    def of(cls, J: Any, scales: Vector, sizes: Vector) -> "_Inverse | None":
        """A dense J that is singular has its pseudo-inverse, and a sparse one none."""
        if not all_finite(scales):
            return None
        scales = np.where(scales > 0, scales, 1.0)
        J = J * sizes * (1 / scales[:, None])
        try:
            if not isinstance(J, np.ndarray):
                solve = sparse_linalg.splu(J.tocsc()).solve
                return cls(solve, partial(solve, trans="T"), scales, sizes)
            inverse = np.linalg.inv(J)
        except np.linalg.LinAlgError:
            inverse = np.linalg.pinv(J)
        except RuntimeError:
            return None
        return cls(inverse.dot, inverse.T.dot, scales, sizes)

    def times(self, misses: Vector) -> Vector:
        return self.direct(misses / self.scales) * self.sizes

    def length(self, step: Vector) -> float:
        return float(np.linalg.norm(step / self.sizes))

    def borne_misses(self, step: Vector, lower: Vector, upper: Vector, tol: float) -> Vector:
        """The least misses of the rows that keep the step within its limits, or zeros if they would exceed tol.

        A flowsheet's root often lies just beyond a bound such as 1e-9, where a point on the bound is as good.
        """
        allowed, none = tol * np.minimum(self.scales, 1.0), np.zeros(len(step))
        held: dict[int, tuple[Vector, float]] = {}  # how the misses move a variable, and how far they must
        borne, moved = none, step
        while (
            crossing := {*np.flatnonzero(beyond := moved - moved.clip(lower, upper)).tolist()} - held.keys()
        ):
            if len(held) + len(crossing) > _MOST_HELD or norm(beyond / self.sizes) > NEAR:
                return none
            for at in crossing:
                effects = self.transposed((np.arange(len(step)) == at) * self.sizes) * allowed / self.scales
                size = np.linalg.norm(effects) or 1.0
                held[at] = effects / size, (np.clip(moved[at], lower[at], upper[at]) - step[at]) / size
            A, needs = map(np.array, zip(*held.values()))
            borne = allowed * np.linalg.lstsq(A, needs)[0]
            moved = step + self.times(borne)
        return borne if largest(abs(borne) - allowed) <= 0 else none


def _within(x: Vector, trial: Vector, lower: Vector, upper: Vector) -> Vector:
    """Functions are often undefined on a bound. So a variable stops short of one, by no more than it would cross."""
    nearest = trial.clip(lower, upper)
    return nearest + np.sign(x - nearest) * np.minimum(abs(x - nearest) / CLEARLY, abs(trial - nearest))
