"""A solved fit's statistics and predictions, as they are asked for."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from nlpsolve import methods
from nlpsolve.check.judge import Judge
from nlpsolve.check.verdict import Solved
from nlpsolve.insight.fit_statistics import DEFAULT_CONFIDENCE, estimate, fit_statistics
from nlpsolve.methods.protocol import Task
from nlpsolve.model.model import Model
from nlpsolve.model.usable_starts import usable_start
from nlpsolve.numerics.arrays import Vector
from nlpsolve.options import Options
from nlpsolve.problem.source import DataFile
from nlpsolve.solving.loading import Instance
from nlpsolve.solving.method_run import Limits, Outcome, run_method
from nlpsolve.solving.profile_intervals import with_profile_intervals

if TYPE_CHECKING:
    from nlpsolve.insight.predictions import Predictor


def predictor_for(problem: Instance, rows: DataFile) -> "Predictor":
    from nlpsolve.insight.predictions import Predictor  # noqa: PLC0415 (these import the readers of tables)
    from nlpsolve.problem.tables.reading import read_plain_table  # noqa: PLC0415

    return Predictor(problem.model, read_plain_table(rows))


def fit_fields(
    outcome: Outcome,
    task: Task[Any],
    options: Options,
    definitions: dict[str, float],
    predictor: "Predictor | None",
) -> dict[str, Any]:
    """Of the Result. There are none unless the file states a fit, and it is solved."""
    verdict = outcome.verdict
    if not (verdict.point.model.is_fit and isinstance(verdict, Solved)):
        return {}
    found = estimate(verdict, bool(options.absolute_sigma))
    fit = fit_statistics(verdict, found, definitions, options.confidence or DEFAULT_CONFIDENCE)
    predictions = predictor.predictions(verdict.point.model, verdict.point.x, found, fit) if predictor else []
    if options.intervals == "profile" and found.cost_scale:
        fit = with_profile_intervals(fit, verdict, found.cost_scale, partial(_refit, task), task.deadline)
    return {"fit": fit, "predictions": predictions}


def _refit(first: Task[Any], model: Model, guess: Vector) -> Outcome | None:
    """By `auto`, whichever method found the fit."""
    method, start = methods.find("auto"), usable_start(model, model.within_bounds(guess))
    if start is None:
        return None
    task = replace(
        first, model=model, start=start, constants=method.constants(), hessian=method.hessians[0],
        judge=Judge(model, first.tol), start_multipliers=None,
    )  # fmt: skip
    outcome = run_method(method, task, Limits(method.max_iterations, first.deadline), None)
    if outcome.interrupted:
        raise KeyboardInterrupt
    return outcome
