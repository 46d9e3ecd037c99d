"""Whether a feasible point is a solution. docs/statuses.md states the tests and why each is there."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.analysis.curvature import is_clearly_positive
from nlpsolve.analysis.multipliers import Balance, balance, fitted_multipliers
from nlpsolve.analysis.second_order import Finding, SecondOrderTest
from nlpsolve.analysis.site import EPSILON, LARGEST_REFIT, Site
from nlpsolve.arrays import Mask, Vector
from nlpsolve.numerics.quick import all_finite, largest

_REFUSED = Finding(passed=False)


@dataclass(slots=True)
class Optimality:
    balance: Balance
    kkt: float  # the larger of the residual and the complementarity, over max(1, |g|)
    finding: Finding = _REFUSED
    singular: bool = False  # the multipliers grow without bound as the point is approached
    held: Mask | None = None  # the equalities, and the limits that press on the solution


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
            if outcome.finding.lower_point is not None or (outcome.finding.passed and not outcome.singular):
                return outcome
        return min(
            outcomes, key=lambda outcome: (not outcome.finding.passed, np.nan_to_num(outcome.kkt, nan=np.inf))
        )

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
            return Optimality(found, failed.kkt, Finding(passed=True, strict=True), False, held)
        margin = self.negligible + 100 * EPSILON * (abs(site.f) + 100 * EPSILON * bending)
        test = SecondOrderTest(site, found, H, held, margin)
        finding = test.run(self.variation, singular=bool(singular), noisy=steepest > tol * self.slope)
        return Optimality(found, failed.kkt, finding, bool(singular), held)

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
