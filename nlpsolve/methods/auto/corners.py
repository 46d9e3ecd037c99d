"""`auto` on a problem with kinks. It runs as usual until the iterates are caught on one. Then:

1. If many are suspect, they are rounded off, ever less, to find which of them the minimum lies on.
2. The smooth piece beside those is solved, with their switches as constraints, and each such norm held at 0.
3. If the check finds that a neighbouring piece leads lower, that one is solved next.

Steps 2 and 3 are the active signature method of Griewank and Walther (2019), here with nonlinear pieces.
"""

import math
from collections import deque
from collections.abc import Generator
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from nlpsolve.check.judge import Judge
from nlpsolve.check.tolerances import LAST_DIGITS, SLIGHT
from nlpsolve.check.verdict import Undecided
from nlpsolve.compiler.program.kinks import AS_WRITTEN, Kind
from nlpsolve.methods.auto.attempts import auto
from nlpsolve.methods.auto.choice import is_sqp_a_second_resort
from nlpsolve.methods.auto.record import Record
from nlpsolve.methods.auto.strategy import Constants
from nlpsolve.methods.protocol import Iterate, Steps, Task
from nlpsolve.model.model import Model
from nlpsolve.model.smooth_pieces import SmoothPieces, Switches
from nlpsolve.model.usable_starts import own_sizes, usable_start
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.project import shortest_step

Phase: TypeAlias = Generator[Iterate, None, Iterate]  # yields the points that it steps from; returns the last

_MOST_SEARCHES = 3
_STEPS_IN_A_PIECE = 60  # and between two searches
_MOST_UNSOLVED = 2  # smooth problems; the trouble then lies elsewhere than in the kinks
_FEW_KINKS = 3  # so few suspects are tried at once, without rounding
_MOST_PIECES, _MOST_IDLE_PIECES = 60, 4
_FIRST_WIDTHS = 1e-2, 1e-1  # the least and the most, of a switch's change over the variables' sizes
_NARROWING, _MOST_NARROWINGS = 0.02, 6
_WITHIN_WIDTHS = 20.0  # a kink holds the rounded minimum if its switch is so near 0
WINDOW = 8  # iterates
_CROSSINGS = 3  # within the window, that make a zigzag
SNAPPED = 1e-7  # of a row's change over the variables' sizes: a smaller gap is closed


def auto_with_corners(task: Task[Constants]) -> Steps:
    return _watched(task) if task.model.layout.program.pieces else auto(task, Record())


def _watched(task: Task[Constants]) -> Steps:
    judge, record, watch = task.judge, Record(), CornerWatch()
    steps, searches, wait, attempts = auto(task, record), _MOST_SEARCHES, WINDOW, 0
    conflict: Iterate | None = None  # a local one, which stands only if no attempt finds a feasible point
    while True:
        try:
            row = next(steps)
        except StopIteration as stop:
            return stop.value
        watch.add(row.x)
        wait -= 1
        has_ended, attempts = len(record.endings) > attempts, len(record.endings)
        is_restoring = row.tau is not None and row.tau < 1
        is_due = has_ended or (wait <= 0 and not is_restoring)
        pieces = judge.pieces if searches and (is_due or row.converged) else None
        if pieces and (suspects := watch.suspects(pieces)).any() and not judge(row.x, row.multipliers).status:
            end = yield from (search := _Search(task, pieces, watch)).run(row, suspects)
            searches, wait = searches - 1 if search.unsolved < _MOST_UNSOLVED else 0, _STEPS_IN_A_PIECE
            verdict = judge(end.x, end.multipliers)
            conflict = end if verdict.status == "infeasible" else conflict
            yield end._replace(converged=bool(verdict.status) and end is not conflict)
        if conflict and row.converged and not ((own := judge(row.x, row.multipliers)).status or own.feasible):
            yield conflict._replace(converged=True)
        yield row


class CornerWatch:
    """Notices that a minimum may lie on a kink, where Newton's method zigzags or crawls.

    It evaluates nothing until it is asked, so that a short run costs no more for being watched.
    """

    def __init__(self) -> None:
        self._unseen: list[Vector] = []
        self._recent: deque[Switches] = deque(maxlen=WINDOW)
        self._largest: Vector | float = 0.0
        self.sizes: Vector | float = 0.0  # the largest that each variable has been

    def add(self, x: Vector) -> None:
        self._unseen.append(x)

    def suspects(self, pieces: SmoothPieces) -> Mask:
        """The kinks that the iterates keep crossing, or have closed in on."""
        for x in self._unseen:
            self._recent.append(pieces.switches(x))
            self._largest = np.fmax(self._largest, _gaps(self._recent[-1]))
            self.sizes = np.maximum(self.sizes, abs(x))
        self._unseen.clear()
        recent = list(self._recent)
        crossings = np.zeros(pieces.count)
        for before, after in pairwise(recent):
            turned = pieces.by_kink(before.components * after.components) < 0
            crossings += turned | ((before.values == 0) != (after.values == 0))
        crossings[pieces.kinds == Kind.SQUARED_CONE] = 0  # its axis may be crossed freely
        collapsed = np.max([_gaps(switches) for switches in recent[-2:]], axis=0) <= SLIGHT * self._largest
        return pieces.sides_at(recent[-1], (crossings >= _CROSSINGS) | collapsed) != 0

    @property
    def swings(self) -> Vector:
        """How far each switch has lately been from 0."""
        return np.fmax.reduce([abs(switches.values) for switches in self._recent])


class _Search:
    def __init__(self, task: Task[Constants], pieces: SmoothPieces, watch: CornerWatch) -> None:
        self.task, self.pieces, self.swings = task, pieces, watch.swings
        self.sizes, self.unsolved = own_sizes(np.asarray(watch.sizes)), 0

    def run(self, row: Iterate, suspects: Mask) -> Phase:
        pieces, is_condition = self.pieces, self.pieces.kinds == Kind.CONDITION
        if np.count_nonzero(suspects & ~is_condition) <= _FEW_KINKS:
            end = yield from self._walk(row, suspects)
            if self._is_settled(end) or is_condition.all():
                return end
            row = end if end.violation <= max(row.violation, self.task.tol) else row
        scales = switch_scales(pieces, row.x, self.sizes)
        swings = (self.swings / scales)[suspects & (scales > 0)]
        widths = ~is_condition * scales * np.clip(np.median(swings) if len(swings) else 1.0, *_FIRST_WIDTHS)
        end = row = yield from self._rounded(row, widths)
        for _ in range(_MOST_NARROWINGS):
            if self.unsolved >= _MOST_UNSOLVED:
                break
            widths = widths * _NARROWING
            row = yield from self._rounded(row, widths)
            nearness = np.where(is_condition, SNAPPED * scales, _WITHIN_WIDTHS * widths)
            end = yield from self._walk(
                row, (abs(pieces.switches(row.x).values) <= nearness) & (nearness > 0)
            )
            if self._is_settled(end):
                break
        return end

    def _is_settled(self, row: Iterate) -> bool:
        return self.task.judge(row.x, row.multipliers).status is not None

    def _rounded(self, row: Iterate, widths: Vector) -> Phase:
        """Conditions cannot be rounded off. Those that catch the iterates are kept on one side."""
        pieces, kept = self.pieces, np.zeros(self.pieces.count, bool)
        for _ in range(_MOST_IDLE_PIECES):
            switches = pieces.switches(row.x)
            piece = pieces.piece(pieces.sides_at(switches, kept), switches, widths=widths)
            watched = (pieces.kinds == Kind.CONDITION) & ~kept
            row, caught = yield from self._solve(
                piece, row, "rounded corners", self.task.judge.tolerances.rough, watched
            )
            if not caught.any():
                break
            kept |= caught
        return row

    def _walk(self, row: Iterate, holding: Mask) -> Phase:
        pieces, lowest, idle = self.pieces, math.inf, 0
        sides = pieces.sides_at(pieces.switches(row.x), holding)
        for _ in range(_MOST_PIECES):
            piece = pieces.piece(sides, pieces.switches(row.x))
            row, caught = yield from self._solve(piece, row, "corner", self.task.tol, sides == AS_WRITTEN)
            row = onto_the_kinks(pieces, self.task.judge.model, row, sides, self.sizes)
            verdict = self.task.judge(row.x, row.multipliers)
            idle = 0 if verdict.feasible and row.f < lowest else idle + 1
            lowest = min(lowest, row.f) if verdict.feasible else lowest
            if verdict.status or idle > _MOST_IDLE_PIECES or np.count_nonzero(caught) > 2 * _FEW_KINKS:
                break
            if caught.any():
                sides = pieces.sides_at(pieces.switches(row.x), caught | (sides != AS_WRITTEN))
            elif isinstance(verdict, Undecided) and verdict.descent is not None:
                sides = verdict.descent
            else:
                break
        return row

    def _solve(
        self, smooth: Model, row: Iterate, name: str, tol: float, watched: Mask
    ) -> Generator[Iterate, None, tuple[Iterate, Mask]]:
        """Returns the last point, and those of the `watched` kinks that it was caught on."""
        task, tol, watch = self.task, max(tol, self.task.tol), CornerWatch()
        smooth = replace(smooth, counts=task.model.counts)  # a piece's evaluations are the problem's
        start = usable_start(smooth, smooth.settled(row.x))
        start = row.x if start is None else start
        first = "sqp" if is_sqp_a_second_resort(smooth) else task.constants.first  # it ends on the kinks
        constants = replace(task.constants, first=first, restarts=0)
        inner = Task(smooth, start, constants, task.hessian, tol, Judge(smooth, tol), deadline=task.deadline)
        caught = np.zeros_like(watched)
        for k, step in enumerate(auto(inner, Record())):
            row = self._as_written(step, name)
            watch.add(step.x)
            if watched.any() and (
                k >= WINDOW or (step.converged and not inner.judge(step.x, step.multipliers).status)
            ):
                caught = watch.suspects(self.pieces) & watched
            if step.converged or caught.any() or k >= _STEPS_IN_A_PIECE:
                self.unsolved += k >= _STEPS_IN_A_PIECE
                break
            yield row
        return row, caught

    def _as_written(self, step: Iterate, name: str) -> Iterate:
        model = self.task.judge.model
        y = None if step.multipliers is None else step.multipliers[self.pieces.own_limits[: model.m]]
        own = {**step.own, "attempt": name}
        return Iterate.at(
            model, step.x, kkt=step.kkt, multipliers=y, r=step.r, tau=step.tau, t=step.t, own=own
        )


def _gaps(switches: Switches) -> Vector:
    return abs(switches.values) + switches.radii


def switch_scales(pieces: SmoothPieces, x: Vector, sizes: Vector) -> Vector:
    """How much each switch changes over the variables' sizes."""
    scales = np.nan_to_num(pieces.by_kink(abs(pieces.slopes(x)) @ sizes), posinf=0.0)
    np.maximum.at(scales, pieces.groups, scales.copy())  # the elements of a range share one
    return scales[pieces.groups]


def onto_the_kinks(pieces: SmoothPieces, model: Model, row: Iterate, sides: Vector, sizes: Vector) -> Iterate:
    """Move a point by its last digits onto the kinks that it has reached, so that the check finds it there.

    The row is the solution of the piece with these `sides`. It keeps to its own side of a jump.
    """
    switches = pieces.switches(row.x)
    is_reached = abs(switches.values) + switches.radii < SNAPPED * switch_scales(pieces, row.x, sizes)
    if not is_reached.any():
        return row
    sides = np.where(
        sides == AS_WRITTEN, pieces.sides_at(switches, is_reached & (pieces.kinds != Kind.LARGEST)), sides
    )
    piece = pieces.piece(sides, switches)
    x = _nearer(row.x, model.lower, model.upper)
    x = np.where(abs(x - row.x) <= SNAPPED * sizes, x, row.x)
    # The limits that hold the point come along. The switches are then set alone, as they must be exact.
    x = _corrected(piece, x, sizes, np.ones(piece.m, bool), 0.0)
    is_switch, away = np.zeros(piece.m, bool), np.zeros(piece.m)
    is_switch[pieces.rows] = True
    away[pieces.rows] = (sides * (pieces.kinds == Kind.CONDITION))[pieces.owners]
    for clearance in (0.0, LAST_DIGITS):  # by which it keeps to its side of a jump
        moved = _corrected(piece, x, sizes, is_switch, clearance * away)
        (f, c), (piece_f, piece_c) = model.values(moved), piece.values(moved)
        in_piece = np.append(piece_f, piece_c[pieces.own_limits[: model.m]])
        if np.allclose(np.append(f, c), in_piece, atol=0.0):
            break
    return row._replace(x=moved, f=f, violation=model.violation(moved, c))


def _corrected(piece: Model, x: Vector, sizes: Vector, among: Mask, margins: Any) -> Vector:
    """The shortest step that puts each row that is almost on a limit at its margin from it."""
    c, J = piece.values(x)[1], piece.sized_gradients(x)[1]
    scales = abs(J) @ sizes
    gaps = (_nearer(c, piece.c_lower, piece.c_upper) - c) / scales
    if not len(rows := np.flatnonzero(among & (abs(gaps) <= SNAPPED) & (scales < np.inf))):
        return x
    units = sizes * (x > piece.lower) * (x < piece.upper)
    return piece.within_bounds(x + shortest_step(J, rows, (gaps + margins) * scales, units))


def _nearer(values: Vector, lower: Vector, upper: Vector) -> Vector:
    return np.where(values - lower <= upper - values, lower, upper)
