"""The first attempt on a fit with no constraints but bounds: Levenberg-Marquardt with a trust region.

After Moré (1978), "The Levenberg-Marquardt algorithm: implementation and theory". It works on the
Jacobian's singular values and never forms J'J, so the answer is as accurate as the data allow.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, ROUNDING, TINY
from nlpsolve.methods.auto.attempt import (
    ARMIJO,
    AT_THE_EDGE,
    FALLEN,
    PROGRESS,
    Attempt,
    Run,
    has_converged,
    has_run_off,
)
from nlpsolve.methods.auto.sizes import typical_sizes
from nlpsolve.methods.auto.sqp.loop import sqp
from nlpsolve.methods.protocol import Iterate
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Mask, Matrix, Vector, any_true, norm

# Ratios of the actual to the predicted decrease.
POOR, GOOD = 0.25, 0.75
_REJECTION_SHRINKAGE = 0.25
_PAST_THE_EDGE = 1.05  # of the radius
_DAMPING_STEPS, _BENDS = 30, 2


# After this many Gauss-Newton steps in a row that converge slowly and gain little, SQP adds the missing curvature.
_SLOW_STEPS, _SLOW_GAIN = 8, 0.99


class _Point(NamedTuple):
    x: Vector
    r: Vector
    J: Matrix


class _Step(NamedTuple):
    d: Vector  # in the user's units
    length: float  # in the variables' sizes
    damped_squares: Vector  # of the singular values


class _Accepted(NamedTuple):
    point: _Point
    gauss_newton_length: float  # infinite if the trust region shortened the step
    radius: float


class _Linearised(NamedTuple):
    """|r + J d| in the free variables, by the singular value decomposition of J in the variables' sizes."""

    projected: Vector  # r along the left singular vectors
    singular: Vector
    directions: Matrix  # columns, in the user's units

    @property
    def promise(self) -> float:
        """What the whole Gauss-Newton step would gain."""
        return float(self.projected @ self.projected) / 2

    def step(self, radius: float) -> _Step:
        """The damping comes from Newton's method on 1/length: Nocedal and Wright, Algorithm 4.3."""
        gradient, damping = self.singular * self.projected, 0.0
        for _ in range(_DAMPING_STEPS):
            squares = self.singular**2 + damping
            coordinates = gradient / squares
            length = math.sqrt(coordinates @ coordinates)
            if not length > _PAST_THE_EDGE * radius:
                break
            damping += (length / radius - 1) * length**2 / float(coordinates @ (coordinates / squares))
        return _Step(-self.directions @ coordinates, length, squares)


def marquardt(run: Run) -> Attempt:
    model, start, budget, none = run.model, run.start, run.budget, np.zeros(0)
    x, r, J = point = _Point(start, model.residuals(start), model.residual_jacobian(start))
    sizes = typical_sizes(model, x, none, r @ J, J[:0], J.T @ J)
    # Squares under `minimize` may have a constant beside them.
    constant = 0.0 if model.states_residuals else model.values(x)[0] - float(r @ r) / 2
    constant *= abs(constant) > ROUNDING * float(r @ r)  # or else a sum of squares would end below 0
    radius, last_length, slow_steps, first = 1.0, math.inf, 0, float(r @ r)
    may_hand_over = True
    while slow_steps < _SLOW_STEPS:
        x, r, J = point
        g, f = r @ J, float(r @ r) / 2
        free = ~_is_blocked(model, x, -g)
        row = Iterate(x, f + constant, 0.0, float(norm(g * free)), none, own=budget.label)
        # The check takes a step of Newton's itself, which adds the digits that are missing.
        if may_hand_over and last_length <= run.tolerances.distance:
            if has_converged(run.check(x, none)):
                return row
            may_hand_over = False
        elif budget.has_levelled and has_run_off(run.check(x, none)):
            return row
        # No step counts as typical that changes the model by more than the model's own size.
        terms = abs(J) @ abs(x)
        extent = math.sqrt(r @ r) + math.sqrt(terms @ terms)
        sizes = np.maximum(abs(x), np.fmin(sizes, extent / np.linalg.norm(J, axis=0)))
        linearised = _linearise(model, point, sizes, free)
        accepted = _search(model, point, linearised, radius, last_length)
        if accepted is None or f <= ROUNDING**4 * min(first, 1.0) or budget.is_spent(f, 0.0):
            return row
        yield row
        point, length, radius = accepted
        # A shortened step is slow only where most of the residual would outlast the whole one.
        is_long = length > FALLEN * last_length if length < math.inf else linearised.promise < f / 2
        is_slow = is_long and point.r @ point.r / 2 > _SLOW_GAIN * f
        slow_steps, last_length = slow_steps + 1 if is_slow else 0, length
    return (yield from sqp(replace(run, start=point.x, multipliers=None)))


def _is_blocked(model: Model, x: Vector, direction: Vector) -> Mask:
    return ((x == model.lower) & (direction < 0)) | ((x == model.upper) & (direction > 0))


def _linearise(model: Model, point: _Point, sizes: Vector, free: Mask) -> _Linearised:
    """A variable at a bound that the Gauss-Newton step would cross is held there too."""
    triangle: Any = np.linalg.qr(np.column_stack([point.J * sizes, point.r]), mode="r")
    while True:
        left, singular, right = np.linalg.svd(triangle[:, :-1] * free, full_matrices=False)
        kept = singular > max(ROUNDING * singular[0], math.sqrt(TINY))
        found = _Linearised((triangle[:, -1] @ left)[kept], singular[kept], (right[kept] * sizes * free).T)
        blocked = free & _is_blocked(model, point.x, found.step(1.0).d)
        if not any_true(blocked):
            return found
        free = free & ~blocked


def _search(
    model: Model, point: _Point, linearised: _Linearised, radius: float, last_length: float
) -> _Accepted | None:
    """Shrink the radius until a step is accepted. None once the steps are lost in rounding."""
    x, r, J = point
    squares, noise = float(r @ r), 2 * ROUNDING * float(abs(r) @ (abs(r) + abs(J) @ abs(x)))
    while radius > ROUNDING:
        step = linearised.step(radius)
        length, trial = step.length, model.within_bounds(x + step.d)
        change = J @ (trial - x)
        predicted, is_undamped = -float(change @ (2 * r + change)), length < AT_THE_EDGE * radius
        is_hidden = is_undamped and abs(predicted) <= noise
        if (is_undamped and length < ROUNDING) or (is_hidden and length > PROGRESS * last_length):
            return None
        new_r = model.residuals(trial)
        if predicted > CLEARLY * noise:
            trial, new_r = _bent(model, point, linearised, step, (trial, new_r), squares - GOOD * predicted)
        gain = squares - float(new_r @ new_r)
        ratio = gain / predicted if predicted > 0 else 0.0
        if is_hidden and gain >= -CLEARLY * noise:  # Gauss-Newton steps that keep shrinking are trusted
            ratio = 1.0
        if ratio > ARMIJO and np.isfinite((new_J := model.residual_jacobian(trial)).sum()):
            radius = max(radius, 2 * length) if ratio > GOOD else radius if ratio > POOR else length / 2
            return _Accepted(_Point(trial, new_r, new_J), length if is_undamped else math.inf, radius)
        if not abs(predicted) > noise:
            return None
        radius = _REJECTION_SHRINKAGE * min(radius, length)
    return None


def _bent(
    model: Model, point: _Point, linearised: _Linearised, step: _Step, end: tuple[Vector, Vector], aim: float
) -> tuple[Vector, Vector]:
    """The step's end and its residuals, after second-order corrections that follow a curved valley."""
    (x, r, J), (trial, new_r) = point, end
    for _ in range(_BENDS):
        if new_r @ new_r < aim:
            break
        bend = -((new_r - r - J @ (trial - x)) @ J @ linearised.directions) / step.damped_squares
        if not math.sqrt(bend @ bend) <= step.length / 2:
            break
        bent = model.within_bounds(x + step.d + linearised.directions @ bend)
        bent_r = model.residuals(bent)
        if not bent_r @ bent_r < new_r @ new_r:
            break
        trial, new_r = bent, bent_r
    return trial, new_r
