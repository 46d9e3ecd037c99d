"""Plateaus: where a variable has no effect, as the rate of an exponential that has died away has none.

Derivatives give no sign of where it would have one. So it is tried where the functions that it saturates come to
life, in other units, and past the kinks that it moves.
"""

from collections.abc import Iterator

import numpy as np

from nlpsolve.check.point import Point
from nlpsolve.check.probes.site import MOST_ALONE, Lots, Site, keeping, refitted
from nlpsolve.check.rounding import error_bound
from nlpsolve.check.tolerances import CLEARLY, EPSILON, NEGLIGIBLE
from nlpsolve.model.model import Model
from nlpsolve.model.saturation import unsaturated_points
from nlpsolve.model.smooth_pieces import smooth_pieces
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.quasi_random import scattered

_OTHER_UNITS = (*(10 ** (sign * half / 2) for half in range(1, 17) for sign in (-1, 1)), 0.0)
_MOST_PLACES = 24  # for one variable
_EXTREME = 1e3  # a variable this far from 1, either way, may have run off


def _idle(site: Site) -> Mask:
    return site.insensitive if site.diverging is None else site.insensitive | site.diverging


def _lowest_first(model: Model, points: list[Vector], held: Mask) -> Lots:
    points.sort(key=lambda x: np.nan_to_num(model.values(x)[0], nan=np.inf))
    return (([x], held) for x in points)


def out_of_saturation(site: Site) -> Lots:
    """The variables that begin to matter there may hold any value, so all the others are fitted again."""
    point, model, idle = site.point, site.point.model, _idle(site)
    if site.modes.flat:
        effects = point.pull_terms(abs(site.y)) * point.size
        idle = idle | (
            (effects <= EPSILON * point.objective_scale) & ~model.in_objective & ~site.held[model.m :]
        )
        # A curve that has become a step through one datum leaves its rate and its centre free together.
        if (model.has_residuals or not model.m) and (loose := site.loose) is not None:
            idle = idle | loose
    points = []
    for x, j in unsaturated_points(model, point.x, np.flatnonzero(idle)[: MOST_ALONE // 2]):
        held = keeping(point, site.held, np.arange(model.n) == j)
        points += [x] if model.m or model.is_large else [refitted(point, x, site.y, held)]
    return _lowest_first(model, points, keeping(point, site.held, idle))


def in_other_units(site: Site) -> Lots:
    """Far out a model may also take a limiting form, as a*tanh(k*t) becomes a*k*t, and the way back is level."""
    point, model, x = site.point, site.point.model, site.point.x
    for scaled in _in_other_units(point, _idle(site)):
        yield [scaled], site.held
    if not site.modes.flat or not (huge := (point.abs_x > _EXTREME) & ~point.touched[model.m :]).any():
        return
    decades = np.log10(point.abs_x.max() * _EXTREME)
    for powers in (huge * 1.0 - (point.abs_x < 1 / _EXTREME), huge * 1.0):
        for decade in np.linspace(1.0, decades, min(int(decades), _MOST_PLACES)):
            yield [x * 10 ** (-decade * powers)], site.held


def _in_other_units(point: Point, variables: Mask) -> Iterator[Vector]:
    chosen = np.flatnonzero(variables & (point.x != 0))
    for moving in [chosen] * (len(chosen) > 1) + list(chosen[: MOST_ALONE // 2]):
        for factor in _OTHER_UNITS:
            moved = point.x.copy()
            moved[moving] *= factor
            yield point.model.within_bounds(moved)


def through_infinity(site: Site) -> Lots:
    """Where only ratios matter far out, as they do for the slope of a line, the descent goes on at minus infinity."""
    if site.diverging is not None:
        point = site.point
        for decade in np.arange(np.log10(point.size[site.diverging].max()), -1.0, -1.0)[:_MOST_PLACES]:
            yield [np.where(site.diverging, -point.x * 10**-decade, point.x)], site.held


def past_the_kinks(site: Site) -> Lots:
    """Where a variable that is free to drift switches some of the kinks, as a break moved among the data does."""
    point, model, x = site.point, site.point.model, site.point.x
    if not model.has_corners or model.is_large or (loose := site.loose) is None:
        return
    if (pieces := smooth_pieces(model)) is None:
        return
    switches, slopes, points = pieces.switches(x).components, pieces.slopes(x), []
    slopes = slopes if isinstance(slopes, np.ndarray) else slopes.toarray()
    for j in np.flatnonzero(loose & slopes.any(axis=0))[: MOST_ALONE // 2]:
        moved, is_it = slopes[:, j] != 0, np.arange(model.n) == j
        kinks = np.unique(x[j] - switches[moved] / slopes[moved, j])
        edge = (np.ptp(kinks) or point.size[j]) / len(kinks)
        between = np.concatenate(([kinks[0] - edge], (kinks[:-1] + kinks[1:]) / 2, [kinks[-1] + edge]))
        for value in between[np.unique(np.linspace(0, len(kinks), _MOST_PLACES).round().astype(int))]:
            start = model.within_bounds(np.where(is_it, value, x))
            points.append(refitted(point, start, site.y, keeping(point, site.held, is_it)))
    yield from _lowest_first(model, points, site.held)


def plateau_variables(site: Site, allowed: float) -> Mask:
    """Insensitive variables of a smooth objective that stand on a plateau, which only underflow makes.

    Some may well be insensitive at a minimum, as a term that has died away is. But not all, and none in a poor fit.
    """
    point, model, stranded = site.point, site.point.model, site.insensitive.copy()
    if model.has_corners or not stranded.any() or point.f == 0:
        return np.zeros_like(stranded)
    step = scattered(0, model.n) * point.size / CLEARLY
    around = [model.within_bounds(point.x + step), model.within_bounds(point.x - step)]
    is_still = stranded.all() and not (point.objective_scale or abs(site.newton.H).sum())
    if is_still and all(model.values(x)[0] == point.f for x in around):
        return stranded
    if not (model.states_residuals and point.f > allowed):
        return np.zeros_like(stranded)
    for x in around:  # a rate is insensitive, and rightly so, while its amplitude is 0
        stranded &= abs(model.sized_gradients(x)[0]) * point.size <= NEGLIGIBLE * point.f
    return stranded & any(
        abs(model.values(x)[0] - point.f) > allowed for x in _in_other_units(point, stranded)
    )


def quieter_point(point: Point, y: Vector, error: float, allowed: float) -> Vector | None:
    """One as low, whose value can be trusted. Huge terms mostly come of a variable that has run to 0 or infinity."""
    model, x = point.model, point.x
    extremity = np.where(x == 0, 1.0, np.maximum(point.abs_x, 1 / point.abs_x))
    strides, is_cause = np.where(extremity > _EXTREME, 4.0, 1.1) ** np.sign(1 - point.abs_x), extremity < 0
    for j in np.argsort(-extremity)[:_MOST_PLACES]:
        is_cause[j] = error_bound(point, y, np.where(np.arange(model.n) == j, x * strides, x)) < error / 2
    is_cause = is_cause if is_cause.any() else extremity > _EXTREME  # they may be the cause only together
    for _ in range(2 * _MOST_PLACES if is_cause.any() else 0):
        x = model.within_bounds(np.where(is_cause, x * strides, x))
        f, c = model.values(x)
        f -= y.dot(c - point.c)
        if not f <= point.f + error + CLEARLY * allowed:
            break
        if CLEARLY * error_bound(point, y, x) <= 3 * allowed:
            if f > point.f + error + allowed:
                break
            restored = point.restored(x, np.append(y != 0, is_cause))
            return x if restored is None else restored
    return None
