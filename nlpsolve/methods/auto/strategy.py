"""Which attempts `auto` makes, and when what it has is good enough."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nlpsolve.check.judge import Verdict
from nlpsolve.methods.auto import starts
from nlpsolve.methods.auto.choice import kinds_in_order
from nlpsolve.methods.auto.record import Kind, Plan, Record, gain_from_violation
from nlpsolve.methods.protocol import Task, constant
from nlpsolve.model.usable_starts import moved_inside
from nlpsolve.numerics.arrays import Mask
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.small_arrays import is_positive_definite, norm

_SHORT, _LONG = 250, 2500  # steps
_LARGE_RESTARTS = 1
_OPINIONS = 3  # attempts, before a doubtful solution is accepted
_SLIGHT = 1e-6  # of the objective, or of 1
_NEGATIVE_CURVATURE = 1e-8  # of the Hessian's largest entry
# A row has vanished where its slope and its slack are these shares of its slope a little way off.
_VANISHED_SLOPE, _VANISHED_SLACK, _LITTLE_WAY = 1e-2, 1e-6, 0.1


@dataclass(frozen=True)
class Constants:
    first: str = constant(
        "choose",
        "the first attempt; choose goes by size and structure",
        choices=("choose", "sqp", "interior"),
    )
    restarts: int = constant(4, "further attempts from other starts, while none has a solution", at_least=0)


def plans(task: Task[Constants], record: Record) -> Iterator[Plan]:
    """Each plan is made only when the record holds the endings of those before it."""
    kinds = kinds_in_order(task.model, task.constants.first, task.start_multipliers is not None)
    for plan in _independent_plans(task, record, kinds):
        if record.has_run(plan):
            continue
        yield plan
        for follow_up in _follow_ups(task, record, plan):
            if not record.has_run(follow_up):
                yield follow_up
        if _is_enough(task, record, plan):
            return


def _independent_plans(task: Task[Constants], record: Record, kinds: list[Kind]) -> Iterator[Plan]:
    model, first = task.model, kinds[0]
    steps = _LONG if model.is_large else _SHORT
    yield Plan(first, first, task.start, steps, task.start_multipliers)
    if _deserves_central_start(task, first) and (x := starts.central_start(model, task.start)) is not None:
        yield Plan("central start", first, x, steps)
    for kind in kinds:
        yield Plan(kind, kind, task.start, steps)
    restarts = task.constants.restarts
    for k in range(min(restarts, _LARGE_RESTARTS) if model.is_large else restarts):
        name, best = f"restart {k + 1}", record.best()
        resumed = Plan(
            name, best.kind, best.row.x, _LONG
        )  # time and a fresh scaling may be all that it lacks
        if k == 0 and best.verdict.candidate.defined and not (best.verdict.status or record.has_run(resumed)):
            yield resumed
        elif (x := starts.restart(model, task.start, k)) is not None:
            yield Plan(name, first, x, steps)


def _follow_ups(task: Task[Constants], record: Record, plan: Plan) -> Iterator[Plan]:
    row, verdict, kind = record.endings[-1]
    if not verdict.status and plan.start is task.start and (rows := _vanished_rows(verdict)).any():
        yield Plan("without flat rows", kind, row.x, plan.steps, ignored=rows)
        row, verdict, kind = record.endings[-1]
    # A singular point may come of a symmetry alone, as when the points of a packing coincide.
    if verdict.status == "degenerate":
        is_first = [ending.verdict.status for ending in record.endings].count("degenerate") == 1
        if is_first and (x := starts.beside(task.model, row.x, task.start)) is not None:
            yield Plan("second look", kind, x, plan.steps)


def _is_enough(task: Task[Constants], record: Record, plan: Plan) -> bool:
    """A doubtful answer gets further opinions: a singular point, a conflict, or a fit that lost a parameter."""
    model, best, attempts = task.model, record.best().verdict, len(record.endings)
    if best.status == "infeasible":
        return best.final or model.has_linear_rows
    if best.status == "optimal":
        if best.diverging is not None:
            return True
        if attempts == 1 and _deserves_central_start(task, plan.kind) and _may_be_local(task, best):
            return False
        return best.strict or not model.has_residuals or model.is_large or attempts >= _OPINIONS
    if best.status != "degenerate":
        return False
    slight = _SLIGHT * max(1.0, abs(best.candidate.f))
    if abs(best.candidate.f - task.judge.model.values(task.start)[0]) <= slight:
        return False  # it has got nowhere, like a packing of circles of radius 0
    return model.is_large or attempts >= _OPINIONS - (gain_from_violation(best) <= slight)


def _deserves_central_start(task: Task[Constants], kind: Kind) -> bool:
    """SQP clings to the bounds that it starts on, where the interior-point method leaves them by itself."""
    is_cold = task.start_multipliers is None and task.constants.restarts > 0
    return kind == "sqp" and is_cold and starts.is_blank(task.model, task.start)


def _may_be_local(task: Task[Constants], solution: Verdict) -> bool:
    """A KKT point at which the Lagrangian is convex is a global minimum. One point can only disprove that."""
    candidate, model = solution.candidate, solution.candidate.model
    if model.is_large or solution.multipliers is None or not starts.is_on_bounds(model, task.start):
        return False
    if not (solution.strict or model.has_linear_rows):
        return True  # the multipliers may vanish, and hide the constraints' curvature
    H = candidate.hessian(solution.multipliers[: model.m]) * candidate.size * candidate.size[:, None]
    return not is_positive_definite(H + np.eye(model.n) * (_NEGATIVE_CURVATURE * norm(H) or 1.0))


def _vanished_rows(verdict: Verdict) -> Mask:
    """Rows that are met with no gradient, as `g**2 == 0` is beside `g == 0`. They may well be redundant."""
    candidate, model = verdict.candidate, verdict.candidate.model
    if not candidate.defined or model.has_linear_rows:
        return np.zeros(model.m, bool)
    nearby = moved_inside(model, candidate.x, _LITTLE_WAY * candidate.size * scattered(0, model.n))
    usual = abs(model.sized_gradients(nearby)[1]) @ candidate.size
    slopes, slacks = candidate.reach[: model.m], abs(candidate.slack[: model.m])
    return (slopes < _VANISHED_SLOPE * usual) & (slacks < _VANISHED_SLACK * usual)
