"""Newton's method on the active set, for a point that the check refuses only for its accuracy."""

import math
from collections.abc import Iterator

from nlpsolve.check.judge import Judge, Verdict

_MOST_STEPS = 100
_NEARER = 0.9  # of the least distance so far
_PATIENCE = 4  # steps in a row that neither bring the KKT point nearer nor lower the objective


def refinements(judge: Judge, verdict: Verdict) -> Iterator[Verdict]:
    """The verdict on each `next_point` in turn, until one has a status or offers none. They may get worse."""
    nearest, lowest, setbacks = math.inf, math.inf, 0
    for _ in range(_MOST_STEPS):
        if verdict.status or verdict.next_point is None or setbacks >= _PATIENCE:
            return
        yield (verdict := judge(verdict.next_point, verdict.next_multipliers))
        distance = math.inf if verdict.distance is None else verdict.distance
        f = verdict.candidate.f if verdict.feasible else math.inf
        setbacks = 0 if distance < _NEARER * nearest or f < lowest else setbacks + 1
        nearest, lowest = min(nearest, distance), min(lowest, f)
