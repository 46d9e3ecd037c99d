"""What the check finds at a point: one type for each outcome."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeAlias

from nlpsolve.check.newton import Newton
from nlpsolve.check.point import Point
from nlpsolve.errors import Place
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.result import Status


@dataclass(frozen=True)
class _Finding:
    point: Point
    feasible: bool
    kkt: float | None = None  # the larger of stationarity and complementarity, over max(1, |g|)
    multipliers: Vector | None = None  # of the rows, then of the bounds
    diverging: Mask | None = None  # the variables that run off, where the best value is only approached
    corners: Sequence[Place] = ()  # where the kinks that the point lies on are written
    status: Status | None = None

    @property
    def y(self) -> Vector | None:
        return None if self.multipliers is None else self.multipliers[: self.point.model.m]

    @property
    def violation_gain(self) -> float:
        """At a singular point a tiny violation buys a visibly lower objective, which is no merit."""
        return 0.0 if self.multipliers is None else float(abs(self.multipliers) @ self.point.misses)


@dataclass(frozen=True)
class Solved(_Finding):
    kkt: float
    multipliers: Vector
    _: KW_ONLY
    status: Status = "optimal"
    held: Mask  # the limits that hold it
    strict: bool = False  # second-order sufficient conditions hold
    gain_left: float = 0.0  # what Newton's step, and closing the limits' gaps, would gain
    loose: Mask | None = None  # the variables that are not pinned down
    is_stepped: bool = False  # its point is one Newton step from the one that was asked about

    @property
    def singular(self) -> bool:
        """Whether there are no bounded multipliers."""
        return self.status == "degenerate"


@dataclass(frozen=True, kw_only=True)
class Conflict(_Finding):
    """A local minimiser of the violation."""

    limits: Mask
    final: bool = False  # they are linear, so that no start can do better
    status: Status = "infeasible"


@dataclass(frozen=True, kw_only=True)
class Unbounded(_Finding):
    variables: Mask
    collapses: bool = False  # they shrink to 0, rather than grow
    status: Status = "unbounded"


@dataclass(frozen=True, kw_only=True)
class GoOn(_Finding):
    """The point is refused, and the check knows a better one."""

    # "lower": a search has found a lower objective, or less violation. "accuracy": Newton's step is still long.
    # "noise": the value is lost in rounding. "afar": it is only approached, and more is left to gain further out.
    reason: Literal["lower", "accuracy", "noise", "afar"]
    proposal: Vector
    newton: Newton | None = None  # for "accuracy"
    errors: Vector | None = None  # each variable's step, over the one allowed
    meets_kkt: bool = False
    noise: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Undecided(_Finding):
    reason: Literal["undefined", "violated", "slope", "plateau", "noise", "corner", "time"]
    variables: Mask | None = None  # those on a plateau
    noise: float = 0.0
    descent: Vector | None = None  # at a corner, the sides of a piece in which the point is no minimum


Verdict: TypeAlias = Solved | Conflict | Unbounded | GoOn | Undecided


def is_final(verdict: Verdict) -> bool:
    """Whether no method that follows derivatives can get further from that point."""
    return verdict.status is not None or (isinstance(verdict, Undecided) and verdict.reason == "plateau")


def lower_point_of(verdict: Verdict) -> Vector | None:
    """Where the point is stationary, and yet a search has found a better one."""
    return verdict.proposal if isinstance(verdict, GoOn) and verdict.reason == "lower" else None
