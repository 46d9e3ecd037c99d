"""Restoring feasibility when the filter accepts no step.

Departure from WB, Section 3.3, which solves a larger l1 problem: this minimises |h|**2/2 with a barrier,
whose Newton system has the main one's pattern, so that its ordering and storage serve again.
"""

from collections.abc import Iterator

from nlpsolve.methods.auto.interior.barrier import Barrier, Point, Trial
from nlpsolve.methods.auto.interior.newton import Newton, longest_step, moved_duals


def restoration_steps(barrier: Barrier, newton: Newton, point: Point) -> Iterator[tuple[Point, float]]:
    """Each new point with its step length, until the violation is stationary."""
    share, damping = 0.1, 1e-4  # of the squared violation: the barrier's total weight, and the step's cost
    z = None
    while share > 1e-12 and (squares := float(point.h @ point.h)) > 1e-28:
        mu = share * squares / max(len(point.gaps), 1)
        z = mu / point.gaps if z is None else z

        def merit(trial: Trial, mu: float = mu) -> float:
            return float(trial.h @ trial.h) / 2 + mu * barrier.log_term(trial)

        pull = mu * barrier.log_gradient(point)
        gradient = barrier.force(point, point.h) + pull
        stiffness = barrier.gather(z / point.gaps) + damping * squares
        hessian = barrier.hessian(point, -point.h, with_objective=False)
        direction = newton.direction(point, hessian, stiffness, pull, point.h, give=1.0)
        if direction is None:
            return
        slope, here = float(gradient @ direction.v), merit(point)
        t = longest = longest_step(point.gaps, barrier.sides * direction.v[barrier.bounded], 0.01)
        moved = None
        while moved is None and t > 1e-8 * longest and slope < 0:
            trial = barrier.evaluate(point.v + t * direction.v)
            if not (
                merit(trial) <= here + 1e-4 * t * slope + 1e-15 * abs(here)
                and (moved := barrier.differentiate(trial))
            ):
                t /= 2
        if moved is None or -slope < 0.1 * share * squares:
            share /= 10 if moved else 1000
        if moved is not None:
            damping = max(damping / 10, 1e-12) if t == longest else min(damping * 10 * longest / t, 1e4)
            z, point = moved_duals(barrier, point, moved, z, direction.v, mu), moved
            yield point, t
