"""The interior-point attempt: WB, Algorithm A."""

import math
from contextlib import suppress
from itertools import count

from nlpsolve.methods.auto.attempt import AIM, FALLEN, FAR, LOST_IN_ROUNDING, PROGRESS, Attempt, Run
from nlpsolve.methods.auto.interior.barrier import PrimalDual
from nlpsolve.methods.auto.interior.filter_search import Accepted
from nlpsolve.methods.auto.interior.iteration import Iteration
from nlpsolve.methods.auto.interior.restoration import restore
from nlpsolve.methods.auto.interior.scaling import has_shrunk, is_outgrown
from nlpsolve.methods.auto.interior.start import cold_iteration, rescaled_iteration, resume_at, warm_iteration
from nlpsolve.methods.protocol import Iterate
from nlpsolve.numerics.arrays import norm
from nlpsolve.numerics.factorisation import Factorisation
from nlpsolve.numerics.time_limit import OutOfTime

# Of the tolerance. A weakly active bound leaves x in error by the square root of the duality gap.
_GAP_SHARE = 1e-4
_LEAST_GAP_SHARE = 0.1  # of the gap that is wanted
_STEPS_BETWEEN_SCALINGS = 8
_AT_REST, _FINAL = 2, 5  # idle steps in a row
_JAMMED = 10  # hindered steps since the violation last fell, or distorted ones in a row
_SHORT_STEP = 1e-2


def interior(run: Run) -> Attempt:
    model, label, tol = run.model, run.budget.label, run.tolerances.tol
    factorisation = Factorisation(run.ordering or model.new_ordering())
    if run.multipliers is None:
        first = cold_iteration(model, run.start, factorisation, run.push)
    else:
        first = warm_iteration(model, run.start, factorisation, run.multipliers)
    if first is None:
        return Iterate(run.start, math.inf, math.inf, own=label)
    main, first_state, start, stalls = first, first.state, first.row(label), Stalls()
    least_violation = start.violation
    with suppress(OutOfTime):
        for k in count(1):
            main = main if k % _STEPS_BETWEEN_SCALINGS else _in_apt_units(main)
            row, state = main.row(label), main.state
            if run.budget.is_spent(row.f, state.point.theta) or _is_finished(run, main, row, stalls):
                return row
            is_feasible, least_violation = state.primal_error <= tol, min(least_violation, row.violation)
            # The objective may lead far off with no point feasible. Out there, rounding hides a conflict.
            if is_lost := least_violation > tol and _is_far(row, start):
                main, first.state, least_violation = first, first_state, 0.0
            if not is_lost and (is_feasible or not stalls.is_jammed) and (accepted := main.search()):
                yield row._replace(t=accepted.t, own={**label, "mu": main.mu.value})
                is_near_end = is_feasible and state.duality_gap <= _gap_tolerance(main, tol)
                _advance(main, accepted, stalls, is_near_end)
            elif not is_lost and (is_feasible or main.mu.is_free):
                stalls.idle += 1
                main.change_barrier()
            else:
                main, stalls = rescaled_iteration(main), Stalls()
                if least_infeasible := (yield from restore(main, run.budget, thorough=is_lost)):
                    return least_infeasible
    return main.row(label)


def _is_far(row: Iterate, start: Iterate) -> bool:
    return row.f < -FAR * max(1.0, abs(start.f)) and norm(row.x) > FAR * max(1.0, norm(start.x))


def _in_apt_units(main: Iteration) -> Iteration:
    """Tolerances and corrections are absolute in the scaled problem, so its units must suit the point."""
    problem, point, g = main.problem, main.state.point, main.state.slopes.g
    is_shrunk = has_shrunk(main.newton.factorisation.system.hessian_diagonal)
    is_due = is_shrunk or is_outgrown(problem.model, problem.scaling, point.x, point.objective, g)
    return rescaled_iteration(main, is_shrunk) if is_due else main


def _gap_tolerance(main: Iteration, tol: float) -> float:
    weight = main.problem.scaling.objective
    return tol * max(min(1.0, weight), abs(main.state.point.objective) * weight)


def _is_finished(run: Run, main: Iteration, row: Iterate, stalls: "Stalls") -> bool:
    """This also sets the least mu: one far below what is needed only harms the matrix."""
    state, tol = main.state, run.tolerances.tol
    wanted_gap = _GAP_SHARE * _gap_tolerance(main, tol)
    main.mu.least = _LEAST_GAP_SHARE * wanted_gap / max(len(state.z), 1)
    is_accurate = max(state.error, row.violation) <= AIM * tol and state.duality_gap <= wanted_gap
    # Rounding may keep the error from falling further, so the check also sees a point that is at rest.
    is_due = is_accurate or stalls.idle >= _AT_REST
    return is_due and (stalls.idle >= _FINAL or run.is_over_at(row.x, row.multipliers))


def _advance(main: Iteration, accepted: Accepted, stalls: "Stalls", is_near_end: bool) -> None:
    """Huge multipliers that make the Hessian indefinite are estimated afresh, once they have done so for long.

    Where multipliers are not unique nothing else brings them back, and the corrections keep every step short.
    """
    give = main.give()
    stalls.count_step(main.state, accepted, give, is_near_end)
    stalls.distorted = stalls.distorted + 1 if main.newton.delta_w and give else 0
    main.advance(accepted)
    if stalls.distorted and stalls.distorted % _JAMMED == 0:
        resume_at(main, accepted.point, accepted.slopes)


class Stalls:
    """Notices steps that are accepted and yet get nowhere."""

    def __init__(self) -> None:
        # Steps in a row that change nothing, or searches that fail without calling for restoration.
        self.idle = 0
        self.distorted = self._hindered = 0
        self._least_error = self._hindered_at = math.inf

    @property
    def is_jammed(self) -> bool:
        """The linearised rows cannot be met within the bounds (Wächter and Biegler, 2000)."""
        return self._hindered >= _JAMMED

    def count_step(self, state: PrimalDual, accepted: Accepted, give: float, is_near_end: bool) -> None:
        """`is_near_end` says that the point is feasible and complementary, within the tolerance."""
        self.idle = self.idle + 1 if self._is_idle(state, accepted, is_near_end) else 0
        self._least_error = min(self._least_error, state.error) if is_near_end else math.inf
        has_yielded = give * norm(accepted.direction.y) > FALLEN * state.primal_error > 0
        if self._hindered == 0:
            self._hindered_at = state.point.theta
        if accepted.point.theta <= PROGRESS * self._hindered_at or (accepted.t == 1 and not has_yielded):
            self._hindered = 0
        elif has_yielded or accepted.t < _SHORT_STEP:
            self._hindered += 1

    def _is_idle(self, state: PrimalDual, accepted: Accepted, is_near_end: bool) -> bool:
        old, new = state.point, accepted.point
        if abs(new.objective - old.objective) > LOST_IN_ROUNDING * abs(old.objective):
            return False
        if is_near_end and state.error > FALLEN * self._least_error:
            return True
        return accepted.t == 1 and norm((new.v - old.v) / (1 + abs(old.v))) < LOST_IN_ROUNDING
