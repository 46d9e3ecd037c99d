"""What the kinds of attempt have in common."""

import math
from collections.abc import Generator
from typing import TypeAlias

from nlpsolve.methods.protocol import Iterate

Attempt: TypeAlias = Generator[Iterate, None, Iterate]  # yields the points that it steps from; returns the last


class Progress:
    """Ends an attempt that has used up its steps, or has gone a tenth of them without getting anywhere."""

    def __init__(self, steps: int) -> None:
        self._left, self._patience, self._idle = steps, steps // 10, 0
        self._f = self._violation = math.inf

    def has_stopped(self, f: float, violation: float) -> bool:
        self._left -= 1
        self._idle += 1
        if violation < 0.8 * self._violation and self._violation > 1e-9:
            self._f, self._violation, self._idle = f, violation, 0
        elif f < self._f - 1e-6 * abs(f):
            self._f, self._idle = f, 0
        return self._left < 0 or self._idle > self._patience
