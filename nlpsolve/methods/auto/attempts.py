"""`auto` itself: a sequence of different attempts, each carried on for as long as the check shows a way."""

import math
import time
from collections.abc import Callable, Generator
from dataclasses import replace

from numpy.linalg import LinAlgError

from nlpsolve.check.tolerances import ON_KINK
from nlpsolve.check.verdict import Solved, Undecided, Verdict, is_final, lower_point_of
from nlpsolve.methods.auto.attempt import Attempt, Budget, Run
from nlpsolve.methods.auto.choice import LONGEST_WINDOW, is_sqp_a_second_resort, window
from nlpsolve.methods.auto.record import Ending, Kind, Plan, Record, best_of
from nlpsolve.methods.auto.sqp.loop import sqp
from nlpsolve.methods.auto.strategy import Constants, plans
from nlpsolve.methods.protocol import Iterate, Steps, Task
from nlpsolve.methods.refine import refinements
from nlpsolve.model.substitution import Substitution
from nlpsolve.model.usable_starts import usable_start
from nlpsolve.numerics.arrays import any_true

_MOST_RUNS = 25  # in one attempt; each saddle that is left takes one


def auto(task: Task[Constants], record: Record) -> Steps:
    for plan in plans(task, record):
        if record.endings:
            yield record.endings[-1].row
        elif plan.start is not task.start:  # the table begins where the user did
            yield Iterate.at(task.model, task.start, own={"attempt": plan.name, "mu": None})
        record.endings.append((yield from _attempt(task, plan, record)))
        if time.perf_counter() > task.deadline:
            break
    row = record.best().row
    if row is not record.endings[-1].row:
        yield record.endings[-1].row
    yield Iterate(row.x, row.f, row.violation, row.kkt, row.multipliers, own=row.own, converged=True)
    return "no attempt reached a solution; try another start (--set, --starts), or bounds on the variables"


def _attempt(task: Task[Constants], plan: Plan, record: Record) -> Generator[Iterate, None, Ending]:
    endings: list[Ending] = []
    for _ in range(_MOST_RUNS):
        record.runs.append(plan)
        end = yield from run(task, plan)
        # A run that was to improve on a solution, and has not, is spared the check.
        is_promising = end.f < plan.to_beat and end.violation <= task.judge.tolerances.rough
        if not (endings or plan.to_beat == math.inf or is_promising):
            return Ending(end, Undecided(task.judge.point(end.x), False, reason="slope"), plan.kind)
        own = Ending(end, task.judge(end.x, end.multipliers), plan.kind)
        refined = yield from _refined(task, own)
        endings = [refined, own, *endings]  # the latest first, as it wins a tie
        if not (sequel := _sequel(task, plan, own, refined)) or record.has_run(sequel):
            break
        yield refined.row
        record.saddles += lower_point_of(refined.verdict) is not None
        plan = sequel
    return endings[0] if endings[0].verdict.status else best_of(endings)


def _refined(task: Task[Constants], ending: Ending) -> Generator[Iterate, None, Ending]:
    """Newton's steps on the active set: where a point lacks only accuracy, and the one that the check took."""
    row, verdict, kind = ending
    for verdict in refinements(task.judge, ending.verdict):
        yield row._replace(t=1.0)
        row = _row_of(verdict, row)
    if isinstance(verdict, Solved) and verdict.point.x is not row.x:
        users = slice(task.model.user_columns)
        if any_true((abs(verdict.point.x - row.x) > ON_KINK * verdict.point.size)[users]):
            yield row._replace(t=1.0)
        row = _row_of(verdict, row)
    return Ending(row, verdict, kind)


def _row_of(verdict: Verdict, before: Iterate) -> Iterate:
    point = verdict.point
    return Iterate(point.x, point.f, point.violation, verdict.kkt, verdict.y, own=before.own)


def _sequel(task: Task[Constants], plan: Plan, own: Ending, refined: Ending) -> Plan | None:
    """How an attempt goes on after a run, which ended at `own` and was then refined."""
    verdict = refined.verdict
    if time.perf_counter() > task.deadline or not own.verdict.point.defined:
        return None
    if (lower := lower_point_of(verdict)) is not None and (x := usable_start(task.model, lower)) is not None:
        return plan._replace(start=x, multipliers=verdict.y)
    # SQP finishes on the exact active set, with exact curvature.
    is_unfinished = plan.kind != "sqp" and (verdict.status == "degenerate" or not is_final(verdict))
    if is_unfinished and is_sqp_a_second_resort(task.model):
        row = refined.row if verdict.status else own.row
        return plan._replace(
            kind="sqp", start=row.x, multipliers=row.multipliers if own.verdict.feasible else None
        )
    return None


def run(task: Task[Constants], plan: Plan) -> Attempt:
    """One run of one kind of iteration."""
    model, judge = task.model, task.judge
    steps = LONGEST_WINDOW if plan.is_patient or plan.kind == "newton" else window(model, plan.kind)
    budget, start = Budget(plan.name, steps, plan.to_beat), plan.start
    given = Run(
        model,
        start,
        plan.multipliers,
        budget,
        judge.tolerances,
        task.deadline,
        judge,
        judge.ordering,
        plan.push,
    )
    try:
        substitution, iteration = Substitution.of(model, start), _iteration(plan.kind)
        return (yield from _substituted(iteration, given, substitution) if substitution else iteration(given))
    except (ArithmeticError, LinAlgError):  # an overflow ends this run, and not those to come
        return Iterate.at(model, start, own=budget.label)


def _substituted(iteration: Callable[[Run], Attempt], given: Run, substitution: Substitution) -> Attempt:
    """With an objective that a row defines written in its place. The table and the check see the whole model."""
    in_full, of_all_rows = substitution.whole_point, substitution.whole_multipliers
    start, multipliers = substitution.reduced(given.start, given.multipliers)
    steps = iteration(
        replace(
            given, model=substitution.model, start=start, multipliers=multipliers, ordering=None,
            check=lambda x, y: given.check(in_full(x), of_all_rows(y)),
        )
    )  # fmt: skip
    try:
        while True:
            row = next(steps)
            yield row._replace(x=in_full(row.x), multipliers=of_all_rows(row.multipliers))
    except StopIteration as stop:
        return stop.value._replace(x=in_full(stop.value.x), multipliers=of_all_rows(stop.value.multipliers))


def _iteration(kind: Kind) -> Callable[[Run], Attempt]:
    """Most solves need one kind only, and so import no other."""
    if kind == "interior":
        from nlpsolve.methods.auto.interior.loop import interior  # noqa: PLC0415

        return interior
    if kind == "fit":
        from nlpsolve.methods.auto.marquardt import marquardt  # noqa: PLC0415

        return marquardt
    if kind == "newton":
        from nlpsolve.methods.auto.square import newton  # noqa: PLC0415

        return newton
    return sqp
