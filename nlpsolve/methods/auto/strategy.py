"""Which attempts `auto` makes, and when what it has is good enough."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import CLEARLY, NEGLIGIBLE
from nlpsolve.check.verdict import Conflict, Solved, Unbounded, Verdict, is_final
from nlpsolve.methods.auto import starts
from nlpsolve.methods.auto.attempt import NO_GAIN
from nlpsolve.methods.auto.choice import is_sqp_a_last_resort, kinds_in_order
from nlpsolve.methods.auto.record import Plan, Record
from nlpsolve.methods.protocol import Task, constant
from nlpsolve.methods.ranking import is_beaten_by, is_clearly_above
from nlpsolve.methods.refine import is_within_reach
from nlpsolve.numerics.arrays import Vector, is_positive_definite, norm

_LARGE_RESTARTS = 1
_OPINIONS = 3  # attempts, before a doubtful solution is accepted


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
    for plan in _independent_plans(task, record):
        if record.has_run(plan):
            continue
        yield plan
        for follow_up in _follow_ups(task, record, plan):
            if not record.has_run(follow_up):
                yield follow_up
        if _is_enough(task, record):
            return


def _independent_plans(task: Task[Constants], record: Record) -> Iterator[Plan]:
    model, restarts = task.model, task.constants.restarts
    if model.is_square and task.constants.first == "choose":
        yield Plan("newton", "newton", task.start)
    kinds = kinds_in_order(model, task.constants.first)
    first = kinds[0]
    if first == "sqp" and (x := _central_start(task)) is not None:
        yield Plan("central start", first, x, is_central=True)
        kinds.reverse()
    elif first == "interior" and task.start_multipliers is None and starts.is_simulated(model, task.start):
        # The usual push would lift its trace amounts a millionfold, and so undo it.
        yield Plan("near start", first, task.start, push=1 / CLEARLY)
    else:
        yield Plan(first, first, task.start, task.start_multipliers)
    is_infeasible = not record.best().verdict.feasible
    if restarts and is_infeasible and (x := starts.level_start(model, task.start)) is not None:
        yield Plan("level start", first, x)
    for kind in kinds:
        if not _has_run_off(task, record.best().verdict):  # or else they would only go the same way
            yield Plan(kind, kind, task.start)
    for k in range(min(restarts, _LARGE_RESTARTS) if model.is_large else restarts):
        name, best = f"restart {k + 1}", record.best()
        # Time and a fresh scaling may be all that the best attempt lacks.
        resumed = Plan(name, best.kind, best.row.x, is_patient=True)
        if k == 0 and best.verdict.point.defined and not (is_final(best.verdict) or record.has_run(resumed)):
            yield resumed
        elif (x := starts.restart(model, task.start, k)) is not None:
            # While nothing is feasible the kinds take turns, as each is caught in other minima of the violation.
            kind = first if best.verdict.feasible else kinds[k % len(kinds)]
            yield Plan(name, kind, x, to_beat=_to_beat(best.verdict))
    if is_sqp_a_last_resort(model):
        yield Plan("sqp", "sqp", task.start)


def _has_run_off(task: Task[Constants], verdict: Verdict) -> bool:
    """A fit that is level and yet has no verdict lies in a valley without end."""
    is_level = verdict.feasible and is_within_reach(verdict, task.judge.tolerances)
    return verdict.diverging is not None or (task.model.has_residuals and is_level and not verdict.status)


def _to_beat(verdict: Verdict) -> float:
    """An attempt that seeks a second opinion on a minimum is worth finishing only below it."""
    return verdict.point.f - _slight(verdict) if verdict.status == "optimal" else math.inf


def _central_start(task: Task[Constants]) -> Vector | None:
    """In place of a start that is no guess. SQP clings to bounds and flat rows, which a barrier leaves by itself."""
    model = task.model
    if not (task.start is task.stated_start and task.constants.restarts and starts.is_blank(model)):
        return None
    is_hindered = starts.is_on_bounds(model) or starts.has_flat_rows(model, task.start)
    return starts.central_start(model, task.start) if is_hindered else None


def _follow_ups(task: Task[Constants], record: Record, plan: Plan) -> Iterator[Plan]:
    best = record.best().verdict
    if not isinstance(best, Solved):
        return
    to_beat = _to_beat(best)
    if plan.is_central and _may_hide_descent(best):
        yield Plan("second opinion", "interior", task.start, to_beat=to_beat)
    may_restart = task.constants.restarts and len(record.endings) == 1
    is_symmetric = may_restart and record.saddles and starts.is_blank(task.model)
    if is_symmetric and (x := starts.restart(task.model, task.start, 0)) is not None:
        yield Plan("second opinion", plan.kind, x, to_beat=to_beat)  # which way led off a saddle was chance
    for kind in kinds_in_order(task.model, "interior"):
        best = record.best().verdict
        if not isinstance(best, Solved) or not (lower := _lower_feasible_point(task, record, best)):
            break
        yield Plan("lower point", kind, *lower)


def _is_enough(task: Task[Constants], record: Record) -> bool:
    """A doubtful answer gets further opinions: a singular point, a conflict, or a fit that lost a parameter."""
    model, best, attempts = task.model, record.best().verdict, len(record.endings)
    if isinstance(best, Conflict):
        return best.final or model.has_linear_rows
    if not isinstance(best, Solved):
        return isinstance(best, Unbounded)
    if not best.singular:
        has_lost_one = model.has_residuals and (best.loose is None or any(best.loose & model.in_objective))
        is_sound = best.strict or not (has_lost_one or best.diverging is not None)
        return is_sound or model.is_large or attempts >= _OPINIONS or _fits_exactly(task, best)
    if abs(best.point.f - task.judge.model.values(task.start)[0]) <= _slight(best):
        return False  # it has got nowhere, like a packing of circles of radius 0
    return model.is_large or attempts >= _OPINIONS or best.violation_gain <= _slight(best)


def _fits_exactly(task: Task[Constants], solution: Solved) -> bool:
    """A sum of squares that has reached 0 cannot be beaten."""
    model = task.judge.model
    if not model.has_residuals:
        return False
    first, last = (float(r @ r) for r in map(model.residuals, (task.start, solution.point.x)))
    return last <= task.tol**2 * min(first, 1.0)


def _slight(verdict: Verdict) -> float:
    return NO_GAIN * max(1.0, abs(verdict.point.f))


def _may_hide_descent(solution: Solved) -> bool:
    """Whether a nonconvex problem's minimum is one of many equal points, of which another may lead downhill.

    So it is in a blending model: the contents of an unused pool are arbitrary, and decide whether using it pays.
    """
    point, model = solution.point, solution.point.model
    if model.is_large or solution.diverging is not None or not np.count_nonzero(model.in_objective):
        return False
    if solution.strict and (model.has_linear_rows or np.count_nonzero(point.touched) <= model.n):
        return False
    return (model.has_linear_rows or _has_vanished_slopes(point)) and not _looks_convex(solution)


def _has_vanished_slopes(point: Point) -> bool:
    """Whether a variable has lost its effect on a row, as a factor does where the other is 0."""
    rows, columns = point.model.jacobian_pattern.rows, point.model.jacobian_pattern.columns
    slopes = abs(point.J[rows, columns]) * point.size[columns]
    return bool(np.count_nonzero(slopes <= NO_GAIN * point.limit_scales[rows]))


def _looks_convex(solution: Solved) -> bool:
    """Whether the Lagrangian is convex there, with some weight on the rows whose multipliers vanish too."""
    point, model, y = solution.point, solution.point.model, solution.multipliers[: solution.point.model.m]
    slopes = np.maximum(point.limit_scales[: model.m], 1.0)
    weights = np.where(model.c_lower > -np.inf, 1.0, -1.0) * point.objective_scale / slopes
    H = point.hessian(np.where(abs(y) > NO_GAIN * abs(weights), y, weights))
    H = H * point.size * point.size[:, None]
    return is_positive_definite(H + np.eye(model.n) * (NEGLIGIBLE * norm(H) or 1.0))


def _lower_feasible_point(
    task: Task[Constants], record: Record, best: Solved
) -> tuple[Vector, Vector | None] | None:
    """One that is clearly below the best solution: an unfinished attempt's end, or a start that was passed over."""
    model, tolerances = task.judge.model, task.judge.tolerances
    unfinished = [ending.verdict for ending in record.endings if not ending.verdict.status]
    if lower := [verdict for verdict in unfinished if is_beaten_by(best, verdict, tolerances)]:
        lowest = min(lower, key=lambda verdict: verdict.point.f)
        return lowest.point.x, lowest.y
    if record.runs[0].start is not task.start:
        f, c = model.values(task.start)
        if is_clearly_above(best, f, tolerances) and model.violation(task.start, c) <= task.tol:
            return task.start, None
    return None
