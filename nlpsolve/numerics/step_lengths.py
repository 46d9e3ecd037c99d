"""Line searches on a merit function of the step length t, which is infinite outside its domain.

Each returns None if no t of at least `shortest` will do. Near a solution the merit's change is lost in its
rounding, so each lets the full step rise by that much.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

Merit: TypeAlias = Callable[[float], float]
GOLDEN = (3 - math.sqrt(5)) / 2


def backtrack(merit: Merit, slope: float, shrink: float, shortest: float) -> float | None:
    """The first t of 1, shrink, shrink**2, ... with merit(t) - merit(0) <= t slope."""
    start, t = merit(0.0), 1.0
    if merit(t) - start <= slope + _rounding(start):
        return t
    while (t := t * shrink) >= shortest:
        if merit(t) - start <= t * slope:
            return t
    return None


def goldstein(merit: Merit, slope: float, epsilon: float, sigma: float, shortest: float) -> float | None:
    """A t up to 1 between Goldstein's lines: (5.1)-(5.3) of Papadakis and Papalambros (1989)."""
    start, low, high, t = merit(0.0), 0.0, 1.0, 1.0
    if merit(t) - start <= epsilon * slope + _rounding(start):
        return t
    while slope < 0 and high >= shortest and high - low > 1e-3 * high:
        change = merit(t) - start
        if not change <= epsilon * slope * t:
            high = t
        elif change < (1 - epsilon) * slope * t:
            low = t
        else:
            return t
        # Departure: the parabola's crossing with the upper line, also after too long a step. The paper
        # names the lower line there, which gives steps 1/epsilon times shorter and not its tables.
        bend = (change - slope * t) / t**2
        crossing = -(1 - epsilon) * slope / bend if bend > 0 else high
        margin = sigma * (high - low)
        t = min(max(crossing, low + margin), high - margin)
    return low or None


def minimise_along(merit: Merit, longest: float, shortest: float) -> float | None:
    """The t up to `longest` with the least merit: a grid, then golden sections, which need no smoothness."""
    start, grid = merit(0.0), [longest * i / 10 for i in range(11)]
    values = [merit(t) for t in grid]
    if max(abs(value - start) for value in values) <= _rounding(start):
        return min(1.0, longest)
    best = values.index(min(values))
    if best == 10:
        t = longest * (1 - 1e-6)
        return _golden_section(merit, grid[9], t, longest) if merit(t) < values[10] else longest
    if best > 0:
        return _golden_section(merit, *grid[best - 1 : best + 2])
    t = grid[1]
    while (t := t / 10) >= shortest:
        if merit(t) < start:
            return _golden_section(merit, 0.0, t, 10 * t)
    return None


def _golden_section(merit: Merit, low: float, best: float, high: float) -> float:
    least = merit(best)
    while high - low > 1e-9 * best:
        t = best + GOLDEN * (high - best if high - best > best - low else low - best)
        if (value := merit(t)) < least:
            low, high = (best, high) if t > best else (low, best)
            best, least = t, value
        else:
            low, high = (low, t) if t > best else (t, high)
    return best


def _rounding(value: float) -> float:
    return 10 * math.ulp(value)
