"""Confidence intervals that follow the objective itself, where linear ones follow its curvature at the solution.

One variable is held at v and the others are fitted again. The interval ends where the signed root
sqrt(2 (f(v) - f*))/s reaches the critical value (Bates and Watts, 1988, section 6.1).
"""

import math
import time
from collections.abc import Callable
from dataclasses import replace

from nlpsolve.check.verdict import Verdict
from nlpsolve.errors import ProblemError
from nlpsolve.insight.fit_statistics import critical_value
from nlpsolve.model.binding import bind
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector
from nlpsolve.result import SOLVED, Fit
from nlpsolve.solving.method_run import Outcome

_MOST_FITS = 60  # for one end
_ACCURACY = 1e-6  # of the root, relative to the critical value
_MOST_GROWTH, _FARTHEST = 4.0, 1e6  # of the distance from the solution: in one step, and in all
_FIRST_STEP = 1e-3  # of a variable's size, where it has no standard error to go by
_BETTER = 1e-3  # a fall of 2 f/s**2 that is more than inaccuracy


class _Unknown(Exception):
    """An end of an interval that could not be found."""


class _NotTheBest(Exception):
    pass


def with_profile_intervals(
    fit: Fit,
    verdict: Verdict,
    scale: float,
    refit: Callable[[Model, Vector], Outcome | None],
    deadline: float,
) -> Fit:
    """`refit` solves a model from a start, unless the functions are undefined there."""
    intervals: dict[str, tuple[float | None, float | None]] = {}
    unfound = []
    for at, name in enumerate(fit.standard_errors):
        ends: list[float | None] = []
        for direction in (-1, 1):
            profile = _Profile(verdict, at, direction, scale, refit, deadline)
            try:
                ends.append(profile.end(critical_value(fit), fit.standard_errors[name]))
            except _Unknown:
                ends.append(None)
                unfound.append(name)
            except _NotTheBest as fault:
                return _noted(fit, f"the intervals are linear, as a better fit exists with {name} = {fault}")
        intervals[name] = (ends[0], ends[1])
    fit = replace(fit, intervals="profile", confidence_intervals=intervals)
    cause = "in the time allowed" if time.perf_counter() > deadline else "as a fit on the way failed"
    names = ", ".join(dict.fromkeys(unfound))
    return (
        _noted(fit, f"the profile of {names} could not be followed to its end, {cause}") if unfound else fit
    )


def _noted(fit: Fit, note: str) -> Fit:
    return replace(fit, note=f"{fit.note}; {note}" if fit.note else note)


class _Profile:
    """One variable's, on one side of the solution."""

    def __init__(
        self, verdict: Verdict, at: int, direction: int, scale: float,
        refit: Callable[[Model, Vector], Outcome | None], deadline: float,
    ) -> None:  # fmt: skip
        self.model, self.least = verdict.point.model, verdict.point.f
        self.at, self.direction, self.scale, self.refit, self.deadline = at, direction, scale, refit, deadline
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
        if time.perf_counter() > self.deadline:
            raise _Unknown
        layout, value = self.model.layout, float(self.centre[self.at]) + self.direction * distance
        try:
            held = bind(layout.program, layout.constants.overrides, held={self.at: value})
        except ProblemError:
            raise _Unknown from None
        nearest = min(self.fitted, key=lambda known: abs(known - distance))
        outcome = self.refit(held, held.from_user(self.fitted[nearest]))
        if outcome is None or outcome.status not in SOLVED:
            self.is_blocked = outcome is None or outcome.status == "infeasible"
            return math.inf
        self.fitted[distance] = held.to_user(outcome.verdict.point.x)
        rise = 2 * (outcome.verdict.point.f - self.least) / self.scale**2
        if rise < -_BETTER:
            raise _NotTheBest(f"{value:.6g}")
        return math.sqrt(max(rise, 0.0))
