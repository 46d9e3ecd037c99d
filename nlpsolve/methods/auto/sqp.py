"""The first attempt on small problems: SQP with exact Hessians, a trust region and an exact penalty."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.methods.auto.attempt import Attempt, Budget
from nlpsolve.methods.auto.line_search import Search
from nlpsolve.methods.auto.point import Point, Space
from nlpsolve.methods.auto.restoration import restore
from nlpsolve.methods.auto.sizes import typical_sizes
from nlpsolve.methods.auto.subproblem import Step, Subproblem, Units, room_needed
from nlpsolve.methods.protocol import Iterate, Task
from nlpsolve.numerics.arrays import Matrix, Vector
from nlpsolve.numerics.small_arrays import all_finite, largest, norm, put_where

# Lengths are in typical steps.
_SMALLEST_RADIUS, _LARGEST_RADIUS = 1e-14, 1e14
_LOST_IN_ROUNDING = 1e-13
_LEAST_SIZE = 1e-24  # in the user's units
_LONG_STEP = 0.3  # after which the scaling is found again
_TRUSTED_SOLVES = 15  # of the subproblem; a run that needs more has the QP library's answers checked

Taken = tuple[float | None, float | None, float]  # r, tau and t


@dataclass(slots=True)
class _State:
    point: Point
    multipliers: Vector
    sides: Vector  # the guess of the active limits
    sizes: Vector
    ceiling: Vector  # on each violation
    far: float  # a size of x past which it may be running away
    radius: float = 1.0
    units: Units | None = None
    convex: bool = True  # whether the next Hessian may serve as it is
    solves: int = 0
    moved: float = math.inf  # the last step's length
    earlier: Point | None = None  # where it began, unless it was one of restoration
    reduction: float = 0.0  # by it: of the violation in restoration, and else of the objective
    restoring: Vector | None = None  # the rows' weights, which stay as they are while restoration lasts
    restorations: int = 0  # its steps so far


def sqp(task: Task[Any], start: Vector, multipliers: Vector | None, budget: Budget) -> Attempt:
    space, refusals = Space(task.model), 0
    point = space.differentiate(space.evaluate(start))
    if point is None:
        return Iterate(start, math.inf, math.inf, own=budget.label)
    state, H = _begin(space, point, multipliers)
    while True:
        point, y = state.point, state.multipliers[space.n :]
        residual = point.g - state.multipliers[: space.n]
        residual = abs(residual - y.dot(point.J) if space.m else residual)
        kkt, slope = (
            float(largest(residual)) / max(1.0, float(norm(point.g))),
            float(residual.dot(state.sizes)),
        )
        if state.moved < math.inf and _is_close(task, state, kkt, slope):
            verdict = task.judge(point.x, y)
            refusals, state.solves = refusals + (state.moved < _LOST_IN_ROUNDING), _TRUSTED_SOLVES
            if verdict.status or verdict.better_point is not None or refusals > 2:
                break
        if budget.is_spent(point.f, point.violation):
            break
        problem = step = None
        if state.restorations < 2 or _can_leave_restoration(space, state):
            problem, step = _newton_step(space, state, _hessian(space, state, y) if H is None else H, slope)
        if not (problem and step) or (
            state.solves > _TRUSTED_SOLVES and _must_show_feasibility(problem, state, task.tol)
        ):
            step, taken = None, _restoration_step(space, state)
        else:
            taken = _penalty_step(problem, state, step)
        H = None
        if taken is not None:
            yield Iterate(point.x, point.f, point.violation, kkt, y, *taken, budget.label)
        elif step is None or state.radius < _SMALLEST_RADIUS:
            break
    return Iterate(point.x, point.f, point.violation, kkt, y, own=budget.label)


def _begin(space: Space, point: Point, y: Vector | None) -> tuple[_State, Matrix | None]:
    """The first state, and its Hessian if that is at hand."""
    n, model = space.n, space.model
    H = model.finite_hessian(point.x, space.zeros[n:])
    sizes = typical_sizes(model, point.x, point.misses[n:], point.g, point.J, H, growth=3.0)
    multipliers = space.zeros if y is None else np.concatenate((space.zeros[:n], y))
    ceiling = space.zeros
    if space.m:
        ceiling = 10 * (np.concatenate((sizes, abs(point.J).dot(sizes))) + point.misses + 1.0)
    state = _State(
        point, multipliers, _guess_sides(space, point, multipliers), sizes, ceiling, 1e4 * largest(sizes)
    )
    return state, H if y is None and not model.has_residuals else None


def _guess_sides(space: Space, point: Point, multipliers: Vector) -> Vector:
    """The limits that the multipliers press on or, without any, the rows that are not strictly met."""
    if not space.m:
        return space.zeros
    if multipliers is space.zeros:
        sides = np.subtract(point.to_lower >= 0, point.to_upper <= 0, dtype=float)
        sides[: space.n] = 0.0
    else:
        sides = np.sign(multipliers) * np.isfinite(np.where(multipliers > 0, space.lower, space.upper))
    put_where(sides, space.kinds, 1.0)
    return sides


def _is_close(task: Task[Any], state: _State, kkt: float, slope: float) -> bool:
    """Whether it is time to ask the check. The aim is well within tol, which seldom costs a step."""
    point, aim, model = state.point, 1e-2 * task.tol, task.model
    if state.moved <= task.tol:  # where multipliers diverge, only this can tell
        return point.violation <= aim or state.moved < _LOST_IN_ROUNDING
    if point.violation > aim or kkt > task.tol or model.has_residuals or len(model.owners):
        return False  # fits and corners are wanted to the last digit
    scale = abs(point.g).dot(state.sizes)
    return not scale or slope <= aim * max(scale, min(1.0, task.judge.variation(point.x, point.f, point.g)))


def _must_show_feasibility(problem: Subproblem, state: _State, tol: float) -> bool:
    """Iterates that run away along curved constraints prove nothing until they are back on them."""
    point = state.point
    if not norm(point.x) > state.far:
        return False
    if largest(point.misses - 1e-13 * problem.units.limits) > tol:
        return True
    state.far *= 1e18
    return False


def _can_leave_restoration(space: Space, state: _State) -> bool:
    """Restoration crawls along curved constraints. So the trust region gives way, if that lets them be met."""
    state.sizes = np.maximum(state.sizes, abs(state.point.x))
    needed = room_needed(space, state.point, state.sizes, 1e3 * state.radius)
    state.radius = max(state.radius, 1.5 * (needed or 0.0))
    return needed is not None


def _hessian(space: Space, state: _State, y: Vector) -> Matrix:
    model, x = space.model, state.point.x
    # In a fit, Gauss-Newton's for as long as it does well (Fletcher and Xu, 1987).
    if model.has_residuals and state.reduction < 0.8 and all_finite(J := model.residual_jacobian(x)):
        return J.T.dot(J) + (model.finite_hessian(x, y, 0.0) if np.count_nonzero(y) else 0.0)
    return model.finite_hessian(x, y)


def _newton_step(space: Space, state: _State, H: Matrix, slope: float) -> tuple[Subproblem, Step | None]:
    state.solves += 1
    point, wary = state.point, state.solves > _TRUSTED_SOLVES
    if wary or state.units is None or state.moved > _LONG_STEP:
        state.sizes = np.maximum(state.sizes, abs(point.x))
        state.units = Units(space, point, H, state.sizes, state.radius)
    problem = Subproblem(space, point, H, state.units, state.radius, wary)
    singular = space.m > 0 and state.moved < 1e-2 and _has_huge_multipliers(state.multipliers, state.units)
    step = problem.solve(state.sides, slope, state.convex, singular)
    # Without multipliers H lacks the constraints' curvature, so a first solve only serves to find some.
    lacking = state.multipliers is space.zeros and not space.model.has_linear_rows
    if lacking and step and np.count_nonzero(y := step.multipliers[space.n :]):
        again = Subproblem(space, point, _hessian(space, state, y), state.units, state.radius, wary)
        if better := again.solve(step.sides, slope, True):
            return again, better
    return problem, step


def _has_huge_multipliers(multipliers: Vector, units: Units) -> bool:
    """Then the active limits are nearly parallel, as in a cusp."""
    return bool(norm(multipliers * units.limits) > 1e4 * units.slope)


def _penalty_step(problem: Subproblem, state: _State, step: Step) -> Taken | None:
    """Move the state along the step, or else distrust it."""
    space, point = problem.space, state.point
    search = Search(problem, step, state.ceiling)
    accepted = search.run()
    state.sides, state.restoring, state.restorations = step.sides, None, 0
    state.convex = step.convex or not step.is_newton or step.length > _LONG_STEP
    if accepted is None:
        if state.solves > _TRUSTED_SOLVES:
            state.radius = 1e-3 * min(step.length, state.radius)
        state.solves = max(state.solves, _TRUSTED_SOLVES)
        return None
    t = accepted.t
    state.point, state.earlier, state.multipliers = accepted.point, point, step.multipliers
    state.moved, state.reduction = step.length * max(t, 1.0), accepted.point.f / point.f if point.f else 0.0
    if t < 0.9:
        state.radius = max(2 * t * step.length, 0.01 * state.radius * step.is_newton, _SMALLEST_RADIUS)
    elif accepted.agreement > 0.2:
        state.radius = min(max(state.radius, 4 * step.length), _LARGEST_RADIUS)
    if accepted.at_edge:
        _shrink_sizes(state, abs(point.x), abs(accepted.point.x))
    return (largest(search.weights[space.n :]), 1.0, t) if space.m else (None, None, t)


def _shrink_sizes(state: _State, before: Vector, after: Vector) -> None:
    """A variable that keeps closing in on a singularity at 0 is in smaller units than its start suggested."""
    if (tiny := (after < 1e-4 * state.sizes) & (after < 0.7 * before) & (before > _LEAST_SIZE)).any():
        state.sizes = np.where(tiny, before, state.sizes)
        state.radius, state.moved = max(state.radius, 1.0), 1.0


def _restoration_step(space: Space, state: _State) -> Taken | None:
    point = state.point
    misses = point.misses[space.n :]
    if state.earlier is not None and largest(rises := point.misses - 2 * state.earlier.misses) > 0:
        worst = np.argmax(rises / state.ceiling)  # the last step led into trouble: go less far that way again
        state.ceiling[worst] = point.misses[worst] / 2
    if state.restoring is None or norm(state.restoring * misses) < 1e-2:
        scales = np.maximum(abs(point.J).dot(state.sizes), 1e-2 * misses)
        weights = 1 / np.maximum(scales, 1e-3 * largest(scales))
        state.restoring, state.reduction = weights / (norm(weights * misses) or 1.0), 0.0
    restored = restore(space, point, state.sizes, state.restoring, state.radius, curved=state.reduction > 0.8)
    if restored is None:
        return None
    state.point, state.earlier, state.multipliers = restored.point, None, space.zeros
    state.restorations += 1
    state.radius, state.reduction = min(restored.radius, _LARGEST_RADIUS), restored.reduction
    state.sides, state.convex = _guess_sides(space, restored.point, space.zeros), True
    state.moved = 0.0 if restored.reduction > 1 - 1e-9 else math.inf
    return None, restored.tau, restored.t
