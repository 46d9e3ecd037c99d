"""One run of one kind of iteration. It may work on a simpler model; the table and the check see the whole one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

from numpy.linalg import LinAlgError

from nlpsolve.check.judge import Judge, Verdict
from nlpsolve.methods.auto.attempt import Attempt, Budget
from nlpsolve.methods.auto.choice import LONGEST_WINDOW, window
from nlpsolve.methods.auto.record import Kind, Plan
from nlpsolve.methods.auto.sqp.loop import sqp
from nlpsolve.methods.protocol import Iterate, Task
from nlpsolve.model.substitution import SubstitutedModel
from nlpsolve.numerics.arrays import Vector

Iteration: TypeAlias = Callable[[Task[Any], Vector, Vector | None, Budget], Attempt]


def run(task: Task[Any], plan: Plan) -> Attempt:
    steps = LONGEST_WINDOW if plan.is_patient else window(task.model, plan.kind)
    budget = Budget(plan.name, steps, to_beat=plan.to_beat)
    try:
        return (yield from (_substituted if plan.ignored is None else _relaxed)(task, plan, budget))
    except (ArithmeticError, LinAlgError):  # an overflow ends this run, and not those to come
        f, c = task.model.values(plan.start)
        return Iterate(plan.start, f, task.model.violation(plan.start, c), own=budget.label)


def _relaxed(task: Task[Any], plan: Plan, budget: Budget) -> Attempt:
    """Without the plan's ignored rows."""
    assert plan.ignored is not None
    whole = task.judge.model

    def in_full(row: Iterate) -> Iterate:
        return row._replace(violation=whole.violation(row.x, whole.values(row.x)[1]))

    with task.model.without(plan.ignored):
        return (yield from _converted(_substituted(task, plan, budget), in_full))


def _substituted(task: Task[Any], plan: Plan, budget: Budget) -> Attempt:
    """With an objective that a row defines written in its place."""
    iteration = _iteration(plan.kind)
    if (model := SubstitutedModel.of(task.model, plan.start)) is None:
        return (yield from iteration(task, plan.start, plan.multipliers, budget))
    judge = _JudgeOfWhole(task.judge, model)

    def in_full(row: Iterate) -> Iterate:
        return row._replace(x=judge.whole_point(row.x), multipliers=model.whole_multipliers(row.multipliers))

    start, multipliers = model.reduced(plan.start, plan.multipliers)
    steps = iteration(replace(task, model=model, judge=judge), start, multipliers, budget)
    try:
        return (yield from _converted(steps, in_full))
    finally:
        task.model.f_evals += model.f_evals
        task.model.g_evals += model.g_evals
        task.model.h_evals += model.h_evals


class _JudgeOfWhole(Judge):
    """It takes the points of a substituted model."""

    def __init__(self, judge: Judge, model: SubstitutedModel) -> None:
        self.__dict__ = judge.__dict__.copy()
        self._whole, self._substituted = judge, model
        self._latest: tuple[Vector, Vector] | None = None

    def __call__(self, x: Vector, multipliers: Vector | None = None) -> Verdict:
        return self._whole(self.whole_point(x), self._substituted.whole_multipliers(multipliers))

    def whole_point(self, x: Vector) -> Vector:
        """The same array again for the same x, so that its verdict is remembered."""
        if self._latest is None or self._latest[0] is not x:
            self._latest = x, self._substituted.whole_point(x)
        return self._latest[1]


def _converted(steps: Attempt, convert: Callable[[Iterate], Iterate]) -> Attempt:
    try:
        while True:
            yield convert(next(steps))
    except StopIteration as stop:
        return convert(stop.value)


def _iteration(kind: Kind) -> Iteration:
    """Most solves need one kind only, and so import no other."""
    if kind == "interior":
        from nlpsolve.methods.auto.interior.loop import interior  # noqa: PLC0415

        return interior
    if kind == "fit":
        from nlpsolve.methods.auto.marquardt import marquardt  # noqa: PLC0415

        return marquardt
    return sqp
