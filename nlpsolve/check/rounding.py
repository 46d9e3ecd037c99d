"""Whether the objective's value at a point is lost in rounding, as when huge terms cancel.

The terms may stand in a constraint that the objective depends on, so it is the Lagrangian that is examined.
"""

from typing import Any

import numpy as np

from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import CLEARLY, LEAST_SCALE, SLIGHT
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Vector, largest
from nlpsolve.numerics.time_limit import require_time

NUDGE = 2.0**-18  # a relative step that changes the last digits of every term, and hardly the curvature


def excess_noise(point: Point, y: Vector, H: Any, allowed: float) -> float:
    """The bound on the error, if it exceeds what is allowed, and else 0."""
    # Past 1/LEAST_SCALE, a nudge of x may change no digit of 1 + 1/x.
    if largest(point.size) * LEAST_SCALE <= 1 and _follows_its_parabola(point, y, H, SLIGHT * allowed):
        return 0.0
    return error if (error := error_bound(point, y, point.x)) > allowed else 0.0


def error_bound(point: Point, y: Vector, x: Vector) -> float:
    """At x, near the point. A row counts only if terms cancel in it."""
    require_time()
    f_error, c_errors = rounding_errors(point.model, x, with_rows=bool(y.any()))
    if not y.any():
        return f_error
    return f_error + float(abs(y) @ np.where(c_errors > CLEARLY * point.rounding[: len(y)], c_errors, 0.0))


def _follows_its_parabola(point: Point, y: Vector, H: Any, jitter: float) -> bool:
    """One evaluation beside x, which is far quicker than the bound."""
    model = point.model
    x = model.within_bounds(point.x * (1 - NUDGE))
    (f, c), step = model.values(x), x - point.x
    off = f - point.f - step.dot(point.g + H.dot(step) / 2)
    if model.m:
        off -= y.dot(c - point.c - point.J.dot(step))
    return not abs(off) > jitter or not abs(off) > jitter + abs(y).dot(point.rounding[: model.m])
