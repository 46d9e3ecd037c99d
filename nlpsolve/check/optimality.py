"""Whether a nearly feasible point is a solution. docs/statuses.md gives the formulas.

Two questions are kept apart. Is anything left to gain? Newton's step answers that. Is the point a minimum, and
the only one nearby? Its curvature answers that, or else the searches find no lower point.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlpsolve.check import probes
from nlpsolve.check.asymptotes import asymptote
from nlpsolve.check.first_order import FirstOrder, first_order, is_singular, kkt_holds, multiplier_estimates
from nlpsolve.check.newton import Newton, errors, is_balanced, newton_step, on_firm_limits, settled_by_balance
from nlpsolve.check.point import Point
from nlpsolve.check.probes.plateaus import plateau_variables, quieter_point
from nlpsolve.check.probes.site import MOST_ALONE, Site
from nlpsolve.check.rounding import excess_noise
from nlpsolve.check.second_order import drift, fading, insensitive_variables, modes
from nlpsolve.check.tolerances import NEGLIGIBLE, SLIGHT, STEADY, Tolerances
from nlpsolve.check.verdict import GoOn, Solved, Undecided, Verdict, lower_point_of
from nlpsolve.numerics.arrays import Mask, Vector, all_finite, any_true, largest, norm


class _Stationary(NamedTuple):
    """A feasible point, its KKT conditions, and Newton's step from it or to it."""

    point: Point
    found: FirstOrder
    newton: Newton
    tolerances: Tolerances

    @property
    def basics(self) -> tuple[Point, bool, float, Vector]:
        """The first fields of a verdict."""
        return self.point, True, self.found.kkt, self.found.balance.multipliers

    @property
    def gain_left(self) -> float:
        """At a singular point a violation is worth a few times what its multiplier says."""
        return self.newton.gain + self.found.complementarity + 4 * self.found.violation_gain


def judge_optimality(
    point: Point, hint: Vector | None, tolerances: Tolerances, feasible: bool, may_step: bool
) -> Verdict:
    """With `may_step` the solution is the end of Newton's step wherever it can be, and else only if it must."""
    verdict: Verdict | None = None
    rough: list[FirstOrder] = []
    for y in multiplier_estimates(point, hint):
        found = first_order(point, y, tolerances)
        if verdict is None and found.kkt <= tolerances.rough:
            verdict = _examine(point, found, tolerances, feasible, may_step)
        elif verdict and kkt_holds(point, found, tolerances, is_singular=True):
            other = _examine(point, found, tolerances, feasible, may_step)
            verdict = other if other.status or lower_point_of(other) is not None else verdict
        else:
            rough.append(found)
            continue
        # Other multipliers would give the same step, but may be bounded, or balanced, where these are not.
        may_improve = verdict.status == "degenerate" or (isinstance(verdict, GoOn) and not verdict.meets_kkt)
        if not (may_improve and feasible) or point.model.is_large:
            break
    best = None if verdict else min(rough, key=lambda found: np.nan_to_num(found.kkt, nan=math.inf))
    return verdict or _examine(point, best or found, tolerances, feasible, may_step)


def _examine(
    point: Point,
    found: FirstOrder,
    tolerances: Tolerances,
    feasible: bool,
    may_step: bool,
    may_mend: bool = True,
) -> Verdict:
    model, H, allowed = point.model, point.hessian(found.y), tolerances.gain(point.f)
    singular, newton = is_singular(point, found, H), newton_step(point, found.balance, H, tolerances)
    if not all_finite(newton.step):
        return Undecided(point, feasible, found.kkt, found.balance.multipliers, reason="slope")
    if may_step and not singular and (end := _converged(newton, tolerances, tolerances.rough)):
        return _classified(end, is_steady=True)

    meets_kkt = feasible and kkt_holds(point, found, tolerances, singular)
    is_trusted = is_balanced(found.balance.residual, newton.weights, tolerances)
    # The multipliers may be at fault.
    if may_mend and feasible and model.m and not (meets_kkt and is_trusted):
        mended = first_order(point, newton.y, tolerances)
        if kkt_holds(point, mended, tolerances) and 2 * mended.stationarity <= found.stationarity:
            return _examine(point, mended, tolerances, feasible, may_step, may_mend=False)
    here = _Stationary(point, found, newton, tolerances)
    left, loose = errors(newton, tolerances, singular), None
    if meets_kkt and not largest(left) <= 1:
        loose = (left > 1) & settled_by_balance(point, found.balance, H, newton.weights, tolerances)
        # The bound on rounding is slow, so it is found only where some noise could excuse the rest.
        if largest(errors(newton, tolerances, singular, math.inf)[~loose]) <= 1:
            left = errors(newton, tolerances, singular, point.f_error)
        left[loose] = 0.0
    gain = newton.gain if loose is None else abs(newton.residual[~loose].dot(newton.step[~loose]))
    is_trusted |= newton.is_consistent
    if meets_kkt and largest(left) <= 1 and (singular or (is_trusted and gain <= allowed)):
        return _classified(here, singular=singular, loose=loose)

    is_last_resort = meets_kkt and not (may_step or singular)
    if is_last_resort and (end := _converged(newton, tolerances, tolerances.distance)):
        return _classified(end, is_steady=True)
    if feasible and (noisy := _if_noisy(here)):
        return noisy
    # Far out in a narrow valley the slope across it stays steep, though nothing is left to gain.
    is_level = meets_kkt or (feasible and not model.m and newton.gain <= allowed)
    if is_level and (far := asymptote(newton, _ways_on(newton, allowed), allowed, lags=not meets_kkt)):
        if far.further is not None:
            return GoOn(*here.basics, far.variables, reason="afar", proposal=far.further, meets_kkt=True)
        if meets_kkt:
            site = Site(point, newton, modes(newton), insensitive_variables(newton), far.variables)
            return _searched(here, site)
    return GoOn(
        point, feasible, found.kkt, found.balance.multipliers,
        reason="accuracy", proposal=newton.x, newton=newton, errors=left, meets_kkt=meets_kkt,
    )  # fmt: skip


def _converged(newton: Newton, tolerances: Tolerances, reach: float) -> _Stationary | None:
    """The end of a short step over which the problem is as good as quadratic, if the KKT conditions hold there."""
    point, model, tol = newton.point, newton.point.model, tolerances.tol
    is_regular = newton.damping is None and newton.is_consistent and not model.has_corners
    if not (is_regular and norm(newton.step / point.size) <= reach):
        return None
    ahead = point.moved(model.settled(newton.x))
    if not (ahead.differentiable and (ahead.is_feasible(tol) or ahead.is_feasible_but_for_rounding(tol))):
        return None
    there = first_order(ahead, newton.y, tolerances)
    open_terms = 0.0  # of the active limits' complementarity: those that yield are closed only in part
    if there.complementarity > tol * tol * abs(point.f):
        gaps = np.maximum(there.balance.gaps - ahead.rounding, 0.0) * newton.active.limits
        open_terms = abs(there.balance.multipliers) @ gaps
        is_open = gaps > tolerances.rough * abs(newton.active.gaps)
        if abs(there.balance.multipliers) @ (gaps * is_open) > tol * tol * abs(point.f):
            return None
    if not kkt_holds(ahead, there, tolerances):
        # The step removes all of the residual but a share Θ. If half of it is still there, that is rounding.
        left = norm((ahead.g - ahead.pull(there.y)) * ~newton.active.limits[model.m :])
        is_rounding = 2 * left > max(norm(newton.residual), norm(newton.H @ newton.step))
        is_rounding &= newton.gain <= tolerances.gain(point.f)
        excused = there._replace(stationarity=0.0, complementarity=open_terms)
        if not (is_rounding and kkt_holds(ahead, excused, tolerances)):
            return None
    return _Stationary(ahead, there, newton, tolerances) if drift(newton, ahead) <= tolerances.rough else None


def _ways_on(newton: Newton, allowed: float) -> Iterator[Vector]:
    """Outwards, where Newton's step is long; or where it gains nothing that shows, straight away from the origin."""
    point, length = newton.point, norm(newton.step / newton.weights.scales)
    # Damping shortens the step. It would be long if it went on until f had changed by its own size.
    if length > SLIGHT or (newton.damping is not None and length * abs(point.f) >= SLIGHT * newton.gain):
        yield newton.step
    if newton.gain <= NEGLIGIBLE * abs(point.f):
        yield point.x
    if point.model.has_residuals and not point.model.m and point.model.n <= MOST_ALONE:
        for alone in np.diag(point.x):  # each parameter whose doubling the others could make up for
            if 0 < (alone @ alone) ** 2 <= allowed * abs(alone @ newton.system.solve(alone, alone[:0])[0]):
                yield alone


def _if_noisy(here: _Stationary) -> Verdict | None:
    """An error somewhat above the tolerance is borne where no point is quieter: the bound is a worst case."""
    point, found, newton, tolerances = here
    if not (noise := excess_noise(point, found.y, newton.H, tolerances.gain(point.f))):
        return None
    if (quieter := quieter_point(point, found.y, noise, tolerances.gain(point.f))) is not None:
        return GoOn(*here.basics, reason="noise", proposal=quieter, noise=noise)
    is_borne = noise <= tolerances.rough * max(1.0, abs(point.f))
    return None if is_borne else Undecided(*here.basics, reason="noise", noise=noise)


def _classified(
    here: _Stationary, is_steady: bool = False, singular: bool = False, loose: Mask | None = None
) -> Verdict:
    """For a KKT point with nothing left to gain by Newton's step. `loose` variables are left open by rounding."""
    if noisy := _if_noisy(here):
        return noisy
    point, newton = here.point, on_firm_limits(here.newton)
    if newton.damping is not None or singular:
        is_steady = False
    elif not is_steady:
        is_steady = fading(newton) <= STEADY
    insensitive = insensitive_variables(newton)
    loose = loose if loose is not None and any_true(loose) else None
    if is_steady and not (point.model.has_corners or any_true(insensitive)):
        held, gain, stepped = here.newton.held, here.gain_left, point is not newton.point
        return Solved(*here.basics, held=held, strict=True, gain_left=gain, loose=loose, is_stepped=stepped)
    verdict = _searched(here, Site(point, newton, modes(newton), insensitive, None, is_steady, singular))
    return replace(verdict, loose=loose) if isinstance(verdict, Solved) and loose is not None else verdict


def _searched(here: _Stationary, site: Site) -> Verdict:
    """For a KKT point whose curvature leaves a doubt."""
    point, tolerances = here.point, here.tolerances
    allowed = tolerances.gain(point.f)
    if site.diverging is None and (far := asymptote(site.newton, site.ways_out, allowed)):
        site.diverging = far.variables
        if far.further is not None:
            return GoOn(*here.basics, far.variables, reason="afar", proposal=far.further, meets_kkt=True)
    if (lower := probes.lower_point(site, here.gain_left, tolerances)) is not None:
        return GoOn(*here.basics, reason="lower", proposal=lower, meets_kkt=True)
    is_finite = site.diverging is None
    if is_finite and any_true(stuck := plateau_variables(site, allowed)):
        return Undecided(*here.basics, site.diverging, reason="plateau", variables=stuck)
    return Solved(
        *here.basics, site.diverging, held=here.newton.held, strict=is_finite and site.is_strict,
        status="degenerate" if is_finite and site.singular else "optimal", gain_left=here.gain_left, loose=site.loose,
    )  # fmt: skip
