"""Runs from many starts that fill the space, and the distinct minima that they find."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import Tolerances
from nlpsolve.check.verdict import Conflict, Solved
from nlpsolve.methods.protocol import Method, Task
from nlpsolve.methods.ranking import is_beaten_by
from nlpsolve.model.usable_starts import usable_start
from nlpsolve.numerics.arrays import Vector
from nlpsolve.options import Options
from nlpsolve.result import SOLVED, Minimum
from nlpsolve.solving.method_run import Limits, Outcome, Watch, run_method

_WIDE_RANGE = 1e3  # a ratio of positive bounds past which starts are spread by decades
_SAME_POINT, _SAME_VALUE = 1e-4, 1e-6  # relative
_SHARE_OF_FALL = 1e-3  # of the objective's fall from the start, against which values near 0 are compared
_SPREAD = 5.0  # without a bound, starts lie within this many times the given start's size of it


def run_from_many(
    method: Method, task: Task[Any], limits: Limits, options: Options, watch: Watch | None
) -> tuple[Outcome, dict[str, Any]]:
    """The best run, and the Result's fields that speak for all of them. The given start is the first."""
    model = task.model

    def run_from(point: Vector) -> Outcome | None:
        if (start := usable_start(model, model.settled(point))) is None:
            return None
        return run_method(method, replace(task, start=start, start_multipliers=None), limits, None)

    others = map(run_from, latin_hypercube(model.lower, model.upper, task.start, options))
    return best_of(run_method(method, task, limits, None), others, task, watch)


def best_of(
    best: Outcome, others: Iterator[Outcome | None], task: Task[Any], watch: Watch | None
) -> tuple[Outcome, dict[str, Any]]:
    """`others` are solved as they are asked for, and give None for a start that is of no use."""
    found = [[best]] if best.status in SOLVED else []
    iterations, tried, interrupted = len(best.history) - 1, 1, best.interrupted

    def is_settled() -> bool:
        is_final = best.status == "unbounded" or (isinstance(best.verdict, Conflict) and best.verdict.final)
        return is_final or interrupted or time.perf_counter() > task.deadline

    for outcome in () if is_settled() else others:
        tried += 1
        if outcome:
            iterations, interrupted = iterations + len(outcome.history) - 1, outcome.interrupted
            best = _better(best, outcome, task.judge.tolerances)
        if outcome and outcome.status in SOLVED:
            group = next((group for group in found if _is_same(group[0], outcome)), None)
            found.append([outcome]) if group is None else group.append(replace(outcome, history=[]))
        if is_settled():
            break
    if watch:  # only now is it known which run to show
        for row in best.history:
            watch(row)
    minima = [_minimum(group) for group in sorted(found, key=lambda group: group[0].verdict.point.f)]
    message = (
        f"{best.message}. {tried} starts found {len(minima)} distinct solution{'s' * (len(minima) != 1)}"
    )
    return replace(best, message=message, interrupted=interrupted), {
        "iterations": max(iterations, 0),
        "minima": minima,
    }


def latin_hypercube(lower: Vector, upper: Vector, centre: Vector, options: Options) -> Iterator[Vector]:
    """The starts beside the given one. Each variable's range is cut into as many parts, which hold one each."""
    generator, count = np.random.default_rng(options.seed or 0), (options.starts or 1) - 1
    centre = centre.clip(lower, upper)
    spread = _SPREAD * np.maximum(abs(centre), 1.0)
    low = np.where(np.isfinite(lower), lower, centre - spread)
    high = np.where(np.isfinite(upper), upper, centre + spread)
    by_decades = (low > 0) & (high > _WIDE_RANGE * low) & np.isfinite(upper)
    for parts in generator.permuted(np.tile(np.arange(count, dtype=np.int32)[:, None], len(centre)), axis=0):
        share = (parts + generator.random(len(centre))) / count
        yield np.where(by_decades, low * (high / low) ** share, low + share * (high - low)).clip(lower, upper)


def _better(one: Outcome, other: Outcome, tolerances: Tolerances) -> Outcome:
    """A solution gives way to a feasible point that has no status, if that is clearly lower."""
    first, second = sorted((one, other), key=_rank)
    # With time, that point has another mesh, on which no integrator has confirmed it.
    if not isinstance(first.verdict, Solved) or first.verdict.point.model.layout.program.dynamics:
        return first
    return second if is_beaten_by(first.verdict, second.verdict, tolerances) else first


def _rank(outcome: Outcome) -> tuple[int, float]:
    verdict, point = outcome.verdict, outcome.verdict.point
    if verdict.feasible:
        return (0 if outcome.status == "unbounded" else 1 if outcome.status in SOLVED else 2), point.f
    return (3 if verdict.status else 4), point.violation if point.defined else np.inf


def _is_same(one: Outcome, other: Outcome) -> bool:
    """Minima that are not strict are found only roughly, or form a continuum: their value tells them apart.

    So it does for functions of time, whose meshes differ.
    """
    a, b = one.verdict.point, other.verdict.point
    scale = max(abs(a.f), abs(b.f), _SHARE_OF_FALL * abs(one.history[0].objective - a.model.sign * a.f))
    has_time = a.model.layout.program.dynamics is not None
    is_level = abs(a.f - b.f) <= (_SAME_POINT if has_time else _SAME_VALUE) * max(
        scale, min(1.0, scale / _SHARE_OF_FALL)
    )
    if not any(isinstance(each.verdict, Solved) and each.verdict.strict for each in (one, other)):
        return is_level
    x, y, start = _own_values(a), _own_values(b), a.model.user_start[: a.model.layout.own_variables]
    typical = np.where(start == 0, 1.0, np.minimum(abs(start), 1.0))
    return (is_level or not has_time) and bool(
        (abs(x - y) <= _SAME_POINT * np.maximum(abs(x), typical)).all()
    )


def _own_values(point: Point) -> Vector:
    return point.model.to_user(point.x)[: point.model.layout.own_variables]


def _minimum(group: list[Outcome]) -> Minimum:
    point = group[0].verdict.point
    x = dict(zip(point.model.layout.variable_names, _own_values(point).tolist()))
    return Minimum(point.model.sign * point.f + 0.0, x, len(group))
