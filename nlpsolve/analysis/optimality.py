"""Whether a feasible point is a solution. docs/statuses.md states the tests and why each is there."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.analysis.curvature import Curvature, curvature
from nlpsolve.analysis.probing import everyday_directions, lower_point, trial_points
from nlpsolve.analysis.site import EPSILON, LARGEST_REFIT, Balance, Site, balance
from nlpsolve.arrays import Mask, Vector
from nlpsolve.numerics.nnls import nonnegative_least_squares


@dataclass(frozen=True, slots=True)
class Optimality:
    balance: Balance
    kkt: float  # the larger of the residual and the complementarity, over max(1, |g|)
    passed: bool = False
    singular: bool = False  # the multipliers grow without bound as the point is approached
    strict: bool = False
    held: Mask | None = None  # the equalities, and the limits that press on the solution
    lower_point: Vector | None = None  # feasible and nearby, which refutes the KKT point


class OptimalityTest:
    def __init__(self, site: Site, tol: float, objective_range: float, feasible: bool) -> None:
        """`objective_range` is how much the objective is known to vary, in its own units."""
        self.site, self.tol, self.feasible = site, tol, feasible
        self.slope = max(1.0, float(abs(site.g).max(initial=0.0)))
        self.variation = max(objective_range, float(abs(site.g) @ abs(site.x)))
        # What counts as no gain: relative to the objective, and to its range where that is below 1.
        self.negligible = tol * max(min(1.0, self.variation), min(abs(site.f), self.variation))

    def run(self, hint: Vector | None) -> Optimality:
        outcomes = []
        for y in self._candidates(hint):
            outcomes.append(outcome := self._first_order(balance(self.site, y)))
            if outcome.lower_point is not None or (outcome.passed and not outcome.singular):
                return outcome
        return min(outcomes, key=lambda outcome: (not outcome.passed, np.nan_to_num(outcome.kkt, nan=np.inf)))

    def _candidates(self, hint: Vector | None) -> Iterator[Vector]:
        """The method's multipliers, then well-conditioned ones of our own, then any at all."""
        model = self.site.model
        if hint is not None and np.isfinite(hint).all():
            yield hint
        elif model.m == 0 or model.n > LARGEST_REFIT:
            yield np.zeros(model.m)
        if model.m and model.n <= LARGEST_REFIT:
            yield from (fitted_multipliers(self.site, cutoff) for cutoff in (1e-7, 1e-15))

    def _first_order(self, found: Balance) -> Optimality:
        site, tol, m = self.site, self.tol, self.site.model.m
        sizes, residual = abs(found.multipliers), abs(found.residual)
        idle = sizes * np.maximum(found.gaps - site.rounding, 0.0)  # what closing each gap would gain
        largest_idle, largest_residual = float(idle.max(initial=0.0)), float(residual.max(initial=0.0))
        failed = Optimality(found, max(largest_residual, largest_idle) / self.slope)
        if not (self.feasible and largest_idle <= tol * self.slope and idle.sum() <= self.negligible / 2):
            return failed
        y = found.multipliers[:m]
        H = site.hessian(y)
        if not self._is_stationary(found, H, largest_residual):
            return failed
        singular = self._is_singular(found, H)
        borrowed = float(sizes @ np.maximum(-found.gaps - site.rounding, 0.0))  # gained by violating limits
        if borrowed > self.negligible / (tol**0.5 if singular else 1):
            return failed
        return self._second_order(found, H, failed.kkt, singular)

    def _is_stationary(self, found: Balance, H: Any, largest: float) -> bool:
        site, tol, residual = self.site, self.tol, abs(found.residual)
        if not largest <= tol * self.slope:
            # A steep objective's gradient cannot be smaller than its change over x's last digit.
            steepness = abs(site.hessian(np.zeros(site.model.m)))
            if not (residual <= tol * self.slope + 20 * EPSILON * (steepness @ abs(site.x))).all():
                return False
        # Each entry is small beside its own terms, or else a large step in it would gain nothing.
        terms = abs(site.g) + abs(found.multipliers[: site.model.m]) @ site.steepness + abs(H) @ abs(site.x)
        return bool(np.where(residual <= tol * terms, 0.0, residual) @ site.size <= self.negligible)

    def _is_singular(self, found: Balance, H: Any) -> bool:
        """Whether the constraints' gradients become dependent within the distance still to be covered.

        That happens after a step of about |g|/|H_c|, over which the constraints change by |g|**2/|H_c|.
        """
        site = self.site
        distance = float(abs(found.multipliers) @ (abs(found.gaps) + site.rounding))
        bending = float(site.size @ abs(H) @ site.size)
        slope = float(abs(site.g) @ site.size)
        if distance * bending <= 0.01 * slope**2 or bending <= 100 * slope:
            return False
        return bending > 100 * float(site.size @ abs(site.hessian(np.zeros(site.model.m))) @ site.size)

    def _second_order(self, found: Balance, H: Any, kkt: float, singular: bool) -> Optimality:
        site, y = self.site, found.multipliers[: self.site.model.m]
        held = self._held(found)
        shape = curvature(site, H, held, found.residual)
        if -0.5 * (found.residual @ shape.newton_step) > self.negligible / 2:
            return Optimality(found, kkt)  # a long, shallow valley
        strict = shape.positive and not singular
        doubtful = shape.negative + shape.flat
        if strict and self._fades(H, y, shape):
            strict, doubtful = False, [shape.newton_step]
        margin = self.negligible + 100 * EPSILON * abs(site.f)
        lower = (
            lower_point(site, trial_points(site, doubtful, (0.3, 1e-2)), y, held, margin)
            if doubtful
            else None
        )
        if lower is None and shape.negative:
            lower = lower_point(site, trial_points(site, shape.negative, (5e-2, 1e-3, 1e-5)), y, held, margin)
        if lower is None and site.model.has_corners:  # the derivatives speak for one side only
            points = trial_points(site, everyday_directions(site), (1e-2, 1e-4))
            lower = lower_point(site, points, y, site.lower == site.upper, margin)
        return Optimality(found, kkt, lower is None, singular, strict, held, lower)

    def _held(self, found: Balance) -> Mask:
        site, model = self.site, self.site.model
        force = abs(found.multipliers) * site.reach
        scale = max(float(abs(site.g) @ site.size), min(1.0, self.variation))
        held = (site.lower == site.upper) | (
            (force > 1e-9 * scale) & (force * site.reach > scale * found.gaps)
        )
        if len(model.owners):  # a helper that nothing presses on follows one of its pieces
            rows = np.arange(model.user_rows, model.m)
            tight = rows[np.lexsort((site.slack[rows], ~held[rows], model.owners))]
            held[tight[np.unique(model.owners[tight - model.user_rows], return_index=True)[1]]] = True
        return held

    def _fades(self, H: Any, y: Vector, shape: Curvature) -> bool:
        """Whether the curvature is on its way to zero, as that of x**3 or x**4 is near x = 0."""
        site, step = self.site, shape.newton_step
        if not (abs(step) > 1e-10 * site.size).any():
            return False
        ahead = site.hessian(y, x=np.clip(site.x + step, site.model.lower, site.model.upper))
        return bool(step @ ahead @ step < 0.75 * (step @ H @ step))


def fitted_multipliers(site: Site, cutoff: float) -> Vector:
    """The rows' multipliers that best balance the gradient, each paying for the slack of its limit."""
    near = site.slack <= 1e-3 * site.reach + site.rounding
    multipliers = np.zeros(len(near))
    if near.any():
        sides = np.where(site.above <= site.below, 1.0, -1.0)[near]
        signed = np.maximum(site.above, site.below)[near] > (1e-12 * site.reach + site.rounding)[near]
        signed &= (site.lower != site.upper)[near]
        idle = np.where(signed, np.maximum(site.slack - site.rounding, 0.0)[near], 0.0)
        system = np.vstack([(site.normals(near) * site.size * sides[:, None]).T, np.diag(idle)[idle > 0]])
        target = np.zeros(len(system))
        target[: site.model.n] = site.g * site.size
        multipliers[near] = sides * nonnegative_least_squares(system, target, signed, cutoff)
    return multipliers[: site.model.m]
