"""The default method: a sequence of different attempts, which ends at the first checked solution."""

from collections.abc import Callable, Generator
from typing import Any

from numpy.linalg import LinAlgError

from nlpsolve.methods.auto.attempt import Attempt, Budget
from nlpsolve.methods.auto.sqp import sqp
from nlpsolve.methods.auto.strategy import Constants, Ending, Plan, best_of, is_enough, plans, second_look
from nlpsolve.methods.protocol import Iterate, Steps, Task
from nlpsolve.model.usable_starts import usable_start
from nlpsolve.numerics.arrays import Vector

_MOST_ESCAPES = 25  # from saddles, in one attempt


def auto(task: Task[Constants]) -> Steps:
    endings: list[Ending] = []
    for plan in plans(task, endings):
        if endings:
            yield endings[-1].row
        endings.append((yield from (_attempt if plan.ignored is None else _relaxed_attempt)(task, plan)))
        newly_singular = [ending.verdict.status for ending in endings].count("degenerate") == 1
        if newly_singular and (again := second_look(task, plan, endings[-1])):
            yield endings[-1].row
            endings.append((yield from _attempt(task, again)))
        if is_enough(task, best_of(endings).verdict, len(endings)):
            break
    row = best_of(endings).row
    if row is not endings[-1].row:
        yield endings[-1].row
    yield Iterate(row.x, row.f, row.violation, row.kkt, row.multipliers, own=row.own, converged=True)
    return "no attempt reached a solution; try another start (--set, --starts), or bounds on the variables"


def _attempt(task: Task[Constants], plan: Plan) -> Generator[Iterate, None, Ending]:
    """One kind of iteration, resumed from each better point that the check finds beside a saddle."""
    model, run, start, multipliers = task.model, _iteration(plan.kind), plan.start, plan.multipliers
    endings: list[Ending] = []
    for escapes in range(_MOST_ESCAPES, -1, -1):
        budget = Budget(plan.name, plan.steps)
        try:
            end = yield from run(task, start, multipliers, budget)
        except (ArithmeticError, LinAlgError):  # an overflow ends this attempt, and not those to come
            f, c = model.values(start)
            end = Iterate(start, f, model.violation(start, c), own=budget.label)
        verdict = task.judge(end.x, end.multipliers)
        endings.insert(0, Ending(end, verdict, plan.kind))  # the latest first, as it wins a tie
        unfinished = plan.kind == "interior" or not verdict.status
        if (
            escapes
            and verdict.better_point is not None
            and (better_point := usable_start(model, verdict.better_point)) is not None
        ):
            yield end
            start, multipliers = (
                better_point,
                None if verdict.multipliers is None else verdict.multipliers[: model.m],
            )
        elif run is not sqp and unfinished and verdict.candidate.defined and not model.is_large:
            # SQP finishes on the exact active set, with exact curvature.
            run, start, multipliers = sqp, end.x, end.multipliers if verdict.feasible else None
        else:
            break
    return endings[0] if verdict.status else best_of(endings)


def _relaxed_attempt(task: Task[Constants], plan: Plan) -> Generator[Iterate, None, Ending]:
    """The method ignores some rows. The table and the check, which has its own model, do not."""
    assert plan.ignored is not None
    whole, steps = task.judge.model, _attempt(task, plan)

    def in_full(row: Iterate) -> Iterate:
        return row._replace(violation=whole.violation(row.x, whole.values(row.x)[1]))

    with task.model.without(plan.ignored):
        try:
            while True:
                yield in_full(next(steps))
        except StopIteration as stop:
            return stop.value._replace(row=in_full(stop.value.row))


def _iteration(kind: str) -> Callable[[Task[Any], Vector, Vector | None, Budget], Attempt]:
    """Most solves need one kind only, and so import no other."""
    if kind == "interior":
        from nlpsolve.methods.auto.interior.loop import interior  # noqa: PLC0415

        return interior
    if kind == "fit":
        from nlpsolve.methods.auto.marquardt import marquardt  # noqa: PLC0415

        return marquardt
    return sqp
