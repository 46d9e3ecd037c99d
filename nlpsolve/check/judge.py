"""The one check that awards statuses. It works on the problem as written, and trusts nothing that a method says.

A verdict depends on the point and on `tol`, and not on the start or on the way there.
"""

from dataclasses import replace

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.divergence import diverging_so_far
from nlpsolve.check.first_order import FirstOrder
from nlpsolve.check.infeasibility import Conflict, find_conflict
from nlpsolve.check.least_violation import less_violated_point
from nlpsolve.check.multipliers import balance, given_multipliers
from nlpsolve.check.newton_step import NewtonStep
from nlpsolve.check.optimality import judge_optimality
from nlpsolve.check.tolerances import Tolerances
from nlpsolve.check.unboundedness import runaway_variables
from nlpsolve.check.verdict import Verdict
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.small_arrays import all_finite
from nlpsolve.numerics.time_limit import OutOfTime

__all__ = ["Judge", "Verdict"]

_REMEMBERED = 4  # verdicts


class Judge:
    def __init__(self, model: Model, tol: float) -> None:
        self.model, self.tol = model.recounted(), tol
        self.tolerances = Tolerances(tol)
        self._verdicts: list[tuple[Vector, Verdict]] = []

    def __call__(self, x: Vector, multipliers: Vector | None = None) -> Verdict:
        """`multipliers` are a first guess. Asking again about the very same array costs nothing."""
        for judged, verdict in self._verdicts:
            if judged is x or verdict.candidate.x is x:
                return verdict
        candidate = self._candidate(x)
        try:
            verdict = self._judge(candidate, multipliers)
            if not (verdict.status or verdict.feasible) and candidate.defined and candidate.x is not x:
                verdict = self._shared_conflict(candidate, Candidate(self.model, x), multipliers) or verdict
        except OutOfTime:
            verdict = self._unfinished(candidate, multipliers)
        self._verdicts = [(x, verdict), *self._verdicts[: _REMEMBERED - 1]]
        return verdict

    def runaway(self, anchor: Vector, previous: Vector, x: Vector) -> Verdict | None:
        """`unbounded`, if the way from the feasible `anchor` through `previous` to x shows that."""
        try:
            variables = runaway_variables(self.model, anchor, previous, x, self.tol)
        except OutOfTime:
            return None
        return (
            None if variables is None else Verdict("unbounded", self._candidate(x), True, involved=variables)
        )

    def less_violated(self, conflict: Verdict) -> Verdict | None:
        """The verdict where the plain violation is least, if the conflict's point minimises only a weighted one."""
        try:
            x = less_violated_point(conflict.candidate)
        except OutOfTime:
            return None
        return None if x is None else self(x)

    def diverging(self, verdict: Verdict, earlier: Vector) -> Mask | None:
        """For a feasible point without a status: the variables that seem to be on their way to infinity.

        `earlier` is a point on the way to it.
        """
        candidate = verdict.candidate
        if not all_finite(candidate.g) or verdict.better_point is not None or verdict.plateau is not None:
            return verdict.diverging
        y = np.zeros(self.model.m) if verdict.multipliers is None else verdict.multipliers[: self.model.m]
        try:
            H = candidate.hessian(y)
            return diverging_so_far(
                NewtonStep(candidate, balance(candidate, y), H, self.tolerances.distance), earlier
            )
        except OutOfTime:
            return None

    def _candidate(self, x: Vector) -> Candidate:
        return Candidate(self.model, self.model.settled(x))

    def _judge(self, candidate: Candidate, hint: Vector | None) -> Verdict:
        feasible = candidate.defined and candidate.is_feasible(self.tol)
        if not (candidate.defined and candidate.differentiable):
            return Verdict(None, candidate, feasible)
        if feasible:
            return judge_optimality(candidate, hint, self.tolerances, feasible=True)
        if candidate.is_feasible_but_for_rounding(self.tol):
            # Far enough out, rounding hides any conflict. So only a solution is given the benefit of it.
            verdict = judge_optimality(candidate, hint, self.tolerances, feasible=True)
            if verdict.status and verdict.diverging is None:
                return verdict
            return replace(verdict, status=None, feasible=False, diverging=None)
        conflict = find_conflict(candidate, hint, self.tol)
        if conflict.limits is not None:
            return _infeasible(candidate, conflict)
        if conflict.better_point is not None:
            return Verdict(None, candidate, False, better_point=conflict.better_point)
        return judge_optimality(candidate, hint, self.tolerances, feasible=False)

    def _unfinished(self, candidate: Candidate, hint: Vector | None) -> Verdict:
        found = FirstOrder(candidate, given_multipliers(candidate, hint), self.tolerances)
        feasible = candidate.is_feasible(self.tol)
        return Verdict(None, candidate, feasible, found.kkt, found.balance.multipliers, out_of_time=True)

    def _shared_conflict(
        self, candidate: Candidate, unsettled: Candidate, hint: Vector | None
    ) -> Verdict | None:
        """A method may have shared a corner's miss with the rows of its helper. That proves as much."""
        if not (unsettled.defined and unsettled.differentiable) or unsettled.is_feasible(self.tol):
            return None
        conflict = find_conflict(unsettled, hint, self.tol)
        return None if conflict.limits is None else _infeasible(candidate, conflict)


def _infeasible(candidate: Candidate, conflict: Conflict) -> Verdict:
    return Verdict("infeasible", candidate, False, involved=conflict.limits, final=conflict.final)
