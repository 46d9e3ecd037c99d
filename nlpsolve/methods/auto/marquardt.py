"""The first attempt on a fit with no constraints but bounds: Levenberg-Marquardt with a trust region.

After Moré (1978), "The Levenberg-Marquardt algorithm: implementation and theory". It works on the
Jacobian's singular values and never forms J'J, so the answer is as accurate as the data allow.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.methods.auto.attempt import Attempt, Budget
from nlpsolve.methods.auto.sizes import typical_sizes
from nlpsolve.methods.auto.sqp.loop import sqp
from nlpsolve.methods.protocol import Iterate, Task
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Mask, Matrix, Vector
from nlpsolve.numerics.small_arrays import norm

_SLOW_STEPS = 8  # full Gauss-Newton steps that gain little; then the residuals' curvature matters


@dataclass(frozen=True, slots=True)
class _Linearised:
    """|r + J d| in the free variables, by the singular value decomposition of J in typical steps."""

    projected: Vector  # r along the left singular vectors
    singular: Vector
    directions: Matrix  # columns, in the user's units

    def step(self, radius: float) -> tuple[Vector, float, Vector]:
        """The step, no longer than about the radius; its length; and the damped squares of the singular values."""
        pull, damping = self.singular * self.projected, 0.0
        for _ in range(30):  # Newton's method on 1/length, which rises to the root
            stiffness = self.singular**2 + damping
            coordinates = pull / stiffness
            length = math.sqrt(coordinates @ coordinates)
            if not length > 1.05 * radius:
                break
            damping += (length / radius - 1) * length**2 / float(coordinates @ (coordinates / stiffness))
        return -self.directions @ coordinates, length, stiffness


def marquardt(task: Task[Any], start: Vector, _multipliers: Vector | None, budget: Budget) -> Attempt:
    model, x = task.model, start
    r, J = model.residuals(x), model.residual_jacobian(x)
    none = np.zeros(0)
    sizes = typical_sizes(model, x, none, r @ J, J[:0], J.T @ J, growth=3.0)
    radius, last_length, slow = 1.0, math.inf, 0
    while True:
        g, f = r @ J, float(r @ r) / 2
        free = ~(((x == model.lower) & (g > 0)) | ((x == model.upper) & (g < 0)))
        row = Iterate(x, f, 0.0, float(norm(g * free)), none, own=budget.label)
        # No step counts as typical that changes the model by more than the model's own size.
        extent = np.linalg.norm(r) + np.linalg.norm(abs(J) @ abs(x))
        sizes = np.maximum(abs(x), np.fmin(sizes, extent / np.linalg.norm(J, axis=0)))
        found = _search(model, x, r, J, _linearise(model, x, r, J, sizes, free), radius, last_length)
        if found is None or budget.is_spent(f, 0.0):
            return row
        x, r, J, length, is_full, radius = found
        yield row
        slow = slow + 1 if is_full and length > 0.5 * last_length and r @ r > 1.98 * f else 0
        last_length = length if is_full else math.inf
        if slow >= _SLOW_STEPS:
            return (yield from sqp(task, x, None, budget))


def _linearise(model: Model, x: Vector, r: Vector, J: Matrix, sizes: Vector, free: Mask) -> _Linearised:
    """A variable at a bound that the Gauss-Newton step would cross is held there too."""
    triangle: Any = np.linalg.qr(np.column_stack([J * sizes, r]), mode="r")
    while True:
        left, singular, right = np.linalg.svd(triangle[:, :-1] * free, full_matrices=False)
        kept = singular > max(1e-15 * singular[0], 1e-150)
        found = _Linearised((triangle[:, -1] @ left)[kept], singular[kept], (right[kept] * sizes * free).T)
        d = found.step(1.0)[0]
        blocked = free & (((x == model.lower) & (d < 0)) | ((x == model.upper) & (d > 0)))
        if not blocked.any():
            return found
        free = free & ~blocked


def _search(
    model: Model, x: Vector, r: Vector, J: Matrix, linearised: _Linearised, radius: float, last_length: float
) -> tuple[Vector, Vector, Matrix, float, bool, float] | None:
    """Shrink the radius until a step is accepted. None once the steps are lost in rounding."""
    squares = float(r @ r)
    noise = 2e-15 * float(abs(r) @ (abs(r) + abs(J) @ abs(x)))
    while radius > 1e-15:
        d, length, stiffness = linearised.step(radius)
        is_full = length < 0.999 * radius
        trial = model.within_bounds(x + d)
        change = J @ (trial - x)
        predicted = -float(change @ (2 * r + change))
        if is_full and (length < 1e-15 or (abs(predicted) <= noise and length > 0.9 * last_length)):
            return None
        new_r = model.residuals(trial)
        gain = squares - float(new_r @ new_r)
        for _ in range(2 if predicted > 100 * noise else 0):
            if gain > 0.75 * predicted:
                break
            # Bend the step along the valley, by the residuals' departure from their linearisation.
            bend = -((new_r - r - J @ (trial - x)) @ J @ linearised.directions) / stiffness
            if not math.sqrt(bend @ bend) <= length / 2:
                break
            bent = model.within_bounds(x + d + linearised.directions @ bend)
            bent_r = model.residuals(bent)
            if not bent_r @ bent_r < new_r @ new_r:
                break
            trial, new_r, gain = bent, bent_r, squares - float(bent_r @ bent_r)
        # Where rounding hides the gain, full steps that keep shrinking are trusted.
        ratio = (
            1.0
            if is_full and abs(predicted) <= noise and gain >= -100 * noise
            else gain / predicted
            if predicted > 0
            else 0.0
        )
        if ratio > 1e-4 and np.isfinite((new_J := model.residual_jacobian(trial)).sum()):
            radius = max(radius, 2 * length) if ratio > 0.75 else radius if ratio > 0.25 else length / 2
            return trial, new_r, new_J, length, is_full, radius
        if not abs(predicted) > noise:
            return None
        radius = min(radius, length) / 4
    return None
