"""What the kinds of attempt have in common."""

import math
from collections.abc import Generator
from typing import TypeAlias

from nlpsolve.methods.protocol import Iterate

Attempt: TypeAlias = Generator[
    Iterate, None, Iterate
]  # yields the points that it steps from; returns the last


class Budget:
    """One run's label for the table, and the steps that it may take."""

    def __init__(self, name: str, steps: int) -> None:
        self.label = {"attempt": name, "mu": None}
        self._left, self._patience, self._idle = steps, steps // 10, 0
        self._f = self._violation = math.inf

    def is_spent(self, f: float, violation: float) -> bool:
        """Count a step. The budget is also spent once a tenth of it has gone by with no progress."""
        self._left -= 1
        self._idle += 1
        if violation < 0.8 * self._violation and self._violation > 1e-9:
            self._f, self._violation, self._idle = f, violation, 0
        elif f < self._f - 1e-6 * abs(f):
            self._f, self._idle = f, 0
        return self._left < 0 or self._idle > self._patience
