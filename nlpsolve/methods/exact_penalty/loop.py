"""CC's Algorithms 2 and 3, which are MB's loops of Sections 3.7 and 3.1."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import norm

from nlpsolve.methods.exact_penalty.face import Face, Penalty
from nlpsolve.methods.exact_penalty.hessians import Hessian
from nlpsolve.methods.exact_penalty.steps import Step, dropping_step, horizontal_step, newton_step
from nlpsolve.methods.exact_penalty.stopping import Accuracy, Ending, Watch
from nlpsolve.methods.exact_penalty.tolerances import Tolerances
from nlpsolve.methods.protocol import Iterate, Steps, Task
from nlpsolve.methods.standard_form import Point, StandardForm
from nlpsolve.numerics.arrays import Vector

COLUMNS = {"step": "step", "mu": "μ", "epsilon": "ε", "active": "active"}
_LEAST_PULL = 1e-14  # of mu times the objective's gradient, below which mu counts as zero
_SAME_VIOLATION = 1e-6  # the relative change within which a smaller mu has made no difference
_TIGHTENING, _FINEST_THETA = 100, 1e-16


@dataclass(frozen=True, slots=True)
class Rules:
    hessian: Hessian
    mu: float
    mu_divisor: float
    epsilon: float
    tau: float  # CC's Lambda
    delta: float  # MB's beta
    accuracy: Accuracy
    change_tests: bool = False
    feasible_start: bool = False


def solve_by_penalty(task: Task[Any], rules: Rules) -> Steps:
    """CC's Algorithm 3: minimise psi for smaller and smaller mu, until the minimum is feasible."""
    form = StandardForm(task.model)
    point = start = form.differentiate(form.values(task.start))
    psi, accuracy, retried = Penalty(form, rules.mu), rules.accuracy, False
    seeks_start, earlier_violation = rules.feasible_start, np.inf
    while True:
        ending, face = yield from _minimize(psi, point, start, rules, accuracy)
        row = _row(face)
        if ending == "runaway":
            yield row
            if seeks_start:
                start, seeks_start = (yield from _feasible_start(form, start, rules)), False
            point = start
        else:
            # An infeasible minimum of psi says nothing of the constraints while mu still moves it.
            verdict = task.judge(row.x, row.multipliers)
            persists = abs(row.violation - earlier_violation) <= _SAME_VIOLATION * row.violation
            yield row._replace(converged=verdict.feasible or persists)
            point = _off_saddle(form, face.point, verdict.better_point)
        if face.violated.any() or ending == "runaway" or (ending == "stuck" and face.is_saturated):
            if psi.mu * max(1.0, float(norm(point.g))) < _LEAST_PULL:
                return "no feasible minimum was found, however small mu became; try another start, or -m auto"
            psi, earlier_violation = Penalty(form, psi.mu / rules.mu_divisor), row.violation
            point = min(point, start, key=psi)  # departure: a large mu may have led far astray
        elif point is face.point:  # departure: the check has refused the stop, so go on to a finer one
            if accuracy.theta < _FINEST_THETA or (ending == "stuck" and retried):
                return "no step lowers the penalty function; try --hessian exact, better units, or -m auto"
            accuracy, retried = accuracy.tightened(_TIGHTENING), retried or ending == "stuck"
        if point is not face.point or ending == "stuck":
            rules.hessian.forget()


def _feasible_start(form: StandardForm, start: Point, rules: Rules) -> Generator[Iterate, None, Point]:
    """CC Section 3.3: Algorithm 2 with a constant objective. If it finds no feasible point, the start stays."""
    psi = Penalty(form, 1.0, ignores_objective=True)
    if not psi(start):
        return start
    rules.hessian.forget()
    _, face = yield from _minimize(psi, start, start, rules, rules.accuracy)
    yield _row(face)
    return start if face.violated.any() else face.point


def _minimize(
    psi: Penalty, point: Point, start: Point, rules: Rules, accuracy: Accuracy
) -> Generator[Iterate, None, tuple[Ending, Face]]:
    """CC's Algorithm 2: minimise psi for one mu."""
    tolerances = Tolerances(rules.epsilon, rules.tau, len(point.c))
    watch, before = Watch(start, psi.violation(point.c)), None
    while True:
        face = tolerances.face_at(psi, point)
        wanted = accuracy.at(face)
        # Departure: tested before every step, as at a solution the Newton step that MB wait for fails.
        if face.is_minimum(*wanted) and (not rules.change_tests or wanted.sees_no_change(before, face)):
            return "minimum", face
        if ending := watch.finds_mu_too_large(face):
            return ending, face

        if face.stationarity > tolerances.tau:
            step = horizontal_step(face, rules.hessian.at(face))
        elif not face.has_multipliers_in_range(max(accuracy.theta, face.stationarity)):
            step = dropping_step(face, rules.hessian.at(face))
        else:
            step = newton_step(face, rules.hessian.at(face, final=True), rules.delta)

        if step and watch.sees_progress(face, step):
            yield _row(face, step)
            tolerances.adapt_to(step)
            point, before = step.point, face
        elif face.is_minimum(*wanted):  # only the tests on change were wanting, and now nothing changes
            return "minimum", face
        elif not tolerances.release_loosest(face):
            return "stuck", face


def _off_saddle(form: StandardForm, point: Point, better_point: Vector | None) -> Point:
    """Departure: the papers stop at any stationary point. The check may have seen a better one nearby."""
    if better_point is None:
        return point
    beyond = form.differentiate(form.values(better_point))
    return beyond if beyond.defined and beyond.differentiable else point


def _row(face: Face, step: Step | None = None) -> Iterate:
    psi, point = face.psi, face.point
    own = dict(zip(COLUMNS, (step.kind if step else None, psi.weight, face.epsilon, int(face.active.sum()))))
    row = Iterate(point.x, point.f, psi.violation(point.c), t=step.t if step else None, own=own)
    if psi.ignores_objective:
        return row
    return row._replace(
        kkt=float(np.hypot(norm(face.projected), norm(face.unbalanced))) / psi.mu,
        multipliers=psi.form.model_multipliers(face.weights / psi.mu),
    )
