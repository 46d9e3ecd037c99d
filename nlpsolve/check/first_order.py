"""Multipliers at a point, and the KKT conditions that they give in the problem's own units."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import CLEARLY, LAST_DIGITS, NEAR, RANK_CUTOFF, ROUNDING, SLIGHT, Tolerances
from nlpsolve.numerics.arrays import Mask, Vector, all_finite, largest, norm, put_where
from nlpsolve.numerics.bounded_least_squares import signed_least_squares
from nlpsolve.numerics.deferred import sparse


class Balance(NamedTuple):
    """g = J'y + z + residual. A multiplier is positive on a lower limit and negative on an upper one."""

    multipliers: Vector  # y, then z
    residual: Vector
    gaps: Vector  # each limit's distance from the side that its multiplier presses on; negative if violated


class FirstOrder(NamedTuple):
    balance: Balance
    y: Vector
    stationarity: float
    complementarity: float  # what closing the limits' gaps would gain
    violation_gain: float  # what violating them has gained
    slope: float  # max(1, |g|)
    kkt: float  # the larger of stationarity and complementarity, over the slope


def balance(point: Point, y: Vector, with_objective: bool = True) -> Balance:
    """Complete the rows' multipliers with those of the bounds, after dropping any of the wrong sign."""
    m = point.model.m
    unbalanced = point.g - point.pull(y) if with_objective else -point.pull(y)
    multipliers, gaps = np.concatenate((y, unbalanced)), point.below.copy()
    put_where(gaps, multipliers > 0.0, point.above)
    put_where(multipliers[m:], gaps[m:] > np.minimum(NEAR * point.size, 1.0), 0.0)
    put_where(gaps, np.logical_not(multipliers), 0.0)
    if largest(gaps) == np.inf:
        return balance(point, np.where(np.isinf(gaps[:m]), 0.0, y), with_objective)
    return Balance(multipliers, unbalanced - multipliers[m:], gaps)


def first_order(point: Point, y: Vector, tolerances: Tolerances) -> FirstOrder:
    found = balance(point, y)
    sizes = abs(found.multipliers)
    complementarity = violation_gain = sizes.dot(abs(found.gaps))
    if complementarity > SLIGHT * tolerances.tol:  # or else it is not worth allowing for rounding
        complementarity = sizes.dot(np.maximum(found.gaps - point.rounding, 0.0))
        violation_gain = sizes.dot(np.maximum(-found.gaps - point.rounding, 0.0))
    stationarity, slope = norm(found.residual), max(1.0, largest(point.abs_g))
    kkt = float(max(stationarity, complementarity) / slope)
    y = found.multipliers[: point.model.m]
    return FirstOrder(found, y, stationarity, complementarity, violation_gain, slope, kkt)


def kkt_holds(point: Point, found: FirstOrder, tolerances: Tolerances, is_singular: bool = False) -> bool:
    allowed, least = tolerances.gain(point.f), tolerances.tol * found.slope
    return bool(
        found.complementarity <= min(least, allowed / 2)
        and found.violation_gain <= (allowed / tolerances.rough if is_singular else allowed)
        and (found.stationarity <= least or _is_lost_in_rounding(point, found, least, allowed))
    )


def _is_lost_in_rounding(point: Point, found: FirstOrder, least: float, allowed: float) -> bool:
    """A gradient cannot be smaller than the last digit of its terms, or its change over that of x."""
    residual, digits = abs(found.balance.residual), LAST_DIGITS * point.abs_x
    # Dependent constraints admit multipliers so huge that their rounding would hide any slope.
    if largest(residual - ROUNDING * point.pull_terms(abs(found.y))) <= least:
        return bool(residual.dot(point.size) <= allowed)
    if not CLEARLY * residual.dot(digits) <= allowed:  # beside a pole, the objective changes that fast too
        return False
    return bool((residual <= least + abs(point.hessian(0 * found.y)) @ digits).all())


def is_singular(point: Point, found: FirstOrder, H: Any) -> bool:
    """Whether the constraints' gradients become dependent within the distance still to be covered.

    That happens after a step along g of about |g|/|H_c|, over which the constraints change by |g|**2/|H_c|.
    """
    if point.model.has_linear_rows or not np.count_nonzero(found.y):
        return False
    slope, slopes = point.objective_scale, point.g * point.size
    uphill = slopes * point.size / norm(slopes)
    if not (bending := abs(H.dot(uphill)).dot(point.size)) > CLEARLY * slope:
        return False
    distance = abs(found.balance.multipliers).dot(abs(found.balance.gaps) + point.rounding)
    return bool(
        CLEARLY * distance * bending > slope**2
        and bending > CLEARLY * abs(point.hessian(0 * found.y) @ uphill).dot(point.size)
    )


def multiplier_estimates(point: Point, hint: Vector | None) -> Iterator[Vector]:
    """The method's, then well-conditioned ones of our own, then any at all."""
    model = point.model
    if hint is not None and point.objective_scale and all_finite(hint):
        yield hint
    else:
        yield np.zeros(model.m)
    if model.m and point.objective_scale:
        yield _fitted(point, well_conditioned=True)
        if not model.is_large:
            yield _fitted(point, well_conditioned=False)


def _fitted(point: Point, well_conditioned: bool) -> Vector:
    """The rows' multipliers that best balance the gradient, each paying for the slack of its limit.

    Unless they are to be well conditioned, each variable's equation has the same weight, which tells the two
    sides of a cusp apart.
    """
    near = point.slack <= NEAR * point.limit_scales + point.rounding
    multipliers = np.zeros(len(near))
    if near[: point.model.m].any():
        sides, signed = point.nearer_sides[near], (point.lower != point.upper)[near]
        costs = signed * np.maximum(point.slack - point.rounding, 0.0)[near]
        columns, target = scaled_normals(point, near, sides).T, point.g * point.size
        if not well_conditioned:
            heights = abs(columns).max(axis=1)
            weights = heights.max() / np.where(heights > 0, heights, heights.max() or 1.0)
            columns, target = columns * weights[:, None], target * weights
        cutoff = math.sqrt(RANK_CUTOFF) if well_conditioned else ROUNDING
        multipliers[near] = sides * signed_least_squares(columns, target, signed, cutoff, costs)
    return multipliers[: point.model.m]


def scaled_normals(point: Point, limits: Mask, sides: Vector) -> Any:
    """The chosen limits' inward gradients over a large step, as rows; dense or sparse as J is."""
    if not point.model.is_large:
        return point.normals(limits) * point.size * sides[:, None]
    rows = sparse.vstack([point.J, sparse.eye_array(point.model.n)], format="csr")
    return (rows[np.flatnonzero(limits)] * point.size * sides[:, None]).tocsr()
