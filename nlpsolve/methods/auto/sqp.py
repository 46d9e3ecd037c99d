"""The first attempt on small problems: SQP with exact Hessians, a trust region and an exact penalty."""

from collections import deque
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nlpsolve.arrays import Matrix, Vector
from nlpsolve.methods.auto.convexify import is_positive
from nlpsolve.methods.auto.line_search import Accepted, penalty_weights, search
from nlpsolve.methods.auto.point import Point, differentiate, evaluate, finite_hessian
from nlpsolve.methods.auto.restoration import restore
from nlpsolve.methods.auto.sizes import typical_sizes
from nlpsolve.methods.auto.subproblem import Step, Subproblem
from nlpsolve.methods.auto.tune import T
from nlpsolve.methods.protocol import Iterate, Task
from nlpsolve.model.model import Model

Attempt = Generator[Iterate, None, Iterate]  # yields the points that it steps from, and returns the last

_SMALLEST_RADIUS = 1e-14
_AIM = 1e-3  # the share of the tolerance at which to stop; near a solution it seldom costs a step


@dataclass(slots=True)
class _State:
    point: Point
    y: Vector
    z: Vector
    sides: Vector
    sizes: Vector
    radius: float
    ceiling: Vector  # on each constraint's violation; the penalty alone may have no floor
    recent: deque[Point] = field(default_factory=lambda: deque(maxlen=T.memory))
    restoring: Vector | None = None  # the rows' weights, which stay as they are while restoration lasts
    progress: float = 0.0  # the last step's new violation over its old, or in a fit the objective's


def sqp(task: Task[Any], start: Vector, multipliers: Vector | None, steps: int) -> Attempt:
    model = task.model
    point = differentiate(model, evaluate(model, start))
    if point is None:
        return Iterate(start, np.inf, np.inf)
    state = _begin(model, point, multipliers)
    aim, first_slope = _AIM * task.tol, float(abs(point.g * state.sizes).max())
    tiny_steps = 0
    for k in range(steps):
        point = state.point
        state.sizes = np.maximum(T.decay * state.sizes, abs(point.x))
        problem = Subproblem(model, point, state.sizes, state.radius)
        residual = abs(point.g - state.y @ point.J - state.z)
        scaled = float((residual * state.sizes).max())
        kkt = float(residual.max()) / max(1.0, float(abs(point.g).max()))
        near = scaled <= aim * max(problem.slope, min(1.0, first_slope)) and point.violation <= aim
        if (k and near) or tiny_steps:
            verdict = task.judge(point.x, state.y)
            if verdict.status or verdict.way_on is not None or tiny_steps > 2:
                break
        step = _newton_step(problem, state, scaled, refine=k == 0 or state.restoring is not None)
        if step is None:
            row = _restoration_step(problem, state)
            tiny_steps = tiny_steps + 1 if state.progress > 1 - 1e-9 else 0
        else:
            row = _penalty_step(problem, state, step)
            tiny_steps = tiny_steps + 1 if step.length < 1e-13 or state.radius < _SMALLEST_RADIUS else 0
        if row is not None:
            yield Iterate(point.x, point.f, point.violation, kkt, state.y, *row)
        elif step is None or state.radius < _SMALLEST_RADIUS:
            break
    point = state.point
    kkt = float(abs(point.g - state.y @ point.J - state.z).max()) / max(1.0, float(abs(point.g).max()))
    return Iterate(point.x, point.f, point.violation, kkt, state.y)


def _begin(model: Model, point: Point, multipliers: Vector | None) -> _State:
    y = np.zeros(model.m) if multipliers is None else multipliers
    curvatures = finite_hessian(model, point.x, np.zeros(model.m)).diagonal()
    sizes = typical_sizes(model, point.x, point.c, point.g, point.J, curvatures, T.grow)
    ceiling = T.funnel * np.maximum(abs(point.J) @ sizes + point.misses, 1.0)
    return _State(point, y, np.zeros(model.n), _guess_sides(model, point, y), sizes, T.radius, ceiling)


def _guess_sides(model: Model, point: Point, y: Vector) -> Vector:
    rows = np.where(y != 0, np.sign(y), (point.c <= model.c_lower) * 1.0 - (point.c >= model.c_upper))
    rows[np.isinf(np.where(rows > 0, model.c_lower, model.c_upper))] = 0.0
    rows[model.c_lower == model.c_upper] = 1.0
    return np.concatenate([rows, np.zeros(model.n)])


def _newton_step(problem: Subproblem, state: _State, residual: float, refine: bool) -> Step | None:
    """With `refine`, the multipliers are stale, and a first solve only serves to renew them."""
    step = problem.solve(_hessian(problem, state, state.y), state.sides, residual)
    if T.first and refine and step and step.y.any() and not state.y.any():
        return problem.solve(_hessian(problem, state, step.y), step.sides, residual) or step
    return step


def _hessian(problem: Subproblem, state: _State, y: Vector) -> Matrix:
    model, x = problem.model, state.point.x
    if T.gn and model.has_residuals and state.progress < 0.8:  # Gauss-Newton while it does well (Fletcher and Xu)
        J = model.residual_jacobian(x)
        if np.isfinite(J).all():
            return J.T @ J + (finite_hessian(model, x, y, 0.0) if y.any() else 0.0)
    return finite_hessian(model, x, y)


def _penalty_step(problem: Subproblem, state: _State, step: Step) -> tuple[float | None, float | None, float] | None:
    """Move the state along the step, and return r, tau and t; or else shrink the trust region."""
    model = problem.model
    weights = penalty_weights(problem, step)
    state.ceiling = np.maximum(state.ceiling, T.funnel * problem.lengths) if state.point.violation < 1e-3 else state.ceiling
    accepted = search(problem, step, weights, state.recent if step.is_newton else (), state.ceiling)
    state.sides, state.restoring = step.sides, None
    if accepted is None:
        state.radius, state.y, state.z = 1e-3 * min(step.length, state.radius), state.y, state.z
        return None
    t = accepted.t
    state.recent.append(state.point)
    state.progress = accepted.point.f / state.point.f if model.has_residuals and state.point.f else 0.0
    state.point, state.y, state.z = accepted.point, step.y, step.z
    if t < 0.9:
        state.y = step.y if T.tmin == 0 else state.y
        state.radius = max(T.shrink * 2 * t * step.length, 0.01 * state.radius if step.is_newton else 0.0)
    elif accepted.agreement > 0.2:
        state.radius = max(state.radius, T.expand * step.length)
    return (float(weights.max()), 1.0, t) if model.m else (None, None, t)


def _restoration_step(problem: Subproblem, state: _State) -> tuple[None, float, float] | None:
    model, point = problem.model, state.point
    if state.restoring is None or np.linalg.norm(state.restoring * point.misses) < 1e-2:
        scales = np.maximum(problem.lengths, point.misses)
        weights = 1 / np.where(scales > 0, scales, 1.0)
        state.progress = 0.0
        state.restoring = weights / (np.linalg.norm(weights * point.misses) or 1.0)
    restored = restore(model, point, state.sizes, state.restoring, state.radius, curved=state.progress > 0.8)
    if restored is None:
        return None
    state.point, state.radius, state.progress = restored.point, restored.radius, restored.reduction
    state.y, state.z = np.zeros(model.m), np.zeros(model.n)
    state.sides = _guess_sides(model, restored.point, state.y)
    state.recent.clear()
    return None, restored.tau, restored.t
