"""The interior-point attempt: WB, Algorithm A."""

from collections.abc import Generator
from typing import Any

import numpy as np

from nlpsolve.arrays import Vector
from nlpsolve.methods.auto.attempt import Attempt, Budget
from nlpsolve.methods.auto.interior.barrier import Barrier, Point
from nlpsolve.methods.auto.interior.filter_search import Filter
from nlpsolve.methods.auto.interior.newton import Newton, moved_duals
from nlpsolve.methods.auto.interior.restoration import restoration_steps
from nlpsolve.methods.protocol import Iterate, Task

_FIRST_MU, _WARM_MU, _LEAST_MU = 0.1, 1e-6, 1e-18
_MOST_RESTORATION_STEPS = 200


def interior(task: Task[Any], start: Vector, multipliers: Vector | None, budget: Budget) -> Attempt:
    model = task.model
    barrier = Barrier(model, start)
    newton = Newton(barrier)
    point = barrier.start(start) if multipliers is None else barrier.start(start, _WARM_MU)
    if point is None:
        return Iterate(start, np.inf, np.inf, own=budget.label)
    if multipliers is None:
        # The barrier's terms together should not outweigh the objective, however many there are.
        extent = max(abs(point.objective) * barrier.weight, float(abs(point.g).sum()), 1.0)
        mu = min(_FIRST_MU, extent / max(len(point.gaps), 1))
        z = mu / point.gaps
        y = _estimated_multipliers(barrier, newton, point, z)
    else:
        mu, z, y = _WARM_MU, _WARM_MU / point.gaps, multipliers * barrier.weight / barrier.row_scales
    first_theta, idle = point.theta, 0
    line_filter = Filter(barrier, mu, first_theta)
    while not budget.is_spent(point.objective + mu * barrier.log_term(point) / barrier.weight, point.theta):
        force = barrier.force(point, y)
        residual = float(abs(point.g - force - barrier.gather(barrier.sides * z)).max())
        scale = max(1.0, (abs(y).sum() + z.sum()) / (100 * max(len(y) + len(z), 1)))  # WB (6)
        error = max(residual / scale, float(abs(point.h).max(initial=0.0)))
        row = _row(budget, barrier, point, y, residual, mu)
        gap = float(z @ point.gaps) / max(1.0, abs(point.objective) * barrier.weight)
        if (max(error, gap) <= 1e-2 * task.tol or idle >= 3) and _is_settled(task, row, idle):
            return row
        while mu > _LEAST_MU and (
            idle or max(error, abs(z * point.gaps - mu).max(initial=0.0) / scale) <= 10 * mu
        ):
            mu = max(_LEAST_MU, min(0.2 * mu, mu**1.5), 0.02 * mu)  # WB (7), but never a leap
            line_filter = Filter(barrier, mu, first_theta)
            if idle or mu < 1e-7:
                break
        gradient = point.g + mu * barrier.log_gradient(point)
        hessian = barrier.hessian(point, y, with_objective=True)
        direction = newton.direction(
            point, hessian, barrier.gather(z / point.gaps), gradient - force, point.h
        )
        accepted = direction and line_filter.search(newton, point, direction, gradient, gradient - force)
        if accepted:
            yield _row(budget, barrier, point, y, residual, mu, accepted.t)
            change = abs(accepted.point.v - point.v) / (1 + abs(point.v))
            level = accepted.t == 1 and abs(accepted.point.objective - point.objective) <= 1e-13 * abs(
                point.objective
            )
            idle = (
                idle + 1
                if change.max() < 1e-12 or max(error, gap) < 1e-5 * task.tol or (level and error < task.tol)
                else 0
            )
            z = moved_duals(barrier, point, accepted.point, z, accepted.direction.v, mu)
            point, y = accepted.point, y + accepted.t * accepted.direction.y
        elif abs(point.h).max(initial=0.0) <= 1e-3 * task.tol:
            idle += 1
        else:
            line_filter.bar(point)
            point, restored = yield from _restore(budget, barrier, newton, line_filter, point)
            if not restored:
                return _row(budget, barrier, point, -point.h, None, mu)
            y, z = np.zeros(model.m), np.minimum(mu / point.gaps, 1e3)
    return _row(budget, barrier, point, y, None, mu)


def _is_settled(task: Task[Any], row: Iterate, idle: int) -> bool:
    verdict = task.judge(row.x, row.multipliers)
    return verdict.status is not None or verdict.way_on is not None or idle >= 8


def _estimated_multipliers(barrier: Barrier, newton: Newton, point: Point, z: Vector) -> Vector:
    """By least squares, WB (36), unless they come out huge."""
    no_curvature, zeros = np.zeros(len(barrier.model.hessian_pattern.rows)), np.zeros(len(point.h))
    dual = point.g - barrier.gather(barrier.sides * z)
    found = newton.direction(point, no_curvature, np.ones(barrier.size), dual, zeros) if len(zeros) else None
    return found.y if found and abs(found.y).max() <= 1e3 * max(1.0, barrier.weight) else zeros


def _restore(
    budget: Budget, barrier: Barrier, newton: Newton, line_filter: Filter, point: Point
) -> Generator[Iterate, None, tuple[Point, bool]]:
    theta = point.theta
    for k, (moved, t) in enumerate(restoration_steps(barrier, newton, point)):
        yield _row(budget, barrier, point, None, None, None, t)
        point = moved
        if point.theta <= (0.1 if k < 5 else 0.9) * theta and line_filter.allows(
            point.theta, line_filter.value(point)
        ):
            return point, True
        if k >= _MOST_RESTORATION_STEPS:
            break
    return point, point.theta <= 1e-6 * theta


def _row(
    budget: Budget,
    barrier: Barrier,
    point: Point,
    y: Vector | None,
    residual: float | None,
    mu: float | None,
    t: float | None = None,
) -> Iterate:
    violation = barrier.model.violation(point.x, point.c)
    multipliers = None if y is None else barrier.user_multipliers(y)
    return Iterate(
        point.x, point.objective, violation, residual, multipliers, t=t, own={**budget.label, "mu": mu}
    )
