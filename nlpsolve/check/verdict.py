"""What the check finds at a point."""

from dataclasses import dataclass

from nlpsolve.check.candidate import Candidate
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.result import Status


@dataclass(slots=True)
class Verdict:
    status: Status | None  # None where there is no verdict
    candidate: Candidate
    feasible: bool
    kkt: float | None = None  # the larger of stationarity and complementarity, over max(1, |g|)
    multipliers: Vector | None = None  # of the rows, then of the bounds
    strict: bool = False  # second-order sufficient conditions hold
    # For a solution the limits that hold it, for a conflict those in it, and for a runaway the variables.
    involved: Mask | None = None
    better_point: Vector | None = None  # a better point nearby, where this one is stationary but no minimum
    plateau: Mask | None = None  # the variables that are on a plateau, where that denies a verdict
    diverging: Mask | None = None  # the variables that run off, where the best value is only approached
    final: bool = False  # of `infeasible`: the limits in conflict are linear, so no start can do better
    # Where a point is refused only for its accuracy: an estimate of the KKT point, and its rows' multipliers.
    next_point: Vector | None = None
    next_multipliers: Vector | None = None
    distance: float | None = None  # the largest entry of Newton's step, relative to its variable's scale
    gain_left: float = 0.0  # what that step, and closing the limits' gaps, would gain
    meets_kkt: bool = False  # the first-order conditions hold to tol
    out_of_time: bool = False  # the check was cut short
    noise: float = 0.0  # the objective's rounding error, where that denies a verdict

    @property
    def noisy(self) -> bool:
        return self.noise > 0
