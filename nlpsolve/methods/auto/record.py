"""What `auto` has tried and found so far, and which of its findings is the best."""

import math
from typing import Literal, NamedTuple, TypeAlias

from nlpsolve.check.tolerances import NEGLIGIBLE
from nlpsolve.check.verdict import Verdict
from nlpsolve.methods.protocol import Iterate
from nlpsolve.numerics.arrays import Vector, any_true

Kind: TypeAlias = Literal["sqp", "interior", "fit", "newton"]

_VIOLATION_PRICE = 10.0  # times the multipliers, which give the price to first order only


class Plan(NamedTuple):
    name: str  # in the table
    kind: Kind
    start: Vector
    multipliers: Vector | None = None
    is_central: bool = False  # its start stands in for one that was no guess
    is_patient: bool = False  # it may crawl for long, as the alternatives have been tried
    to_beat: float = math.inf  # an objective, at or above which its end is not worth checking
    push: float = 1.0  # the share of its usual distance at which a barrier starts from the bounds


class Ending(NamedTuple):
    row: Iterate
    verdict: Verdict
    kind: Kind


class Record:
    def __init__(self) -> None:
        self.endings: list[Ending] = []  # one for each attempt
        self.runs: list[Plan] = []  # one or more for each attempt
        self.saddles = 0  # stationary points that were left for better ones

    def has_run(self, plan: Plan) -> bool:
        """Runs are deterministic, so another from the same start would take the same steps."""
        return any(
            (plan.kind, plan.push) == (run.kind, run.push)
            and (plan.multipliers is None) == (run.multipliers is None)
            and is_same_point(plan.start, run.start)
            for run in self.runs
        )

    def best(self) -> Ending:
        return best_of(self.endings)


def is_same_point(x: Vector, other: Vector) -> bool:
    return x is other or not any_true(abs(x - other) > NEGLIGIBLE * abs(other))


def best_of(endings: list[Ending]) -> Ending:
    """Solutions come first, then other feasible points, then proven conflicts, then the rest."""

    def rank(ending: Ending) -> tuple[int, float]:
        verdict, point = ending.verdict, ending.verdict.point
        if verdict.status == "unbounded":
            return -1, 0.0
        if not verdict.feasible:
            return (2 if verdict.status else 3, point.violation) if point.defined else (4, 0.0)
        if verdict.status is None:
            return 1, point.f
        return 0, point.f + _VIOLATION_PRICE * verdict.violation_gain

    return endings[0] if len(endings) == 1 else min(endings, key=rank)
