"""Whether a feasible point is a solution. docs/statuses.md states the tests and why each is there."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.analysis import probing
from nlpsolve.analysis.curvature import Curvature, curvature, is_clearly_positive
from nlpsolve.analysis.site import EPSILON, LARGEST_REFIT, Balance, Site, balance
from nlpsolve.arrays import Mask, Vector
from nlpsolve.numerics.bounded_least_squares import signed_least_squares
from nlpsolve.numerics.quick import all_finite, largest


@dataclass(slots=True)
class Optimality:
    balance: Balance
    kkt: float  # the larger of the residual and the complementarity, over max(1, |g|)
    passed: bool = False
    singular: bool = False  # the multipliers grow without bound as the point is approached
    strict: bool = False
    held: Mask | None = None  # the equalities, and the limits that press on the solution
    lower_point: Vector | None = None  # feasible and nearby, which refutes the KKT point
    dead: Mask | None = None  # the variables that are on a plateau


class OptimalityTest:
    def __init__(self, site: Site, tol: float, variation: float, feasible: bool) -> None:
        """`variation` is how much the objective is known to vary, in its own units."""
        self.site, self.tol, self.feasible = site, tol, feasible
        self.slope = max(1.0, largest(site.slopes))
        self.variation = variation
        # What counts as no gain: relative to the objective, and to its range where that is below 1.
        self.negligible = tol * min(self.variation, max(1.0, abs(site.f)))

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
        usable = hint is not None and self.site.objective_reach and all_finite(hint)
        yield hint if usable and hint is not None else np.zeros(model.m)
        if model.m and model.n <= LARGEST_REFIT:
            yield fitted_multipliers(self.site, 1e-7)
            yield fitted_multipliers(self.site, 1e-15, levelled=True)

    def _first_order(self, found: Balance) -> Optimality:
        site, tol = self.site, self.tol
        sizes, residual = abs(found.multipliers), abs(found.residual)
        # What closing the limits' gaps would gain, and what violating them has gained.
        idle = borrowed = sizes.dot(abs(found.gaps))
        if idle > 1e-3 * min(tol, self.negligible):
            rounding = site.rounding
            idle, borrowed = (sizes.dot(np.maximum(side * found.gaps - rounding, 0.0)) for side in (1, -1))
        steepest = largest(residual)
        failed = Optimality(found, float(max(steepest, idle) / self.slope))
        if not (self.feasible and idle <= min(tol * self.slope, self.negligible / 2)):
            return failed
        if not (steepest <= tol * self.slope or self._is_lost_in_rounding(residual, sizes)):
            return failed
        H = site.hessian(found.multipliers[: site.model.m])
        unbalanced = residual.dot(site.size)
        if unbalanced > self.negligible:  # then each entry must at least be small beside its own terms
            terms = site.slopes + sizes[: site.model.m] @ site.steepness + abs(H) @ abs(site.x)
            if np.where(residual <= tol * terms, 0.0, residual).dot(site.size) > self.negligible:
                return failed
        bending = abs(H).dot(site.size).dot(site.size)
        singular = bending > 100 * site.objective_reach and self._is_singular(found, H)
        if borrowed > self.negligible / (tol**0.5 if singular else 1):
            return failed
        if (free := self._free_of_bounds(found, H)) is not None:
            found, sizes = free, abs(free.multipliers)
            unbalanced = abs(free.residual).dot(site.size)
        held = self._held(sizes, found.gaps)
        scale = max(bending, site.objective_reach, min(1.0, self.variation))
        if not (singular or site.model.has_corners) and is_clearly_positive(
            site, H, held, unbalanced, scale, self.negligible
        ):
            return Optimality(found, failed.kkt, True, False, True, held)
        outcome = Optimality(found, failed.kkt, True, bool(singular), False, held)
        return self._second_order(outcome, H, held, bending, noisy=steepest > tol * self.slope)

    def _free_of_bounds(self, found: Balance, H: Any) -> Balance | None:
        """Without the multipliers of bounds that the curvature stops short of, as a tiny variable's 0."""
        m = self.site.model.m
        if not np.count_nonzero(gaps := found.gaps[m:]):
            return None
        z = found.multipliers[m:]
        kept = np.concatenate((np.ones(m, bool), H.diagonal() * gaps <= 10 * abs(z)))
        return Balance(found.multipliers * kept, found.residual + z * ~kept[m:], found.gaps * kept)

    def _is_lost_in_rounding(self, residual: Vector, sizes: Vector) -> bool:
        """A gradient cannot be smaller than the last digit of its terms, or its change over that of x."""
        site = self.site
        beyond = residual - 4 * EPSILON * (sizes[: site.model.m] @ site.steepness)
        # Dependent constraints admit multipliers so huge that their rounding would hide any slope.
        if largest(beyond) <= self.tol * self.slope and residual.dot(site.size) <= self.negligible:
            return True
        digits = 20 * EPSILON * abs(site.x)
        change = abs(site.hessian(np.zeros(site.model.m))) @ digits
        # Beside a pole the gradient changes that fast too, but so does the objective.
        return bool(
            (residual <= self.tol * self.slope + change).all() and residual @ digits <= 1e-2 * self.negligible
        )

    def _is_singular(self, found: Balance, H: Any) -> bool:
        """Whether the constraints' gradients become dependent within the distance still to be covered.

        That happens after a step along g of about |g|/|H_c|, over which the constraints change by |g|**2/|H_c|.
        """
        site = self.site
        if not np.count_nonzero(found.multipliers[: site.model.m]):
            return False
        distance = abs(found.multipliers).dot(abs(found.gaps) + site.rounding)
        uphill = site.g * site.size**2 / largest(site.slopes * site.size)
        bending = abs(H @ uphill).dot(site.size)
        if not (bending > 100 * site.objective_reach and distance * bending > 0.01 * site.objective_reach**2):
            return False
        return bool(bending > 100 * abs(site.hessian(np.zeros(site.model.m)) @ uphill).dot(site.size))

    def _held(self, sizes: Vector, gaps: Vector) -> Mask:
        site, model = self.site, self.site.model
        scale = max(site.objective_reach, min(1.0, self.variation))
        held = (sizes * site.reach > scale * np.maximum(gaps / site.reach, 1e-9)) | (site.lower == site.upper)
        if len(model.owners):  # a helper that nothing presses on follows one of its pieces
            rows = np.arange(model.user_rows, model.m)
            tight = rows[np.lexsort((site.slack[rows], ~held[rows], model.owners))]
            held[tight[np.unique(model.owners[tight - model.user_rows], return_index=True)[1]]] = True
        return held

    def _second_order(
        self, outcome: Optimality, H: Any, held: Mask, bending: float, noisy: bool
    ) -> Optimality:
        """Amend the outcome of the first-order tests. A `noisy` gradient passed them as mere rounding."""
        site, residual = self.site, outcome.balance.residual
        y = outcome.balance.multipliers[: site.model.m]
        shape = curvature(site, H, held, residual)
        step = shape.newton_step(residual)
        margin = self.negligible + 100 * EPSILON * (abs(site.f) + 100 * EPSILON * bending)
        if -residual.dot(step) > margin:
            return Optimality(outcome.balance, outcome.kkt)  # a long, shallow valley
        outcome.strict = shape.positive and not outcome.singular
        doubtful = [*shape.negative, *shape.flat]
        if outcome.strict and self._fades(H, y, step):
            outcome.strict, doubtful = False, [step]
        idle = probing.idle_variables(site, H, held, max(abs(site.f), self.variation))
        for points, kept in self._searches(outcome, shape, doubtful, held, idle, margin):
            if (lower := probing.lower_point(site, points, y, kept, margin)) is not None:
                outcome.passed, outcome.lower_point = False, lower
                return outcome
        if (dead := probing.dead_variables(site, idle, margin)).any():
            return Optimality(outcome.balance, outcome.kkt, dead=dead)
        # Rounding may hide the slope of a flat valley. A fit's Jacobian has shown it all the same.
        hidden = noisy and not probing.is_small_fit(site.model) and self._leans_on(residual, shape.slide)
        return Optimality(outcome.balance, outcome.kkt) if hidden else outcome

    def _leans_on(self, residual: Vector, way: Vector | None) -> bool:
        size = self.site.size
        return way is not None and bool(
            abs(residual.dot(way)) > 1e-10 * abs(residual).dot(size) * largest(abs(way) / size)
        )

    def _searches(
        self,
        outcome: Optimality,
        shape: Curvature,
        doubtful: list[Vector],
        held: Mask,
        idle: Mask,
        margin: float,
    ) -> Iterator[tuple[Iterable[Vector], Mask]]:
        """Points that may be lower, each lot with the limits to keep."""
        site, found = self.site, outcome.balance
        y, equalities = found.multipliers[: site.model.m], site.lower == site.upper
        yield probing.trial_points(site, doubtful, (0.2, 1e-2, 1.0)), held
        yield probing.trial_points(site, shape.negative, (5e-2, 1e-3, 1e-5)), held
        if site.model.has_corners:  # the derivatives speak for one side only
            around = probing.everyday_directions(site)
            yield probing.trial_points(site, around, (1e-2, 1e-4)), equalities
        if outcome.singular:  # the limits may only touch here, and let the point pass
            yield probing.trial_points(site, [site.g * site.size**2], (1e-2,)), equalities
        if not shape.positive:
            yield probing.points_down_the_slope(site, found, shape.slide, margin), held
            yield probing.points_of_a_better_fit(site, held), held
            yield probing.points_along_the_valley(site, shape, y), held
        if idle.any():
            yield probing.points_that_wake(site, idle), held

    def _fades(self, H: Any, y: Vector, step: Vector) -> bool:
        """Whether the curvature is on its way to zero, as that of x**3 or x**4 is near x = 0."""
        site = self.site
        if not (abs(step) > 1e-10 * site.size).any():
            return False
        ahead = site.hessian(y, x=site.model.within_bounds(site.x + step))
        return bool(step @ ahead @ step < 0.75 * (step @ H @ step))


def fitted_multipliers(site: Site, cutoff: float, levelled: bool = False) -> Vector:
    """The rows' multipliers that best balance the gradient, each paying for the slack of its limit.

    `levelled` gives each variable's equation the same weight, which tells the two sides of a cusp apart.
    """
    rounding = site.rounding
    near = site.slack <= 1e-3 * site.reach + rounding
    multipliers = np.zeros(len(near))
    if near.any():
        sides = np.where(site.above <= site.below, 1.0, -1.0)[near]
        signed = np.maximum(site.above, site.below)[near] > (1e-12 * site.reach + rounding)[near]
        signed &= (site.lower != site.upper)[near]
        idle = np.where(signed, np.maximum(site.slack - rounding, 0.0)[near], 0.0)
        system = np.vstack([(site.normals(near) * site.size * sides[:, None]).T, np.diag(idle)[idle > 0]])
        target = np.zeros(len(system))
        target[: site.model.n] = site.g * site.size
        if levelled:
            heights = abs(system[: site.model.n]).max(axis=1)
            weights = np.ones(len(system))
            weights[: site.model.n] = heights.max() / np.where(heights > 0, heights, heights.max() or 1.0)
            system, target = system * weights[:, None], target * weights
        multipliers[near] = sides * signed_least_squares(system, target, signed, cutoff)
    return multipliers[: site.model.m]
