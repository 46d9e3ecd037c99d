"""The interior-point attempt: WB, Algorithm A."""

import math
from collections.abc import Generator
from typing import Any, NamedTuple

from nlpsolve.check.borrowed_system import lend
from nlpsolve.methods.auto.attempt import Attempt, Budget, ends_iteration
from nlpsolve.methods.auto.interior.filter_search import barrier_value
from nlpsolve.methods.auto.interior.first_iteration import (
    cold_iteration,
    recentred_iteration,
    rescaled_iteration,
    resume_at,
    warm_iteration,
)
from nlpsolve.methods.auto.interior.iteration import Iteration
from nlpsolve.methods.auto.interior.primal_dual import PrimalDual
from nlpsolve.methods.auto.interior.restoration import Restoration
from nlpsolve.methods.auto.interior.scaling import is_outgrown
from nlpsolve.methods.auto.interior.stalls import Stalls
from nlpsolve.methods.protocol import Iterate, Task
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import norm
from nlpsolve.numerics.time_limit import OutOfTime

# Of the tolerance. The check is dear on a large model, so it is asked only about a point that should pass, and a
# weakly active bound leaves x in error by the square root of the duality gap.
_ERROR_SHARE, _GAP_SHARE = 1e-2, 1e-5
_LEAST_GAP_SHARE = 0.1  # of the gap that is wanted
_MORE_DIGITS = 1e-2  # times that, whenever the check refuses
_STEPS_BETWEEN_SCALINGS = 8
_FAR_OUT, _UNREDUCED = 1e6, 1e-4  # times the start's size and objective, and times its violation


def interior(task: Task[Any], start: Vector, multipliers: Vector | None, budget: Budget) -> Attempt:
    model = task.model
    first = cold_iteration(model, start) if multipliers is None else warm_iteration(model, start, multipliers)
    if first is None:
        return Iterate(start, math.inf, math.inf, own=budget.label)
    if model.is_large and model.jacobian_pattern is task.judge.model.jacobian_pattern:
        lend(task.judge.model, first.newton.factorisation.system)
    run = _Run(task, first, budget)
    try:
        return (yield from run.steps())
    except OutOfTime:
        return run.row(run.main, run.main.state)


class _Beginning(NamedTuple):
    iteration: Iteration
    state: PrimalDual
    row: Iterate


class _Run:
    def __init__(self, task: Task[Any], first: Iteration, budget: Budget) -> None:
        self._task, self._budget = task, budget
        self._beginning: _Beginning | None = _Beginning(first, first.state, self.row(first, first.state))
        self.main, self._stalls, self._steps = first, Stalls(), 0
        self._least_gap_share = _LEAST_GAP_SHARE

    def steps(self) -> Attempt:
        while True:
            self._keep_units_apt()
            main, row = self.main, self.row(self.main, self.main.state)
            if self._budget.is_spent(row.f, main.state.point.theta) or self._is_finished(row):
                return row
            is_feasible = main.state.primal_error <= self._task.tol
            if self._has_run_away(row):
                if least_infeasible := (yield from self._restore_from_beginning()):
                    return least_infeasible
            elif (is_feasible or not self._stalls.is_jammed) and (accepted := main.search()):
                yield row._replace(t=accepted.t, own={**row.own, "mu": main.mu.value})
                is_near_end = is_feasible and main.state.duality_gap <= self._gap_tolerance()
                self._stalls.count_step(main.state, accepted, main.give(), is_near_end)
                main.advance(accepted)
            elif is_feasible or main.mu.is_free:
                self._stalls.count_failure()
                main.change_barrier()
            elif recentred := recentred_iteration(main):
                self.main, self._stalls = recentred, Stalls()
            elif least_infeasible := (yield from self._restore()):
                return least_infeasible

    def row(self, iteration: Iteration, state: PrimalDual) -> Iterate:
        problem, point = iteration.problem, state.point
        violation = problem.model.violation(point.x, point.c)
        y = problem.user_multipliers(state.y, state.slopes)
        own = {**self._budget.label, "mu": iteration.mu.value}
        return Iterate(point.x, point.objective, violation, state.stationarity, y, own=own)

    def _keep_units_apt(self) -> None:
        """Tolerances and corrections are absolute in the scaled problem, so its units must suit the point."""
        self._steps += 1
        problem, state = self.main.problem, self.main.state
        if self._steps % _STEPS_BETWEEN_SCALINGS:
            return
        if is_outgrown(problem.model, problem.scaling, state.point.x, state.point.objective, state.slopes.g):
            self.main = rescaled_iteration(self.main) or self.main

    def _gap_tolerance(self) -> float:
        weight = self.main.problem.scaling.objective
        return self._task.tol * max(min(1.0, weight), abs(self.main.state.point.objective) * weight)

    def _is_finished(self, row: Iterate) -> bool:
        """If it is not, this sets the least mu: one far below what is needed only harms the matrix."""
        state, wanted_gap = self.main.state, _GAP_SHARE * self._gap_tolerance()
        is_accurate = max(state.error, row.violation) <= _ERROR_SHARE * self._task.tol
        is_settled = is_accurate and state.duality_gap <= wanted_gap and not self._stalls.is_still_moving
        if is_settled or self._stalls.is_at_rest:
            if self._stalls.is_final or ends_iteration(self._task.judge(row.x, row.multipliers)):
                return True
            self._least_gap_share *= _MORE_DIGITS
        self.main.mu.least = self._least_gap_share * wanted_gap / max(len(state.z), 1)
        return False

    def _has_run_away(self, row: Iterate) -> bool:
        """Whether the objective has led far off with no gain in feasibility. Out there, rounding hides a conflict."""
        if self._beginning is None:
            return False
        first = self._beginning.row
        if row.violation <= max(_UNREDUCED * first.violation, self._task.tol):
            self._beginning = None
            return False
        return row.f < -_FAR_OUT * max(1.0, abs(first.f)) and norm(row.x) > _FAR_OUT * max(1.0, norm(first.x))

    def _restore_from_beginning(self) -> Generator[Iterate, None, Iterate | None]:
        assert self._beginning
        self.main = self._beginning.iteration
        self.main.state, self._beginning = self._beginning.state, None
        return self._restore(thorough=True)

    def _restore(self, thorough: bool = False) -> Generator[Iterate, None, Iterate | None]:
        """Move to a point that is clearly less infeasible, or else return the least infeasible one."""
        self.main = rescaled_iteration(self.main) or self.main
        main, stuck = self.main, self.main.state.point
        main.filter.add(stuck.theta, barrier_value(main.problem, stuck, main.mu.value))
        restoration = Restoration(main, thorough)
        for elastic, state, t in restoration.steps():
            row = self.row(elastic, state)
            if self._budget.is_spent(math.inf, restoration.theta):
                break
            yield row._replace(t=t)
        if restoration.restored is None:
            return self.row(restoration.conflict, restoration.conflict.state)
        resume_at(main, *restoration.restored)
        self._stalls = Stalls()
        return None
