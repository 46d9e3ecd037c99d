"""`auto` itself: a sequence of different attempts, each carried on for as long as the check shows a way."""

import math
import time
from collections.abc import Generator

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.judge import Verdict
from nlpsolve.check.refinement import refinements
from nlpsolve.methods.auto.choice import is_sqp_a_second_resort
from nlpsolve.methods.auto.record import Ending, Plan, Record, best_of, row_multipliers
from nlpsolve.methods.auto.runs import run
from nlpsolve.methods.auto.strategy import Constants, plans
from nlpsolve.methods.protocol import Iterate, Steps, Task
from nlpsolve.model.usable_starts import usable_start

_MOST_RUNS = 25  # in one attempt; each saddle that is left takes one


def auto(task: Task[Constants]) -> Steps:
    record = Record()
    for plan in plans(task, record):
        if record.endings:
            yield record.endings[-1].row
        elif plan.start is not task.start:  # the table begins where the user did
            f, c = task.model.values(task.start)
            yield Iterate(
                task.start, f, task.model.violation(task.start, c), own={"attempt": plan.name, "mu": None}
            )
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
        if not endings and _has_lost(task, plan, end):
            return Ending(end, Verdict(None, Candidate(task.judge.model, end.x), False), plan.kind)
        own = Ending(end, task.judge(end.x, end.multipliers), plan.kind)
        refined = yield from _refine(task, own)
        endings = [refined, own, *endings]  # the latest first, as it wins a tie
        if not (sequel := _sequel(task, plan, own, refined)) or record.has_run(sequel):
            break
        yield refined.row
        plan = sequel
    return endings[0] if endings[0].verdict.status else best_of(endings)


def _has_lost(task: Task[Constants], plan: Plan, end: Iterate) -> bool:
    """Whether a run that was to improve on a solution has not, so that the check can be spared."""
    return plan.to_beat < math.inf and not (
        end.f < plan.to_beat and end.violation <= task.judge.tolerances.rough
    )


def _refine(task: Task[Constants], ending: Ending) -> Generator[Iterate, None, Ending]:
    """Newton's steps on the active set, where the check refuses a point only for its accuracy."""
    for verdict in refinements(task.judge, ending.verdict):
        yield ending.row._replace(t=1.0)
        point, y = verdict.candidate, row_multipliers(verdict)
        row = Iterate(point.x, point.f, point.violation, verdict.kkt, y, own=ending.row.own)
        ending = Ending(row, verdict, ending.kind)
    return ending


def _sequel(task: Task[Constants], plan: Plan, own: Ending, refined: Ending) -> Plan | None:
    """How an attempt goes on after a run, which ended at `own` and was then refined."""
    verdict = refined.verdict
    if time.perf_counter() > task.deadline or not own.verdict.candidate.defined:
        return None
    if verdict.better_point is not None and (x := usable_start(task.model, verdict.better_point)) is not None:
        return plan._replace(start=x, multipliers=row_multipliers(verdict))
    # SQP finishes on the exact active set, with exact curvature.
    is_unfinished = plan.kind != "sqp" and verdict.status in (None, "degenerate")
    if is_unfinished and is_sqp_a_second_resort(task.model):
        row = refined.row if verdict.status else own.row
        y = row.multipliers if own.verdict.feasible else None
        return plan._replace(kind="sqp", start=row.x, multipliers=y)
    return None
