"""How long a step in each variable counts as large, whatever its units."""

from typing import Any

import numpy as np

from nlpsolve.methods.auto.attempt import LOST_IN_ROUNDING
from nlpsolve.model.model import Model
from nlpsolve.model.usable_starts import ROUNDED_ZERO
from nlpsolve.numerics.arrays import Vector, any_true

GROWTH = 3.0  # the most that a size exceeds the start by, as a rule
_SMALL_ANYWAY, LARGEST_FROM_ZERO, _LEAST_FROM_ZERO = 0.1, 1e3, 1e-2  # sizes, in the user's units


def typical_sizes(
    model: Model, x: Vector, misses: Vector, g: Vector, J: Any, H: Any, growth: float = GROWTH
) -> Vector:
    """The start's own size, or up to `growth` times it, or for a start at zero the step that would matter.

    A step matters if it changes some function by as much as the other variables contribute to it, or as it
    misses its limit by. H is the objective's Hessian. J and H are both dense or both sparse.
    """
    given = abs(x)
    if has_unknown := any_true(unknown := given < ROUNDED_ZERO):
        given[unknown] = 0.0
    slopes, curvatures = abs(g) + abs(H).dot(given), abs(H.diagonal())
    if magnitude := slopes.dot(given):
        leverage = np.maximum(slopes / magnitude, np.sqrt(curvatures / magnitude))
    else:
        # One over Newton's step.
        leverage = np.where(slopes > LOST_IN_ROUNDING * curvatures, curvatures / slopes, 0.0)
    if len(misses):
        steepness = abs(J)
        magnitudes = steepness.dot(given) + misses
        magnitudes[magnitudes < LOST_IN_ROUNDING**2] = np.inf
        shares = (steepness * np.reciprocal(magnitudes)[:, None]).max(axis=0)
        leverage = np.maximum(
            leverage, shares if isinstance(shares, np.ndarray) else shares.toarray().ravel()
        )
    leverage[leverage < LOST_IN_ROUNDING] = 1.0
    most = np.maximum(growth * given, _SMALL_ANYWAY)
    if has_unknown:
        most[unknown] = LARGEST_FROM_ZERO
    if model.has_bounds:
        most, unknown = np.minimum(most, model.upper - model.lower), unknown | (x == model.lower)
    natural = np.reciprocal(leverage)
    if any_true(unknown):  # too large a size costs a shortened step, and too small a one many steps
        natural = np.maximum(natural, _LEAST_FROM_ZERO * unknown)
    return np.maximum(np.minimum(natural, most), given + ROUNDED_ZERO)
