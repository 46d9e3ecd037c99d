"""The one check that awards statuses. It works on the unscaled problem, and trusts nothing that a method says."""

import math
from dataclasses import dataclass

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.constraint_distance import is_near_the_constraints
from nlpsolve.check.infeasibility import find_conflict
from nlpsolve.check.optimality import OptimalityTest
from nlpsolve.check.unboundedness import runaway_variables
from nlpsolve.model.model import Model
from nlpsolve.model.usable_starts import own_sizes, usable_start
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.result import Status


@dataclass(slots=True)
class Verdict:
    status: Status | None  # None where there is no verdict
    candidate: Candidate
    feasible: bool
    kkt: float | None = None
    multipliers: Vector | None = None  # of the rows, then of the bounds
    strict: bool = False  # second-order sufficient conditions hold
    # For a solution the limits that hold it, for a conflict those in it, and for a runaway the variables.
    involved: Mask | None = None
    better_point: Vector | None = None  # a better point nearby, where this one is stationary but no minimum
    dead: Mask | None = None  # the variables that are on a plateau, where that denies a verdict
    diverging: Mask | None = None  # the variables that run off, where the best value is only approached
    final: bool = False  # of `infeasible`: the limits in conflict are linear, so no start can do better
    # Where a point is refused only for its accuracy: Newton's estimate of the KKT point, and its multipliers.
    next_point: Vector | None = None
    next_multipliers: Vector | None = None
    distance: float | None = None  # the largest entry of Newton's step, relative to its variable's scale


class Judge:
    def __init__(self, model: Model, tol: float) -> None:
        self.model, self.tol = model.recounted(), tol
        self.start_objective = self._objective_at_start()
        self._start_sizes = own_sizes(model.start, at_zero=1e-6)
        self._verdicts: list[tuple[Vector, Verdict]] = []

    def __call__(self, x: Vector, multipliers: Vector | None = None) -> Verdict:
        """`multipliers` are a first guess. Asking again about the very same array costs nothing."""
        for judged, verdict in self._verdicts:
            if judged is x:
                return verdict
        verdict = self._judge(candidate := self._candidate(x), multipliers)
        if not (verdict.status or verdict.feasible) and candidate.defined and candidate.x is not x:
            verdict = self._shared_conflict(candidate, Candidate(self.model, x), multipliers) or verdict
        self._verdicts = [(x, verdict), *self._verdicts[:3]]
        return verdict

    def runaway(self, anchor: Vector, previous: Vector, x: Vector) -> Verdict | None:
        """`unbounded`, if the way from the feasible `anchor` through `previous` to x shows that."""
        variables = runaway_variables(self.model, anchor, previous, x, self.tol)
        return (
            None if variables is None else Verdict("unbounded", self._candidate(x), True, involved=variables)
        )

    def variation(self, x: Vector, f: float, g: Vector) -> float:
        """How much the objective is known to vary: since the start, or over a step of the variables' size."""
        return max(abs(self.start_objective - f), abs(g).dot(np.maximum(abs(x), self._start_sizes)))

    def _candidate(self, x: Vector) -> Candidate:
        return Candidate(self.model, self.model.settled(x))

    def _is_feasible(self, candidate: Candidate) -> bool:
        feasible = candidate.defined and candidate.is_feasible(self.tol)
        if not (feasible and candidate.differentiable and self.model.is_large):
            return feasible
        return is_near_the_constraints(candidate, self.tol)

    def _shared_conflict(
        self, candidate: Candidate, unsettled: Candidate, hint: Vector | None
    ) -> Verdict | None:
        """A method may have shared a corner's miss with the rows of its helper. That proves as much."""
        if not (unsettled.defined and unsettled.differentiable) or self._is_feasible(unsettled):
            return None
        limits = find_conflict(unsettled, hint, self.tol).limits
        return None if limits is None else Verdict("infeasible", candidate, False, involved=limits)

    def _judge(self, candidate: Candidate, hint: Vector | None) -> Verdict:
        feasible = self._is_feasible(candidate)
        if not (candidate.defined and candidate.differentiable):
            return Verdict(None, candidate, feasible)
        if not feasible:
            conflict = find_conflict(candidate, hint, self.tol)
            if conflict.limits is not None:
                return Verdict(
                    "infeasible", candidate, False, involved=conflict.limits, final=self.model.has_linear_rows
                )
            if conflict.way_out is not None:
                return Verdict(None, candidate, False, better_point=conflict.way_out)
        found = OptimalityTest(
            candidate, self.tol, self.variation(candidate.x, candidate.f, candidate.g), feasible
        ).run(hint)
        passed, strict, better_point, dead = found.finding
        status: Status | None = None if not passed else "degenerate" if found.singular else "optimal"
        multipliers = found.balance.multipliers
        return Verdict(
            status, candidate, feasible, found.kkt, multipliers, strict, found.held, better_point, dead
        )

    def _objective_at_start(self) -> float:
        """At the file's own start, whatever the method's is. It is the evidence of the objective's units."""
        model = self.model
        f = model.values(start := model.within_bounds(model.start))[0]
        if not math.isfinite(f) and (moved := usable_start(model, start)) is not None:
            f = model.values(moved)[0]
        return f if math.isfinite(f) else 0.0
