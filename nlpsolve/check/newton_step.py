"""Newton's step from a point to the KKT point nearby, which tells how far away that still is.

A small gradient does not: it shrinks with the objective's units, and wherever the objective flattens. The
step is the same in any units. The active set is guessed from the multipliers, and corrected by the step.
"""

from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.kkt_system import Rows, kkt_system
from nlpsolve.check.multipliers import Balance
from nlpsolve.check.once import once
from nlpsolve.check.scales import LEAST_SCALE, variable_scales
from nlpsolve.check.tolerances import NEAR
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.small_arrays import all_finite, largest, norm, put_where, smallest

# Each of these is relative to the terms of a variable's own stationarity equation.
_WEAK_FORCE = 1e-10  # a multiplier's share below which it holds nothing
_CLEAR_CURVATURE = 1e-9  # more than rounding could make
_SLOPE_DAMPING, _CURVATURE_DAMPING = 1e-5, 1e-11  # keep the step finite where there is no curvature
_LESS_DAMPING = 1e-8
_RIGID = 1e14  # the stiffness of a bound that is reached
# These are relative to the least term of a variable in the objective, and serve variables that have no terms at all.
_LEAST_WEIGHT, _LEAST_CURVATURE, _LEAST_DAMPING = 1e-8, 1e-11, 1e-15

_NEARLY_SHORT, _CRAWLING = 10.0, 0.1  # distances: times the one allowed, and absolute
_HELD_BACK = 0.5  # the share of a variable's residual that the damping balances
_MOST_ROUNDS = 5  # of corrections to the active set
_MOST_CONVEXIFICATIONS, _GROWTH = 7, 100.0  # of a sparse system, and each over the last
_UNFELT = 0.1  # the share of the curvature along the step that the test of strictness may take away
_LEEWAY = 0.1  # the share of the tolerance by which the step may pass a limit
_TINY, _UNDERFLOW = 1e-250, 1e-300
_LEAST_ERROR_SCALE = 1e-3  # the share of its scale against which the error of a smaller variable is measured
_LOST = 100.0  # a scale so many times a variable comes from the other terms of its equations
_COLLAPSE = 0.5  # a multiplier that the step shrinks below this share was no guide


class NewtonStep:
    """`step` is NaN if there is none. `multipliers` are those at its end.

    `distance` is the largest of its `errors`, and `gain` is twice what it promises along the active limits.
    """

    def __init__(
        self,
        candidate: Candidate,
        found: Balance,
        H: Any,
        tolerance: float,
        slope_damping: float = _SLOPE_DAMPING,
    ) -> None:
        self.candidate, self.tolerance, self.H = candidate, tolerance, H
        self.abs_H, self._slope_damping = abs(H), slope_damping
        forces = candidate.forces(found.multipliers)
        self.scales = variable_scales(candidate, self.abs_H, forces)
        self._error_scales = np.maximum(
            candidate.abs_x, np.maximum(_LEAST_ERROR_SCALE * self.scales, LEAST_SCALE)
        )
        self._squares, self._inequalities = self.scales * self.scales, candidate.lower != candidate.upper
        self._weigh(forces)
        self.held = self._pressing(found.multipliers, found.gaps)
        self._sides = candidate.nearer_sides
        self._gaps = candidate.slack
        self._active, self.multipliers = self.held, found.multipliers
        self._from, self.residual = found.multipliers, found.residual
        if largest((kept := found.multipliers * self.held) != found.multipliers):
            self._adopt(kept, found.multipliers)
        self.is_consistent = False  # whether the step keeps every limit, and every multiplier its sign
        self.has_revised_rows = False  # whether the multipliers given were far from those of the step
        for attempt in range(_MOST_ROUNDS):
            self._take_step(try_strict=attempt == 0)
            if not all_finite(self.step) or attempt + 1 == _MOST_ROUNDS or not self._correct_active_set():
                break

    @once
    def _level_scales(self) -> Vector:
        return np.concatenate((self.candidate.abs_J.dot(self.scales), self.scales))

    @property
    def point(self) -> Vector:
        return self.candidate.model.within_bounds(self.candidate.x + self.step)

    def is_roughly_short(self, tolerance: float) -> bool:
        """For a singular point, where a step only halves the error, and multipliers mean little."""
        unsettled = ~(abs(self.step) <= tolerance * self.scales)
        return not unsettled.any() or self._ends_at_zero(unsettled, tolerance)

    def is_short(self) -> bool:
        tolerance = self.tolerance
        if not (self.is_consistent or norm(self.residual * self.scales / self._term_sizes) <= tolerance):
            return False
        return self.distance <= tolerance or self._ends_at_zero(~(self.errors <= tolerance), tolerance)

    def less_damped(self) -> "NewtonStep":
        """Slight curvature is outweighed by the damping, which makes a run of steps crawl. This one gets on.

        The damping is eased no further than lets a variable move by its own size.
        """
        if not (self._is_damped and self.tolerance < (distance := self.distance) < _CRAWLING):
            return self
        is_held_back = self._damping * abs(self.step) > _HELD_BACK * abs(self.residual)
        if distance > _NEARLY_SHORT * self.tolerance and not is_held_back[self.errors.argmax()]:
            return self
        found = Balance(self._from, self.residual, self._gaps)
        damping = max(_LESS_DAMPING, distance * _SLOPE_DAMPING)
        bolder = NewtonStep(self.candidate, found, self.H, self.tolerance, damping)
        return bolder if all_finite(bolder.step) else self

    def flat_part(self, direction: Vector) -> Vector:
        """Its projection on the directions that keep the active limits and have no curvature."""
        self._factor_damped()
        for _ in range(2):  # each pass shrinks what is curved by the damping's share of its curvature
            direction = self._system.solve(self._damping * direction, np.zeros(len(self._rows)))[0]
        return direction

    def _weigh(self, forces: Vector) -> None:
        """The size of each variable's terms in the Lagrangian, over a step of its scale."""
        self._slope_terms, self._curvature_terms = (
            forces * self.scales,
            self.abs_H.dot(self.scales) * self.scales,
        )
        term_sizes = self._slope_terms + self._curvature_terms
        counted = term_sizes[self.candidate.model.in_objective]
        if len(counted) and not smallest(counted) > 0:
            counted = counted[counted > 0]
        self._least_term = max(smallest(counted), _TINY) if len(counted) else 1.0
        self._term_sizes = term_sizes + _LEAST_WEIGHT * self._least_term

    def _pressing(self, multipliers: Vector, gaps: Vector) -> Mask:
        """The equalities, and the limits whose multiplier is larger than their gap, each in its own measure."""
        candidate, model = self.candidate, self.candidate.model
        held = ~self._inequalities
        if np.count_nonzero(multipliers[self._inequalities]):
            shares, gaps = self._shares(multipliers), gaps / candidate.limit_scales
            held |= (shares > np.maximum(gaps, _WEAK_FORCE)) & (gaps <= NEAR)
        if len(model.owners):  # a helper that nothing presses on follows one of its pieces
            rows = np.arange(model.user_rows, model.m)
            tight = rows[np.lexsort((candidate.slack[rows], ~held[rows], model.owners))]
            held[tight[np.unique(model.owners[tight - model.user_rows], return_index=True)[1]]] = True
        return held

    def _shares(self, multipliers: Vector) -> Vector:
        """Each multiplier's term in the Lagrangian, over the mean term of its limit's variables."""
        weighted = self._term_sizes * self.scales
        return (
            abs(multipliers)
            * np.square(self._level_scales)
            / np.concatenate((self.candidate.abs_J.dot(weighted), weighted))
        )

    def _adopt(self, multipliers: Vector, earlier: Vector) -> None:
        """The multipliers to step from. H and the weights were made with the `earlier` ones."""
        candidate, m = self.candidate, self.candidate.model.m
        self._from = multipliers
        if np.count_nonzero(multipliers[:m] != earlier[:m]):
            if not candidate.model.has_linear_rows:
                self.H = candidate.hessian(multipliers[:m])
                self.abs_H = abs(self.H)
            self._weigh(candidate.forces(multipliers))
        self.residual = candidate.g - candidate.pull(multipliers[:m]) - multipliers[m:]

    def _take_step(self, try_strict: bool) -> None:
        candidate, m = self.candidate, self.candidate.model.m
        self._rows = self._active[:m].nonzero()[0]
        self._is_pinned = largest(self._active[m:])
        weights = self._term_sizes / self._squares
        # Linearised complementarity: a limit with a gap yields by gap/multiplier.
        give = np.zeros(len(self._gaps))
        self._releasable = (self._active & self._inequalities).nonzero()[0]
        if len(self._releasable):
            gaps, forces = self._gaps[self._releasable], abs(self._from[self._releasable])
            put_where(forces, np.logical_not(forces), np.inf)
            give[self._releasable] = np.maximum(gaps, 0.0) / forces
        self._stiffness = (
            self._active[m:] / (give[m:] + 1 / (_RIGID * weights)) if self._is_pinned else give[m:]
        )
        rows, origin = self._rows, Rows(candidate.model, self._rows)
        self._system = kkt_system(self.H, candidate.J[rows], weights, self._stiffness, give[rows], origin)
        self._offsets, self._is_damped = self._sides * self._gaps, False
        if (
            len(weights) and smallest(weights) < _UNDERFLOW
        ):  # as the curvature of 1/x does long before x overflows
            self.is_strict, self.step = False, np.full(candidate.model.n, np.nan)
            self.errors, self.distance, self.gain = self.step, np.nan, np.nan
            return
        least = (_CLEAR_CURVATURE * self._term_sizes + _LEAST_CURVATURE * self._least_term) / self._squares
        self.is_strict = try_strict and self._system.factor(-least)
        if self.is_strict:  # less curvature only lengthens the step, so a short one needs no second solve
            self._solve()
            if self.distance <= self.tolerance:
                return
            if least.dot(self.step**2) <= _UNFELT * max(self.step.dot(self.H @ self.step), self.gain):
                return
        self._factor_damped()
        self._solve()

    def _factor_damped(self) -> None:
        if self._is_damped:
            return
        damping = self._slope_damping * self._slope_terms + _CURVATURE_DAMPING * self._curvature_terms
        damping = (damping + _LEAST_DAMPING * self._least_term) / (self.scales * self._error_scales)
        self._damping, self._is_damped = damping, True
        extra = _CURVATURE_DAMPING * self._term_sizes / self._squares
        for _ in range(_MOST_CONVEXIFICATIONS):
            if self._system.factor(self._damping) or not self.candidate.model.is_large:
                return
            self._damping = self._damping + (extra := _GROWTH * extra)

    def _solve(self) -> None:
        self.step, self.multipliers = self._solution(self.residual, self._offsets)
        m, moves = self.candidate.model.m, abs(self.step)
        self.errors = moves / self._error_scales
        if self._is_pinned:  # rows that disagree in their last digits move these
            put_where(self.errors, self._active[m:], np.minimum(moves, abs(self._gaps[m:])) / self.scales)
        self.distance, self.gain = float(largest(self.errors)), abs(float(self.residual.dot(self.step)))

    def _solution(self, residual: Vector, offsets: Vector) -> tuple[Vector, Vector]:
        """The step and the multipliers after it. `offsets` are the levels less their nearer limits."""
        candidate, m = self.candidate, self.candidate.model.m
        pinned, top = self._active[m:], -residual
        if self._is_pinned:
            put_where(top, pinned, top - self._stiffness * offsets[m:])
        step, changes = self._system.solve(top, -offsets[self._rows])
        multipliers = self._from.copy()
        multipliers[self._rows] -= changes
        if self._is_pinned:
            multipliers[m:] = pinned * (candidate.g + self.H.dot(step) - candidate.pull(multipliers[:m]))
        return step, multipliers

    def _correct_active_set(self) -> bool:
        """Whether the step has to be taken again."""
        released, misjudged = self._doubts(self.multipliers)
        if misjudged or largest(released):
            # Closing a miss of dependent rows takes huge multipliers of either sign, which mean nothing.
            gaps = self._sides * np.maximum(self._gaps, 0.0)
            self.multipliers = self._solution(self.residual, gaps)[1]
            released, misjudged = self._doubts(self.multipliers)
        crossed = self._crossed()
        if not (misjudged or largest(released | crossed)):
            self.is_consistent = True
            return False
        self.has_revised_rows |= misjudged or bool(crossed[: self.candidate.model.m].any())
        self._active, self.held = (self._active & ~released) | crossed, self.held & ~released
        self._adopt((self.multipliers if misjudged else self._from) * self._active, self._from)
        return True

    def _doubts(self, multipliers: Vector) -> tuple[Mask, bool]:
        """The limits to release, and whether the multipliers were so wrong that the weights are too."""
        candidate, m = self.candidate, self.candidate.model.m
        released = np.zeros(len(multipliers), bool)
        if not (len(self._rows) or self._is_pinned):
            return released, False
        before = abs(self._from)
        if len(self._releasable):
            pressure = self._sides * multipliers
            released[self._releasable] = (pressure <= _COLLAPSE * before)[self._releasable]
        if largest(released):
            pulling = (pressure < 0) & (self._shares(multipliers) > _WEAK_FORCE)
            released &= pulling | ((self._gaps > self.tolerance * self._level_scales) & (self._from != 0))
        falls = before[:m] - abs(multipliers[:m])
        if not largest(falls > _COLLAPSE * before[:m]):
            return released, False
        lost = candidate.pull_terms(falls) * self.scales
        return released, bool(largest(candidate.model.in_objective & (lost > _COLLAPSE * self._term_sizes)))

    def _crossed(self) -> Mask:
        """The limits that the step passes: those nearby and, of the others, the first."""
        candidate = self.candidate
        moves = np.concatenate((candidate.J.dot(self.step), self.step))
        if not largest(within_range := (abs(moves) > candidate.slack) & ~self._active):
            return within_range
        leeway = _LEEWAY * self.tolerance * self._level_scales
        under, over = candidate.above + moves < -leeway, candidate.below - moves < -leeway
        crossed = (under | over) & ~self._active
        if np.count_nonzero(crossed):
            gaps = np.where(under, candidate.above, candidate.below)
            shares = np.where(crossed, np.maximum(gaps, 0.0) / abs(moves), np.inf)
            crossed &= (gaps <= NEAR * self._level_scales) | ~(shares > 2 * shares.min())
            self._sides = np.where(crossed, np.where(under, 1.0, -1.0), self._sides)
            self._gaps = np.where(crossed, gaps, self._gaps)
        return crossed

    def _ends_at_zero(self, unsettled: Mask, tolerance: float) -> bool:
        """Whether the solution has these variables at 0, where no error is small relative to them.

        They must be near 0 in the user's units, and either the step leads there or none leads away from there.
        """
        candidate, model = self.candidate, self.candidate.model
        x, m = candidate.x, model.m
        if not norm(x[unsettled]) <= tolerance:
            return False
        if (abs(x + self.step) <= tolerance * abs(x))[unsettled].all():
            return True
        there = Candidate(model, model.within_bounds(np.where(unsettled, 0.0, x + self.step)))
        if not (there.defined and there.differentiable):
            return False
        offsets = np.where(self._sides > 0, there.above, -there.below)
        unbalanced = there.g - self.multipliers[:m] @ there.J
        pressed = self._active[m:] & (self._sides[m:] * unbalanced > 0)
        onward = self._solution(unbalanced * ~pressed, offsets)[0]
        floors = np.where(self.scales > _LOST * abs(x), self._error_scales, LEAST_SCALE)
        return bool((abs(onward) <= tolerance * np.where(unsettled, floors, self.scales)).all())
