"""Whether the objective's value at a point is lost in rounding, as when huge terms cancel.

The terms may stand in a constraint that the objective depends on, so it is the Lagrangian that is examined.
"""

from typing import NamedTuple

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.deadline import require_time
from nlpsolve.check.tolerances import Tolerances
from nlpsolve.check.trial_points import shortest_step
from nlpsolve.model.model import Model
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.small_arrays import largest

_JOLT = 2.0**-18  # a relative step that changes the last digits of every term, and hardly the slope
_SECOND_JOLT = 0.618  # a share of the first that is no simple fraction, so that their rounding differs
_ABSORBING = 1e9  # past this, a jolt of x may change no digit of 1 + 1/x
_SUSPICIOUS = 1e-3  # a jitter, as a share of the error allowed, for which the error bound is worked out
_ORDINARY = 100.0  # times the rounding of a row's visible terms; a larger error comes of cancellation
_QUIET = 0.03  # the share of the error allowed to which a quieter point brings the bound
_EXTREME = 1e3  # a variable this far from 1, either way, is brought back in long strides
_LONG_STRIDE, _SHORT_STRIDE, _MOST_STRIDES = 4.0, 1.1, 60
_RELIEF = 0.5  # the share of the bound that one stride must remove, for its variable to be the cause
_MOST_SUSPECTS = 30  # variables, each of which is tried alone
_CORRECTIONS = 3  # that bring a quieter point back to the rows


class Noise(NamedTuple):
    error: float
    quieter: Vector | None  # a point as good, whose value can be trusted


def find_noise(candidate: Candidate, y: Vector, tolerances: Tolerances) -> Noise | None:
    """None unless rounding denies the point a verdict.

    An error somewhat above the tolerance is borne where there is no quieter point: the bound is a worst case.
    """
    allowed = tolerances.gain(candidate.f)
    if largest(candidate.size) <= _ABSORBING and _is_smooth(candidate, y, _SUSPICIOUS * allowed):
        return None
    if not (error := _error(candidate, y, candidate.x)) > allowed:
        return None
    quieter = _quieter_point(candidate, y, error, tolerances)
    is_borne = quieter is None and error <= tolerances.rough * max(1.0, abs(candidate.f))
    return None if is_borne else Noise(error, quieter)


def _is_smooth(candidate: Candidate, y: Vector, jitter: float) -> bool:
    """Whether the values beside x lie on a tangent or on a parabola. That is quicker than the bound."""
    model, x = candidate.model, candidate.x
    step = model.within_bounds(x * (1 - _JOLT)) - x
    slope = candidate.g.dot(step) - y.dot(candidate.J.dot(step))
    f, c = model.values(x + step)
    bend = f - candidate.f - y.dot(c - candidate.c) - slope
    if not abs(bend) > jitter:
        return True
    f, c = model.values(x + _SECOND_JOLT * step)
    off = f - candidate.f - y.dot(c - candidate.c) - _SECOND_JOLT * (slope + _SECOND_JOLT * bend)
    return not abs(off) > jitter + abs(y).dot(candidate.rounding[: model.m])


def _error(candidate: Candidate, y: Vector, x: Vector) -> float:
    require_time()
    f_error, c_errors = rounding_errors(candidate.model, x, with_rows=bool(y.any()))
    if not y.any():
        return f_error
    return f_error + float(
        abs(y) @ np.where(c_errors > _ORDINARY * candidate.rounding[: len(y)], c_errors, 0.0)
    )


def _quieter_point(candidate: Candidate, y: Vector, error: float, tolerances: Tolerances) -> Vector | None:
    """Huge terms mostly come of a variable that has run towards 0 or infinity. This takes it part way back."""
    model, x = candidate.model, candidate.x
    extremity = np.where(x == 0, 1.0, np.maximum(abs(x), 1 / abs(x)))
    strides = np.where(extremity > _EXTREME, _LONG_STRIDE, _SHORT_STRIDE) ** np.sign(1 - abs(x))
    factors = np.ones(model.n)
    for j in np.argsort(-extremity)[:_MOST_SUSPECTS]:
        if _error(candidate, y, np.where(np.arange(model.n) == j, x * strides, x)) < _RELIEF * error:
            factors[j] = strides[j]
    if (factors == 1).all():  # the extreme variables may only be the cause together
        factors = np.where(extremity > _EXTREME, strides, 1.0)
    for _ in range(_MOST_STRIDES if (factors != 1).any() else 0):
        x = model.within_bounds(x * factors)
        f, c = model.values(x)
        f -= y.dot(c - candidate.c)
        if _error(candidate, y, x) <= _QUIET * tolerances.gain(f):
            is_as_good = f <= candidate.f + error + tolerances.gain(f)
            return _back_on_the_rows(model, x, y != 0, candidate.c, factors == 1) if is_as_good else None
    return None


def _back_on_the_rows(model: Model, x: Vector, rows: Mask, levels: Vector, free: Mask) -> Vector:
    chosen = np.flatnonzero(rows)
    for _ in range(_CORRECTIONS if len(chosen) else 0):
        units, misses = free * np.maximum(abs(x), 1.0), (model.values(x)[1] - levels)[chosen]
        x = model.within_bounds(
            x - units * shortest_step(model.sized_gradients(x)[1][chosen] * units, misses)
        )
    return x
