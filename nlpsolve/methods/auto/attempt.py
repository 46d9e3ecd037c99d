"""What the kinds of iteration have in common."""

import math
from collections.abc import Generator
from typing import TypeAlias

from nlpsolve.check.judge import Verdict
from nlpsolve.methods.protocol import Iterate

# It yields the points that it steps from, and returns the last.
Attempt: TypeAlias = Generator[Iterate, None, Iterate]

_PATIENCE = 0.1  # the share of its steps that a run may take in a row without progress
_VIOLATION_FALL, _OBJECTIVE_FALL = 0.2, 1e-6  # the least shares that count as progress
_FEASIBLE = 1e-9  # a smaller violation counts as none


class Budget:
    """One run's label for the table, and the steps that it may take.

    Progress is a point that passes a filter (Fletcher and Leyffer, 2002): beside each earlier one it has a
    clearly lower objective or a clearly lower violation.
    """

    def __init__(self, name: str, steps: int) -> None:
        self.label = {"attempt": name, "mu": None}
        self._left, self._patience, self._without_progress = steps, _PATIENCE * steps, 0
        self._filter: list[tuple[float, float]] = []  # what the objective or the violation must be below

    def is_spent(self, f: float, violation: float) -> bool:
        """Count a step."""
        self._left -= 1
        self._without_progress += 1
        violation = max(violation, _FEASIBLE)
        for highest_f, highest_violation in self._filter:
            if not (f < highest_f or violation < highest_violation):
                break
        else:
            f = f - _OBJECTIVE_FALL * abs(f) if f < math.inf else math.inf
            violation *= 1 - _VIOLATION_FALL
            self._filter = [
                (f, violation),
                *(old for old in self._filter if old[0] < f or old[1] < violation),
            ]
            self._without_progress = 0
        return self._left < 0 or self._without_progress > self._patience


def ends_iteration(verdict: Verdict) -> bool:
    """Whether the check has a status, or a point of its own from which the attempt is to go on."""
    return bool(verdict.status) or verdict.better_point is not None or verdict.next_point is not None
