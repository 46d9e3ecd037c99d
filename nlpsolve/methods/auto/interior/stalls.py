"""Steps that are accepted and yet get nowhere."""

from nlpsolve.methods.auto.interior.filter_search import Accepted
from nlpsolve.methods.auto.interior.primal_dual import PrimalDual
from nlpsolve.numerics.small_arrays import norm

_AT_REST, _FINAL, _JAMMED = 2, 5, 10  # steps in a row
_UNMOVED, _LEVEL = 1e-12, 1e-13  # relative changes of the point and of the objective
_ROUNDING = 1e-5  # an error, over tol
_SHORT_STEP, _SLOW_FALL, _YIELDED = 1e-2, 0.9, 0.5


class Stalls:
    def __init__(self) -> None:
        self._idle = self._hindered = 0

    @property
    def is_at_rest(self) -> bool:
        """Rounding may keep the error from falling further, so the check should see the point."""
        return self._idle >= _AT_REST

    @property
    def is_final(self) -> bool:
        return self._idle >= _FINAL

    @property
    def is_jammed(self) -> bool:
        """The linearised rows cannot be met within the bounds (Wächter and Biegler, 2000)."""
        return self._hindered >= _JAMMED

    def count_step(self, state: PrimalDual, accepted: Accepted, give: float, relative_error: float) -> None:
        old, new = state.point, accepted.point
        is_level = abs(new.objective - old.objective) <= _LEVEL * abs(old.objective)
        is_idle = relative_error < _ROUNDING or (
            is_level and (relative_error < 1 or norm((new.v - old.v) / (1 + abs(old.v))) < _UNMOVED)
        )
        self._idle = self._idle + 1 if is_idle else 0
        is_hindered = new.theta > _SLOW_FALL * old.theta and (
            accepted.t < _SHORT_STEP or give * norm(accepted.direction.y) > _YIELDED * state.primal_error > 0
        )
        self._hindered = self._hindered + 1 if is_hindered else 0

    def count_failure(self) -> None:
        """A line search that found no step, and yet calls for no restoration."""
        self._idle += 1
