"""Whether a point that meets the KKT conditions is a minimum: by curvature, and where that is mute by probes."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from nlpsolve.analysis import probing
from nlpsolve.analysis.curvature import curvature
from nlpsolve.analysis.multipliers import Balance
from nlpsolve.analysis.site import Site
from nlpsolve.arrays import Mask, Vector
from nlpsolve.numerics.quick import norm


class Finding(NamedTuple):
    passed: bool
    strict: bool = False
    lower_point: Vector | None = None  # feasible and nearby, which refutes the KKT point
    dead: Mask | None = None  # the variables that are on a plateau


class SecondOrderTest:
    def __init__(self, site: Site, found: Balance, H: Any, held: Mask, margin: float) -> None:
        """H is the Lagrangian's Hessian, and `margin` the least gain that counts."""
        self.site, self.found, self.H, self.held, self.margin = site, found, H, held, margin
        self.y = found.multipliers[: site.model.m]
        self.shape = curvature(site, H, held, found.residual)

    def run(self, variation: float, singular: bool, noisy: bool) -> Finding:
        """A `noisy` gradient has passed the first-order tests as mere rounding."""
        site, shape = self.site, self.shape
        step = shape.newton_step(self.found.residual)
        if -self.found.residual.dot(step) > self.margin:
            return Finding(False)  # a long, shallow valley
        strict, doubtful = shape.positive and not singular, [*shape.negative, *shape.flat]
        if strict and self._fades(step):
            strict, doubtful = False, [step]
        idle = probing.idle_variables(site, self.H, self.held, max(abs(site.f), variation))
        for points, kept in self._searches(doubtful, idle, singular):
            if (lower := probing.lower_point(site, points, self.y, kept, self.margin)) is not None:
                return Finding(False, lower_point=lower)
        if (dead := probing.dead_variables(site, idle, self.margin)).any():
            return Finding(False, dead=dead)
        return Finding(False) if noisy and self._may_hide_a_slope() else Finding(True, strict)

    def _searches(
        self, doubtful: list[Vector], idle: Mask, singular: bool
    ) -> Iterator[tuple[Iterable[Vector], Mask]]:
        """Points that may be lower, each lot with the limits to keep."""
        site, shape, held = self.site, self.shape, self.held
        equalities = site.lower == site.upper
        yield probing.trial_points(site, doubtful, (0.2, 1e-2, 1.0)), held
        yield probing.trial_points(site, shape.negative, (5e-2, 1e-3, 1e-5)), held
        if site.model.has_corners:  # the derivatives speak for one side only
            yield probing.trial_points(site, probing.everyday_directions(site), (1e-2, 1e-4)), equalities
        if singular:  # the limits may only touch here, and let the point pass
            yield probing.trial_points(site, [site.g * site.size**2], (1e-2,)), equalities
        if not shape.positive:
            yield probing.points_down_the_slope(site, self.found, shape.slide, self.margin), held
            yield probing.points_of_a_better_fit(site, held), held
            yield probing.points_along_the_valley(site, shape, self.y), held
        if idle.any():
            yield probing.points_that_wake(site, idle), held

    def _fades(self, step: Vector) -> bool:
        """Whether the curvature is on its way to zero, as that of x**3 or x**4 is near x = 0."""
        site = self.site
        if not (abs(step) > 1e-10 * site.size).any():
            return False
        ahead = site.hessian(self.y, x=site.model.within_bounds(site.x + step))
        return bool(step @ ahead @ step < 0.75 * (step @ self.H @ step))

    def _may_hide_a_slope(self) -> bool:
        """Whether the gradient leans along a flat valley. In a fit, Gauss-Newton's step has settled that."""
        way, residual, size = self.shape.slide, self.found.residual, self.site.size
        if way is None or probing.is_small_fit(self.site.model):
            return False
        return bool(abs(residual.dot(way)) > 1e-10 * abs(residual).dot(size) * norm(way / size))
