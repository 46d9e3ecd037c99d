"""`auto` on a problem with kinks. It runs as usual until the iterates are caught on one. Then:

1. The kinks are rounded off, ever less, to find which of them the minimum lies on.
2. The smooth piece beside those is solved, with their switches as constraints, and each such norm held at 0.
3. If the check finds that a neighbouring piece leads lower, that one is solved next.

Steps 2 and 3 are the active signature method of Griewank and Walther (2019), here with nonlinear pieces.
"""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from nlpsolve.check.corners import CornerJudge, CornerVerdict
from nlpsolve.check.judge import Judge
from nlpsolve.compiler.program.kinks import AS_WRITTEN, Kind
from nlpsolve.methods.auto.attempts import auto
from nlpsolve.methods.auto.corner_watch import WINDOW, CornerWatch
from nlpsolve.methods.auto.strategy import Constants
from nlpsolve.methods.protocol import Iterate, Steps, Task
from nlpsolve.model.model import Model
from nlpsolve.model.smooth_pieces import SmoothPieces
from nlpsolve.model.usable_starts import own_sizes, usable_start
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.deferred import sparse_linalg

Phase: TypeAlias = Generator[Iterate, None, Iterate]  # yields the points that it steps from; returns the last

_MOST_SEARCHES, _STEPS_BETWEEN_SEARCHES = 3, 40
_STEPS_IN_A_PIECE = 80
_MOST_PIECES, _MOST_IDLE_PIECES = 60, 4
_FIRST_WIDTHS = 1e-5, 1e-2  # the least and the most, of a switch's change over the variables' sizes
_NARROWING, _MOST_NARROWINGS = 0.02, 6
_ROUNDED_TOL = 1e-4
_WITHIN_WIDTHS = 20.0  # a kink holds the rounded minimum if its switch is so near 0
_SNAPPED = 1e-7  # of a switch's change over the variables' sizes: a smaller gap is closed
_CLEARANCE = 1e-14  # the same measure, by which a point keeps to its side of a jump


def auto_with_corners(task: Task[Constants]) -> Steps:
    return _watched(task, task.judge) if isinstance(task.judge, CornerJudge) else auto(task)


def _watched(task: Task[Constants], judge: CornerJudge) -> Steps:
    steps, watch, searches, wait, attempt = auto(task), CornerWatch(), _MOST_SEARCHES, WINDOW, None
    while True:
        try:
            row = next(steps)
        except StopIteration as stop:
            return stop.value
        watch.add(row.x)
        wait -= 1
        has_ended, attempt = attempt not in (None, row.own.get("attempt")), row.own.get("attempt")
        is_due = not judge(row.x, row.multipliers).status if row.converged else wait <= 0 or has_ended
        if searches and is_due and (pieces := judge.pieces) and (suspects := watch.suspects(pieces)).any():
            searches, wait = searches - 1, _STEPS_BETWEEN_SEARCHES
            end = yield from _Search(task, pieces, watch).run(row, suspects)
            yield end._replace(converged=bool(judge(end.x, end.multipliers).status))
        yield row


class _Search:
    def __init__(self, task: Task[Constants], pieces: SmoothPieces, watch: CornerWatch) -> None:
        self.task, self.pieces, self.swings = task, pieces, watch.swings
        self.sizes = own_sizes(np.asarray(watch.sizes))

    def run(self, row: Iterate, suspects: Mask) -> Phase:
        pieces = self.pieces
        can_round = pieces.kinds != Kind.CONDITION
        if not (suspects & can_round).any():
            return (yield from self._walk(row, suspects))
        reach = self._reach(row.x)
        swings = (self.swings / reach)[suspects & can_round & (reach > 0)]
        widths = can_round * reach * np.clip(np.median(swings) if len(swings) else 1.0, *_FIRST_WIDTHS)
        end = row = yield from self._solve(pieces.rounded(widths), row, "rounded corners", _ROUNDED_TOL)
        for _ in range(_MOST_NARROWINGS):
            widths = widths * _NARROWING
            row = yield from self._solve(pieces.rounded(widths), row, "rounded corners", _ROUNDED_TOL)
            holding = (abs(pieces.switches(row.x).values) <= _WITHIN_WIDTHS * widths) & (widths > 0)
            end = yield from self._walk(row, holding | (suspects & ~can_round))
            if self.task.judge(end.x, end.multipliers).status:
                break
        return end

    def _walk(self, row: Iterate, holding: Mask) -> Phase:
        pieces, lowest, idle = self.pieces, math.inf, 0
        sides = pieces.sides_at(pieces.switches(row.x), holding)
        for _ in range(_MOST_PIECES):
            watch = CornerWatch()
            piece = pieces.piece(sides, pieces.switches(row.x))
            row = yield from self._solve(piece, row, "corner", self.task.tol, watch, sides == AS_WRITTEN)
            row = self._on_the_kinks(row, piece, sides)
            verdict = self.task.judge(row.x, row.multipliers)
            idle = 0 if verdict.feasible and row.f < lowest else idle + 1
            lowest = min(lowest, row.f) if verdict.feasible else lowest
            if verdict.status or idle > _MOST_IDLE_PIECES:
                break
            if (fresh := watch.suspects(pieces) & (sides == AS_WRITTEN) & ~pieces.is_norm).any():
                sides = pieces.sides_at(pieces.switches(row.x), fresh | (sides != AS_WRITTEN))
            elif isinstance(verdict, CornerVerdict) and verdict.descent is not None:
                sides = verdict.descent
            else:
                break
        return row

    def _solve(
        self, smooth: Model, row: Iterate, name: str, tol: float,
        watch: CornerWatch | None = None, watched: Mask | None = None,
    ) -> Phase:  # fmt: skip
        """It stops early if it is caught on one of the `watched` kinks."""
        task, tol = self.task, max(tol, self.task.tol)
        start = usable_start(smooth, smooth.settled(row.x))
        start = row.x if start is None else start
        inner = Task(
            smooth, start, replace(task.constants, restarts=0), task.hessian, tol, Judge(smooth, tol),
            deadline=task.deadline,
        )  # fmt: skip
        for k, step in enumerate(auto(inner)):
            row = self._as_written(step, name)
            self._count(smooth)
            if watch and watched is not None:
                watch.add(step.x)
                if k >= WINDOW and (watch.suspects(self.pieces) & watched & ~self.pieces.is_norm).any():
                    break
            if step.converged or k >= _STEPS_IN_A_PIECE:
                break
            yield row
        return row

    def _count(self, smooth: Model) -> None:
        """A piece's evaluations are the problem's."""
        model = self.task.model
        model.f_evals += smooth.f_evals
        model.g_evals += smooth.g_evals
        model.h_evals += smooth.h_evals
        smooth.f_evals = smooth.g_evals = smooth.h_evals = 0

    def _as_written(self, step: Iterate, name: str) -> Iterate:
        model = self.task.judge.model
        f, c = model.values(step.x)
        y = None if step.multipliers is None else step.multipliers[self.pieces.own_limits[: model.m]]
        own = {**step.own, "attempt": name}
        return step._replace(
            f=f, violation=model.violation(step.x, c), multipliers=y, own=own, converged=False
        )

    def _reach(self, x: Vector) -> Vector:
        """How much each switch changes over the variables' sizes."""
        pieces = self.pieces
        reach = np.nan_to_num(pieces.by_kink(abs(pieces.slopes(x)) @ self.sizes), posinf=0.0)
        np.maximum.at(reach, pieces.groups, reach.copy())  # the elements of a range share one
        return reach[pieces.groups]

    def _on_the_kinks(self, row: Iterate, piece: Model, sides: Vector) -> Iterate:
        """Moved by its last digits: onto the kinks that it has reached, but on its own side of a jump."""
        pieces, model, x = self.pieces, self.task.judge.model, row.x
        _, c = piece.values(x)
        J = piece.sized_gradients(x)[1][pieces.rows]
        reach, side = abs(J) @ self.sizes, sides[pieces.owners]
        rows = np.flatnonzero((side != AS_WRITTEN) & (abs(c[pieces.rows]) <= _SNAPPED * reach) & (reach > 0))
        if not len(rows):
            return row
        units = self.sizes * (x > model.lower) * (x < model.upper)
        system, gaps = J[rows] * units / reach[rows, None], -c[pieces.rows[rows]] / reach[rows]
        may_jump = pieces.kinds[pieces.owners[rows]] == Kind.CONDITION
        for clearance in (0.0, _CLEARANCE):
            wanted = gaps + clearance * side[rows] * may_jump
            if isinstance(system, np.ndarray):
                step = np.linalg.lstsq(system, wanted, rcond=1e-10)[0]
            else:
                step = sparse_linalg.lsmr(system, wanted, atol=1e-12, btol=1e-12)[0]
            moved = model.within_bounds(x + units * step)
            (f, c), (piece_f, piece_c) = model.values(moved), piece.values(moved)
            if np.allclose(
                np.append(f, c), np.append(piece_f, piece_c[pieces.own_limits[: model.m]]), atol=0.0
            ):
                break
        return row._replace(x=moved, f=f, violation=model.violation(moved, c))
