"""Every threshold that decides a status. docs/statuses.md has the formulas, under the symbols given here."""

import math

import numpy as np

from nlpsolve.numerics.arrays import TINY as TINY

EPSILON = float(np.finfo(float).eps)  # ε
ROUNDING = 4 * EPSILON  # of a level, beside its terms
LAST_DIGITS = 20 * EPSILON  # of a slope or of the objective, which take more operations than a level
ROUNDED_DATA = 1e3  # times a constant row's rounding error, as data with 13 digits leave
RANK_CUTOFF = 1e-13  # the least singular value that a fit of multipliers uses, beside the largest

# Shares of a whole, as far as they count.
CLEARLY = 100.0  # the factor by which one size exceeds another, if that is no accident
SLIGHT = 1e-3  # a share that changes no decision
NEGLIGIBLE = 1e-10  # a share that rounding may have made: of curvature, of a force, or of an effect

# Distances from a limit, as shares of a large step.
NEAR = 1e-3  # it may carry a multiplier
REACHED = 1e-6  # it may block the way
ON_KINK = 1e-12  # of each variable's scale: the point is on the kink

LEAST_SCALE = 1e-9  # of a variable: errors of 1e-13 pass, as the rounding of a zero among numbers near 1
SLOPE_DAMPING = 1e-5  # of Newton's step where there is no curvature; with δ, it lets a slope of η pass
STEADY = 0.25  # Kantorovich's bound on Θ, below which Newton's method converges to a minimum nearby
MOST_PIECES = 32  # that meet at one point and are all examined
WORTHWHILE = 1e-4  # the least relative fall of the violation that disproves a conflict

HORIZON = 1e20  # the factor by which a variable grows, or shrinks, while an unbounded objective falls
STEADY_FALL = 0.9, 0.999  # of the fall over the tenfold stretch before: on the way, and at the end
BOTTOMLESS = -1e200  # an objective that is unbounded however it got there


class Tolerances:
    """What `--tol` means for each quantity that the check measures."""

    def __init__(self, tol: float) -> None:
        self.tol = tol  # on violations and on the KKT residual
        # θ, on Newton's step and on the change of curvature over it. The error after the step is their product.
        self.rough = math.sqrt(tol)
        # δ, on each variable where there is no such step. The objective is quadratic about a minimum.
        self.distance = self.rough / 10
        self.slope = self.distance * SLOPE_DAMPING  # η, on a slope beside its own terms

    def gain(self, f: float) -> float:
        """G, on the objective's value."""
        return self.tol * max(1.0, abs(f))
