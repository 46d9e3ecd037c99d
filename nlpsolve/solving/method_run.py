"""One run of one method from one start: its limits, its history and its verdict."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlpsolve.check.judge import Verdict
from nlpsolve.insight.explanations import doubt, explain
from nlpsolve.methods.protocol import Iterate, Method, Steps, Task
from nlpsolve.numerics.arrays import Vector
from nlpsolve.result import Iteration, Status

MOST_VARIABLES_IN_HISTORY = 20


@dataclass(frozen=True, slots=True)
class Limits:
    iterations: int
    deadline: float  # by time.perf_counter


@dataclass(frozen=True, slots=True)
class Outcome:
    status: Status
    verdict: Verdict  # on the point returned
    message: str
    history: list[Iteration]
    interrupted: bool = False


@dataclass(slots=True)
class _Trail:
    """What the verdict needs to remember of the iterates."""

    tol: float
    far: float  # a size of x squared, past which it may be running away
    last: Iterate
    best: Iterate
    least: Iterate  # in violation
    previous: Vector
    anchor: Vector | None = None  # the first feasible point, if it is of moderate size
    best_rank: tuple[float, float] = (math.inf, math.inf)
    history: list[Iteration] = field(default_factory=list)

    def add(self, iterate: Iterate) -> None:
        if iterate.x is not self.last.x:
            self.previous = self.last.x
        self.last = iterate
        if iterate.violation < self.least.violation:
            self.least = iterate
        if (
            math.isfinite(iterate.f)
            and (rank := (max(iterate.violation, self.tol), iterate.f)) <= self.best_rank
        ):
            self.best, self.best_rank = iterate, rank
        if self.anchor is None and iterate.violation <= self.tol and not self.is_far():
            self.anchor = iterate.x

    def is_far(self) -> bool:
        return bool(self.last.x.dot(self.last.x) > self.far)


def run_method(
    method: Method, task: Task[Any], limits: Limits, on_iteration: Callable[[Iteration], None] | None
) -> Outcome:
    """Call it with NumPy's warnings off."""
    unvisited = Iterate(task.start, math.inf, math.inf)
    far = 1e12 * max(1.0, task.start.dot(task.start))
    trail = _Trail(task.tol, far, unvisited, unvisited, unvisited, task.start)
    steps = method.run(task) if task.model.n else _only_point(task)
    try:
        while True:
            try:
                iterate = next(steps)
            except StopIteration as stop:
                return _conclude(task, trail, "stalled", stop.value)
            except (ArithmeticError, np.linalg.LinAlgError):
                return _conclude(
                    task, trail, "stalled", "the numbers overflowed; try bounds on the variables"
                )
            trail.add(iterate)
            trail.history.append(_row(task, iterate, len(trail.history)))
            if on_iteration:
                on_iteration(trail.history[-1])
            if (verdict := _verdict(task, trail, final=False)) and verdict.status:
                return Outcome(verdict.status, verdict, explain(verdict), trail.history)
            if len(trail.history) > limits.iterations:
                advice = "raise --max-iterations, or go on from this point with --start-from"
                return _conclude(
                    task, trail, "iteration_limit", f"no verdict in {limits.iterations} iterations; {advice}"
                )
            if time.perf_counter() > limits.deadline:
                advice = "raise --time-limit, or go on from this point with --start-from"
                return _conclude(task, trail, "time_limit", f"no verdict in the time allowed; {advice}")
    except KeyboardInterrupt:
        verdict = task.judge(trail.best.x, trail.best.multipliers)
        return Outcome("stalled", verdict, "interrupted; this is the best point so far", trail.history, True)


def _only_point(task: Task[Any]) -> Steps:
    f, c = task.model.values(task.start)
    yield Iterate(task.start, f, task.model.violation(task.start, c), converged=True)
    return "every variable is fixed"


def _verdict(task: Task[Any], trail: _Trail, final: bool) -> Verdict | None:
    last = trail.last
    if last.converged or final:
        verdict = task.judge(last.x, last.multipliers)
        # A feasible point that was passed on the way disproves `infeasible`.
        if verdict.status and (verdict.feasible or not _has_been_feasible(task, trail)):
            return verdict
    if trail.anchor is not None and (final or last.f < -1e100 or trail.is_far()):
        return task.judge.runaway(trail.anchor, trail.previous, last.x)
    return None


def _has_been_feasible(task: Task[Any], trail: _Trail) -> bool:
    return trail.least.violation <= task.tol and task.judge(trail.least.x, trail.least.multipliers).feasible


def _conclude(task: Task[Any], trail: _Trail, status: Status, reason: str) -> Outcome:
    verdict = _verdict(task, trail, final=True) or task.judge(trail.best.x, trail.best.multipliers)
    if verdict.status:
        return Outcome(verdict.status, verdict, explain(verdict), trail.history)
    finding = doubt(verdict)
    return Outcome(status, verdict, f"{reason.rstrip('.')}. {finding[0].upper()}{finding[1:]}", trail.history)


def _row(task: Task[Any], iterate: Iterate, k: int) -> Iteration:
    model = task.model
    names = model.layout.variable_names
    x = dict(zip(names, model.to_user(iterate.x).tolist())) if len(names) <= MOST_VARIABLES_IN_HISTORY else {}
    r, tau, t, kkt = iterate.r, iterate.tau, iterate.t, iterate.kkt
    own = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in iterate.own.items()
    }
    return Iteration(
        k, model.sign * float(iterate.f) + 0.0, None if r is None else float(r), None if tau is None else float(tau),
        None if t is None else float(t), None if kkt is None else float(kkt), float(iterate.violation), own, x,
    )  # fmt: skip
