"""The default method: a sequence of different attempts, which ends at the first checked solution."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nlpsolve.analysis.judge import Verdict
from nlpsolve.arrays import Vector
from nlpsolve.methods.auto.attempt import Attempt
from nlpsolve.methods.auto.sqp import sqp
from nlpsolve.methods.protocol import Iterate, Method, Steps, Task, constant
from nlpsolve.model.model import Model
from nlpsolve.model.nudging import moved_inside, usable_start
from nlpsolve.numerics.scatter import scattered

_MOST_ESCAPES = 25  # from saddles, in one attempt
_LARGEST_SQP = 1200  # variables and constraints, for SQP as the second attempt
_LARGEST_FIT = 2e7  # entries of a dense Jacobian


@dataclass(frozen=True)
class Constants:
    first: str = constant(
        "choose", "the first attempt; choose goes by size and structure", choices=("choose", "sqp", "interior")
    )
    restarts: int = constant(4, "further attempts from moved starts, if no attempt has a solution", at_least=0)


@dataclass(frozen=True, slots=True)
class _Ending:
    row: Iterate
    verdict: Verdict

    @property
    def rank(self) -> tuple[int, float]:
        """Solutions, then other feasible points, then proven conflicts, then the rest."""
        verdict, site = self.verdict, self.verdict.site
        if not site.defined:
            return 4, 0.0
        return (0 if verdict.status else 1, site.f) if verdict.feasible else (2 if verdict.status else 3, site.violation)


def auto(task: Task[Constants]) -> Steps:
    endings: list[_Ending] = []
    for name, kind, start, multipliers in _plan(task, endings):
        if endings:
            yield endings[-1].row
        endings.append((yield from _attempt(task, name, kind, start, multipliers)))
        if _is_enough(task.model, endings):
            break
    best = min(endings, key=lambda ending: ending.rank)
    if best is not endings[-1]:
        yield endings[-1].row
    yield replace(best.row, converged=True)
    return "no attempt reached a solution; try another start (--set, --starts), or bounds on the variables"


def _plan(task: Task[Constants], endings: list[_Ending]) -> Iterator[tuple[str, str, Vector, Vector | None]]:
    """Each attempt's name, kind, start and first multipliers. Later ones depend on how earlier ones ended."""
    model = task.model
    kinds = ["interior", "sqp"] if model.is_large or task.constants.first == "interior" else ["sqp", "interior"]
    if task.constants.first == "sqp":
        kinds = ["sqp", "interior"]
    if model.n + model.m > _LARGEST_SQP:
        kinds = ["interior"]
    if task.constants.first == "choose" and _is_plain_fit(model):
        kinds.insert(0, "fit")
    for kind in kinds:
        yield kind, kind, task.start, task.start_multipliers if kind == kinds[0] else None
    size = np.where(task.start == 0, 1.0, abs(task.start))
    for k in range(min(task.constants.restarts, 1) if model.is_large else task.constants.restarts):
        best = min(endings, key=lambda ending: ending.rank)
        if k == 0 and not best.verdict.status and best.verdict.site.defined:
            origin = best.row.x  # a fresh trust region and scaling may be all that it lacks
        else:
            origin = moved_inside(model, task.start, 0.3 * 2.0**k * size * scattered(k, model.n))
            if k % 2 == 0:  # the start may be far too large
                origin = moved_inside(model, task.start, abs(scattered(k, model.n)) * np.minimum(size, 1.0) - task.start)
        if (start := usable_start(model, model.settled(origin))) is not None:
            yield f"restart {k + 1}", kinds[0], start, None


def _is_plain_fit(model: Model) -> bool:
    small = model.n <= 500 and model.n * model.layout.residual_count <= _LARGEST_FIT
    return model.has_residuals and model.m == 0 and small


def _is_enough(model: Model, endings: list[_Ending]) -> bool:
    """A doubtful answer gets a second opinion: a singular point, or a fit that has lost a parameter."""
    verdict = min(endings, key=lambda ending: ending.rank).verdict
    if verdict.status == "optimal":
        return verdict.strict or not model.has_residuals or model.is_large or len(endings) >= 3
    return verdict.status == "degenerate" and (model.is_large or len(endings) >= 2)


def _attempt(
    task: Task[Constants], name: str, kind: str, start: Vector, multipliers: Vector | None
) -> Generator[Iterate, None, _Ending]:
    """One kind of iteration, resumed from each better point that the check finds beside a saddle."""
    model = task.model
    run, steps = _iteration(kind), 2500 if model.is_large or kind == "fit" or name == "restart 1" else 250
    for _ in range(_MOST_ESCAPES):
        end, lowest = yield from _labelled(run(task, start, multipliers, steps), name, task.tol)
        verdict = task.judge(end.x, end.multipliers)
        if not verdict.feasible and lowest is not None and task.judge(lowest.x, lowest.multipliers).status:
            yield end
            end, verdict = lowest, task.judge(lowest.x)
        if verdict.way_on is not None and (way_on := usable_start(model, verdict.way_on)) is not None:
            start, multipliers = way_on, None if verdict.multipliers is None else verdict.multipliers[: model.m]
        elif run is not sqp and not model.is_large and verdict.site.defined and (kind == "interior" or not verdict.status):
            run, start, multipliers = sqp, end.x, end.multipliers if verdict.feasible else None
            continue  # SQP finishes on the exact active set, with exact curvature
        else:
            break
        yield end
    return _Ending(end, verdict)


def _iteration(kind: str) -> Callable[[Task[Any], Vector, Vector | None, int], Attempt]:
    if kind == "interior":
        from nlpsolve.methods.auto.interior.loop import interior  # imports SciPy

        return interior
    if kind == "fit":
        from nlpsolve.methods.auto.marquardt import marquardt

        return marquardt
    return sqp


def _labelled(attempt: Attempt, name: str, tol: float) -> Generator[Iterate, None, tuple[Iterate, Iterate | None]]:
    """The attempt's rows under its name. Returns its last, and the lowest feasible one before that."""

    def label(row: Iterate) -> Iterate:
        return Iterate(row.x, row.f, row.violation, row.kkt, row.multipliers, row.r, row.tau, row.t, {"attempt": name, "mu": None, **row.own})

    lowest = None
    try:
        while True:
            yield (row := label(next(attempt)))
            if row.violation <= tol and (lowest is None or row.f < lowest.f):
                lowest = row
    except StopIteration as stop:
        return label(stop.value), lowest


METHOD = Method(
    "exact-Hessian SQP, an interior-point method and Levenberg-Marquardt, chosen and combined as needed",
    auto,
    Constants,
    hessians=("exact",),
    columns={"attempt": "attempt", "mu": "μ"},
    max_iterations=5000,
    dense=False,
    keeps_bounds=True,
)
