"""The one check that awards statuses. It works on the problem as written, and trusts nothing that a method says.

A verdict depends on the point and on `tol`, and not on the start or on the way there.
"""

from dataclasses import replace

import numpy as np

from nlpsolve.check.asymptotes import collapse
from nlpsolve.check.conflict import find_conflict
from nlpsolve.check.first_order import first_order, multiplier_estimates
from nlpsolve.check.kinks import judge_kink
from nlpsolve.check.optimality import judge_optimality
from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import Tolerances
from nlpsolve.check.verdict import Conflict, GoOn, Solved, Undecided, Verdict
from nlpsolve.model.forms import is_never_negative
from nlpsolve.model.model import Model
from nlpsolve.model.smooth_pieces import SmoothPieces, smooth_pieces
from nlpsolve.numerics.arrays import Vector, once
from nlpsolve.numerics.time_limit import OutOfTime

_REMEMBERED = 4  # verdicts


class Judge:
    """For one solve. It holds what its verdicts share, and remembers the latest."""

    def __init__(self, model: Model, tol: float, may_step: bool = True) -> None:
        """Without `may_step`, a solution is the very point that is asked about, if that is accurate enough."""
        self._may_step = may_step
        self.model, self.tol, self.tolerances = model.recounted(), tol, Tolerances(tol)
        self.ordering = model.new_ordering() if model.is_large else None
        self._verdicts: list[tuple[Vector, Verdict]] = []

    @once
    def pieces(self) -> SmoothPieces | None:
        return smooth_pieces(self.model)

    def point(self, x: Vector) -> Point:
        return Point(self.model, self.model.settled(x), self.ordering)

    def __call__(self, x: Vector, multipliers: Vector | None = None) -> Verdict:
        """`multipliers` are a first guess. Asking again about the very same array costs nothing."""
        for judged, verdict in self._verdicts:
            if judged is x or verdict.point.x is x:
                return verdict
        point = self.point(x)
        try:
            verdict = self._at(point, multipliers)
            if not (verdict.status or verdict.feasible) and point.defined and point.x is not x:
                verdict = self._shared_conflict(point, point.moved(x), multipliers) or verdict
        except OutOfTime:  # a search that is cut short has shown nothing
            verdict = _undecided(point, multipliers, self.tolerances, "time")
        self._verdicts = [(x, verdict), *self._verdicts[: _REMEMBERED - 1]]
        return verdict

    def _at(self, point: Point, hint: Vector | None) -> Verdict:
        def of_piece(piece: Point, hint: Vector | None) -> Verdict:
            return judge_smooth(piece, hint, self.tolerances, may_step=False)

        verdict, may_step = None, self._may_step and not self.pieces
        if self.pieces and not _is_at_its_floor(point, self.tolerances):
            verdict = judge_kink(self.pieces, point, hint, self.tol, of_piece)
        verdict = verdict or judge_smooth(point, hint, self.tolerances, may_step)
        return _without_multipliers(point) if self._needs_no_multipliers(verdict) else verdict

    def _needs_no_multipliers(self, verdict: Verdict) -> bool:
        """Whether a feasible point without a status is a solution all the same, as no point can be lower."""
        point = verdict.point
        if verdict.status or not verdict.feasible:
            return False
        if point.model.has_objective:
            return _is_at_its_floor(point, self.tolerances)
        total = np.maximum(point.misses - point.rounding, 0.0).sum()  # on a fine grid, slight misses add up
        return bool(total <= self.tol) and not _gains_digits(verdict)

    def _shared_conflict(self, point: Point, unsettled: Point, hint: Vector | None) -> Verdict | None:
        """A method may have shared a corner's miss with the rows of its helper. That proves as much."""
        if not unsettled.differentiable or unsettled.is_feasible(self.tol):
            return None
        conflict = find_conflict(unsettled, hint, self.tol)
        return replace(conflict, point=point) if isinstance(conflict, Conflict) else None


def judge_smooth(point: Point, hint: Vector | None, tolerances: Tolerances, may_step: bool) -> Verdict:
    tol = tolerances.tol
    feasible = point.is_feasible(tol)
    if not point.differentiable:
        return Undecided(point, feasible, reason="undefined")
    if not point.misses_by_at_most(tolerances.rough) and not feasible:
        return find_conflict(point, hint, tol) or _undecided(point, hint, tolerances, "violated")
    verdict = judge_optimality(point, hint, tolerances, feasible, may_step)
    if feasible:
        return verdict if verdict.status or verdict.y is None else collapse(point, verdict.y) or verdict
    if verdict.status:
        return verdict
    if point.is_feasible_but_for_rounding(tol):
        # Far enough out, rounding hides any conflict. So only a solution is given the benefit of it.
        rounded = judge_optimality(point, hint, tolerances, True, may_step)
        # Beside a pole it hides any miss, so a large one needs rows that are as good as linear.
        is_tame = point.violation <= tolerances.rough or point.model.has_linear_rows
        if isinstance(rounded, Solved) and rounded.diverging is None and (is_tame or rounded.strict):
            return rounded
        return verdict
    # A conflict takes long to look for, and there is none where Newton's step removes the violation.
    return verdict if _gains_digits(verdict) else find_conflict(point, hint, tol) or verdict


def _is_at_its_floor(point: Point, tolerances: Tolerances) -> bool:
    """Whether an objective that is never negative has reached 0, to within a rounding error that is slight."""
    is_low = 0 <= point.f <= tolerances.tol and is_never_negative(point.model)
    return is_low and point.f / 4 <= point.f_error <= tolerances.tol


def _without_multipliers(point: Point) -> Solved:
    return Solved(point, True, 0.0, np.zeros(len(point.levels)), held=point.lower == point.upper)


def _gains_digits(verdict: Verdict) -> bool:
    """Whether the step that the check proposes halves what the limits are missed by, beyond rounding."""
    if not (isinstance(verdict, GoOn) and verdict.reason == "accuracy"):
        return False
    here, there = verdict.point, verdict.point.moved(verdict.proposal)
    before, after = (np.maximum(point.misses - point.rounding, 0.0).sum() for point in (here, there))
    return bool(after < before / 2)


def _undecided(point: Point, hint: Vector | None, tolerances: Tolerances, reason: str) -> Undecided:
    found = first_order(point, next(multiplier_estimates(point, hint)), tolerances)
    feasible = point.is_feasible(tolerances.tol)
    return Undecided(point, feasible, found.kkt, found.balance.multipliers, reason=reason)  # type: ignore[arg-type]
