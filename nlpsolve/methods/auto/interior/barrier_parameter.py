"""The choice of mu: Nocedal, Wächter and Waltz (2009), "Adaptive barrier update strategies for nonlinear
interior methods".

In the *monotone* mode mu is held until its barrier problem is solved. In the *free* mode every iteration has
its own, by Mehrotra's probing, for as long as the iterates make progress on the problem itself.
"""

import math

from nlpsolve.methods.auto.interior.directions import Direction, Directions
from nlpsolve.methods.auto.interior.filter_search import Filter
from nlpsolve.methods.auto.interior.primal_dual import PrimalDual

_SOLVED = 10.0  # kappa_epsilon: a barrier problem's tolerance, over mu
_FALL, _POWER = 0.2, 1.5  # WB (7)
_STEEPEST_FALL = 0.02  # after a leap, a long problem takes dozens of short steps
_LEAST_CENTRING, _CENTRING_POWER = 1e-3, 3
_STEEPEST_RISE = 1e3
_LEAD, _LEAD_IF_INDEFINITE = 1e4, 10.0  # the most by which mu is lowered below the other errors
_STAGNANT = 0.5
_PROGRESS_MARGIN = 1e-5
_RESUMED = 0.8  # of the mean complementarity, where the monotone mode takes over


class BarrierParameter:
    def __init__(self, mu: float, may_be_free: bool) -> None:
        """Departure: it starts monotone, as a probe far from the central path makes mu fall too soon."""
        self.value = self._first = mu
        self.least, self._violation = 0.0, math.inf  # the latter at the latest probe
        self.is_free, self.may_be_free = False, may_be_free
        self._progress = Filter(math.inf)  # of the objective and the violation

    def review(self, state: PrimalDual, objective: float) -> bool:
        """Whether the barrier problem changes, before the step from `state`."""
        if self.is_free:
            theta, margin = (
                state.point.theta,
                _PROGRESS_MARGIN * min(1.0, max(state.error, state.complementarity)),
            )
            if not self._progress.allows(theta, objective):
                self.hold(state)
            self._progress.add(theta - margin, objective - margin)
            return True
        before = self.value
        while self.value > self.least and state.solves_barrier_problem(self.value, _SOLVED * self.value):
            if self.may_be_free:
                self.is_free = True
                self._progress.clear()
                return True
            self.lower()
        return self.value != before

    def lower(self) -> None:
        mu = self.value
        self.value = max(min(_FALL * mu, mu**_POWER), _STEEPEST_FALL * mu, self.least)

    def hold(self, state: PrimalDual) -> None:
        """Leave the free mode."""
        self.is_free = False
        self.value = max(self.least, min(_RESUMED * state.complementarity, _STEEPEST_RISE * self._first))

    def probe(self, state: PrimalDual, directions: Directions, affine: Direction) -> None:
        """The more complementarity the step for mu = 0 would leave, the more centring is needed."""
        left = directions.duality_gap_after(affine) / state.duality_gap
        centring = max(min(1.0, left) ** _CENTRING_POWER, _LEAST_CENTRING)
        # The probe sees complementarity alone. Where the other errors lag, a low mu would pin the point to its bounds.
        lead = _LEAD_IF_INDEFINITE if directions.newton.delta_w else _LEAD
        lag = state.error / lead
        if state.primal_error > _STAGNANT * self._violation:
            lag = max(lag, state.primal_error / _LEAD_IF_INDEFINITE)
        floor, self._violation = max(self.least, min(self.value, lag)), state.primal_error
        self.value = max(min(centring * state.complementarity, _STEEPEST_RISE * self.value), floor)
