"""Which attempts `auto` makes, which ending is the best, and when that is good enough."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpsolve.check.judge import Verdict
from nlpsolve.methods.protocol import Iterate, Task, constant
from nlpsolve.model.model import Model
from nlpsolve.model.usable_starts import moved_inside, own_sizes, usable_start
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.small_arrays import norm

_SHORT, _LONG = 250, 2500  # steps
_LARGEST_SQP = 600  # variables and constraints together


@dataclass(frozen=True)
class Constants:
    first: str = constant(
        "choose",
        "the first attempt; choose goes by size and structure",
        choices=("choose", "sqp", "interior"),
    )
    restarts: int = constant(4, "further attempts from other starts, while none has a solution", at_least=0)


class Plan(NamedTuple):
    name: str
    kind: str
    start: Vector
    multipliers: Vector | None
    steps: int
    ignored: Mask | None = None  # rows


class Ending(NamedTuple):
    row: Iterate
    verdict: Verdict
    kind: str


def plans(task: Task[Constants], endings: list[Ending]) -> Iterator[Plan]:
    """Later plans depend on the `endings` of earlier ones."""
    model, first = task.model, task.constants.first
    kinds = (
        ["interior", "sqp"]
        if first == "interior" or (first == "choose" and model.is_large)
        else ["sqp", "interior"]
    )
    if model.is_large and model.n + model.m > _LARGEST_SQP and first != "sqp":
        kinds = ["interior"]
    if first == "choose" and _is_plain_fit(model):
        kinds.insert(0, "fit")
    steps = _LONG if model.is_large else _SHORT
    for kind in kinds:
        yield Plan(kind, kind, task.start, task.start_multipliers if kind == kinds[0] else None, steps)
        if not endings[-1].verdict.status and (rows := _vanishing_rows(endings[-1].verdict)).any():
            yield Plan("without flat rows", kind, endings[-1].row.x, None, steps, rows)
    size = own_sizes(task.start)
    for k in range(min(task.constants.restarts, 1) if model.is_large else task.constants.restarts):
        best, scatter = best_of(endings), scattered(k, model.n)
        kind, allowed = kinds[0], steps
        has_moved = best.verdict.candidate.defined and norm((best.row.x - task.start) / size) > 1e-9
        if k == 0 and has_moved and not best.verdict.status:  # time and a fresh scaling may be all it lacks
            origin, kind, allowed = best.row.x, best.kind, _LONG
        elif k == 2:  # the start may be far too large
            origin = moved_inside(model, task.start, abs(scatter) * np.minimum(size, 1.0) - task.start)
        else:
            origin = moved_inside(model, task.start, 0.3 * 2.0**k * size * scatter)
        if (start := usable_start(model, model.settled(origin))) is not None:
            yield Plan(f"restart {k + 1}", kind, start, None, allowed)


def second_look(task: Task[Constants], plan: Plan, ending: Ending) -> Plan | None:
    """A singular point may come of a symmetry alone, as when the points of a packing coincide."""
    if ending.verdict.status != "degenerate":
        return None
    model, x = task.model, ending.row.x
    size = np.maximum(abs(x), abs(task.start))
    size[size < 1e-6] = 1.0
    start = usable_start(model, model.settled(moved_inside(model, x, 0.05 * size * scattered(0, model.n))))
    return None if start is None else Plan("second look", plan.kind, start, None, plan.steps)


def _vanishing_rows(verdict: Verdict) -> Mask:
    """Rows that are met with no gradient, as `g**2 == 0` is beside `g == 0`. They may well be redundant."""
    candidate, model = verdict.candidate, verdict.candidate.model
    if not candidate.defined or model.has_linear_rows:
        return np.zeros(model.m, bool)
    beside = moved_inside(model, candidate.x, 0.1 * candidate.size * scattered(0, model.n))
    usual = abs(model.sized_gradients(beside)[1]) @ candidate.size
    return (candidate.reach[: model.m] < 1e-2 * usual) & (abs(candidate.slack[: model.m]) < 1e-6 * usual)


def _is_plain_fit(model: Model) -> bool:
    return model.has_dense_residuals and model.m == 0 and model.n <= 500


def best_of(endings: list[Ending]) -> Ending:
    """Solutions come first, then other feasible points, then proven conflicts, then the rest."""

    def rank(ending: Ending) -> tuple[int, float]:
        verdict, candidate = ending.verdict, ending.verdict.candidate
        if not verdict.feasible:
            return (2 if verdict.status else 3, candidate.violation) if candidate.defined else (4, 0.0)
        return (1, candidate.f) if verdict.status is None else (0, candidate.f + 10 * _borrowed(verdict))

    return endings[0] if len(endings) == 1 else min(endings, key=rank)


def _borrowed(verdict: Verdict) -> float:
    """At a singular point a tiny violation buys a visibly lower objective, which is no merit."""
    multipliers = verdict.multipliers
    return 0.0 if multipliers is None else float(abs(multipliers) @ np.maximum(-verdict.candidate.slack, 0.0))


def is_enough(task: Task[Constants], best: Verdict, attempts: int) -> bool:
    """A doubtful answer gets further opinions: a singular point, a conflict, or a fit that lost a parameter."""
    model = task.model
    if best.status == "optimal":
        return best.strict or not model.has_residuals or model.is_large or attempts >= 3
    if best.status == "infeasible":
        return model.has_linear_rows  # then a local conflict is a global one
    if best.status != "degenerate":
        return False
    slight = 1e-6 * max(1.0, abs(best.candidate.f))
    if abs(best.candidate.f - task.judge.start_objective) <= slight:
        return False  # it has got nowhere, like a packing of circles of radius 0
    return model.is_large or attempts >= (2 if _borrowed(best) <= slight else 3)
