"""Liu and Yuan (2000), A robust algorithm for optimization with general equality and inequality constraints.

The step is d = tau d1 + d2, where d1 lowers the violation and d2 the objective. Both subproblems always have
a solution. Equation numbers are the paper's.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from nlpsolve.methods.protocol import Method, Task, constant
from nlpsolve.methods.sqp import (
    NO_DESCENT,
    QP_FAILED,
    Halt,
    Hessians,
    Loop,
    Path,
    SharedConstants,
    norm,
    row_at,
    with_restarts,
)
from nlpsolve.methods.standard_form import Point, StandardForm
from nlpsolve.numerics.arrays import Mask, Matrix, Vector
from nlpsolve.numerics.quasi_newton import damped_bfgs
from nlpsolve.numerics.step_lengths import Merit, backtrack
from nlpsolve.numerics.subproblems import reduce_violation, reduce_violation_within, solve_linearised


@dataclass(frozen=True)
class Constants(SharedConstants):
    r0: float = constant(1.0, "the first penalty parameter", above=0)
    rho: float = constant(1.0, "a penalty that rises becomes at least 2r + rho (2.14)", above=0)
    least_gain: float = constant(
        0.02, "r also rises if d1 removes less than this share of the violation", at_least=0, below=1
    )
    R: float | None = constant(None, "the longest d1 (4.19)-(4.20); unset, there is no limit", above=0)
    mu: float = constant(0.1, "the share of the predicted decrease that a step must give", above=0, below=0.5)
    beta: float = constant(0.5, "the factor that shortens a rejected step", above=0, below=1)
    norm: str = constant("max", "the norm of the violation in the penalty function", choices=("max", "l1"))
    correction: bool = constant(True, "second-order correction: Algorithm 5.6 if true, else Algorithm 2.1")
    epsilon: float = constant(1e-6, "an inequality within this of its limit is active (6.10)", at_least=0)
    epsilon0: float = constant(1e-6, "stop when the direction is this short", at_least=0)
    epsilon1: float = constant(
        1e-6, "correct the step when the active constraints are this small", at_least=0
    )
    rescue: float = constant(0.1, "up to this size, correct a full step that is rejected too", at_least=0)
    epsilon3: float = constant(1e-6, "stop when x has moved this little", at_least=0)

    @property
    def order(self) -> float:
        return 1 if self.norm == "l1" else math.inf


@dataclass(frozen=True, slots=True)
class Direction:
    J: Mask  # the equalities and the active or violated inequalities
    d1: Vector
    tau: float
    d2: Vector
    multipliers: Vector  # of (2.9)-(2.12)

    @property
    def d(self) -> Vector:
        return self.tau * self.d1 + self.d2


def liu_yuan(task: Task[Constants], form: StandardForm, point: Point) -> Loop:
    """Algorithm 5.6, which without its correction is Algorithm 2.1."""
    given, hessians = task.constants, Hessians(form, damped_bfgs if task.hessian == "bfgs" else None)
    B, r, multipliers = hessians.first(point, given.b0), given.r0, np.zeros(form.m)
    t, moved = 0.0, math.inf  # of the previous step
    while True:
        row = row_at(form, point, multipliers, 2, r=r)  # R-KT and R-CV of Table 1
        if (way := _direction(form, point, B, r, given)) is None:  # Step 1
            return Halt(row, QP_FAILED)
        own = {"d1": norm(way.d1), "d2": norm(way.d2)}
        row = row._replace(own=own, converged=norm(way.d) <= given.epsilon0 or moved <= given.epsilon3)
        if row.converged:  # Steps 1 and 4
            yield row
        path = Path(form, point, way.d)
        if given.correction and _needs_correction(path, point, r, way.J, given):
            path.bend_by(_correction(path, point, B, r, way.J, given))
        r = _next_penalty(form, point, B, r, way, t, given)  # Step 2
        # Step 3, from the full step on: the "positive integer s" of (2.16) must include 0.
        landing = path.land(backtrack(*_armijo(path, point, r, given), given.beta, path.shortest))
        if landing is None:
            return Halt(row, NO_DESCENT)
        t, new = landing
        own = {**own, "correction": norm(path.bend), "trials": path.trials}
        yield row._replace(r=r, tau=way.tau, t=t, own=own)
        # Step 5. The printed (6.14) adds the Jacobian's change; L = f - multipliers'c subtracts it.
        B = hessians.next(B, point, new, way.multipliers)
        point, multipliers, moved = new, way.multipliers, norm(new.x - point.x)


def _direction(form: StandardForm, point: Point, B: Matrix, r: float, given: Constants) -> Direction | None:
    c, A, equal = point.c, point.A, form.is_equality
    J = equal | (c <= given.epsilon)  # (6.12)
    bound = given.R or math.inf  # (4.19)
    d1 = reduce_violation_within(bound, B, r, c[J], A[J], equal[J], given.order)  # (2.7)
    if d1 is None:
        return None
    change = A @ d1
    blocking = ~J & (change < 0)
    tau = float((-c[blocking] / change[blocking]).min(initial=1.0))  # (2.8)
    # Departure: an inequality that (6.10) calls active keeps what little slack it has. With none, as in
    # (2.11), the iterates could stay up to epsilon short of its limit for ever.
    slack = np.maximum(c + tau * change, 0.0)
    slack = np.where(equal, 0.0, np.where(J, np.clip(c, 0.0, slack), slack))
    qp = solve_linearised(B, point.g, slack, A, equal)  # (2.9)-(2.12)
    return Direction(J, d1, tau, qp.step, qp.multipliers) if qp.solved else None


def _needs_correction(path: Path, point: Point, r: float, J: Mask, given: Constants) -> bool:
    size = norm(point.c[J], given.order) if J.any() else math.inf
    if given.epsilon1 < size <= given.rescue:
        # Departure: shortened steps creep along a curved constraint at a distance far above epsilon1, so
        # the paper's test alone leaves the Maratos effect in place.
        phi, slope = _armijo(path, point, r, given)
        return phi(1.0) - phi(0.0) > slope
    return size <= given.epsilon1


def _correction(path: Path, point: Point, B: Matrix, r: float, J: Mask, given: Constants) -> Vector:
    """(5.16), or zero if the full step leaves a function's domain."""
    ahead, equal = path.at(1.0), path.form.is_equality
    step = reduce_violation(B, r, ahead.c[J], point.A[J], equal[J], given.order) if ahead.defined else None
    return np.zeros(len(B)) if step is None else step


def _next_penalty(
    form: StandardForm, point: Point, B: Matrix, r: float, way: Direction, t: float, given: Constants
) -> float:
    """`t` is the length of the previous step."""
    before, after = (
        norm(form.shortfall(c)[way.J], given.order) for c in (point.c, point.c + point.A @ way.d1)
    )
    gain, slope, curvature = before - after, float(point.g @ way.d1), float(way.d1 @ B @ way.d1)
    # Departure: a gain within the rounding of c is noise, for which (2.14) would raise r without end.
    if gain <= 1e-15 * norm(abs(point.A[way.J]) @ abs(point.x), given.order):
        return r
    # Departure: (2.15) also holds when r is so small beside B that d1 hardly lowers the violation.
    held_by_bound = given.R is not None and norm(way.d1) > 0.99 * given.R  # which no r would lengthen
    creeping = t == 1 and gain < given.least_gain * before and not held_by_bound
    if slope + curvature / 2 - r * gain <= 0 and not creeping:  # (2.15)
        return r
    return max(2 * r + given.rho, (slope + curvature) / gain)  # (2.14)


def _armijo(path: Path, point: Point, r: float, given: Constants) -> tuple[Merit, float]:
    """The penalty function along the path, and the slope of the line that it must stay below (5.17)."""

    def violation(c: Vector) -> float:
        return norm(path.form.shortfall(c), given.order)

    phi = path.merit(lambda values: values.f + r * violation(values.c))  # (2.1)
    predicted = point.g @ path.d + r * (violation(point.c + point.A @ path.d) - violation(point.c))
    return phi, given.mu * min(float(predicted), 0.0)


METHOD = Method(
    summary="Liu and Yuan (2000): SQP whose two subproblems are always consistent",
    run=partial(with_restarts, liu_yuan),
    constants=Constants,
    hessians=("bfgs", "exact"),
    columns={"d1": "‖d1‖", "d2": "‖d2‖", "correction": "correction", "trials": "trials", "note": "note"},
)
