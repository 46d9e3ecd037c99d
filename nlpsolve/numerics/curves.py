"""Curves through a table's points: straight lines, or a cubic spline. The end pieces carry on.

A curve is one flat array of five rows, with a column for each piece: where it begins, and the coefficients of
1, t, t**2 and t**3 in the distance t from there.
"""

import math
from typing import Any

import numpy as np

from nlpsolve.errors import ProblemError
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.deferred import Deferred

_interpolate = Deferred("scipy.interpolate")
_ROWS = 5


def straight_lines(xs: Vector, ys: Vector) -> Vector:
    xs, ys = _in_order(xs, ys)
    return np.concatenate([xs[:-1], ys[:-1], np.diff(ys) / np.diff(xs), np.zeros(2 * len(xs) - 2)])


def cubic_spline(xs: Vector, ys: Vector) -> Vector:
    xs, ys = _in_order(xs, ys)
    return np.concatenate([xs[:-1], *_interpolate.CubicSpline(xs, ys).c[::-1]])


def on_curve(curve: Vector, x: Any, order: float) -> Any:
    """The value (order 0) or a derivative. At a knot it is that of the piece to the right."""
    rows = curve.reshape(_ROWS, -1)
    piece = np.searchsorted(rows[0, 1:], x, side="right")
    t, total = x - rows[0, piece], 0.0
    for power in range(3, int(order) - 1, -1):
        total = total * t + math.perm(power, int(order)) * rows[1 + power, piece]
    return total


def nearest_knot(curve: Vector, x: Any) -> Any:
    """Of those where two pieces meet, if there is one."""
    knots = _knots(curve)
    return knots[np.searchsorted((knots[:-1] + knots[1:]) / 2, x)]


def knot_radius(curve: Vector, x: Any) -> Any:
    """Within this distance of the nearest knot, no other is nearer."""
    knots = _knots(curve)
    gaps = np.diff(knots, prepend=curve[0] - (knots[0] == curve[0]), append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])[np.searchsorted((knots[:-1] + knots[1:]) / 2, x)] / 2


def _knots(curve: Vector) -> Vector:
    starts = curve.reshape(_ROWS, -1)[0]
    return starts[1:] if len(starts) > 1 else starts


def _in_order(xs: Vector, ys: Vector) -> tuple[Vector, Vector]:
    xs, ys = np.atleast_1d(xs), np.atleast_1d(ys)
    if len(xs) < 2:
        raise ProblemError("a table to interpolate needs two points at least")
    if not (finite := np.isfinite(xs) & np.isfinite(ys)).all():
        raise ProblemError(
            f"point {np.argmin(finite) + 1} of the table to interpolate is not a finite number"
        )
    order = np.argsort(xs, kind="stable")
    if (repeated := np.diff(xs[order]) == 0).any():
        first, second = order[np.argmax(repeated) :][:2] + 1
        raise ProblemError(f"points {first} and {second} of the table to interpolate have the same position")
    return xs[order], ys[order]
