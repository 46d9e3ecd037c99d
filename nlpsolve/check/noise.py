"""Whether the objective's value at a point is lost in rounding, as when huge terms cancel."""

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.deadline import require_time
from nlpsolve.check.tolerances import Tolerances
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import largest

_JOLT = 2.0**-18  # a relative step that changes the last digits of every term, and hardly the slope
_SECOND_JOLT = 0.618  # a share of the first that is no simple fraction, so that their rounding differs
_ABSORBING = 1e9  # past this, a jolt of x may change no digit of 1 + 1/x
_SUSPICIOUS = 1e-3  # a jitter, as a share of the error allowed, for which the error bound is worked out
_QUIET = 0.03  # the share of the error allowed to which a quieter point brings the bound
_EXTREME = 1e3  # a variable this far from 1, either way, is brought back in long strides
_LONG_STRIDE, _SHORT_STRIDE, _MOST_STRIDES = 4.0, 1.1, 60
_RELIEF = 0.5  # the share of the bound that one stride must remove, for its variable to be the cause
_MOST_SUSPECTS = 30  # variables, each of which is tried alone


def find_noise(candidate: Candidate, tolerances: Tolerances) -> tuple[bool, Vector | None]:
    """Whether rounding denies the point a verdict, and a point as good whose value can be trusted.

    An error somewhat above the tolerance is borne where there is no such point: the bound is a worst case.
    """
    if not _exceeds(candidate, tolerances.gain(candidate.f)):
        return False, None
    quieter = _quieter_point(candidate, tolerances)
    return quieter is not None or candidate.f_error > tolerances.rough * max(1.0, abs(candidate.f)), quieter


def _exceeds(candidate: Candidate, allowed: float) -> bool:
    """The bound is slow, so it is asked for only if the values beside x lie on no tangent, and on no parabola."""
    model, x = candidate.model, candidate.x
    if largest(candidate.size) > _ABSORBING:
        return candidate.f_error > allowed
    step = model.within_bounds(x * (1 - _JOLT)) - x
    slope = candidate.g.dot(step)
    bend = model.values(x + step)[0] - candidate.f - slope
    if not abs(bend) > _SUSPICIOUS * allowed:
        return False
    expected = candidate.f + _SECOND_JOLT * (slope + _SECOND_JOLT * bend)
    if not abs(model.values(x + _SECOND_JOLT * step)[0] - expected) > _SUSPICIOUS * allowed:
        return False
    return candidate.f_error > allowed


def _quieter_point(candidate: Candidate, tolerances: Tolerances) -> Vector | None:
    """Huge terms mostly come of a variable that has run towards 0 or infinity. This takes it part way back."""
    model, x = candidate.model, candidate.x
    error = candidate.f_error
    extremity = np.where(x == 0, 1.0, np.maximum(abs(x), 1 / abs(x)))
    strides = np.where(extremity > _EXTREME, _LONG_STRIDE, _SHORT_STRIDE) ** np.sign(1 - abs(x))
    factors = np.ones(model.n)
    for j in np.argsort(-extremity)[:_MOST_SUSPECTS]:
        require_time()
        moved = np.where(np.arange(model.n) == j, x * strides, x)
        if rounding_errors(model, moved, with_rows=False)[0] < _RELIEF * error:
            factors[j] = strides[j]
    if (factors == 1).all():  # the extreme variables may only be the cause together
        factors = np.where(extremity > _EXTREME, strides, 1.0)
    for _ in range(_MOST_STRIDES if (factors != 1).any() else 0):
        require_time()
        x = model.within_bounds(x * factors)
        f = model.values(x)[0]
        if rounding_errors(model, x, with_rows=False)[0] <= _QUIET * tolerances.gain(f):
            return x if f <= candidate.f + error + tolerances.gain(f) else None
    return None
