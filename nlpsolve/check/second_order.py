"""Whether a point that meets the KKT conditions is a minimum: by curvature, and where that is mute by probes."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from nlpsolve.check import trial_points
from nlpsolve.check.candidate import Candidate
from nlpsolve.check.curvature import curvature
from nlpsolve.check.multipliers import Balance
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.small_arrays import norm


class Finding(NamedTuple):
    passed: bool
    strict: bool = False
    lower_point: Vector | None = None  # feasible and nearby, which refutes the KKT point
    dead: Mask | None = None  # the variables that are on a plateau


class SecondOrderTest:
    def __init__(self, candidate: Candidate, found: Balance, H: Any, held: Mask, margin: float) -> None:
        """H is the Lagrangian's Hessian, and `margin` the least gain that counts."""
        self.candidate, self.found, self.H, self.held, self.margin = candidate, found, H, held, margin
        self.y = found.multipliers[: candidate.model.m]
        self.shape = curvature(candidate, H, held, found.residual)

    def run(self, variation: float, singular: bool, noisy: bool) -> Finding:
        """A `noisy` gradient has passed the first-order tests as mere rounding."""
        candidate, shape = self.candidate, self.shape
        step = shape.newton_step(self.found.residual)
        if -self.found.residual.dot(step) > self.margin:
            return Finding(False)  # a long, shallow valley
        strict, doubtful = shape.positive and not singular, [*shape.negative, *shape.flat]
        if strict and self._fades(step):
            strict, doubtful = False, [step]
        idle = trial_points.idle_variables(candidate, self.H, self.held, max(abs(candidate.f), variation))
        for points, kept in self._searches(doubtful, idle, singular):
            if (lower := trial_points.lower_point(candidate, points, self.y, kept, self.margin)) is not None:
                return Finding(False, lower_point=lower)
        if (dead := trial_points.dead_variables(candidate, idle, self.margin)).any():
            return Finding(False, dead=dead)
        return Finding(False) if noisy and self._may_hide_a_slope() else Finding(True, strict)

    def _searches(
        self, doubtful: list[Vector], idle: Mask, singular: bool
    ) -> Iterator[tuple[Iterable[Vector], Mask]]:
        """Points that may be lower, each lot with the limits to keep."""
        candidate, shape, held = self.candidate, self.shape, self.held
        equalities = candidate.lower == candidate.upper
        yield trial_points.trial_points(candidate, doubtful, (0.2, 1e-2, 1.0)), held
        yield trial_points.trial_points(candidate, shape.negative, (5e-2, 1e-3, 1e-5)), held
        if candidate.model.has_corners:  # the derivatives speak for one side only
            yield (
                trial_points.trial_points(
                    candidate, trial_points.everyday_directions(candidate), (1e-2, 1e-4)
                ),
                equalities,
            )
        if singular:  # the limits may only touch here, and let the point pass
            yield trial_points.trial_points(candidate, [candidate.g * candidate.size**2], (1e-2,)), equalities
        if not shape.positive:
            yield trial_points.points_down_the_slope(candidate, self.found, shape.slide, self.margin), held
            yield trial_points.points_of_a_better_fit(candidate, held), held
            yield trial_points.points_along_the_valley(candidate, shape, self.y), held
        if idle.any():
            yield trial_points.points_that_wake(candidate, idle), held

    def _fades(self, step: Vector) -> bool:
        """Whether the curvature is on its way to zero, as that of x**3 or x**4 is near x = 0."""
        candidate = self.candidate
        if not (abs(step) > 1e-10 * candidate.size).any():
            return False
        ahead = candidate.hessian(self.y, x=candidate.model.within_bounds(candidate.x + step))
        return bool(step @ ahead @ step < 0.75 * (step @ self.H @ step))

    def _may_hide_a_slope(self) -> bool:
        """Whether the gradient leans along a flat valley. In a fit, Gauss-Newton's step has settled that."""
        way, residual, size = self.shape.slide, self.found.residual, self.candidate.size
        if way is None or trial_points.is_small_fit(self.candidate.model):
            return False
        return bool(abs(residual.dot(way)) > 1e-10 * abs(residual).dot(size) * norm(way / size))
