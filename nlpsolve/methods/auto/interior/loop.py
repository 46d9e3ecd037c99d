"""The interior-point attempt: WB, Algorithm A."""

from collections.abc import Generator
from typing import Any

import numpy as np

from nlpsolve.methods.auto.attempt import Attempt, Budget, ends_iteration
from nlpsolve.methods.auto.interior.barrier import BarrierProblem, Slopes, Trial
from nlpsolve.methods.auto.interior.barrier_parameter import BarrierParameter
from nlpsolve.methods.auto.interior.factorisation import Factorisation
from nlpsolve.methods.auto.interior.filter_search import barrier_value
from nlpsolve.methods.auto.interior.first_multipliers import bound_multipliers, row_multipliers
from nlpsolve.methods.auto.interior.iteration import Iteration
from nlpsolve.methods.auto.interior.newton import NewtonSystem
from nlpsolve.methods.auto.interior.primal_dual import PrimalDual
from nlpsolve.methods.auto.interior.restoration import elastic_iteration, restoration_steps
from nlpsolve.methods.auto.interior.stalls import Stalls
from nlpsolve.methods.auto.interior.start import starting_point
from nlpsolve.methods.protocol import Iterate, Task
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import norm
from nlpsolve.numerics.time_limit import OutOfTime

_FIRST_MU, _PUSH = 0.1, 1e-2
_LEAST_WARM_PUSH, _WARM_SHARE = 1e-6, 0.1  # the push over the violation, and mu over the push
# Times tol. The check is dear on a large model, so it is asked only about a point that should pass.
_CONVERGED, _NEGLIGIBLE = 1e-2, 1e-3
_RESTORED = 0.1  # of the violation
_LARGEST_RESTORED_Z = 1e3
_FAR_OUT = 1e6  # times the start's size, where rounding would hide a conflict


def interior(task: Task[Any], start: Vector, multipliers: Vector | None, budget: Budget) -> Attempt:
    push = _PUSH if multipliers is None else _warm_push(task.model, start)
    if (found := starting_point(task.model, start, push)) is None:
        return Iterate(start, np.inf, np.inf, own=budget.label)
    problem, point, slopes = found
    try:
        main = _first_iteration(problem, point, slopes, multipliers, push)
    except OutOfTime:
        return Iterate(point.x, point.objective, task.model.violation(point.x, point.c), own=budget.label)
    try:
        return (yield from _iterate(task, main, budget))
    except OutOfTime:
        return _row(main, main.state, budget)


def _warm_push(model: Model, start: Vector) -> float:
    """The solution of a nearby problem needs as much room as the problem has moved."""
    violation = model.violation(start, model.values(start)[1])
    return min(_PUSH, max(_LEAST_WARM_PUSH, _WARM_SHARE * violation))


def _first_iteration(
    problem: BarrierProblem, point: Trial, slopes: Slopes, multipliers: Vector | None, push: float
) -> Iteration:
    newton = NewtonSystem(problem, Factorisation(problem.model))
    if multipliers is None:
        mu, z = _FIRST_MU, np.ones(len(point.gaps))
        y = row_multipliers(newton, slopes, z, mu)
    else:
        mu, y = _WARM_SHARE * push, problem.scaled_multipliers(multipliers)
        z = bound_multipliers(problem, point, slopes, y, mu)
    state = PrimalDual(problem, point, slopes, y, z, mu)
    return Iteration(newton, state, BarrierParameter(mu, may_be_free=len(z) > 0), stabilised=True)


def _iterate(task: Task[Any], main: Iteration, budget: Budget) -> Attempt:
    problem, tol, first, stalls = main.problem, task.tol, main.state, Stalls()
    weight = problem.scaling.objective
    while not budget.is_spent(
        barrier_value(problem, main.state.point, main.mu.value) / weight, main.state.point.theta
    ):
        state, row = main.state, _row(main, main.state, budget)
        objective_size = max(min(1.0, weight), abs(state.point.objective) * weight)
        error = max(state.error, state.duality_gap / objective_size)
        if max(error, row.violation) <= _CONVERGED * tol or stalls.is_at_rest:
            if stalls.is_final or ends_iteration(task.judge(row.x, row.multipliers)):
                return row
            objective_size *= _NEGLIGIBLE  # the check wants more digits
        main.mu.least = _NEGLIGIBLE * tol * objective_size / max(len(state.z), 1)
        is_infeasible = state.primal_error > _NEGLIGIBLE * tol
        if not (is_infeasible and stalls.is_jammed) and (accepted := main.search()):
            yield row._replace(t=accepted.t, own={**row.own, "mu": main.mu.value})
            stalls.count_step(state, accepted, main.give(), error / tol)
            main.advance(accepted)
        elif main.mu.is_free:
            main.mu.hold(state)
            main.filter.clear()
        elif not is_infeasible or error <= tol:
            stalls.count_failure()
            main.mu.lower()
            main.filter.clear()
        elif conflict := (yield from _restore(main, first, budget)):
            return conflict
        else:
            stalls = Stalls()
    return _row(main, main.state, budget)


def _restore(main: Iteration, first: PrimalDual, budget: Budget) -> Generator[Iterate, None, Iterate | None]:
    """Move `main` to a point that is clearly less infeasible, or else return the least infeasible one."""
    problem, stuck, mu = main.problem, main.state.point, main.mu.value
    main.filter.add(stuck.theta, barrier_value(problem, stuck, mu))
    is_far_out = norm(stuck.v) > _FAR_OUT * max(1.0, norm(first.point.v))
    elastic = elastic_iteration(main, first if is_far_out else main.state)
    for origin, t in restoration_steps(elastic):
        yield _row(elastic, origin, budget)._replace(t=t)
        point = problem.evaluate(elastic.state.point.v[: problem.size])
        is_restored = point.theta <= _RESTORED * stuck.theta
        if (
            is_restored
            and main.filter.allows(point.theta, barrier_value(problem, point, mu))
            and (slopes := problem.differentiate(point))
        ):
            z = np.minimum(mu / point.gaps, _LARGEST_RESTORED_Z)
            y = row_multipliers(main.newton, slopes, z, mu)
            main.state = PrimalDual(problem, point, slopes, y, z, mu)
            return None
        if budget.is_spent(elastic.problem.cost(elastic.state.point, 0.0), point.theta):
            break
    return _row(elastic, elastic.state, budget)


def _row(iteration: Iteration, state: PrimalDual, budget: Budget) -> Iterate:
    problem, point = iteration.problem, state.point
    violation, y = problem.model.violation(point.x, point.c), problem.user_multipliers(state.y)
    own = {**budget.label, "mu": iteration.mu.value}
    return Iterate(point.x, point.objective, violation, state.stationarity, y, own=own)
