"""Searches for a point that disproves a minimum. They only propose points, and can award nothing."""

from collections.abc import Iterator

import numpy as np

from nlpsolve.check.probes import plateaus
from nlpsolve.check.probes.site import Lots, Site, everyday_directions, rays, refitted
from nlpsolve.check.tolerances import LAST_DIGITS, ON_KINK, SLIGHT, Tolerances
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Vector, norm
from nlpsolve.numerics.time_limit import require_time

_SHRINKAGE = 0.125  # of each step along a ray
_BESIDE = 1e-2, 1e-4  # lengths, in large steps


def along_weak_curvature(site: Site) -> Lots:
    """Where it is negative; where it is missing, so that higher terms decide; and where it fades, as x**3's does.

    Trials go from a large step down to x's last digits, as nothing tells over what length the objective changes.
    """
    point, step, directions = site.point, site.newton.step, [*site.modes.negative, *site.modes.mixtures]
    if not site.is_steady:
        leading = np.arange(len(step)) == np.argmax(abs(step) / site.newton.weights.scales)
        directions += [step, step * leading]

    def ever_nearer(ray: Vector) -> Iterator[Vector]:
        while norm(ray / point.size) > ON_KINK or norm(ray / (point.abs_x + ON_KINK)) > SLIGHT:
            yield point.x + ray
            ray = _SHRINKAGE * ray

    return ((ever_nearer(ray), site.held) for ray in rays(point, directions))


def valleys(site: Site) -> Lots:
    """One may be too shallow for the Hessian, or bend so that every straight line climbs out of it."""
    point, model, system, damping = site.point, site.point.model, site.newton.system, site.newton.damping
    if not site.modes.flat or damping is None:
        return
    if (curved := site.measured[0]).size:
        step = -curved @ (site.newton.residual @ curved)
        yield [point.x + step, point.x + _SHRINKAGE * step], site.held
    if model.has_residuals:
        yield [refitted(point, point.x, site.y, site.held)], site.held
    none = np.zeros(len(system.rows))
    for ray in rays(point, [] if model.is_large else site.modes.mixtures[:1]):
        g, J = model.sized_gradients(x := model.within_bounds(point.x + _SHRINKAGE * ray))
        step = system.solve(site.y @ J - g, none)[0]
        step -= system.solve(damping * step, none)[0]  # its part along the floor
        yield [x + np.nan_to_num(step)], site.held


def corners(site: Site) -> Lots:
    """At a step of `floor` the derivatives speak for one side only. Limits that only touch let a point pass."""
    point = site.point
    directions = [*everyday_directions(point)] if point.model.has_corners else []
    directions += [point.g * point.size**2] if site.singular else []
    for ray in rays(point, directions):
        yield [point.x + t * ray for t in _BESIDE], point.lower == point.upper


PROBES = (
    along_weak_curvature, corners, valleys,
    plateaus.out_of_saturation, plateaus.in_other_units, plateaus.past_the_kinks, plateaus.through_infinity,
)  # fmt: skip


def lower_point(site: Site, gain_left: float, tolerances: Tolerances) -> Vector | None:
    """The first that, back on the constraints, is lower by more than x's own error and rounding explain."""
    point, model, y = site.point, site.point.model, site.y
    balanced = abs(point.g - site.newton.residual).dot(site.newton.weights.scales)
    margin = gain_left + tolerances.tol * min(balanced, max(1.0, abs(point.f))) + LAST_DIGITS * abs(point.f)
    margin += 0.0 if site.diverging is None else tolerances.gain(point.f)
    for trials, held in (lot for probe in PROBES for lot in probe(site)):
        pressing = y * held[: model.m]
        for trial in map(model.within_bounds, trials):
            require_time()
            f, c = model.values(trial)
            # Bringing it back would change f by about this, so most points need no more work.
            gain = point.f - f + pressing.dot(c - point.c)
            if gain > margin and (x := point.restored(trial, held)) is not None:
                f, c = model.values(x)
                gain = point.f - f - abs(y) @ np.where(held[: model.m], abs(c - point.c), model.row_misses(c))
                if gain > margin and gain > margin + point.f_error + rounding_errors(model, x, False)[0]:
                    return x
            if abs(gain) <= margin and norm(trial - point.x) <= _SHRINKAGE**2:
                break
    return None
