"""Newton's step from a point to the KKT point nearby, which tells how far away that still is.

A small gradient does not: it shrinks with the objective's units, and wherever the objective flattens. The step
is the same in any units and from any origin. The active set is guessed from the multipliers, and corrected by it.
"""

from typing import Any, NamedTuple

import numpy as np

from nlpsolve.check.first_order import Balance
from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import (
    CLEARLY,
    LAST_DIGITS,
    LEAST_SCALE,
    NEAR,
    NEGLIGIBLE,
    SLIGHT,
    SLOPE_DAMPING,
    Tolerances,
)
from nlpsolve.numerics.arrays import Mask, Vector, all_finite, any_true, largest, norm, put_where, smallest
from nlpsolve.numerics.kkt import DenseKkt, SparseKkt, kkt_system

RIGID = 1e14  # the stiffness of a bound that is reached, over its variable's weight
_MOST_ROUNDS = 5  # of corrections to the active set
_MOST_GROWTHS = 7  # of the damping, until a sparse system has the inertia that its factorisation needs


class ActiveSet(NamedTuple):
    limits: Mask
    sides: Vector  # +1 where a limit's lower side is meant, and else -1
    gaps: Vector  # from that side; negative where it is violated
    multipliers: Vector  # to step from; 0 outside the set


class Weights(NamedTuple):
    """The size of each variable's terms in the Lagrangian, as curvatures: they equilibrate and damp the step."""

    scales: Vector  # of the variables
    of_slopes: Vector
    of_curvature: Vector
    total: Vector
    least: float  # of the terms of the objective's variables, over their scales


class Newton(NamedTuple):
    point: Point
    active: ActiveSet
    H: Any
    weights: Weights
    system: DenseKkt | SparseKkt
    stiffness: Vector | None  # of the bounds, if any is active
    damping: Vector | None  # None if H is clearly positive along the active limits, and needs none
    has_grown: bool  # whether the damping had to
    residual: Vector
    step: Vector  # NaN if there is none
    multipliers: Vector  # at its end
    is_consistent: bool = False  # whether the step keeps every limit, and every multiplier its sign

    @property
    def x(self) -> Vector:
        return self.point.model.within_bounds(self.point.x + self.step)

    @property
    def x_inside(self) -> Vector:
        """Stopping short of each bound, which may be the edge of a domain."""
        x, model = self.point.x, self.point.model
        share = 1 - 1 / CLEARLY
        return x + np.clip(self.step, share * (model.lower - x), share * (model.upper - x))

    @property
    def y(self) -> Vector:
        return self.multipliers[: self.point.model.m]

    @property
    def held(self) -> Mask:
        """The active limits that the point has reached, and not only the step."""
        active = self.active
        return active.limits & ((active.multipliers != 0) | (active.gaps <= self.point.rounding))

    @property
    def gain(self) -> float:
        """The square of Newton's decrement: twice what the step promises along the active limits."""
        return abs(float(self.residual.dot(self.step)))


def newton_step(
    point: Point, found: Balance, H: Any, tolerances: Tolerances, slope_damping: float = SLOPE_DAMPING
) -> Newton:
    """H is the Lagrangian's Hessian for the multipliers `found`."""
    model, m, used = point.model, point.model.m, found.multipliers
    weights = weigh(point, H, used)
    limits = _pressing(point, found, weights)
    active = ActiveSet(limits, point.nearer_sides, point.slack, used * limits)
    for _ in range(_MOST_ROUNDS):
        if m and any_true(active.multipliers[:m] != used[:m]):
            used = active.multipliers
            H = H if model.has_linear_rows else point.hessian(used[:m])
            weights = weigh(point, H, used)
        newton = step_on(point, active, H, weights, slope_damping)
        if not all_finite(newton.step):
            break
        if (revised := _revised(newton, tolerances)) is None:
            return Newton(*newton[:-1], True)
        if is_balanced(newton.residual, weights, tolerances):
            is_settled = settled_by_balance(point, found, H, weights, tolerances)
            if largest(errors(newton, tolerances, False)[~is_settled]) <= 1:
                break
        active = revised
    return newton


def weigh(point: Point, H: Any, multipliers: Vector) -> Weights:
    abs_H, forces = abs(H), point.forces(multipliers)
    scales = variable_scales(point, abs_H, forces)
    # Other variables' curvature counts for little, or one with a large offset would outweigh its neighbours.
    of_slopes, of_curvature = forces / scales, abs_H.diagonal() + SLOPE_DAMPING * abs_H.dot(scales) / scales
    squares = scales * scales
    terms, in_objective = (of_slopes + of_curvature) * squares, point.model.in_objective
    terms = terms[in_objective & (terms > 0)]
    # A variable with no terms at all is weighed against the least of the objective's. But a function's values are
    # alike, and the least of theirs may be the rounding of a multiplier that is 0, as all are after the last datum.
    is_over_time = point.model.layout.program.dynamics
    least = 1.0 if not terms.size else terms.mean() if is_over_time else smallest(terms)
    # One outside the objective may have no terms but such noise, which the step would then follow.
    of_slopes += SLIGHT * np.maximum(least, NEGLIGIBLE * largest(terms) * ~in_objective) / squares
    return Weights(scales, of_slopes, of_curvature, of_slopes + of_curvature, least)


def variable_scales(point: Point, abs_H: Any, forces: Vector) -> Vector:
    """|x|, or more where x is lost beside the other terms of an equation, as a zero is; but then 1 at most.

    The equations are the constraints and stationarity, whose terms are `abs_H` = |H| times |x|, and `forces`.
    """
    model, own = point.model, point.abs_x
    if not model.n or smallest(own) >= 1:
        return own
    caps = np.minimum(model.upper - model.lower, 1.0)
    scales = _largest_ratios(forces + abs_H.dot(own), abs_H)
    if model.m and smallest(np.maximum(scales, own) - caps) < 0:
        scales = np.maximum(scales, _largest_ratios(point.terms[: model.m], point.abs_J))
        # A variable that only takes up the slack of a row is known no better than that row's other variables.
        known = np.maximum(own, np.minimum(scales, caps))
        scales = np.maximum(scales, _largest_ratios(point.abs_J.dot(known), point.abs_J))
    return np.maximum(own, np.minimum(np.maximum(scales, LEAST_SCALE), caps))


def _largest_ratios(terms: Vector, slopes: Any) -> Vector:
    """For each column j, the largest terms[i]/slopes[i, j] over the slopes that are not 0."""
    if isinstance(slopes, np.ndarray):
        table = terms[:, None] / slopes
        put_where(table, np.logical_not(slopes), 0.0)
        return np.maximum.reduce(table)
    ratios, entries = np.zeros(slopes.shape[1]), slopes.data > 0
    by_entry = np.repeat(terms, np.diff(slopes.indptr))[entries] / slopes.data[entries]
    np.maximum.at(ratios, slopes.indices[entries], by_entry)
    return ratios


def _pressing(point: Point, found: Balance, weights: Weights) -> Mask:
    """The equalities, and the limits whose multiplier is larger than their gap, each in its own measure."""
    model, held = point.model, point.lower == point.upper
    if np.count_nonzero(found.multipliers[~held]):
        gaps = found.gaps / point.limit_scales
        shares = _shares(point, found.multipliers, weights.scales, weights.total)
        held |= (shares > np.maximum(gaps, NEGLIGIBLE)) & (gaps <= NEAR)
        if any_true(is_reached := ~held & (gaps <= 0) & (shares > 0)):  # where a root's curvature is huge
            of_slopes = _shares(point, found.multipliers, weights.scales, weights.of_slopes)
            held |= is_reached & (of_slopes > NEGLIGIBLE)
    if len(model.owners):  # a helper that nothing presses on follows one of its pieces
        rows = np.arange(model.user_rows, model.m)
        tight = rows[np.lexsort((point.slack[rows], ~held[rows], model.owners))]
        held[tight[np.unique(model.owners[tight - model.user_rows], return_index=True)[1]]] = True
    return held


def _by_limit(point: Point, of_variables: Vector) -> Vector:
    return np.concatenate((point.abs_J.dot(of_variables), of_variables))


def _shares(point: Point, multipliers: Vector, scales: Vector, weights: Vector) -> Vector:
    """Each multiplier's term in the Lagrangian, over the mean term of its limit's variables."""
    return abs(multipliers) * np.square(_by_limit(point, scales)) / _by_limit(point, weights * scales**3)


def step_on(
    point: Point, active: ActiveSet, H: Any, weights: Weights, slope_damping: float = SLOPE_DAMPING,
    residual: Vector | None = None,
) -> Newton:  # fmt: skip
    """H d - A' dy = -r, where each active limit keeps its linearised complementarity."""
    model, m, multipliers = point.model, point.model.m, active.multipliers
    rows, pinned = active.limits[:m].nonzero()[0], active.limits[m:]
    if residual is None:
        residual = (point.g - point.pull(multipliers[:m]) if m else point.g) - multipliers[m:]
    stiffness, give = None, np.zeros(len(multipliers))
    if len(yielding := (multipliers * (point.lower != point.upper)).nonzero()[0]):
        give[yielding] = np.maximum(active.gaps[yielding], 0.0) / abs(multipliers[yielding])
    if any_true(pinned):
        stiffness = pinned / (give[m:] + 1 / (RIGID * weights.total))
    held_by = 0.0 if stiffness is None else stiffness
    system = kkt_system(H, point.J, rows, weights.total, held_by, give[rows], point.ordering)
    damping, growths = None, 0
    if not system.factor(0.0, NEGLIGIBLE * weights.total):
        damping = slope_damping * weights.of_slopes * weights.scales / _lengths(point, weights.scales)
        damping += NEGLIGIBLE * weights.of_curvature
        while not system.factor(damping) and model.is_large and (growths := growths + 1) <= _MOST_GROWTHS:
            damping = damping + CLEARLY**growths * NEGLIGIBLE * weights.total
    newton = Newton(point, active, H, weights, system, stiffness, damping, growths > 0, residual, give, give)
    return Newton(*newton[:-3], *solution(newton, residual, active.gaps))


def solution(newton: Newton, residual: Vector, gaps: Vector) -> tuple[Vector, Vector]:
    """The step that removes a residual and closes some gaps, and the multipliers after it."""
    point, active, rows, m = newton.point, newton.active, newton.system.rows, newton.point.model.m
    top, offsets = -residual, active.sides * gaps
    if newton.stiffness is not None:
        put_where(top, active.limits[m:], top - newton.stiffness * offsets[m:])
    step, changes = newton.system.solve(top, -offsets[rows])
    multipliers = active.multipliers.copy()
    multipliers[rows] -= changes
    if newton.stiffness is not None:
        multipliers[m:] = active.limits[m:] * (point.g + newton.H.dot(step) - point.pull(multipliers[:m]))
    return step, multipliers


def _revised(newton: Newton, tolerances: Tolerances) -> ActiveSet | None:
    """The active set to try next, unless the step bears this one out."""
    point, active, multipliers = newton.point, newton.active, newton.multipliers
    released, is_misjudged = _doubts(newton, multipliers, tolerances)
    if is_misjudged or released is not None:
        # Closing a miss of dependent rows takes huge multipliers of either sign, which mean nothing.
        multipliers = solution(newton, newton.residual, np.maximum(active.gaps, 0.0))[1]
        released, is_misjudged = _doubts(newton, multipliers, tolerances)
    limits, sides, gaps = active.limits if released is None else active.limits & ~released, *active[1:3]
    moves = np.concatenate((point.J.dot(newton.step), newton.step))
    if any_true((abs(moves) > point.slack) & ~active.limits):
        leeway = tolerances.tol * _by_limit(point, np.minimum(newton.weights.scales, 1.0)) + point.rounding
        under, over = point.above + moves < -leeway, point.below - moves < -leeway
        crossed, to_go = (under | over) & ~active.limits, np.where(under, point.above, point.below)
        if any_true(crossed):  # those nearby join and, of the others, the first
            shares = np.where(crossed, np.maximum(to_go, 0.0) / abs(moves), np.inf)
            crossed &= (to_go <= NEAR / tolerances.tol * leeway) | ~(shares > 2 * shares.min())
            limits, gaps = limits | crossed, np.where(crossed, to_go, gaps)
            sides = np.where(crossed, np.where(under, 1.0, -1.0), sides)
    if limits is active.limits and not is_misjudged:
        return None
    return ActiveSet(limits, sides, gaps, (multipliers if is_misjudged else active.multipliers) * limits)


def _doubts(newton: Newton, multipliers: Vector, tolerances: Tolerances) -> tuple[Mask | None, bool]:
    """The limits to release, and whether the multipliers were so wrong that the weights are too."""
    point, active, weights, m = newton.point, newton.active, newton.weights, newton.point.model.m
    before, pressure = abs(active.multipliers), active.sides * multipliers
    released = active.limits & (pressure <= before / 2) & (point.lower != point.upper)
    if any_true(released):
        shares = _shares(point, multipliers, weights.scales, weights.total)
        is_pulling = (pressure < 0) & (shares > NEGLIGIBLE)
        is_open = active.gaps > tolerances.distance * np.minimum(_by_limit(point, weights.scales), 1.0)
        released &= is_pulling | (is_open & (before > 0))
    is_misjudged = False
    if m and any_true((falls := before[:m] - abs(multipliers[:m])) > before[:m] / 2):
        lost = point.pull_terms(falls) > weights.total * weights.scales / 2
        is_misjudged = any_true(lost & point.model.in_objective)
    return released if any_true(released) else None, is_misjudged


def on_firm_limits(newton: Newton) -> Newton:
    """The step on the limits whose multipliers outlast this one. The point is free to leave the others."""
    point, active = newton.point, newton.active
    is_weak = active.limits & (point.lower != point.upper)
    is_weak &= ~(active.sides * newton.multipliers > abs(active.multipliers) / 2)
    is_weak[point.model.user_rows : point.model.m] = False  # a helper follows its pieces
    if not any_true(is_weak):
        return newton
    firm = ActiveSet(active.limits & ~is_weak, active.sides, active.gaps, active.multipliers * ~is_weak)
    again = step_on(point, firm, newton.H, newton.weights)
    return again if all_finite(again.step) else newton


def _lengths(point: Point, scales: Vector) -> Vector:
    """Against which errors are measured."""
    return np.maximum(point.abs_x, np.maximum(SLIGHT * scales, LEAST_SCALE))


def is_balanced(residual: Vector, weights: Weights, tolerances: Tolerances) -> bool:
    """Where limits are dependent the active set may never settle. The residual then speaks for itself."""
    return bool(norm(residual / (weights.total * weights.scales)) <= tolerances.distance)


def errors(newton: Newton, tolerances: Tolerances, is_singular: bool, noise: float = 0.0) -> Vector:
    """Each variable's step, over the one that it is allowed where nothing shows that Newton's method converges.

    The problem then has no length of its own. So the step must be short beside x, in the user's units too, and
    shorter still while the objective is falling by a share of itself that its `noise` does not explain.
    """
    point, active, scales, step = newton.point, newton.active, newton.weights.scales, newton.step
    if is_singular:  # a step only halves the error, and half of the digits are lost
        return abs(step) / (tolerances.rough * np.minimum(scales, 1.0))
    gain = abs(newton.residual.dot(step)) + abs(
        active.multipliers[active.limits] @ active.gaps[active.limits]
    )
    is_level = not gain > tolerances.tol * abs(point.f) + CLEARLY * noise
    lengths = np.where(active.limits[point.model.m :], scales, _lengths(point, scales))
    return abs(step) / (tolerances.distance * np.minimum(lengths, 1.0 if is_level else tolerances.distance))


def settled_by_balance(
    point: Point, found: Balance, H: Any, weights: Weights, tolerances: Tolerances
) -> Mask:
    """The variables with no slope left: their equations hold to a negligible share of their own terms.

    None is, unless the limits hold as well. Newton's step may be long all the same, where it magnifies rounding.
    """
    model, share, scales = point.model, tolerances.slope, weights.scales
    # Where all multipliers are 0 but for noise, a variable outside the objective has no terms of its own.
    terms = point.forces(found.multipliers) + ~model.in_objective * weights.least / scales
    rounding = abs(H).dot(point.abs_x)
    if model.has_residuals:  # the terms of J'r cancel; this is the Cauchy-Schwarz bound on them
        rounding = rounding + np.sqrt(abs(point.f * H.diagonal()))
    lengths = np.minimum(scales, 1.0)
    levels = _by_limit(point, lengths)
    open_terms = abs(found.multipliers) * (found.gaps - point.rounding) * levels
    is_missed = point.misses > share * levels + point.rounding
    if any_true(is_missed | (open_terms > share * _by_limit(point, terms * lengths**2))):
        return np.zeros(model.n, bool)
    return abs(found.residual) <= share * terms + LAST_DIGITS * rounding
