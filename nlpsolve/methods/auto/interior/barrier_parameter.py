"""The choice of mu: Nocedal, Wächter and Waltz (2009), "Adaptive barrier update strategies for nonlinear
interior methods".

In the *monotone* mode mu is held until its barrier problem is solved. In the *free* mode every iteration has
its own, by Mehrotra's probing, for as long as the iterates make progress on the problem itself.
"""

import math

from nlpsolve.check.tolerances import SLIGHT
from nlpsolve.methods.auto.attempt import FALLEN, FAR
from nlpsolve.methods.auto.interior.barrier import PrimalDual
from nlpsolve.methods.auto.interior.filter_search import Filter

_SOLVED = 10.0  # kappa_epsilon: a barrier problem's tolerance, over mu
_FALL, _POWER = 0.2, 1.5  # WB (7)
_HIGH = 1.0  # mu rises no further than that, or than its first value


class BarrierParameter:
    def __init__(self, mu: float, may_be_free: bool) -> None:
        """Departure: it starts monotone, as a probe far from the central path makes mu fall too soon."""
        self.value, self._highest = mu, max(mu, _HIGH)
        self.least, self._probed_violation = 0.0, math.inf
        self.is_free, self.may_be_free = False, may_be_free
        self._progress = Filter(math.inf)  # of the objective and the violation

    def review(self, state: PrimalDual, objective: float) -> bool:
        """Whether the barrier problem changes, before the step from `state`."""
        if self.is_free:
            if not self._progress.allows(state.point.theta, objective):
                self.hold(state)
            self._progress.add(state.point.theta, objective)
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
        self.value = max(min(_FALL * mu, mu**_POWER), self.least)

    def hold(self, state: PrimalDual) -> None:
        """Leave the free mode."""
        self.is_free = False
        self.value = max(self.least, min(state.complementarity, self._highest))

    def probe(self, state: PrimalDual, affine_gap: float, is_convex: bool) -> None:
        """The more of the duality gap that the step for mu = 0 would leave, the more centring is needed."""
        centring = max(min(1.0, affine_gap / state.duality_gap) ** 3, SLIGHT)  # Mehrotra's formula
        proposed = min(centring * state.complementarity, self.value / SLIGHT, self._highest)
        self.value = max(proposed, min(self.value, self._safeguard(state, is_convex)), self.least)
        self._probed_violation = state.primal_error

    def _safeguard(self, state: PrimalDual, is_convex: bool) -> float:
        """The probe sees complementarity alone. Where other errors lag, a low mu pins the point to its bounds."""
        if not is_convex:
            return state.error / _SOLVED
        is_stagnant = state.primal_error > FALLEN * self._probed_violation
        return max(state.error / FAR, state.primal_error / _SOLVED if is_stagnant else 0.0)
