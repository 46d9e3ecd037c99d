"""CC's Algorithms 2 and 3, which are MB's loops of Sections 3.7 and 3.1."""

from collections.abc import Generator
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.linalg import norm

from nlpsolve.methods.exact_penalty.face import Face, Penalty
from nlpsolve.methods.exact_penalty.hessians import Hessian
from nlpsolve.methods.exact_penalty.steps import Step, dropping_step, horizontal_step, newton_step
from nlpsolve.methods.exact_penalty.tolerances import Tolerances
from nlpsolve.methods.protocol import Iterate, Steps, Task
from nlpsolve.methods.standard_form import Point, StandardForm
from nlpsolve.numerics.arrays import Vector

COLUMNS = {"step": "step", "mu": "μ", "epsilon": "ε", "active": "active"}
_MOST_IDLE_STEPS = 3

Ending: TypeAlias = Literal["minimum", "lingering", "runaway", "stuck"]


@dataclass(frozen=True, slots=True)
class Rules:
    hessian: Hessian
    mu: float
    mu_divisor: float
    epsilon: float
    tau: float  # CC's Lambda
    delta: float  # MB's beta


def solve_by_penalty(task: Task[Any], rules: Rules) -> Steps:
    """CC's Algorithm 3: minimise psi for smaller and smaller mu, until the minimum is feasible."""
    form = StandardForm(task.model)
    point = start = form.differentiate(form.values(task.start))
    psi, accuracy, retried = Penalty(form, rules.mu), task.tol, False
    while True:
        ending, face = yield from _minimize(psi, point, start, rules, accuracy)
        yield (row := _row(face, converged=ending != "runaway"))
        # To be resumed means that the check has found neither a solution nor a conflict.
        point = (
            start
            if ending == "runaway"
            else _off_saddle(form, face.point, task.judge(row.x, row.multipliers).better_point)
        )
        if face.violated.any() or ending == "runaway" or (ending == "stuck" and face.is_saturated):
            if psi.mu * max(1.0, float(norm(point.g))) < 1e-14:
                return "no feasible minimum was found, however small mu became; try another start, or -m auto"
            psi = Penalty(form, psi.mu / rules.mu_divisor)
            point = min(point, start, key=psi)  # departure: a large mu may have led far astray
        elif point is face.point:
            if accuracy < 1e-16 or (ending == "stuck" and retried):
                return "no step lowers the penalty function; try --hessian exact, better units, or -m auto"
            accuracy, retried = accuracy / 100, retried or ending == "stuck"
        if point is not face.point or ending == "stuck":
            rules.hessian.forget()


def _minimize(
    psi: Penalty, point: Point, start: Point, rules: Rules, accuracy: float
) -> Generator[Iterate, None, tuple[Ending, Face]]:
    """CC's Algorithm 2: minimise psi for one mu."""
    tolerances = Tolerances(rules.epsilon, rules.tau, len(point.c))
    watch = _Watch(start, psi.violation(point.c))
    while True:
        face = tolerances.face_at(psi, point)
        # An infeasible minimum is only a stage on the way, and is found roughly until mu is small.
        rough = 0.01 * min(psi.mu, 1.0) ** 0.5 * face.violated.any()
        # Departure: tested before every step, as at a solution the Newton step that MB wait for fails.
        if face.is_minimum(max(accuracy, rough)):
            return "minimum", face
        if ending := watch.finds_mu_too_large(face):
            return ending, face

        if face.stationarity > tolerances.tau:
            step = horizontal_step(face, rules.hessian.at(face))
        elif not face.has_multipliers_in_range(max(accuracy, face.stationarity)):
            step = dropping_step(face, rules.hessian.at(face))
        else:
            step = newton_step(face, rules.hessian.at(face, final=True), rules.delta)

        if step and watch.sees_progress(face, step):
            yield _row(face, step)
            tolerances.adapt_to(step)
            point = step.point
        elif not tolerances.release_loosest(face):
            return "stuck", face


class _Watch:
    """Follows the minimisation for one mu, and tells when it leads nowhere."""

    def __init__(self, start: Point, violation: float) -> None:
        self._start, self._violation, self._passes = start, violation, count(1)
        self._idle, self._stationarity = 0, np.inf

    def finds_mu_too_large(self, face: Face) -> Ending | None:
        """The two checks of CC Section 3.3."""
        start, point, psi = self._start, face.point, face.psi
        violation, infeasible = psi.violation(point.c), face.violated.any()
        if point.f < start.f and violation > 100 * max(1.0, psi.violation(start.c)):  # (ii)
            return "runaway"
        if infeasible and point.f < -1e6 * (1 + abs(start.f) + norm(start.g)):  # a pole past a constraint
            return "runaway"
        if next(self._passes) % (10 + len(point.x)) == 0:  # (i)
            earlier, self._violation = self._violation, violation
            if infeasible and violation > 0.9 * earlier:
                return "lingering"
        return None

    def sees_progress(self, face: Face, step: Step) -> bool:
        """Near a solution rounding hides the decrease of psi, and only the projected gradient shows it."""
        lower = face.psi(step.point) < face.value - face.rounding
        if lower or face.stationarity < 0.9 * self._stationarity:
            self._idle, self._stationarity = 0, face.stationarity
        else:
            self._idle += 1
        return self._idle <= _MOST_IDLE_STEPS


def _off_saddle(form: StandardForm, point: Point, better_point: Vector | None) -> Point:
    """Departure: the papers stop at any stationary point. The check may have seen a better one nearby."""
    if better_point is None:
        return point
    beyond = form.differentiate(form.values(better_point))
    return beyond if beyond.defined and beyond.differentiable else point


def _row(face: Face, step: Step | None = None, converged: bool = False) -> Iterate:
    psi, point = face.psi, face.point
    own = (step.kind if step else None, psi.mu, face.epsilon, int(face.active.sum()))
    return Iterate(
        point.x, point.f, psi.violation(point.c),
        kkt=float(np.hypot(norm(face.projected), norm(face.unbalanced))) / psi.mu,
        multipliers=psi.form.model_multipliers(face.weights / psi.mu),
        t=step.t if step else None, own=dict(zip(COLUMNS, own)), converged=converged,
    )  # fmt: skip
