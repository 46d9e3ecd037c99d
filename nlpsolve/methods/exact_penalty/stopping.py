"""When the minimisation for one mu ends: at a minimum of psi, or because it leads nowhere."""

from itertools import count
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.linalg import norm

from nlpsolve.methods.exact_penalty.face import Face
from nlpsolve.methods.exact_penalty.steps import Step
from nlpsolve.methods.standard_form import Point

Ending: TypeAlias = Literal["minimum", "lingering", "runaway", "stuck"]

_GAMMA_OVER_THETA = 0.01  # as in MB Section 5
_ROUGH = 0.01  # times the root of mu: the accuracy of an infeasible minimum
_RUNAWAY_GROWTH, _POLE_DEPTH = 100, 1e6  # of the violation and of -f, beside their sizes at the start
_PROGRESS = 0.9  # a measure that keeps more than this share of itself has not fallen
_STEPS_BETWEEN_CHECKS, _MOST_IDLE_STEPS = 10, 3


class Accuracy(NamedTuple):
    """The stopping tolerances of MB Section 5. CC have one TOL for both."""

    theta: float  # on gradients, multipliers and the change in psi
    gamma: float  # on the active constraints and the change in x

    @classmethod
    def of(cls, theta: float, gamma: float | None = None) -> "Accuracy":
        return cls(theta, gamma or _GAMMA_OVER_THETA * theta)

    def tightened(self, factor: float) -> "Accuracy":
        return Accuracy(self.theta / factor, self.gamma / factor)

    def at(self, face: Face) -> "Accuracy":
        """Departure: an infeasible minimum is only a stage on the way, and is found roughly until mu is small."""
        rough = _ROUGH * min(face.psi.mu, 1.0) ** 0.5 * face.violated.any()
        return Accuracy.of(rough) if rough > self.theta else self

    def sees_no_change(self, before: Face | None, face: Face) -> bool:
        """The last two requirements of MB Section 5, on the step that led here."""
        if before is None:
            return False
        x = face.point.x
        return bool(
            abs(face.value - before.value) <= self.theta * max(1.0, abs(face.value))
            and norm(x - before.point.x) < self.gamma * max(1.0, float(norm(x)))
        )


class Watch:
    """Follows the minimisation for one mu, and tells when it leads nowhere."""

    def __init__(self, start: Point, violation: float) -> None:
        self._start, self._violation, self._passes = start, violation, count(1)
        self._idle, self._stationarity = 0, np.inf

    def finds_mu_too_large(self, face: Face) -> Ending | None:
        """The two checks of CC Section 3.3."""
        start, point, psi = self._start, face.point, face.psi
        violation, infeasible = psi.violation(point.c), face.violated.any()
        if point.f < start.f and violation > _RUNAWAY_GROWTH * max(1.0, psi.violation(start.c)):  # (ii)
            return "runaway"
        if infeasible and psi.weight and point.f < -_POLE_DEPTH * (1 + abs(start.f) + norm(start.g)):
            return "runaway"  # towards a pole past a constraint
        if next(self._passes) % (_STEPS_BETWEEN_CHECKS + len(point.x)) == 0:  # (i)
            earlier, self._violation = self._violation, violation
            if infeasible and violation > _PROGRESS * earlier:
                return "lingering"
        return None

    def sees_progress(self, face: Face, step: Step) -> bool:
        """Near a solution rounding hides the decrease of psi, and only the projected gradient shows it."""
        lower = face.psi(step.point) < face.value - face.rounding
        if lower or face.stationarity < _PROGRESS * self._stationarity:
            self._idle, self._stationarity = 0, face.stationarity
        else:
            self._idle += 1
        return self._idle <= _MOST_IDLE_STEPS
