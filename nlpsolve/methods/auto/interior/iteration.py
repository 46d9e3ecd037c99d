"""One primal-dual iteration on a barrier problem: WB, Algorithm A, steps A-3 to A-7."""

import numpy as np

from nlpsolve.methods.auto.interior.barrier_parameter import BarrierParameter
from nlpsolve.methods.auto.interior.directions import Direction, Directions
from nlpsolve.methods.auto.interior.filter_search import Accepted, Filter, LineSearch
from nlpsolve.methods.auto.interior.give import Give
from nlpsolve.methods.auto.interior.newton import Matrix, NewtonSystem
from nlpsolve.methods.auto.interior.primal_dual import PrimalDual
from nlpsolve.numerics.arrays import Vector

_LEAST_FRACTION, _LARGEST_FRACTION = 0.99, 1 - 1e-10  # of the way to the boundary: WB (8)
_Z_BAND = 1e10  # kappa_Sigma in WB (16)
_WILD_RISE = 100.0  # of stationarity, in one step
_SHORT_STEP, _LONG_STEP = 0.5, 0.9
_CENTRALITY_CORRECTIONS, _CORRECTION_GAIN = 3, 1.02
_MOST_BLOCKED = 5  # searches in a row that the filter cut short, before it is cleared: WB, Section 3.2


class Iteration:
    def __init__(
        self, newton: NewtonSystem, state: PrimalDual, mu: BarrierParameter, stabilised: bool
    ) -> None:
        self.newton, self.problem, self.state, self.mu = newton, newton.problem, state, mu
        self.filter = Filter(state.point.theta)
        self._give, self._stabilised, self._blocked = Give(state), stabilised, 0

    def search(self) -> Accepted | None:
        """The next point, or None if no step is acceptable."""
        problem, state, mu = self.problem, self.state, self.mu
        if mu.review(state, problem.cost(state.point, mu.value)):
            self.filter.clear()
        directions, target = Directions(self.newton, state, mu.value), 0.0 if mu.is_free else mu.value
        dual = directions.dual(target, target)
        if (step := self.newton.first_step(self._matrix(), mu.value, dual, state.point.h)) is None:
            return None
        first = directions.completed(step, target)
        if mu.is_free:
            mu.probe(state, directions.duality_gap_after(first), is_convex=not self.newton.delta_w)
        best, plain = self._mehrotra(directions, first) if mu.is_free else (first, first)
        if self.newton.factorisation.is_heavy:
            best = self._centred(directions, best)
        return self._line_search(directions, best, plain)

    def advance(self, accepted: Accepted) -> None:
        state, direction, mu = self.state, accepted.direction, self.mu.value
        central = mu / accepted.point.gaps
        z = state.z + direction.lengths(self._fraction())[1] * direction.z
        z = np.minimum(np.maximum(z, central / _Z_BAND), central * _Z_BAND)
        y = state.y + accepted.t * direction.y
        self.state = PrimalDual(self.problem, accepted.point, accepted.slopes, y, z, mu)
        self._give.count_step(direction.primal_limit)
        if self.state.stationarity > _WILD_RISE * max(state.stationarity, self._give.first_slope):
            self.state = self._with_best_multiplier_step(self.state, accepted.t * direction.y)

    def _with_best_multiplier_step(self, state: PrimalDual, dy: Vector) -> PrimalDual:
        """Take back as much of the step in y as brings the point nearest to stationarity.

        Far from the solution a linearisation can predict multipliers so wrong that they spoil later Hessians.
        """
        effect = self.problem.transposed_product(state.slopes, dy)
        back = min(1.0, max(0.0, -float(state.residual @ effect) / (float(effect @ effect) or 1.0)))
        y = state.y - back * dy
        return PrimalDual(self.problem, state.point, state.slopes, y, state.z, self.mu.value)

    def change_barrier(self) -> None:
        """After a search has failed."""
        if self.mu.is_free:
            self.mu.hold(self.state)
        else:
            self.mu.lower()
        self.filter.clear()

    def give(self) -> float:
        return self._give.at(self.state, is_convex=not self.newton.delta_w) if self._stabilised else 0.0

    def _matrix(self) -> Matrix:
        problem, state = self.problem, self.state
        hessian, diagonal = problem.hessian(state.point, state.y, self.mu.value)
        diagonal = diagonal + problem.by_variable(state.z / state.point.gaps)
        return Matrix(hessian, state.slopes.J, diagonal, self.give())

    def _mehrotra(self, directions: Directions, affine: Direction) -> tuple[Direction, Direction | None]:
        """The direction to try first, and Newton's own if it had to be computed."""
        mu = self.mu.value
        corrected = directions.corrected(affine, mu)
        if min(corrected.lengths()) >= _SHORT_STEP:
            return corrected, None
        plain = directions.towards(mu, mu)
        return (corrected if sum(corrected.lengths()) >= sum(plain.lengths()) else plain), plain

    def _centred(self, directions: Directions, direction: Direction) -> Direction:
        """A longer step, for solves that cost little beside the factorisation."""
        for _ in range(_CENTRALITY_CORRECTIONS):
            primal, dual = direction.lengths()
            if min(primal, dual) > _LONG_STEP:
                break
            centred = directions.centred(direction, self.mu.value)
            new_primal, new_dual = centred.lengths()
            if new_primal * new_dual < _CORRECTION_GAIN * primal * dual or new_primal < _LONG_STEP * primal:
                break
            direction = centred
        return direction

    def _line_search(
        self, directions: Directions, best: Direction, plain: Direction | None
    ) -> Accepted | None:
        """Only Newton's own direction is sure to descend, so only that one is shortened."""
        mu = self.mu.value
        search = LineSearch(self.filter, directions, mu, self._fraction())
        if best is not plain and (accepted := search.longest_only(best)):
            return accepted
        plain = plain or directions.towards(mu, mu)
        accepted = search.longest_only(plain) or search.backtrack(plain)
        self._blocked = self._blocked + 1 if search.blocked_by_filter else 0
        if self._blocked >= _MOST_BLOCKED:
            self.filter.clear()
            self._blocked = 0
        return accepted

    def _fraction(self) -> float:
        return min(max(_LEAST_FRACTION, 1 - self.mu.value), _LARGEST_FRACTION)
