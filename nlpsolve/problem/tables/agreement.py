"""Whether a number is the sum, the mean or another statistic of some others, and how surprising that is.

Surprise is counted in bits: -log2 of the chance that one more number like the others would agree as well.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlpsolve.numerics.arrays import Vector

ROUNDING_SHARE = 0.002  # of a total, by which it may differ from the sum of its rounded terms
_STALE_SHARE = 0.25  # by which a row that is called a total may, if the rows above were edited afterwards
_BITS_PER_DOUBLING = 4.0  # of a sum over the largest of its terms
_SERIES_TERMS = 6
_ROUND_OFF = 1e-12
_MOST_DECIMALS, _SAMPLE_SIZE = 12, 1000


class _Statistic(NamedTuple):
    of: Callable[[Vector], float]
    prior: float  # in bits: data falls on its own mean or median far more often than on its sum


_COMMON = {"sum": _Statistic(np.sum, 0.0), "mean": _Statistic(np.mean, -4.0)}
_ALL = _COMMON | {
    "median": _Statistic(np.median, -6.0),
    "least": _Statistic(np.min, -6.0),
    "greatest": _Statistic(np.max, -6.0),
    "count": _Statistic(len, -6.0),
    "standard deviation": _Statistic(lambda terms: float(np.std(terms, ddof=1)), -4.0),
    "population standard deviation": _Statistic(np.std, -6.0),
    "variance": _Statistic(lambda terms: float(np.var(terms, ddof=1)), -6.0),
    "standard error": _Statistic(lambda terms: float(np.std(terms, ddof=1)) / math.sqrt(len(terms)), -6.0),
}


class Agreement(NamedTuple):
    statistic: str
    bits: float
    is_finer: bool = False  # it has more decimals than any of the others, as 2.5 among whole numbers
    alternatives: tuple[str, ...] = ()  # every statistic that it agrees with, the likeliest first

    @property
    def prior(self) -> float:
        return _ALL[self.statistic].prior


def agreement(value: float, terms: Vector, is_suspect: bool) -> Agreement | None:
    """Only in a row that `is_suspect` for its label do the rarer statistics count."""
    found = []
    for name, statistic in (_ALL if is_suspect else _COMMON).items():
        window = _window(value, statistic.of(terms), terms, name == "sum")
        if window is None:
            continue
        is_finer = name != "sum" and _unit(np.array([value])) < _unit(terms)
        spread = max(float(np.ptp(np.append(terms, value))), window)
        bits = -math.log2(max(window / spread, float(np.mean(np.abs(terms - value) <= window / 2))))
        if name == "sum":
            found.append(Agreement(name, 0.0 if _goes_on(value, terms) else bits + _outsize(value, terms)))
        else:
            found.append(Agreement(name, bits, is_finer))
    found.sort(key=lambda each: -(each.bits + each.prior))
    return found[0]._replace(alternatives=tuple(each.statistic for each in found)) if found else None


def stale_total(value: float, terms: Vector) -> Agreement | None:
    """Near the sum, and well above every term. That proves nothing, but does not clear a row called Total."""
    is_near = len(terms) > 2 and abs(value - terms.sum()) < _STALE_SHARE * abs(value)
    return Agreement("sum", 0.0) if is_near and _outsize(value, terms) > _BITS_PER_DOUBLING / 2 else None


def is_next_step(value: float, terms: Vector) -> bool:
    """Whether it continues an even series, such as 1, 2, 3 or 0.333, 0.667, 1."""
    steps = np.diff([*terms[-_SERIES_TERMS:], value])
    return bool(steps[0] and np.allclose(steps, steps[0], rtol=2 * ROUNDING_SHARE, atol=0))


def _window(value: float, statistic: float, terms: Vector, is_sum: bool) -> float | None:
    """The width of the narrowest interval in which the two agree, as written. None if they do not."""
    error, own_unit = abs(value - statistic), _unit(np.array([value]))
    if not error <= max(own_unit, ROUNDING_SHARE * abs(value)):
        return None
    if error <= _ROUND_OFF * len(terms) * np.abs(terms).max():
        return _common_step(np.append(terms, value))
    unit = _unit(terms)
    of_terms = 2 * unit * math.sqrt(len(terms))  # their rounding errors, to more than three deviations
    for window in sorted([own_unit, of_terms if is_sum else min(unit, own_unit)]):
        if error <= window / 2 * (1 + 1e-9):
            return None if is_sum and window > 2 * ROUNDING_SHARE * abs(value) else window
    return None


def _outsize(value: float, terms: Vector) -> float:
    largest = float(np.abs(terms).max())
    return _BITS_PER_DOUBLING * math.log2(abs(value) / largest) if abs(value) > largest > 0 else 0.0


def _goes_on(value: float, terms: Vector) -> bool:
    """In 1, 2, 3 and in 1, 1, 2, 4, 8 the last is the sum of the rest without being meant as that."""
    doubles = len(terms) > 2 and np.allclose(
        [value, terms[-1]], 2 * terms[:-3:-1], rtol=ROUNDING_SHARE, atol=0
    )
    return value == 0 or doubles or is_next_step(value, terms)


def _unit(values: Vector) -> float:
    """The last decimal place that any of them fills."""
    sample = values[-_SAMPLE_SIZE:]
    for decimals in range(_MOST_DECIMALS):
        if (np.abs(np.round(sample, decimals) - sample) <= 1e-14 * np.abs(sample)).all():
            return 10.0**-decimals
    return 10.0**-_MOST_DECIMALS


def _common_step(values: Vector) -> float:
    """The largest number of which all are multiples: round figures agree by chance more often."""
    unit = _unit(values)
    multiples = np.round(values / unit)
    if not 0 < np.abs(multiples).max() < 2**53:
        return max(unit, _ROUND_OFF * float(np.abs(values).max()))
    return unit * float(np.gcd.reduce(multiples.astype(np.int64)))
