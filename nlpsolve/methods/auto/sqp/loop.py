"""The SQP iteration: solve the subproblem, search along its step, and restore feasibility where it has none."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, HORIZON, LAST_DIGITS, NEGLIGIBLE, SLIGHT
from nlpsolve.methods.auto.attempt import (
    AIM,
    FAR,
    LOST_IN_ROUNDING,
    PROGRESS,
    Attempt,
    Budget,
    Run,
    has_converged,
    has_run_off,
)
from nlpsolve.methods.auto.sizes import typical_sizes
from nlpsolve.methods.auto.sqp.line_search import Accepted, LineSearch
from nlpsolve.methods.auto.sqp.point import Point, Space
from nlpsolve.methods.auto.sqp.restoration import restoration_steps, shortest_consistent_step
from nlpsolve.methods.auto.sqp.subproblem import Hints, Step, Subproblem
from nlpsolve.methods.auto.sqp.trust_region import Scaling, TrustRegion
from nlpsolve.methods.protocol import Iterate
from nlpsolve.numerics.arrays import Matrix, Vector, all_finite, any_true, largest, norm

_LONG_STEP = 0.3  # as the trust region measures it; after one, the scaling is found again
_FAST = 0.2  # a step over the one before, where convergence is quadratic
_MANY_STEPS = 15  # after which the QP library's answers are verified, and the check is asked
_CEILING = 10.0  # on each violation, in changes of its row over a step of length 1
_GREATEST_ENLARGEMENT = 1e3  # of the trust region, to end restoration, which crawls along curved constraints
_ROOM = 1.5  # the radius after restoration, over the shortest step that meets the linearised constraints


@dataclass(slots=True)
class _LastStep:
    origin: Point
    length: float
    scaling: Scaling
    hints: Hints
    is_fast: bool  # it was Newton's own, and far shorter than the one before


class _State(NamedTuple):
    point: Point
    multipliers: Vector | None  # of the bounds, then of the rows
    active: Vector  # a guess
    region: TrustRegion
    ceiling: Vector  # on each violation
    last: _LastStep | None = None  # None at the start, and after restoration or a rejected step
    hessian: Matrix | None = None  # if it is at hand


def sqp(run: Run) -> Attempt:
    start, multipliers, budget, tol = run.start, run.multipliers, run.budget, run.tolerances.tol
    space = Space(run.model, run.deadline)
    if (point := space.differentiate(space.evaluate(start))) is None:
        return Iterate(start, math.inf, math.inf, own=budget.label)
    state = _first_state(space, point, multipliers)
    horizon, verify_from = FAR * max(state.region.sizes.tolist()), _MANY_STEPS
    may_hand_over = True
    for k in count():
        point, last = state.point, state.last
        y, kkt, residual = _stationarity(space, state)
        # The check takes a step of Newton's itself, and that squares the error.
        if last and last.is_fast and may_hand_over and max(kkt, point.violation) <= run.tolerances.distance:
            if has_converged(run.check(point.x, y)):
                break
            may_hand_over = False
        if last and _is_nearly_solved(run, point, last, kkt, residual):
            if run.is_over_at(point.x, y) or last.length < LOST_IN_ROUNDING:
                break
            verify_from = 0
        elif _is_seen_to_run_off(run, k, point, y, kkt):
            break
        if budget.is_spent(point.f, point.violation) or state.region.radius < LAST_DIGITS:
            break
        problem, step = _newton_step(space, state, y, residual, verify=k >= verify_from)
        if step and k >= verify_from and norm(point.x) > horizon:
            # Iterates that run away along curved constraints prove nothing until they are back on them.
            if largest(point.violations - LOST_IN_ROUNDING * problem.scaling.limits) > tol:
                step = None
            else:
                horizon *= HORIZON
        if step is None:
            state, consistent = yield from _restore(space, state, kkt, budget)
            if not consistent:
                y, kkt, _ = _stationarity(space, state)
                break
        elif accepted := (search := LineSearch(problem, step, state.ceiling)).run():
            r, tau = (max(search.weights.tolist()[space.n :]), 1.0) if space.m else (None, None)
            yield Iterate(point.x, point.f, point.violation, kkt, y, r, tau, accepted.t, budget.label)
            state = _advanced(state, problem, step, accepted)
        else:  # a fault of the QP library is ruled out first
            region = state.region.after_rejection(step.length) if k >= verify_from else state.region
            state, verify_from = state._replace(active=step.active, region=region, last=None), 0
    return Iterate(state.point.x, state.point.f, state.point.violation, kkt, y, own=budget.label)


def _first_state(space: Space, point: Point, y: Vector | None) -> _State:
    n, model = space.n, space.model
    H = model.finite_hessian(point.x, space.zeros[n:] if y is None else y)
    sizes = typical_sizes(model, point.x, point.violations[n:], point.g, point.J, H)
    ceiling = space.zeros
    if space.m:
        ceiling = _CEILING * (np.concatenate((sizes, abs(point.J).dot(sizes))) + point.violations + 1.0)
    return _State(
        point, None if y is None else np.concatenate((space.zeros[:n], y)), space.guess_active_set(point, y),
        TrustRegion(sizes), ceiling, hessian=None if model.has_residuals and y is None else H,
    )  # fmt: skip


def _stationarity(space: Space, state: _State) -> tuple[Vector, float, float]:
    """The rows' multipliers, and the Lagrangian's gradient: over max(1, |g|), and over a step of length 1."""
    point, multipliers = state.point, state.multipliers
    gradient = point.g
    if multipliers is None:
        y = space.zeros[space.n :]
    else:
        y = multipliers[space.n :]
        if space.model.has_bounds:
            gradient = gradient - multipliers[: space.n]
        if space.m:
            gradient = gradient - y.dot(point.J)
    gradient = abs(gradient)
    kkt = gradient.item(gradient.argmax()) / max(1.0, *map(abs, point.g.tolist()))
    return y, kkt, float(gradient.dot(state.region.sizes))


def _is_nearly_solved(run: Run, point: Point, last: _LastStep, kkt: float, residual: float) -> bool:
    """Whether it is time to ask the check."""
    aim, model = AIM * run.tolerances.tol, run.model
    if last.length <= run.tolerances.tol:  # where multipliers diverge, only this can tell
        return point.violation <= aim or last.length < LOST_IN_ROUNDING
    if point.violation > aim or kkt > run.tolerances.tol or model.has_residuals or len(model.owners):
        return False  # fits and corners are wanted to the last digit
    # Against the objective's present scale, since a small gradient may only mean that it has flattened.
    return residual <= aim * max(abs(point.g).dot(last.scaling.sizes), last.scaling.objective)


def _is_seen_to_run_off(run: Run, k: int, point: Point, y: Vector, kkt: float) -> bool:
    """Steps stay long where the best value is only approached, and only the check can tell that."""
    if max(kkt, point.violation) <= run.tolerances.tol and k > 0 and k % _MANY_STEPS == 0:
        return run.is_over_at(point.x, y)
    return not run.model.m and run.budget.has_levelled and has_run_off(run.check(point.x, y))


def _hessian(space: Space, state: _State, y: Vector) -> Matrix:
    """The Lagrangian's. In a fit, Gauss-Newton's for as long as that does well (Fletcher and Xu, 1987)."""
    model, point, last = space.model, state.point, state.last
    if model.has_residuals and not (last and point.f > PROGRESS * last.origin.f):
        J = model.residual_jacobian(point.x)
        if all_finite(J):
            return J.T.dot(J) + (model.finite_hessian(point.x, y, 0.0) if np.count_nonzero(y) else 0.0)
    return model.finite_hessian(point.x, y)


def _newton_step(
    space: Space, state: _State, y: Vector, residual: float, verify: bool
) -> tuple[Subproblem, Step | None]:
    point, multipliers, active, region, _, last, H = state
    if H is None:
        H = _hessian(space, state, y)
    if last and last.length <= _LONG_STEP and last.scaling.sizes is region.sizes and not verify:
        scaling = last.scaling
    else:
        scaling = Scaling(space, point, H, region.around(point.x))
    hints = last.hints if last else Hints()
    problem = Subproblem(space, point, H, scaling, region.radius, verify)
    step = problem.solve(active, residual, hints)
    if _lacks_descent(step) and largest(point.violations - NEGLIGIBLE * state.ceiling) <= 0:
        # From a feasible point there is a step downhill, unless rounding or the guess stands in the way.
        problem = Subproblem(space, space.excused(point), H, scaling, region.radius, verify)
        step = problem.solve(active if step is None else np.sign(space.kinds, dtype=float), residual, hints)
    # Without multipliers H lacks the constraints' curvature, so a first solve only serves to find some.
    lacks_curvature = multipliers is None and not space.model.has_linear_rows
    if lacks_curvature and step and any((y := step.multipliers[space.n :]).tolist()):
        curved = _hessian(space, state, y)
        if any_true(curved != H):
            again = Subproblem(space, point, curved, scaling, region.radius, verify)
            if better := again.solve(step.active, residual, hints):
                return again, better
    return problem, step


def _lacks_descent(step: Step | None) -> bool:
    return step is None or (step.length > SLIGHT and step.ascent > 0)  # a short one may mend a violation


def _advanced(state: _State, problem: Subproblem, step: Step, accepted: Accepted) -> _State:
    region = TrustRegion(problem.scaling.sizes, problem.radius)
    region = region.after_step(step.length, accepted.t, accepted.agreement)
    length = step.length * max(accepted.t, 1.0)
    convex = step.convex or not step.is_newton or step.length > _LONG_STEP
    overshot = accepted.t < 1 or (state.last is not None and state.last.hints.overshot)
    is_fast = (
        step.is_newton and accepted.t == 1 and length <= _FAST * (state.last.length if state.last else 1.0)
    )
    last = _LastStep(state.point, length, problem.scaling, Hints(convex, overshot, step.singular), is_fast)
    return _State(accepted.point, step.multipliers, step.active, region, state.ceiling, last)


def _restore(
    space: Space, state: _State, kkt: float, budget: Budget
) -> Generator[Iterate, None, tuple[_State, bool]]:
    """Reduce the violation until the linearised constraints are consistent, and say whether they became so."""
    point, region, consistent = state.point, state.region.around(state.point.x), False
    for k, (moved, region, tau, t, _) in enumerate(restoration_steps(space, point, region)):  # noqa: B020
        yield Iterate(point.x, point.f, point.violation, None if k else kkt, None, None, tau, t, budget.label)
        point = moved
        widest = TrustRegion(region.sizes, region.radius * (_GREATEST_ENLARGEMENT if k else 1.0))
        if (needed := shortest_consistent_step(space, point, widest)) is not None:
            region = TrustRegion(region.sizes, max(region.radius, _ROOM * needed))
        consistent = needed is not None or tau > 1 - 1 / CLEARLY  # daqp may fail on dependent rows
        if consistent or budget.is_spent(point.f, point.violation):
            break
    if point is state.point:
        return state, False
    return _State(point, None, space.guess_active_set(point, None), region, state.ceiling), consistent
