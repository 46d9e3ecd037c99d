"""A solved fit's statistics and predictions, with the further fits that profile intervals take.

A profile holds one variable at v and fits the others again. The interval ends where the signed root
sqrt(2 (f(v) - f*))/s reaches the critical value (Bates and Watts, 1988, section 6.1).
"""

import math
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from nlpsolve import methods
from nlpsolve.check.judge import Judge
from nlpsolve.check.verdict import Solved, Verdict
from nlpsolve.errors import ProblemError
from nlpsolve.insight.fit_statistics import DEFAULT_CONFIDENCE, critical_value, estimate, fit_statistics
from nlpsolve.methods.protocol import Task
from nlpsolve.model.binding import bind
from nlpsolve.model.model import Model
from nlpsolve.model.usable_starts import usable_start
from nlpsolve.numerics.arrays import Vector
from nlpsolve.options import Options
from nlpsolve.problem.source import DataFile
from nlpsolve.result import SOLVED, Fit
from nlpsolve.solving.loading import Instance
from nlpsolve.solving.method_run import Limits, Outcome, run_method

if TYPE_CHECKING:
    from nlpsolve.insight.predictions import Predictor

_MOST_FITS = 60  # for one end
_ACCURACY = 1e-6  # of the root, relative to the critical value
_MOST_GROWTH, _FARTHEST = 4.0, 1e6  # of the distance from the solution: in one step, and in all
_FIRST_STEP = 1e-3  # of a variable's size, where it has no standard error to go by
_BETTER = 1e-3  # a fall of 2 f/s**2 that is more than inaccuracy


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
        fit = _with_profile_intervals(fit, verdict, found.cost_scale, task)
    return {"fit": fit, "predictions": predictions}


def _refit(first: Task[Any], model: Model, guess: Vector) -> Outcome | None:
    """By `auto`, whichever method found the fit. None if the functions are undefined near the guess."""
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


class _Unknown(Exception):
    """An end of an interval that could not be found."""


class _NotTheBest(Exception):
    pass


def _with_profile_intervals(fit: Fit, verdict: Verdict, scale: float, task: Task[Any]) -> Fit:
    intervals: dict[str, tuple[float | None, float | None]] = {}
    unfound = []
    for at, name in enumerate(fit.standard_errors):
        ends: list[float | None] = []
        for direction in (-1, 1):
            profile = _Profile(verdict, at, direction, scale, task)
            try:
                ends.append(profile.end(critical_value(fit), fit.standard_errors[name]))
            except _Unknown:
                ends.append(None)
                unfound.append(name)
            except _NotTheBest as fault:
                return _noted(fit, f"the intervals are linear, as a better fit exists with {name} = {fault}")
        intervals[name] = (ends[0], ends[1])
    fit = replace(fit, intervals="profile", confidence_intervals=intervals)
    cause = "in the time allowed" if time.perf_counter() > task.deadline else "as a fit on the way failed"
    names = ", ".join(dict.fromkeys(unfound))
    return (
        _noted(fit, f"the profile of {names} could not be followed to its end, {cause}") if unfound else fit
    )


def _noted(fit: Fit, note: str) -> Fit:
    return replace(fit, note=f"{fit.note}; {note}" if fit.note else note)


class _Profile:
    """One variable's, on one side of the solution."""

    def __init__(self, verdict: Verdict, at: int, direction: int, scale: float, task: Task[Any]) -> None:
        self.model, self.least = verdict.point.model, verdict.point.f
        self.at, self.direction, self.scale, self.task = at, direction, scale, task
        self.centre = self.model.to_user(verdict.point.x)
        self.fitted = {0.0: self.centre}  # by distance from the solution
        self.is_blocked = False  # by the constraints, at the last distance that could not be fitted

    def end(self, critical: float, error: float | None) -> float | None:
        """None if the profile never rises that far. The secant method, kept within a bracket."""
        value = float(self.centre[self.at])
        bound = float((self.model.user_upper if self.direction > 0 else self.model.user_lower)[self.at])
        room = abs(bound - value)
        first = critical * error if error else _FIRST_STEP * (abs(value) or 1.0)
        inside, outside, distance, last = 0.0, math.inf, min(first, room), (0.0, 0.0)
        for _ in range(_MOST_FITS):
            root = self.root(distance) if distance else 0.0
            if abs(root - critical) <= _ACCURACY * critical:
                return value + self.direction * distance
            inside, outside = (distance, outside) if root < critical else (inside, distance)
            if inside == room or (outside == room < math.inf and room - inside <= _ACCURACY * room):
                return bound
            if outside - inside <= _ACCURACY * inside + _ACCURACY**2 * first:
                if root == math.inf and not self.is_blocked:
                    break
                return value + self.direction * inside
            if inside > _FARTHEST * max(first, abs(value)):
                return None
            slope = (root - last[1]) / (distance - last[0])
            guess = distance + (critical - root) / slope if 0 < slope < math.inf else math.inf
            last = (distance, root) if root < math.inf else last
            if outside == math.inf:
                distance = min(guess, _MOST_GROWTH * distance, room)
            else:
                distance = guess if inside < guess < outside else (inside + outside) / 2
        raise _Unknown

    def root(self, distance: float) -> float:
        """Infinite where there is no fit."""
        if time.perf_counter() > self.task.deadline:
            raise _Unknown
        layout, value = self.model.layout, float(self.centre[self.at]) + self.direction * distance
        try:
            held = bind(layout.program, layout.constants.overrides, held={self.at: value})
        except ProblemError:
            raise _Unknown from None
        nearest = min(self.fitted, key=lambda known: abs(known - distance))
        outcome = _refit(self.task, held, held.from_user(self.fitted[nearest]))
        if outcome is None or outcome.status not in SOLVED:
            self.is_blocked = outcome is None or outcome.status == "infeasible"
            return math.inf
        self.fitted[distance] = held.to_user(outcome.verdict.point.x)
        rise = 2 * (outcome.verdict.point.f - self.least) / self.scale**2
        if rise < -_BETTER:
            raise _NotTheBest(f"{value:.6g}")
        return math.sqrt(max(rise, 0.0))
