"""Looking for a better point nearby, where derivatives cannot tell whether there is one."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from nlpsolve.analysis.site import Site
from nlpsolve.arrays import Mask, Vector
from nlpsolve.numerics.scatter import scattered

_CORRECTIONS = 8


def trial_points(site: Site, directions: Iterable[Vector], lengths: tuple[float, ...]) -> Iterator[Vector]:
    """Points within the bounds, both ways along each direction, at lengths relative to the point's size."""
    model, x = site.model, site.x
    near = 1e-6 * site.size
    inward = (x - model.lower <= near) * 1.0 - (model.upper - x <= near)
    for direction in directions:
        if not direction.any():
            continue
        direction = direction / abs(direction / site.size).max()
        ways = [direction, -direction]
        if (pushes := inward * direction).min() < 0 < pushes.max():  # either way would leave some bound
            ways.append(np.where(inward != 0, inward * abs(direction), direction))
        for way in ways:
            for length in lengths:
                yield model.within_bounds(x + length * way)


def everyday_directions(site: Site) -> Iterator[Vector]:
    """Some mixtures of all the variables and, if they are few, each alone."""
    n = site.model.n
    yield from (scattered(k, n) * site.size for k in range(4))
    yield from np.eye(n) if n <= 30 else ()


def idle_variables(site: Site, H: Any, held: Mask, scale: float) -> Mask:
    """Those that move neither the objective nor a limit that is held: say, the rate of a spent exponential."""
    m = site.model.m
    effect = (site.slopes + abs(H) @ site.size) * site.size
    return (effect <= 1e-10 * scale) & (held[:m] @ site.steepness == 0) & ~held[m:]


def points_towards_the_start(site: Site, moving: Mask) -> Iterator[Vector]:
    """An exponential that has died away gives no sign of where it lives, but the start is a good guess."""
    way = (site.model.within_bounds(site.model.start) - site.x) * moving
    if way.any():
        yield from (site.x + share * way for share in (0.25, 0.5, 0.75, 0.9, 0.99, 1.0))


def is_plateau(site: Site) -> bool:
    """Whether a smooth objective that depends on the variables is level all round, which only underflow does."""
    model = site.model
    if model.has_corners or not model.has_objective or site.f == 0:
        return False
    return all(
        model.values(x)[0] == site.f for x in trial_points(site, [scattered(0, model.n) * site.size], (1e-2,))
    )


def lower_point(site: Site, points: Iterable[Vector], y: Vector, held: Mask, margin: float) -> Vector | None:
    """The first of the points that, brought back onto the constraints, is lower by more than the margin."""
    model = site.model
    pressing = y * held[: model.m]
    for x in points:
        f, c = model.values(x)
        # Bringing it back would change f by about this, so most points need no more work.
        if not f - pressing.dot(c - site.c) < site.f - margin:
            continue
        for _ in range(_CORRECTIONS):
            targets = np.where(held[: model.m], site.c, np.clip(c, model.c_lower, model.c_upper))
            misses = c - targets
            if not np.isfinite(f + misses.sum()):
                break
            if (abs(misses) <= 1e-9 * site.reach[: model.m] + site.rounding[: model.m]).all():
                if f + abs(y) @ abs(misses) < site.f - margin:
                    return x
                break
            x = _corrected(site, x, misses, held)
            f, c = model.values(x)
    return None


def _corrected(site: Site, x: Vector, misses: Vector, held: Mask) -> Vector:
    """One Gauss-Newton step onto the held rows and the violated ones."""
    model = site.model
    rows = np.flatnonzero(held[: model.m] | (misses != 0))
    units = np.where(held[model.m :], 0.0, site.size)
    weights = 1 / np.maximum(site.reach[rows], 1e-300)
    if model.is_large:
        from scipy.sparse.linalg import lsmr

        J = (model.sparse_gradients(x)[1][rows] * units * weights[:, None]).tocsr()
        step = lsmr(J, misses[rows] * weights, atol=1e-12, btol=1e-12, maxiter=500)[0]
    else:
        J = model.gradients(x)[1][rows] * units
        weights = 1 / np.maximum(abs(J).sum(axis=1), 1e-300)
        step = np.linalg.lstsq(np.nan_to_num(J * weights[:, None]), misses[rows] * weights, rcond=1e-10)[0]
    return np.clip(x - units * step, model.lower, model.upper) if np.isfinite(step).all() else x
