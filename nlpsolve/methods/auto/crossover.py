"""A few steps of the interior-point method, and SQP from there.

SQP goes straight to the nearest vertex of its linearisation, where a bilinear model often has a poor minimum.
A barrier first leads to the middle of the feasible set and then downhill. Its early steps choose the basin,
and SQP finds the bottom in far fewer steps than the barrier would.
"""

from typing import Any

from nlpsolve.methods.auto.attempt import Attempt, Budget
from nlpsolve.methods.auto.interior.loop import interior
from nlpsolve.methods.auto.sqp.loop import sqp
from nlpsolve.methods.protocol import Task
from nlpsolve.numerics.arrays import Vector

_BARRIER_STEPS = 10


def crossover(task: Task[Any], start: Vector, _multipliers: Vector | None, budget: Budget) -> Attempt:
    end = yield from interior(task, start, None, Budget(budget.name, _BARRIER_STEPS, _BARRIER_STEPS))
    return (yield from sqp(task, end.x, None, budget))
