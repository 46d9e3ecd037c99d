"""The default method: a sequence of different attempts, which ends at the first checked solution."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.analysis.judge import Verdict
from nlpsolve.arrays import Vector
from nlpsolve.methods.auto.attempt import Attempt, Budget
from nlpsolve.methods.auto.sqp import sqp
from nlpsolve.methods.protocol import Iterate, Method, Steps, Task, constant
from nlpsolve.model.model import Model
from nlpsolve.model.nudging import moved_inside, usable_start
from nlpsolve.numerics.quick import norm
from nlpsolve.numerics.scatter import scattered

_SHORT, _LONG = 250, 2500  # steps
_MOST_ESCAPES = 25  # from saddles, in one attempt
_LARGEST_SQP = 600  # variables and constraints together
_LARGEST_FIT = 2e7  # entries of a dense Jacobian


@dataclass(frozen=True)
class Constants:
    first: str = constant(
        "choose",
        "the first attempt; choose goes by size and structure",
        choices=("choose", "sqp", "interior"),
    )
    restarts: int = constant(4, "further attempts from other starts, while none has a solution", at_least=0)


class _Plan(NamedTuple):
    name: str
    kind: str
    start: Vector
    multipliers: Vector | None
    steps: int


class _Ending(NamedTuple):
    row: Iterate
    verdict: Verdict
    kind: str


def auto(task: Task[Constants]) -> Steps:
    endings: list[_Ending] = []
    for plan in _plans(task, endings):
        if endings:
            yield endings[-1].row
        endings.append((yield from _attempt(task, plan)))
        newly_singular = [ending.verdict.status for ending in endings].count("degenerate") == 1
        if newly_singular and (again := _shaken(task, plan, endings[-1])):
            yield endings[-1].row
            endings.append((yield from _attempt(task, again)))
        if _is_enough(task.model, _best(endings).verdict, len(endings)):
            break
    row = _best(endings).row
    if row is not endings[-1].row:
        yield endings[-1].row
    yield Iterate(row.x, row.f, row.violation, row.kkt, row.multipliers, own=row.own, converged=True)
    return "no attempt reached a solution; try another start (--set, --starts), or bounds on the variables"


def _plans(task: Task[Constants], endings: list[_Ending]) -> Iterator[_Plan]:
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
        yield _Plan(kind, kind, task.start, task.start_multipliers if kind == kinds[0] else None, steps)
    size = np.where(abs(task.start) < 1e-13, 1.0, abs(task.start))
    for k in range(min(task.constants.restarts, 1) if model.is_large else task.constants.restarts):
        best, scatter = _best(endings), scattered(k, model.n)
        kind, allowed = kinds[0], steps
        has_moved = best.verdict.site.defined and norm((best.row.x - task.start) / size) > 1e-9
        if k == 0 and has_moved and not best.verdict.status:  # time and a fresh scaling may be all it lacks
            origin, kind, allowed = best.row.x, best.kind, _LONG
        elif k == 2:  # the start may be far too large
            origin = moved_inside(model, task.start, abs(scatter) * np.minimum(size, 1.0) - task.start)
        else:
            origin = moved_inside(model, task.start, 0.3 * 2.0**k * size * scatter)
        if (start := usable_start(model, model.settled(origin))) is not None:
            yield _Plan(f"restart {k + 1}", kind, start, None, allowed)


def _shaken(task: Task[Constants], plan: _Plan, ending: _Ending) -> _Plan | None:
    """A singular point may come of a symmetry alone, as when the points of a packing coincide."""
    if ending.verdict.status != "degenerate":
        return None
    model, x = task.model, ending.row.x
    size = np.maximum(abs(x), abs(task.start))
    size[size < 1e-6] = 1.0
    start = usable_start(model, model.settled(moved_inside(model, x, 0.05 * size * scattered(0, model.n))))
    return None if start is None else _Plan("second look", plan.kind, start, None, plan.steps)


def _is_plain_fit(model: Model) -> bool:
    small = model.n <= 500 and model.n * model.layout.residual_count <= _LARGEST_FIT
    return model.has_residuals and model.m == 0 and small


def _best(endings: list[_Ending]) -> _Ending:
    """Solutions come first, then other feasible points, then proven conflicts, then the rest."""

    def rank(ending: _Ending) -> tuple[int, float]:
        verdict, site = ending.verdict, ending.verdict.site
        if not verdict.feasible:
            return (2 if verdict.status else 3, site.violation) if site.defined else (4, 0.0)
        return (1, site.f) if verdict.status is None else (0, site.f + 10 * _borrowed(verdict))

    return endings[0] if len(endings) == 1 else min(endings, key=rank)


def _borrowed(verdict: Verdict) -> float:
    """At a singular point a tiny violation buys a visibly lower objective, which is no merit."""
    multipliers = verdict.multipliers
    return 0.0 if multipliers is None else float(abs(multipliers) @ np.maximum(-verdict.site.slack, 0.0))


def _is_enough(model: Model, best: Verdict, attempts: int) -> bool:
    """A doubtful answer gets further opinions: a singular point, a conflict, or a fit that lost a parameter."""
    if best.status == "optimal":
        return best.strict or not model.has_residuals or model.is_large or attempts >= 3
    if best.status == "infeasible":
        return model.has_linear_rows  # then a local conflict is a global one
    if best.status != "degenerate":
        return False
    is_accurate = _borrowed(best) <= 1e-6 * max(1.0, abs(best.site.f))
    return model.is_large or attempts >= (2 if is_accurate else 3)


def _attempt(task: Task[Constants], plan: _Plan) -> Generator[Iterate, None, _Ending]:
    """One kind of iteration, resumed from each better point that the check finds beside a saddle."""
    model, run, start, multipliers = task.model, _iteration(plan.kind), plan.start, plan.multipliers
    endings: list[_Ending] = []
    for escapes in range(_MOST_ESCAPES, -1, -1):
        end = yield from run(task, start, multipliers, Budget(plan.name, plan.steps))
        verdict = task.judge(end.x, end.multipliers)
        endings.insert(0, _Ending(end, verdict, plan.kind))  # the latest first, as it wins a tie
        unfinished = plan.kind == "interior" or not verdict.status
        if (
            escapes
            and verdict.way_on is not None
            and (way_on := usable_start(model, verdict.way_on)) is not None
        ):
            yield end
            start, multipliers = (
                way_on,
                None if verdict.multipliers is None else verdict.multipliers[: model.m],
            )
        elif run is not sqp and unfinished and verdict.site.defined and not model.is_large:
            # SQP finishes on the exact active set, with exact curvature.
            run, start, multipliers = sqp, end.x, end.multipliers if verdict.feasible else None
        else:
            break
    return endings[0] if verdict.status else _best(endings)


def _iteration(kind: str) -> Callable[[Task[Any], Vector, Vector | None, Budget], Attempt]:
    if kind == "interior":
        from nlpsolve.methods.auto.interior.loop import interior  # imports SciPy

        return interior
    if kind == "fit":
        from nlpsolve.methods.auto.marquardt import marquardt

        return marquardt
    return sqp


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
