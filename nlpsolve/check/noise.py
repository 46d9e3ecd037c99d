"""Whether the objective's value at a point is lost in rounding, as when huge terms cancel."""

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.tolerances import Tolerances
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Vector

_JOLT = 2.0**-33  # a relative step that changes the last digits of every term, and not the slope
_SUSPICIOUS = 1e-3  # a jitter, as a share of the error allowed, for which the error bound is worked out
_QUIET = 0.03  # the share of the error allowed to which a quieter point brings the bound
_FACTOR, _MOST_STEPS = 4.0, 60  # by which extreme variables are brought towards 1
_EXTREME = 1e3


def find_noise(candidate: Candidate, tolerances: Tolerances) -> tuple[bool, Vector | None]:
    """Whether rounding denies the point a verdict, and a point as good whose value can be trusted.

    An error somewhat above the tolerance is borne where there is no such point: the bound is a worst case.
    """
    if not _exceeds(candidate, tolerances.gain(candidate.f)):
        return False, None
    quieter = _quieter_point(candidate, tolerances)
    return quieter is not None or candidate.f_error > tolerances.rough * max(1.0, abs(candidate.f)), quieter


def _exceeds(candidate: Candidate, allowed: float) -> bool:
    """The bound is slow, so it is asked for only if the values beside x do not lie on its tangent."""
    model, x = candidate.model, candidate.x
    beside = model.within_bounds(x * (1 - _JOLT))
    jitter = abs(model.values(beside)[0] - candidate.f - candidate.g.dot(beside - x))
    if not jitter > _SUSPICIOUS * min(allowed, abs(candidate.f) or allowed):
        return False
    return candidate.f_error > allowed


def _quieter_point(candidate: Candidate, tolerances: Tolerances) -> Vector | None:
    """Huge terms mostly come of a variable that has run towards 0 or infinity. This takes it part way back."""
    model, x = candidate.model, candidate.x
    error = candidate.f_error
    factors = np.where(abs(x) > _EXTREME, 1 / _FACTOR, np.where(abs(x) < 1 / _EXTREME, _FACTOR, 1.0))
    if not model.is_large:
        for j in np.flatnonzero(factors != 1):
            moved = np.where(np.arange(model.n) == j, x * factors, x)
            if not rounding_errors(model, moved, with_rows=False)[0] < 0.9 * error:
                factors[j] = 1.0
    for _ in range(_MOST_STEPS if (factors != 1).any() else 0):
        x = model.within_bounds(x * factors)
        f = model.values(x)[0]
        if rounding_errors(model, x, with_rows=False)[0] <= _QUIET * tolerances.gain(f):
            return x if f <= candidate.f + error + tolerances.gain(f) else None
    return None
