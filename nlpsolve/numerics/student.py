"""Two-sided quantiles of the normal and Student's t distributions. SciPy would take longer to import than a fit."""

import math
from functools import lru_cache

_MOST_SUMMED = 500  # degrees of freedom, past which the expansion is good to ten digits
_MOST_STEPS = 200


@lru_cache(maxsize=256)
def half_width(confidence: float, freedom: int | None = None) -> float:
    """The t with P(|T| <= t) = confidence. Without degrees of freedom, T is standard normal."""
    if freedom is None:
        return _normal(confidence)
    if freedom > _MOST_SUMMED:
        return _expansion(_normal(confidence), freedom)
    # The probability is concave in the angle atan(t/sqrt(freedom)), so Newton's method rises to the root.
    peak = 2 * math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2)) / math.sqrt(math.pi)
    angle = 0.0
    for _ in range(_MOST_STEPS):
        step = (confidence - _probability(angle, freedom)) / (peak * math.cos(angle) ** (freedom - 1))
        angle += max(step, 0.0)
        if step <= 1e-9 * angle:
            break
    return math.sqrt(freedom) * math.tan(angle)


def _normal(confidence: float) -> float:
    z = 0.0
    for _ in range(_MOST_STEPS):
        step = (math.erfc(z / math.sqrt(2)) - (1 - confidence)) * math.sqrt(math.pi / 2) * math.exp(z * z / 2)
        z += step
        if step <= 1e-9 * z:
            break
    return z


def _probability(angle: float, freedom: int) -> float:
    """Abramowitz and Stegun, 26.7.3 and 26.7.4."""
    odd, cosine = freedom % 2, math.cos(angle)
    total, term = 0.0, cosine if odd else 1.0
    for k in range(odd, freedom, 2):
        total += term
        term *= cosine * cosine * (k + 1) / (k + 2)
    return 2 / math.pi * (angle + math.sin(angle) * total) if odd else math.sin(angle) * total


def _expansion(z: float, freedom: int) -> float:
    """Abramowitz and Stegun, 26.7.5."""
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return sum(term / freedom**power for power, term in enumerate(terms))
