"""Newton's method on the active set, for a point that the check refuses only for its accuracy."""

import math
from collections.abc import Iterator

from nlpsolve.check.judge import Judge, Verdict

_MOST_STEPS = 40
_PATIENCE = 4  # steps in a row that bring the KKT point no nearer


def refinements(judge: Judge, verdict: Verdict) -> Iterator[Verdict]:
    """The verdict on each `next_point` in turn, until one has a status or offers none. They may get worse."""
    nearest, setbacks = math.inf, 0
    for _ in range(_MOST_STEPS):
        if verdict.status or verdict.next_point is None or setbacks >= _PATIENCE:
            return
        yield (verdict := judge(verdict.next_point, verdict.next_multipliers))
        distance = math.inf if verdict.distance is None else verdict.distance
        nearest, setbacks = (distance, 0) if distance < nearest else (nearest, setbacks + 1)
