"""The first attempt on small problems: SQP with exact Hessians, a trust region and an exact penalty."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.arrays import Matrix, Vector
from nlpsolve.methods.auto.attempt import Attempt, Progress
from nlpsolve.methods.auto.line_search import Search
from nlpsolve.methods.auto.point import Point, Space
from nlpsolve.methods.auto.restoration import restore
from nlpsolve.methods.auto.sizes import typical_sizes
from nlpsolve.methods.auto.subproblem import Step, Subproblem, Units
from nlpsolve.methods.auto.tune import T
from nlpsolve.methods.protocol import Iterate, Task
from nlpsolve.numerics.quick import all_finite, largest, norm

_SMALLEST_RADIUS = 1e-14
_AIM = 1e-3  # the share of the tolerance at which to stop; near a solution it seldom costs a step

Taken = tuple[float | None, float | None, float]  # r, tau and t


@dataclass(slots=True)
class _State:
    point: Point
    multipliers: Vector
    sides: Vector
    sizes: Vector
    ceiling: Vector
    radius: float
    weights: Vector  # of the penalty
    jumps: int = 0
    units: Units | None = None
    wary: bool = False
    convex: bool = True
    flip: float = 0.1
    count: int = 0
    moved: float = math.inf  # the last step's length, in typical steps
    earlier: Point | None = None
    restoring: Vector | None = None  # the rows' weights, which stay as they are while restoration lasts
    reduction: float = 0.0  # by the last step: of the violation in restoration, and else of a fit's objective


def sqp(task: Task[Any], start: Vector, multipliers: Vector | None, steps: int) -> Attempt:
    space = Space(task.model)
    n, aim, progress = space.n, T.aim * task.tol, Progress(steps)
    point = space.differentiate(space.evaluate(start))
    if point is None:
        return Iterate(start, math.inf, math.inf)
    state, H = _begin(space, point, multipliers)
    refusals = 0
    while True:
        point, y = state.point, state.multipliers[n:]
        if state.moved > T.keepu:
            state.sizes = np.maximum(state.sizes, abs(point.x))
        residual = abs(point.g - y.dot(point.J) - state.multipliers[:n])
        kkt, scaled = largest(residual) / max(1.0, norm(point.g)), residual.dot(state.sizes)
        if state.moved < 1e-13 or (point.violation <= aim and state.moved < math.inf and _is_close(task, state, scaled)):
            verdict = task.judge(point.x, y)
            refusals, state.wary = refusals + (state.moved < 1e-13), True
            if verdict.status or verdict.way_on is not None or refusals > 2:
                break
        if progress.has_stopped(point.f, point.violation):
            break
        problem, step = _newton_step(space, state, _hessian(space, state, y) if H is None else H, scaled)
        taken = _restoration_step(problem, state) if step is None else _penalty_step(problem, state, step)
        H = None
        if taken is not None:
            yield Iterate(point.x, point.f, point.violation, kkt, y, *taken)
        elif step is None or state.radius < _SMALLEST_RADIUS:
            break
    return Iterate(point.x, point.f, point.violation, kkt, y)


def _is_close(task: Task[Any], state: _State, residual: float) -> bool:
    """Whether it is time to ask the check. Where multipliers diverge, only the steps' length can tell."""
    point = state.point
    slope = abs(point.g).dot(state.sizes)
    aim = T.aim * task.tol
    if residual <= aim * slope or not slope or state.moved <= T.close * task.tol:
        return True
    return bool(residual <= aim and residual <= aim * task.judge.variation(point.x, point.f, point.g))


def _begin(space: Space, point: Point, y: Vector | None) -> tuple[_State, Matrix | None]:
    """The first state, and its Hessian if that is at hand."""
    n, model = space.n, space.model
    multipliers = np.zeros(n + space.m)
    H = space.model.finite_hessian(point.x, multipliers[n:])
    sizes = typical_sizes(model, point.x, point.misses[n:], point.g, point.J, H, T.grow)
    ceiling = T.funnel * np.maximum(np.concatenate((sizes, abs(point.J).dot(sizes))) + point.misses, 1.0)
    if y is not None:
        multipliers[n:] = y
    state = _State(point, multipliers, _guess_sides(space, point, multipliers), sizes, ceiling, T.radius, np.zeros(len(multipliers)))
    return state, H if y is None and not model.has_residuals else None


def _guess_sides(space: Space, point: Point, multipliers: Vector) -> Vector:
    if np.count_nonzero(multipliers):
        sides = np.sign(multipliers) * np.isfinite(np.where(multipliers > 0, space.lower, space.upper))
    else:
        sides = np.subtract(point.to_lower >= 0, point.to_upper <= 0, dtype=float)
        sides[: space.n] = 0.0
    np.putmask(sides, space.kinds, 1.0)
    return sides


def _hessian(space: Space, state: _State, y: Vector) -> Matrix:
    x = state.point.x
    if space.model.has_residuals and state.reduction < 0.8:  # Gauss-Newton while it does well (Fletcher and Xu)
        J = space.model.residual_jacobian(x)
        if all_finite(J):
            return J.T.dot(J) + (space.model.finite_hessian(x, y, 0.0) if np.count_nonzero(y) else 0.0)
    return space.model.finite_hessian(x, y)


def _newton_step(space: Space, state: _State, H: Matrix, residual: float) -> tuple[Subproblem, Step | None]:
    """Without multipliers H lacks the constraints' curvature, so a first solve only serves to find some."""
    state.count += 1
    wary = state.wary or state.count > T.wary
    if wary or state.units is None or state.moved > T.keepu:
        state.units = Units(space, state.point, H, state.sizes, state.radius)
    problem = Subproblem(space, state.point, H, state.units, state.radius, wary)
    step = problem.solve(state.sides, residual, state.convex, state.flip)
    if not space.model.has_linear_rows and step and not np.count_nonzero(state.multipliers) and np.count_nonzero(y := step.multipliers[space.n :]):
        curved = _hessian(space, state, y)
        again = Subproblem(space, state.point, curved, Units(space, state.point, curved, state.sizes, state.radius) if T.reunit else state.units, state.radius, wary)
        if better := again.solve(step.sides, residual, True, state.flip):
            return again, better
    return problem, step


def _penalty_step(problem: Subproblem, state: _State, step: Step) -> Taken | None:
    """Move the state along the step, or else shrink the trust region."""
    space, point = problem.space, state.point
    if point.violation < 1e-3 and state.moved > 0.3 and not state.jumps:  # the ceiling keeps up with a feasible path that leads far away
        state.ceiling = np.maximum(state.ceiling, T.funnel * problem.units.limits)
    # Weights may fall freely until they have had to jump back up, which is how a cycle would look.
    search = Search(problem, step, min(0.9, T.keepw * state.jumps**T.keeppow) * state.weights if state.jumps else None, np.maximum(state.ceiling, point.misses) if state.jumps else state.ceiling)
    if point.violation and not step.is_newton or state.wary or state.count > 8:
        state.jumps += search.weights.dot(point.misses) > 10 * np.dot(state.weights, point.misses) > 0
    state.weights = search.weights
    accepted = search.run(state.earlier if step.is_newton and T.memory else None)
    state.sides, state.restoring, state.convex = step.sides, None, step.convex or not step.is_newton or state.moved > T.keepu
    if accepted is None:
        state.radius, state.wary = 1e-3 * min(step.length, state.radius) if state.wary else state.radius, True
        return None
    state.point, state.earlier, state.multipliers = accepted.point, point, step.multipliers
    state.moved = step.length * max(accepted.t, 1.0)
    state.reduction = accepted.point.f / point.f if point.f else 0.0
    if not step.is_newton:
        state.flip = T.flipmax if accepted.t < 0.9 else max(T.flip, state.flip / T.flipdown) if accepted.agreement > 0.5 else state.flip
    if accepted.t < 0.9:
        state.radius = max(T.shrink * accepted.t * step.length, T.keep * state.radius if step.is_newton else 0.0, _SMALLEST_RADIUS)
    elif accepted.agreement > T.agree:
        state.radius = min(max(state.radius, T.expand * step.length), 1 / _SMALLEST_RADIUS)
    return (largest(search.weights[space.n :]), 1.0, accepted.t) if space.m else (None, None, accepted.t)


def _restoration_step(problem: Subproblem, state: _State) -> Taken | None:
    space, point = problem.space, state.point
    misses = point.misses[space.n :]
    if state.earlier is not None and (rises := point.misses - 2 * state.earlier.misses).max() > 0:
        # The last step led into trouble. Do not let the next ones go as far that way.
        state.jumps += 1
        worst = np.argmax(rises / state.ceiling)
        state.ceiling[worst] = max(T.back * point.misses[worst], 1e-2 * state.ceiling[worst] if T.back2 else 0)
    if state.restoring is None or norm(state.restoring * misses) < 1e-2:
        scales = np.maximum(abs(point.J).dot(state.sizes), T.rmiss * misses)
        weights = 1 / np.where(scales > 0, scales, 1.0)
        state.restoring, state.reduction = weights / (norm(weights * misses) or 1.0), 0.0
    restored = restore(space, point, state.sizes, state.restoring, state.radius, curved=state.reduction > T.curved)
    if restored is None:
        return None
    state.point, state.radius, state.reduction = restored.point, restored.radius, restored.reduction
    state.multipliers, state.earlier = np.zeros(space.n + space.m), None
    state.sides = _guess_sides(space, restored.point, state.multipliers)
    state.moved = 0.0 if restored.reduction > 1 - 1e-9 else math.inf
    return None, restored.tau, restored.t
