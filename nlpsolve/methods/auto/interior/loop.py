"""The interior-point attempt: WB, Algorithm A."""

import math
from collections.abc import Generator
from typing import Any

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

# Times tol. The check is dear on a large model, so it is asked only about a point that should pass.
_CONVERGED, _NEGLIGIBLE = 1e-2, 1e-3
_STEPS_BETWEEN_SCALINGS = 8
_GAP = 1e-3  # the duality gap's share of that: a weakly active bound leaves x in error by its square root
_FAR_OUT = 1e6  # times the start's size, where rounding would hide a conflict


def interior(task: Task[Any], start: Vector, multipliers: Vector | None, budget: Budget) -> Attempt:
    model = task.model
    first = cold_iteration(model, start) if multipliers is None else warm_iteration(model, start, multipliers)
    if first is None:
        return Iterate(start, math.inf, math.inf, own=budget.label)
    run = _Run(task, first, budget)
    try:
        return (yield from run.steps())
    except OutOfTime:
        return run.row(run.main, run.main.state)


class _Run:
    def __init__(self, task: Task[Any], first: Iteration, budget: Budget) -> None:
        self._task, self._budget, self._beginning = task, budget, (first, first.state)
        self.main, self._stalls, self._steps = first, Stalls(), 0

    def steps(self) -> Attempt:
        while True:
            self._keep_units_apt()
            main, state, stalls = self.main, self.main.state, self._stalls
            row, error = self.row(main, state), self._error()
            if self._budget.is_spent(row.f, row.violation):
                return row
            has_converged = max(error, row.violation / self._task.tol) <= _CONVERGED or stalls.is_at_rest
            if has_converged and (stalls.is_final or self._is_settled(row)):
                return row
            self._limit_mu(lower=has_converged)
            is_infeasible = error > 1 and state.primal_error > _NEGLIGIBLE * self._task.tol
            if not (is_infeasible and stalls.is_jammed) and (accepted := main.search()):
                yield row._replace(t=accepted.t, own={**row.own, "mu": main.mu.value})
                stalls.count_step(state, accepted, main.give(), error)
                main.advance(accepted)
            elif main.mu.is_free or not is_infeasible:
                stalls.count_failure()
                main.change_barrier()
            elif recentred := recentred_iteration(main):
                self.main, self._stalls = recentred, Stalls()
            elif least_infeasible := (yield from self._restore()):
                return least_infeasible

    def row(self, iteration: Iteration, state: PrimalDual) -> Iterate:
        problem, point = iteration.problem, state.point
        violation, y = problem.model.violation(point.x, point.c), problem.user_multipliers(state.y)
        own = {**self._budget.label, "mu": iteration.mu.value}
        return Iterate(point.x, point.objective, violation, state.stationarity, y, own=own)

    def _keep_units_apt(self) -> None:
        """Tolerances and corrections are absolute in the scaled problem, so its units must suit the point."""
        self._steps += 1
        problem, state = self.main.problem, self.main.state
        if (
            self._steps % _STEPS_BETWEEN_SCALINGS == 0
            and is_outgrown(
                problem.model, problem.scaling, state.point.x, state.point.objective, state.slopes.g
            )
            and (rescaled := rescaled_iteration(self.main))
        ):
            self.main = rescaled

    def _gap_tolerance(self) -> float:
        weight = self.main.problem.scaling.objective
        return _GAP * self._task.tol * max(min(1.0, weight), abs(self.main.state.point.objective) * weight)

    def _error(self) -> float:
        """In the KKT conditions, as a multiple of the tolerance."""
        state = self.main.state
        return max(state.error / self._task.tol, state.duality_gap / self._gap_tolerance())

    def _limit_mu(self, lower: bool) -> None:
        """A mu far below what the tolerance needs only harms the matrix, unless the check wants more digits."""
        share = _NEGLIGIBLE**2 if lower else _NEGLIGIBLE
        self.main.mu.least = share * self._gap_tolerance() / max(len(self.main.state.z), 1)

    def _is_settled(self, row: Iterate) -> bool:
        return row.f >= self._budget.to_beat or ends_iteration(self._task.judge(row.x, row.multipliers))

    def _restore(self) -> Generator[Iterate, None, Iterate | None]:
        """Move to a point that is clearly less infeasible, or else return the least infeasible one."""
        first, first_state = self._beginning
        if (
            norm(self.main.state.point.x) > _FAR_OUT * max(1.0, norm(first_state.point.x))
            and first_state.point.theta
        ):
            self.main, first.state = first, first_state
        self.main = rescaled_iteration(self.main) or self.main
        main, stuck = self.main, self.main.state.point
        main.filter.add(stuck.theta, barrier_value(main.problem, stuck, main.mu.value))
        restoration = Restoration(main)
        for elastic, state, t in restoration.steps():
            row = self.row(elastic, state)
            if self._budget.is_spent(math.inf, row.violation):
                break
            yield row._replace(t=t)
        if restoration.restored is None:
            return self.row(restoration.conflict, restoration.conflict.state)
        resume_at(main, *restoration.restored)
        self._stalls = Stalls()
        return None
