"""The interior-point attempt: WB, Algorithm A."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np

from nlpsolve.methods.auto.attempt import Attempt, Budget, ends_iteration
from nlpsolve.methods.auto.interior.filter_search import barrier_value
from nlpsolve.methods.auto.interior.first_iteration import (
    cold_iteration,
    least_squares_multipliers,
    rescaled_iteration,
    warm_iteration,
)
from nlpsolve.methods.auto.interior.iteration import Iteration
from nlpsolve.methods.auto.interior.primal_dual import PrimalDual
from nlpsolve.methods.auto.interior.restoration import elastic_iteration, restoration_steps
from nlpsolve.methods.auto.interior.scaling import has_flattened
from nlpsolve.methods.auto.interior.stalls import Stalls
from nlpsolve.methods.protocol import Iterate, Task
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import norm
from nlpsolve.numerics.time_limit import OutOfTime

# Times tol. The check is dear on a large model, so it is asked only about a point that should pass.
_CONVERGED, _NEGLIGIBLE = 1e-2, 1e-3
_STEPS_BETWEEN_SCALINGS = 8
_RESTORED = 0.1  # of the violation. Departure: after WB's 0.9 the iteration tends to jam again at once
_LARGEST_RESTORED_Z = 1e3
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
        self._task, self._budget = task, budget
        self._begin(first)

    def _begin(self, iteration: Iteration) -> None:
        self.main, self._first, self._stalls, self._steps = iteration, iteration.state, Stalls(), 0

    def steps(self) -> Attempt:
        while not self._budget.is_spent(self.main.state.point.objective, self.main.state.point.theta):
            self._keep_units_apt()
            main, state, stalls = self.main, self.main.state, self._stalls
            row, error = self.row(main, state), self._error()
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
            elif least_infeasible := (yield from self._restore()):
                return least_infeasible
        return self.row(self.main, self.main.state)

    def row(self, iteration: Iteration, state: PrimalDual) -> Iterate:
        problem, point = iteration.problem, state.point
        violation, y = problem.model.violation(point.x, point.c), problem.user_multipliers(state.y)
        own = {**self._budget.label, "mu": iteration.mu.value}
        return Iterate(point.x, point.objective, violation, state.stationarity, y, own=own)

    def _keep_units_apt(self) -> None:
        """Tolerances and corrections are absolute in the scaled problem, so its objective must not fade."""
        self._steps += 1
        problem, state = self.main.problem, self.main.state
        if (
            self._steps % _STEPS_BETWEEN_SCALINGS == 0
            and has_flattened(problem.model, problem.scaling, state.point.x, state.point.objective, state.slopes.g)
            and (rescaled := rescaled_iteration(self.main))
        ):
            self._begin(rescaled)

    def _gap_tolerance(self) -> float:
        weight = self.main.problem.scaling.objective
        return self._task.tol * max(min(1.0, weight), abs(self.main.state.point.objective) * weight)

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
        main, problem, stuck, mu = self.main, self.main.problem, self.main.state.point, self.main.mu.value
        main.filter.add(stuck.theta, barrier_value(problem, stuck, mu))
        is_far_out = norm(stuck.v) > _FAR_OUT * max(1.0, norm(self._first.point.v))
        elastic = elastic_iteration(main, self._first if is_far_out else main.state)
        for origin, t in restoration_steps(elastic):
            yield self.row(elastic, origin)._replace(t=t)
            point = problem.evaluate(elastic.state.point.v[: problem.size])
            is_restored = point.theta <= _RESTORED * stuck.theta and main.filter.allows(
                point.theta, barrier_value(problem, point, mu)
            )
            if is_restored and (slopes := problem.differentiate(point)):
                z = np.minimum(mu / point.gaps, _LARGEST_RESTORED_Z)
                y = least_squares_multipliers(main.newton, slopes, z)
                main.state, self._stalls = PrimalDual(problem, point, slopes, y, z, mu), Stalls()
                return None
            if self._budget.is_spent(math.inf, point.theta):
                break
        return self.row(elastic, elastic.state)
