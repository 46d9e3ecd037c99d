"""The interior-point attempt: WB, Algorithm A."""

from collections.abc import Generator
from typing import Any

import numpy as np

from nlpsolve.methods.auto.attempt import Attempt, Budget
from nlpsolve.methods.auto.interior.barrier import Barrier, Point
from nlpsolve.methods.auto.interior.filter_search import Accepted, Filter
from nlpsolve.methods.auto.interior.newton import Newton, moved_duals
from nlpsolve.methods.auto.interior.restoration import restoration_steps
from nlpsolve.methods.protocol import Iterate, Task
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import norm

_FIRST_MU, _WARM_MU, _LEAST_MU = 0.1, 1e-6, 1e-18
_MOST_RESTORATION_STEPS = 200
_PATIENCE = 8  # steps in a row that get nowhere


def interior(task: Task[Any], start: Vector, multipliers: Vector | None, budget: Budget) -> Attempt:
    barrier = Barrier(task.model, start)
    point = barrier.start(start) if multipliers is None else barrier.start(start, _WARM_MU)
    if point is None:
        return Iterate(start, np.inf, np.inf, own=budget.label)
    run, tol = _Run(barrier, point, multipliers, budget), task.tol
    while not budget.is_spent(run.filter.value(run.point) / barrier.weight, run.point.theta):
        error, gap = run.errors()
        if max(error, gap) <= 1e-2 * tol or run.idle >= 3:
            verdict = task.judge((row := run.row()).x, row.multipliers)
            if verdict.status or verdict.better_point is not None or run.idle >= _PATIENCE:
                return row
        run.lower_mu(error)
        infeasible = norm(run.point.h) > 1e-3 * tol
        accepted = None if infeasible and run.blocked >= _PATIENCE else run.search()
        if accepted:
            yield run.row(accepted.t)
            run.advance(accepted, at_rounding=max(error, gap) < 1e-5 * tol, nearly_solved=error < tol)
        elif not infeasible:
            run.idle += 1
        elif not (yield from run.restore()):
            break
    return run.row()


class _Run:
    def __init__(self, barrier: Barrier, point: Point, multipliers: Vector | None, budget: Budget) -> None:
        self.barrier, self.newton, self.label = barrier, Newton(barrier), budget.label
        self.point = self.first = point
        # The barrier's terms together should not outweigh the objective, however many there are.
        extent = max(abs(point.objective) * barrier.weight, float(abs(point.g).sum()), 1.0)
        self.mu = min(_FIRST_MU if multipliers is None else _WARM_MU, extent / max(len(point.gaps), 1))
        self.z = self.mu / point.gaps
        self.y = (
            self._estimate() if multipliers is None else multipliers * barrier.weight / barrier.row_scales
        )
        self.filter = Filter(barrier, self.mu, point.theta)
        self.residual: float | None = None  # of stationarity, if it is known at this point
        self.idle = 0  # steps in a row that changed nothing
        self.blocked = 0  # steps in a row that could not reduce the violation
        self._force, self._scale = point.g, 1.0

    def _estimate(self) -> Vector:
        """Multipliers by least squares, WB (36), unless they come out huge."""
        barrier, zeros = self.barrier, np.zeros(len(self.point.h))
        if len(zeros) == 0:
            return zeros
        flat, dual = np.zeros(len(barrier.model.hessian_pattern.rows)), self.point.g - self._bound_force()
        found = self.newton.direction(self.point, flat, np.ones(barrier.size), dual, zeros)
        return found.y if found and norm(found.y) <= 1e3 * max(1.0, barrier.weight) else zeros

    def _bound_force(self) -> Vector:
        return self.barrier.gather(self.barrier.sides * self.z)

    def errors(self) -> tuple[float, float]:
        """WB (5) without its complementarity, and the duality gap relative to the objective."""
        point, y, z = self.point, self.y, self.z
        self._force = self.barrier.force(point, y)
        self.residual = norm(point.g - self._force - self._bound_force())
        self._scale = max(1.0, (abs(y).sum() + z.sum()) / (100 * max(len(y) + len(z), 1)))  # WB (6)
        gap = float(z @ point.gaps) / max(1.0, abs(point.objective) * self.barrier.weight)
        return max(self.residual / self._scale, norm(point.h)), gap

    def lower_mu(self, error: float) -> None:
        def is_solved() -> bool:
            return max(error, norm(self.z * self.point.gaps - self.mu) / self._scale) <= 10 * self.mu

        while self.mu > _LEAST_MU and (self.idle or is_solved()):
            # WB (7), but never by a leap, after which a long problem takes dozens of short steps.
            self.mu = max(_LEAST_MU, min(0.2 * self.mu, self.mu**1.5), 0.02 * self.mu)
            self.filter = Filter(self.barrier, self.mu, self.first.theta)
            if self.idle or self.mu < 1e-7:
                break

    def search(self) -> Accepted | None:
        barrier, point = self.barrier, self.point
        gradient = point.g + self.mu * barrier.log_gradient(point)
        hessian, dual = barrier.hessian(point, self.y, with_objective=True), gradient - self._force
        direction = self.newton.direction(point, hessian, barrier.gather(self.z / point.gaps), dual, point.h)
        return (
            None if direction is None else self.filter.search(self.newton, point, direction, gradient, dual)
        )

    def advance(self, accepted: Accepted, at_rounding: bool, nearly_solved: bool) -> None:
        old, new = self.point, accepted.point
        level = accepted.t == 1 and abs(new.objective - old.objective) <= 1e-13 * abs(old.objective)
        still = norm((new.v - old.v) / (1 + abs(old.v))) < 1e-12
        self.idle = self.idle + 1 if still or at_rounding or (level and nearly_solved) else 0
        hindered = accepted.t < 1e-3 or self.newton.regularised
        self.blocked = self.blocked + 1 if hindered and new.theta > 0.9 * old.theta else 0
        self.z = moved_duals(self.barrier, old, new, self.z, accepted.direction.v, self.mu)
        self.point, self.y, self.residual = new, self.y + accepted.t * accepted.direction.y, None

    def restore(self) -> Generator[Iterate, None, bool]:
        """Whether a less infeasible point was found from which to go on."""
        self.filter.bar(self.point)
        theta, self.residual, self.blocked = self.point.theta, None, 0
        if norm(self.point.v) > 1e6 * max(1.0, norm(self.first.v)):
            self.point = self.first  # out there, rounding would hide a conflict
        for k, (moved, t) in enumerate(restoration_steps(self.barrier, self.newton, self.point)):
            yield self.row(t, restoring=True)
            self.point = moved
            enough = moved.theta <= (0.1 if k < 5 else 0.5) * theta
            if (
                enough and self.filter.allows(moved.theta, self.filter.value(moved))
            ) or k > _MOST_RESTORATION_STEPS:
                break
        restored = self.point.theta <= 0.5 * theta
        # If not, the violations are the weights under which the constraints conflict.
        self.y = np.zeros(len(self.y)) if restored else -self.point.h
        self.z = np.minimum(self.mu / self.point.gaps, 1e3)
        return restored

    def row(self, t: float | None = None, restoring: bool = False) -> Iterate:
        point, own = self.point, {**self.label, "mu": None if restoring else self.mu}
        violation, y = self.barrier.model.violation(point.x, point.c), self.barrier.user_multipliers(self.y)
        return Iterate(point.x, point.objective, violation, self.residual, y, t=t, own=own)
