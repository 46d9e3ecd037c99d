"""One primal-dual iteration on a barrier problem: WB, Algorithm A, steps A-3 to A-7."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, NEGLIGIBLE
from nlpsolve.methods.auto.interior.barrier import BarrierProblem, PrimalDual
from nlpsolve.methods.auto.interior.barrier_parameter import BarrierParameter
from nlpsolve.methods.auto.interior.directions import Direction, Directions
from nlpsolve.methods.auto.interior.filter_search import Accepted, Filter, LineSearch
from nlpsolve.methods.auto.interior.newton import Matrix, NewtonSystem
from nlpsolve.methods.protocol import Iterate
from nlpsolve.numerics.arrays import Vector, norm
from nlpsolve.numerics.factorisation import Factorisation

_LEAST_FRACTION = 0.99  # of the way to the boundary: WB (8)
_Z_BAND = 1e10  # kappa_Sigma in WB (16)
_SHORT_STEP, _LONG_STEP = 0.5, 0.9  # lengths that call for another direction, and for no corrector
_CENTRALITY_CORRECTIONS = 3  # Gondzio's
_USUAL_MULTIPLIER = 30.0  # times the 1-norm of the objective's gradient, which a chain of rows adds up
# Steps in y, over the objective's first slope. Large multipliers do most harm through the Hessian.
_STEP_IF_CONVEX, _STEP_IF_INDEFINITE = 1e5, 300.0
_RELATIVE_STEP = 0.1  # of y itself, on top of that
_LARGEST_YIELD = 1e-2  # of a row, in such a step; far from feasibility the multipliers must be free to grow
_HINDERED, _UNHINDERED = 0.1, 0.3  # step lengths to the boundary
_PATIENCE = 5  # hindered steps in a row; a long chain of rows sags, and would rather have no give
_MOST_RISES = 4  # tenfold rises of the give, which bring the step in y down to ten first slopes


class Iteration:
    def __init__(
        self, problem: BarrierProblem, factorisation: Factorisation, state: PrimalDual, is_main: bool = True
    ) -> None:
        """Only the main one, and not restoration's, lets its rows give and may choose mu freely."""
        self.problem, self.newton, self.state = problem, NewtonSystem(problem, factorisation), state
        self.mu = BarrierParameter(state.mu, may_be_free=is_main and len(state.z) > 0)
        self.filter = Filter(state.point.theta)
        self._first_slope = max(1.0, float(norm(state.slopes.g)))
        usual = _USUAL_MULTIPLIER * max(1.0, float(abs(state.slopes.g).sum()))
        self._gives_beyond = usual if is_main else np.inf
        # A small problem gets out of a jam sooner by restoration.
        self._patience = _PATIENCE if is_main and problem.model.is_large else np.inf
        self._hindered = self._rises = 0

    def row(self, label: Mapping[str, Any], t: float | None = None) -> Iterate:
        problem, state, point = self.problem, self.state, self.state.point
        violation, y = (
            problem.model.violation(point.x, point.c),
            problem.user_multipliers(state.y, state.slopes),
        )
        own = {**label, "mu": self.mu.value}
        return Iterate(point.x, point.objective, violation, state.stationarity, y, t=t, own=own)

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
        if self.newton.factorisation.system.is_heavy:
            best = self._centred(directions, best)
        return self._line_search(directions, best, plain)

    def advance(self, accepted: Accepted) -> None:
        state, direction, mu = self.state, accepted.direction, self.mu.value
        central = mu / accepted.point.gaps
        z = state.z + direction.lengths(self._fraction())[1] * direction.z
        z = np.minimum(np.maximum(z, central / _Z_BAND), central * _Z_BAND)
        y = state.y + accepted.t * direction.y
        self.state = PrimalDual(self.problem, accepted.point, accepted.slopes, y, z, mu)
        if self.state.stationarity > CLEARLY * max(state.stationarity, self._first_slope):
            self.state = self._with_best_multiplier_step(self.state, accepted.t * direction.y)
        self._count_step(direction.primal_limit)

    def _count_step(self, to_boundary: float) -> None:
        """Where the rows cannot be met within the bounds, a step that meets most of them is far longer."""
        self._hindered = self._hindered + 1 if to_boundary < _HINDERED else 0
        if self._hindered >= (1 if self._rises else self._patience):
            self._rises = min(self._rises + 1, _MOST_RISES)
        elif to_boundary > _UNHINDERED:
            self._rises = max(self._rises - 1, 0)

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
        """How far the linearised rows may yield: A dv + give dy = -h, as in stabilised SQP (Wright, 1998).

        Departure from WB: multipliers grow geometrically where rows are nearly dependent or leave no interior, as
        in pooling. It also rises while the bounds hinder. It vanishes with h, so convergence stays quadratic.
        """
        error = self.state.primal_error
        if_hindered = error * 10**self._rises / (self._first_slope * _STEP_IF_CONVEX) if self._rises else 0.0
        if (largest := float(norm(self.state.y))) < self._gives_beyond:
            return if_hindered
        longest = self._first_slope * (_STEP_IF_INDEFINITE if self.newton.delta_w else _STEP_IF_CONVEX)
        return max(if_hindered, min(_LARGEST_YIELD, error) / (longest + _RELATIVE_STEP * largest))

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
            if new_primal * new_dual <= primal * dual or new_primal < _LONG_STEP * primal:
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
        return search.longest_only(plain) or search.backtrack(plain)

    def _fraction(self) -> float:
        return max(_LEAST_FRACTION, 1 - max(self.mu.value, NEGLIGIBLE))
