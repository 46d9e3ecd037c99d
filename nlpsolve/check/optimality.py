"""Whether a feasible point is a solution. docs/statuses.md states the tests and why each is there."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.check.candidate import EPSILON, LARGEST_REFIT, Candidate
from nlpsolve.check.curvature import is_clearly_positive
from nlpsolve.check.multipliers import Balance, balance, fitted_multipliers
from nlpsolve.check.second_order import Finding, SecondOrderTest
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.small_arrays import all_finite, largest

_REFUSED = Finding(passed=False)


@dataclass(slots=True)
class Optimality:
    balance: Balance
    kkt: float  # the larger of the residual and the complementarity, over max(1, |g|)
    finding: Finding = _REFUSED
    singular: bool = False  # the multipliers grow without bound as the point is approached
    held: Mask | None = None  # the equalities, and the limits that press on the solution


class OptimalityTest:
    def __init__(self, candidate: Candidate, tol: float, variation: float, feasible: bool) -> None:
        """`variation` is how much the objective is known to vary, in its own units."""
        self.candidate, self.tol, self.feasible = candidate, tol, feasible
        self.slope = max(1.0, largest(candidate.slopes))
        self.variation = variation
        # What counts as no gain: relative to the objective, and to its range where that is below 1.
        self.negligible = tol * min(self.variation, max(1.0, abs(candidate.f)))

    def run(self, hint: Vector | None) -> Optimality:
        outcomes = []
        for y in self._candidates(hint):
            outcomes.append(outcome := self._first_order(balance(self.candidate, y)))
            if outcome.finding.lower_point is not None or (outcome.finding.passed and not outcome.singular):
                return outcome
        return min(
            outcomes, key=lambda outcome: (not outcome.finding.passed, np.nan_to_num(outcome.kkt, nan=np.inf))
        )

    def _candidates(self, hint: Vector | None) -> Iterator[Vector]:
        """The method's multipliers, then well-conditioned ones of our own, then any at all."""
        model = self.candidate.model
        usable = hint is not None and self.candidate.objective_reach and all_finite(hint)
        yield hint if usable and hint is not None else np.zeros(model.m)
        if model.m and model.n <= LARGEST_REFIT:
            yield fitted_multipliers(self.candidate, 1e-7)
            yield fitted_multipliers(self.candidate, 1e-15, levelled=True)

    def _first_order(self, found: Balance) -> Optimality:
        candidate, tol = self.candidate, self.tol
        sizes, residual = abs(found.multipliers), abs(found.residual)
        # What closing the limits' gaps would gain, and what violating them has gained.
        idle = borrowed = sizes.dot(abs(found.gaps))
        if idle > 1e-3 * min(tol, self.negligible):
            rounding = candidate.rounding
            idle, borrowed = (sizes.dot(np.maximum(side * found.gaps - rounding, 0.0)) for side in (1, -1))
        steepest = largest(residual)
        failed = Optimality(found, float(max(steepest, idle) / self.slope))
        if not (self.feasible and idle <= min(tol * self.slope, self.negligible / 2)):
            return failed
        if not (steepest <= tol * self.slope or self._is_lost_in_rounding(residual, sizes)):
            return failed
        H = candidate.hessian(found.multipliers[: candidate.model.m])
        unbalanced = residual.dot(candidate.size)
        if unbalanced > self.negligible:  # then each entry must at least be small beside its own terms
            terms = (
                candidate.slopes
                + sizes[: candidate.model.m] @ candidate.steepness
                + abs(H) @ abs(candidate.x)
            )
            if np.where(residual <= tol * terms, 0.0, residual).dot(candidate.size) > self.negligible:
                return failed
        bending = abs(H).dot(candidate.size).dot(candidate.size)
        singular = bending > 100 * candidate.objective_reach and self._is_singular(found, H)
        if borrowed > self.negligible / (tol**0.5 if singular else 1):
            return failed
        if (free := self._free_of_bounds(found, H)) is not None:
            found, sizes = free, abs(free.multipliers)
            unbalanced = abs(free.residual).dot(candidate.size)
        held = self._held(sizes, found.gaps)
        scale = max(bending, candidate.objective_reach, min(1.0, self.variation))
        if not (singular or candidate.model.has_corners) and is_clearly_positive(
            candidate, H, held, unbalanced, scale, self.negligible
        ):
            return Optimality(found, failed.kkt, Finding(passed=True, strict=True), False, held)
        margin = self.negligible + 100 * EPSILON * (abs(candidate.f) + 100 * EPSILON * bending)
        test = SecondOrderTest(candidate, found, H, held, margin)
        finding = test.run(self.variation, singular=bool(singular), noisy=steepest > tol * self.slope)
        return Optimality(found, failed.kkt, finding, bool(singular), held)

    def _free_of_bounds(self, found: Balance, H: Any) -> Balance | None:
        """Without the multipliers of bounds that the curvature stops short of, as a tiny variable's 0."""
        m = self.candidate.model.m
        if not np.count_nonzero(gaps := found.gaps[m:]):
            return None
        z = found.multipliers[m:]
        kept = np.concatenate((np.ones(m, bool), H.diagonal() * gaps <= 10 * abs(z)))
        return Balance(found.multipliers * kept, found.residual + z * ~kept[m:], found.gaps * kept)

    def _is_lost_in_rounding(self, residual: Vector, sizes: Vector) -> bool:
        """A gradient cannot be smaller than the last digit of its terms, or its change over that of x."""
        candidate = self.candidate
        beyond = residual - 4 * EPSILON * (sizes[: candidate.model.m] @ candidate.steepness)
        # Dependent constraints admit multipliers so huge that their rounding would hide any slope.
        if largest(beyond) <= self.tol * self.slope and residual.dot(candidate.size) <= self.negligible:
            return True
        digits = 20 * EPSILON * abs(candidate.x)
        change = abs(candidate.hessian(np.zeros(candidate.model.m))) @ digits
        # Beside a pole the gradient changes that fast too, but so does the objective.
        return bool(
            (residual <= self.tol * self.slope + change).all() and residual @ digits <= 1e-2 * self.negligible
        )

    def _is_singular(self, found: Balance, H: Any) -> bool:
        """Whether the constraints' gradients become dependent within the distance still to be covered.

        That happens after a step along g of about |g|/|H_c|, over which the constraints change by |g|**2/|H_c|.
        """
        candidate = self.candidate
        if not np.count_nonzero(found.multipliers[: candidate.model.m]):
            return False
        distance = abs(found.multipliers).dot(abs(found.gaps) + candidate.rounding)
        uphill = candidate.g * candidate.size**2 / largest(candidate.slopes * candidate.size)
        bending = abs(H @ uphill).dot(candidate.size)
        if not (
            bending > 100 * candidate.objective_reach
            and distance * bending > 0.01 * candidate.objective_reach**2
        ):
            return False
        return bool(
            bending > 100 * abs(candidate.hessian(np.zeros(candidate.model.m)) @ uphill).dot(candidate.size)
        )

    def _held(self, sizes: Vector, gaps: Vector) -> Mask:
        candidate, model = self.candidate, self.candidate.model
        scale = max(candidate.objective_reach, min(1.0, self.variation))
        held = (sizes * candidate.reach > scale * np.maximum(gaps / candidate.reach, 1e-9)) | (
            candidate.lower == candidate.upper
        )
        if len(model.owners):  # a helper that nothing presses on follows one of its pieces
            rows = np.arange(model.user_rows, model.m)
            tight = rows[np.lexsort((candidate.slack[rows], ~held[rows], model.owners))]
            held[tight[np.unique(model.owners[tight - model.user_rows], return_index=True)[1]]] = True
        return held
