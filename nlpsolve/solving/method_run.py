"""One run of one method from one start: its limits, its history and its verdict."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from nlpsolve.check.asymptotes import asymptote, runaway
from nlpsolve.check.verdict import Conflict, GoOn, Solved, Undecided, Verdict
from nlpsolve.insight.explanations import doubt, explain
from nlpsolve.methods.protocol import Iterate, Method, Steps, Task
from nlpsolve.methods.ranking import is_beaten_by, is_clearly_above
from nlpsolve.methods.refine import is_within_reach, least_violated, refinements
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector, norm
from nlpsolve.numerics.time_limit import OutOfTime, factorisations_until
from nlpsolve.result import Iteration, Status

MOST_VARIABLES_IN_HISTORY = 20
_FAR = 1e6  # times the start's size, past which x may be running away
_GROWTH = 1e3  # of x out there, between checks
_BOTTOMLESS = -1e100  # an objective that may be, too
_LONGEST_POLISH = 0.05  # of a large step
_MOST_RETURNS = 2  # to a feasible point that is better than the solution found
_GRACE_SECONDS, _GRACE_SHARE = 0.25, 0.02  # past the time limit, for the check of the last point

_POLISHED = "Newton's method added the last digits to the method's point"
_LESS_VIOLATED = "The method's last point was moved to where the violation is least"
OUT_OF_TIME = "no verdict in the time allowed; raise --time-limit, or go on from this point with --start-from"
_PASSED_BY = "the method keeps leaving its best feasible point for a worse local solution; try --starts"


Watch: TypeAlias = Callable[[Iteration], None]
OnPoint: TypeAlias = Callable[[Model, Iterate], None]


@dataclass(frozen=True, slots=True)
class Limits:
    iterations: int
    deadline: float  # by time.perf_counter
    on_point: OnPoint | None = None  # told of every iterate, as the run may be stopped from outside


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
    milestones: tuple[Vector, Vector]  # the best points at the last two iterations that are powers of 2
    anchor: Vector | None = None  # the first feasible point, if it is of moderate size
    asked_at: float = 0.0  # the size of x at which it was last seen not to diverge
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
        if len(self.history).bit_count() == 1:
            self.milestones = self.milestones[1], self.best.x
        if self.anchor is None and iterate.violation <= self.tol and not self.is_far():
            self.anchor = iterate.x

    def is_far(self) -> bool:
        return float(self.last.x.dot(self.last.x)) > self.far or bool(self.last.f < _BOTTOMLESS)


def run_method(method: Method, task: Task[Any], limits: Limits, on_iteration: Watch | None) -> Outcome:
    """Call it with NumPy's warnings off.

    A solution that is worse than a feasible point passed on the way is not returned. The method goes on from
    that point instead.
    """
    unvisited = Iterate(task.start, math.inf, math.inf)
    far = _FAR**2 * max(1.0, float(task.start.dot(task.start)))
    trail = _Trail(task.tol, far, unvisited, unvisited, unvisited, task.start, (task.start, task.start))
    now = time.perf_counter()
    try:
        with factorisations_until(
            now + _GRACE_SECONDS + (1 + _GRACE_SHARE) * max(limits.deadline - now, 0.0)
        ):
            for _ in range(1 + _MOST_RETURNS):
                outcome = _follow(method, task, trail, limits, on_iteration)
                if (better := _better_point(task, trail, outcome)) is None:
                    return outcome
                if better.status == "infeasible":
                    return Outcome(
                        "infeasible", better, f"{explain(better)}. {_LESS_VIOLATED}", trail.history
                    )
                task = replace(task, start=better.point.x, start_multipliers=None)
            assert better
            return _without_status(better, trail, "stalled", _PASSED_BY)
    except KeyboardInterrupt:
        with factorisations_until(time.perf_counter() + _GRACE_SECONDS):
            verdict = task.judge(trail.best.x, trail.best.multipliers)
        verdict = undecided(verdict, "time")
        return Outcome("stalled", verdict, "interrupted; this is the best point so far", trail.history, True)


def _follow(
    method: Method,
    task: Task[Any],
    trail: _Trail,
    limits: Limits,
    on_iteration: Watch | None,
) -> Outcome:
    """Until there is a verdict, a limit is reached, or the method gives up."""
    steps = method.run(task) if task.model.n else _only_point(task)
    while True:
        try:
            iterate = next(steps)
        except StopIteration as stop:
            if time.perf_counter() > limits.deadline:
                return _conclude(task, trail, "time_limit", OUT_OF_TIME)
            return _conclude(task, trail, "stalled", stop.value)
        except OutOfTime:
            return _conclude(task, trail, "time_limit", OUT_OF_TIME)
        except (ArithmeticError, np.linalg.LinAlgError):
            return _conclude(task, trail, "stalled", "the numbers overflowed; try bounds on the variables")
        trail.add(iterate)
        if limits.on_point:
            limits.on_point(task.model, iterate)
        outcome = _outcome_at(task, trail, iterate) if iterate.converged else None
        # `auto` has no published residual of its own to keep to.
        kkt = outcome.verdict.kkt if outcome and not method.dense else iterate.kkt
        trail.history.append(_row(task, iterate, kkt, len(trail.history)))
        if on_iteration:
            on_iteration(trail.history[-1])
        if outcome := outcome or (_far_out(task, trail) if trail.is_far() else None):
            return outcome
        if len(trail.history) > limits.iterations:
            advice = "raise --max-iterations, or go on from this point with --start-from"
            reason = f"no verdict in {limits.iterations} iterations; {advice}"
            return _conclude(task, trail, "iteration_limit", reason)
        if time.perf_counter() > limits.deadline:
            return _conclude(task, trail, "time_limit", OUT_OF_TIME)


def _only_point(task: Task[Any]) -> Steps:
    yield Iterate.at(task.model, task.start, converged=True)
    return "every variable is fixed"


def _outcome_at(task: Task[Any], trail: _Trail, iterate: Iterate, may_polish: bool = True) -> Outcome | None:
    verdict = task.judge(iterate.x, iterate.multipliers)
    # A feasible point that was passed on the way disproves `infeasible`.
    if verdict.status and (verdict.feasible or not _has_been_feasible(task, trail)):
        return Outcome(verdict.status, verdict, explain(verdict), trail.history)
    if may_polish and (polished := _polished(task, verdict)) and polished.status:
        return Outcome(polished.status, polished, f"{explain(polished)}. {_POLISHED}", trail.history)
    return None


def _polished(task: Task[Any], verdict: Verdict) -> Verdict | None:
    """A method that has met the KKT conditions has done its part, though x may lack digits at a flat minimum."""
    if not (isinstance(verdict, GoOn) and (verdict.meets_kkt or verdict.noise)):
        return None
    origin = verdict.point
    for refined in refinements(task.judge, verdict):
        if refined.status and refined.feasible:
            return refined
        if not (
            verdict.reason != "accuracy"
            or norm((refined.point.x - origin.x) / origin.size) <= _LONGEST_POLISH
        ):
            break
    return None


def _far_out(task: Task[Any], trail: _Trail) -> Outcome | None:
    """A method that runs off may never meet its own test. So the check is asked whenever x has grown much."""
    if outcome := _runaway(task, trail):
        return outcome
    last = trail.last
    if (
        last is not trail.best
        or last.violation > task.tol
        or (size := norm(last.x)) < _GROWTH * trail.asked_at
    ):
        return None
    trail.asked_at = size
    verdict = task.judge(last.x, last.multipliers)
    outcome = _outcome_at(task, trail, last, may_polish=verdict.diverging is not None)
    return outcome if outcome and outcome.verdict.diverging is not None else None


def _runaway(task: Task[Any], trail: _Trail) -> Outcome | None:
    with suppress(OutOfTime):
        if trail.anchor is not None and (
            verdict := runaway(task.judge.point(trail.last.x), trail.anchor, trail.previous)
        ):
            return Outcome("unbounded", verdict, explain(verdict), trail.history)
    return None


def _has_been_feasible(task: Task[Any], trail: _Trail) -> bool:
    return trail.least.violation <= task.tol and task.judge(trail.least.x, trail.least.multipliers).feasible


def _conclude(task: Task[Any], trail: _Trail, status: Status, reason: str) -> Outcome:
    """The last point may have a verdict after all, or else the best one. Without any, that is returned."""
    has_time = status == "stalled"
    outcome = _outcome_at(task, trail, trail.last, has_time) or _runaway(task, trail)
    if not outcome and trail.best is not trail.last:
        outcome = _outcome_at(task, trail, trail.best, has_time)
    best = task.judge(trail.best.x, trail.best.multipliers)
    if outcome and (has_time or _better_point_seen(task, trail, outcome) is None):
        return outcome
    if isinstance(best, GoOn) and best.reason == "noise":  # it is the best only by its noise
        best = task.judge(best.proposal, best.y)
    tolerances, newton = (
        task.judge.tolerances,
        best.newton if isinstance(best, GoOn) and best.feasible else None,
    )
    if newton and (is_within_reach(best, tolerances) or newton.gain <= tolerances.gain(best.point.f)):
        with suppress(OutOfTime):
            x, earlier = best.point.x, trail.milestones[0]
            ways = newton.step, x * np.log(np.where(x * earlier > 0, x / earlier, 1.0))
            if found := asymptote(newton, ways, math.inf):
                best = replace(best, diverging=found.variables)
    return _without_status(best, trail, status, reason)


def undecided(verdict: Verdict, reason: Literal["slope", "time"] = "slope") -> Undecided:
    """The same point and measures, with no claim."""
    return Undecided(verdict.point, verdict.feasible, verdict.kkt, verdict.multipliers, reason=reason)


def _without_status(verdict: Verdict, trail: _Trail, status: Status, reason: str) -> Outcome:
    if verdict.status:  # a lower point, or a feasible one, was seen elsewhere
        verdict = undecided(verdict)
    finding = doubt(verdict)
    return Outcome(status, verdict, f"{reason.rstrip('.')}. {finding[0].upper()}{finding[1:]}", trail.history)


def _better_point(task: Task[Any], trail: _Trail, outcome: Outcome) -> Verdict | None:
    """A conflict belongs where an ordinary norm of the violation is least, and the way there may disprove it."""
    if not isinstance(outcome.verdict, Conflict):
        return _better_point_seen(task, trail, outcome)
    with suppress(OutOfTime):
        if (x := least_violated(outcome.verdict.point)) is not None:
            return verdict if (verdict := task.judge(x)).status or verdict.feasible else None
    return None


def _better_point_seen(task: Task[Any], trail: _Trail, outcome: Outcome) -> Verdict | None:
    solution, best, tolerances = outcome.verdict, trail.best, task.judge.tolerances
    if not (
        isinstance(solution, Solved)
        and best.violation <= task.tol
        and is_clearly_above(solution, best.f, tolerances)
    ):
        return None
    seen = task.judge(best.x, best.multipliers)
    return seen if is_beaten_by(solution, seen, tolerances) else None


def _row(task: Task[Any], iterate: Iterate, kkt: float | None, k: int) -> Iteration:
    model = task.model
    names = model.layout.variable_names
    x = (
        dict(zip(names, model.with_fixed(iterate.x).tolist()))
        if len(names) <= MOST_VARIABLES_IN_HISTORY
        else {}
    )
    r, tau, t = iterate.r, iterate.tau, iterate.t
    own = {
        key: value.item() if isinstance(value, np.generic) else value for key, value in iterate.own.items()
    }
    return Iteration(
        k, model.sign * float(iterate.f) + 0.0, None if r is None else float(r), None if tau is None else float(tau),
        None if t is None else float(t), None if kkt is None else float(kkt), float(iterate.violation), own, x,
    )  # fmt: skip
