"""What becomes of the objective as a variable runs off: it levels off, or it falls without limit.

The evidence is a *profile*: feasible points at which one variable, the leader, is so many times as large, and
the others have followed it.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from nlpsolve.check.newton import Newton
from nlpsolve.check.point import Point
from nlpsolve.check.probes.site import keeping, refitted
from nlpsolve.check.tolerances import BOTTOMLESS, CLEARLY, HORIZON, LAST_DIGITS, REACHED, SLIGHT, STEADY_FALL
from nlpsolve.check.verdict import Unbounded
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Mask, Vector, all_finite, any_true, largest, norm

_OUTWARDS = (1.5, 2.0, 3.0, 5.0, *(10.0**power for power in (1, 1.5, 2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30)))
_INWARDS = (0.7, 0.5, 0.3, 0.2, 0.1, 3e-2, 1e-2, 1e-3, 1e-5, 1e-8)


class Asymptote(NamedTuple):
    variables: Mask  # those that run off
    # Where too much is left to gain, or the others lag, a point at which neither is so.
    further: Vector | None


class _Station(NamedTuple):
    x: Vector
    f: float


class _Trend(NamedTuple):
    """How the variables move with the leader, at the point where a profile begins."""

    point: Point
    leader: int
    direction: Vector  # in which the leader doubles
    y: Vector
    held: Mask

    @classmethod
    def along(cls, point: Point, direction: Vector, scales: Vector, y: Vector, held: Mask) -> "_Trend | None":
        """The leader is the variable that grows the fastest."""
        rates = direction * np.sign(point.x) / scales
        if not (all_finite(rates) and (fastest := largest(rates)) > SLIGHT * norm(rates)):
            return None
        leader, moving = int(rates.argmax()), abs(rates) > SLIGHT * fastest
        return cls(point, leader, moving * direction * (point.x[leader] / direction[leader]), y, held)

    @property
    def kept(self) -> Mask:
        return keeping(self.point, self.held, np.arange(self.point.model.n) == self.leader)

    def profile(self, factors: Iterable[float]) -> Iterator[_Station]:
        """It ends where a limit is in the way. Where the objective is undefined, its value is NaN."""
        point, model, leader, held = self.point, self.point.model, self.leader, self.kept
        before, last = point.x - SLIGHT * self.direction, _Station(point.x, point.f)
        for factor in factors:
            if not model.lower[leader] <= (value := factor * point.x[leader]) <= model.upper[leader]:
                return
            guesses = (model.within_bounds(x) for x in _extrapolations(before, last.x, leader, value))
            if not (feasible := [x for guess in guesses if (x := point.restored(guess, held)) is not None]):
                return
            stations = (_Station(x, model.values(x)[0]) for x in feasible)
            best = min(stations, key=lambda station: math.inf if math.isnan(station.f) else station.f)
            if best.f > last.f + LAST_DIGITS * abs(last.f):
                best = _Station(x := refitted(point, best.x, self.y, held), model.values(x)[0])
            before, last = last.x, best
            yield best

    def noise_at(self, x: Vector) -> float:
        f_error, c_errors = rounding_errors(self.point.model, x, with_rows=bool(self.y.any()))
        return f_error + (float(abs(self.y) @ c_errors) if self.y.any() else 0.0)


def _extrapolations(a: Vector, b: Vector, leader: int, value: float) -> Iterator[Vector]:
    """Along the ray; and with each variable a power of the leader, or else like its reciprocal or its logarithm."""
    last, growth = b[leader] / a[leader], value / b[leader]
    yield np.where(np.arange(len(b)) == leader, value, b + (b - a) * ((growth - 1) / (1 - 1 / last)))
    powers = np.round(2 * np.log(np.where(a * b > 0, b / a, 1.0)) / np.log(last)) / 2
    settling = b + (b - a) * (1 / growth - 1) / (1 - last) if growth > 1 else b
    yield np.where(powers != 0, b * growth**powers, settling)
    yield np.where(powers != 0, b * growth**powers, b + (b - a) * (np.log(growth) / np.log(last)))


def asymptote(
    newton: Newton, directions: Iterable[Vector], allowed: float, lags: bool = False
) -> Asymptote | None:
    """Where variables run off while the objective never rises, and levels off. `allowed` may be left to gain.

    It must also be seen to fall, there or further in, which tells a value that is approached from one that a whole
    ray attains.
    """
    point, model, scales = newton.point, newton.point.model, newton.weights.scales
    if any_true(point.misses > SLIGHT * point.terms):  # its violation has bought the fall
        return None
    for direction in directions:
        trend = _Trend.along(point, direction, scales, newton.active.multipliers[: model.m], newton.held)
        if trend is None or np.isfinite(np.where(point.x > 0, model.upper, model.lower)[trend.leader]):
            continue
        if not (stations := _levelling_off(trend, allowed)):
            continue
        least, last = CLEARLY * (LAST_DIGITS * abs(point.f) + point.f_error), stations[-1]
        # A smooth function is level only by rounding. One with corners, or too few data, may be so exactly.
        is_smooth = not (model.has_corners or len(model.owners) or 0 < model.layout.residual_count < model.n)
        # So may an exact fit with a parameter to spare, whose way in then ends abruptly.
        effect = newton.H.diagonal()[trend.leader] * point.x[trend.leader] ** 2
        most = allowed if model.has_residuals and point.f <= allowed < effect else math.inf
        if stations[0].f - last.f > least or (
            is_smooth and 0 < _rise_within(trend, least + CLEARLY * newton.gain) <= most
        ):
            growth = np.log(abs(last.x) / np.maximum(point.abs_x, scales))
            is_short = point.f - last.f > allowed
            further = next(x for x, f in stations if f - last.f <= allowed / 2) if is_short else point.x
            further = refitted(point, further, trend.y, trend.kept) if lags else further
            return Asymptote(growth > growth[trend.leader] / 4, None if further is point.x else further)
    return None


def _levelling_off(trend: _Trend, allowed: float) -> list[_Station]:
    """The stations outwards that rounding leaves legible. None, if the objective rises or goes on falling."""
    point, stations = trend.point, list[_Station]()
    f, drop, is_legible, reached = point.f, 0.0, True, 0.0
    legible_noise = min(allowed, max(1.0, abs(f)))
    for reached, station in zip(_OUTWARDS, trend.profile(_OUTWARDS)):  # noqa: B007
        if not is_legible:  # but a limit may still be in the way
            continue
        fall, noise = f - station.f, LAST_DIGITS * abs(point.f)
        if not stations and -fall > CLEARLY * legible_noise:
            return []
        if not -noise <= fall <= min(allowed, drop or math.inf):
            noise += 4 * trend.noise_at(station.x)
        if stations and (noise > max(legible_noise, fall / CLEARLY) or math.isnan(fall)):
            is_legible, drop = False, 0.0
        elif fall >= -noise:
            f, drop = min(f, station.f + noise), max(fall - noise, 0.0)
            stations.append(_Station(station.x, f))
            is_level = drop <= min(SLIGHT * allowed, (point.f - f) / CLEARLY)
            if is_level and len(stations) > 1 and not point.model.m:  # or else a limit may lie ahead
                return stations
        else:
            return []
    is_free = reached == _OUTWARDS[-1] or (not is_legible and SLIGHT * reached >= 1)
    return stations if is_free and math.isfinite(f) and CLEARLY * drop <= point.f - f else []


def _rise_within(trend: _Trend, least: float) -> float:
    """The first that shows on the way in."""
    point, model = trend.point, trend.point.model
    is_inside = ~point.touched[model.m :]
    for x, f in trend.profile(_INWARDS):
        if any_true(((x <= model.lower) | (x >= model.upper)) & is_inside):
            break
        if abs(f - point.f) > least and abs(f - point.f) > CLEARLY * trend.noise_at(x):
            return f - point.f
    return 0.0


def runaway(point: Point, anchor: Vector, previous: Vector) -> Unbounded | None:
    """Where the way from `anchor` through `previous` leads out past the horizon, and the objective falls steadily.

    `anchor` is a feasible point of moderate size. Far out, rounding would hide a conflict of constraints.
    """
    model, size = point.model, np.maximum(abs(anchor), 1.0)
    nothing, y = np.zeros(model.m + model.n, bool), np.zeros(model.m)
    if (x := point.restored(point.x, nothing)) is None or not model.values(x)[0] <= model.values(anchor)[0]:
        return None
    point = point if x is point.x else point.moved(x)
    if point.f <= BOTTOMLESS:
        falls = abs(point.g * (x - anchor))
        return Unbounded(point, True, variables=~(falls < SLIGHT * falls.max()))
    limits, scales = abs(np.concatenate(model.limits)), size * max(1.0, SLIGHT * norm(x / size))
    horizon = size * max(HORIZON, CLEARLY * largest(limits[np.isfinite(limits)]))
    for origin in (previous, anchor):
        if trend := _Trend.along(point, (x - origin) * (abs(x) > size), scales, y, nothing):
            reach = CLEARLY * max(horizon[trend.leader] / point.abs_x[trend.leader], CLEARLY)
            if (end := _steady_fall(trend, 10.0 ** np.arange(1, math.log10(reach) + 1))) is not None:
                return Unbounded(point, True, variables=(trend.direction != 0) & (abs(end) > abs(x)))
    return None


def collapse(point: Point, y: Vector) -> Unbounded | None:
    """Where the objective falls steadily as a tiny variable shrinks, as a likelihood's does with a width."""
    model = point.model
    is_tiny = (point.abs_x < SLIGHT) & (model.lower <= 0) & (model.upper >= 0)
    falls = (point.g - point.pull(y)) * point.x * is_tiny
    if model.has_residuals or not largest(falls) > REACHED * abs(point.f):
        return None
    leader = int(falls.argmax())
    is_leader, nothing = np.arange(model.n) == leader, np.zeros(model.m + model.n, bool)
    if point.abs_x[leader] < HORIZON**-3:  # its square would underflow on the way
        point = point.moved(np.where(is_leader, np.copysign(HORIZON**-3, point.x), point.x))
    trend = _Trend(point, leader, point.x * is_leader, y, nothing)
    if _steady_fall(trend, 10.0 ** -np.arange(1, 2 * math.log10(HORIZON))) is None:
        return None
    return Unbounded(point, True, variables=is_leader, collapses=True)


def _steady_fall(trend: _Trend, factors: Vector) -> Vector | None:
    """The end of the profile, if each tenfold step gains as much as the one before: -log(x) does, 1/log(x) not."""
    f, falls = trend.point.f, list[float]()
    for x, further in trend.profile(factors):
        if further <= BOTTOMLESS and (falls or further > -math.inf):
            return x
        if not f - further > STEADY_FALL[0] * min(falls, default=0.0):
            return None
        f, falls = further, [*falls, f - further]
        if len(falls) == len(factors) and falls[-1] >= STEADY_FALL[1] * falls[-2]:
            return x
    return None
