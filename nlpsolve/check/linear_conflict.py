"""Whether the linear rows and the bounds conflict by themselves, which no other start can mend.

By Farkas's lemma they do if some weights w >= 0 on their sides cancel the gradients, and give -w'slack = 1.
As the sides are linear, that holds at every point if it does at one.
"""

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.multipliers import scaled_normals
from nlpsolve.check.signed_fit import signed_fit
from nlpsolve.numerics.arrays import Mask
from nlpsolve.numerics.deferred import sparse

_RANK_CUTOFF = 1e-13
_NOISE = 1e-9  # a weight's share of the largest, each times its limit's scale
_CANCELLED = 1e-10  # what may be left of each variable's slopes


def linear_conflict(candidate: Candidate, linear_rows: Mask, tol: float) -> Mask | None:
    """The limits in it."""
    model = candidate.model
    linear = np.append(linear_rows, np.ones(model.n, bool))
    if not (candidate.slack[linear] < -tol).any():
        return None
    lower, upper = linear & np.isfinite(candidate.lower), linear & np.isfinite(candidate.upper)
    limits = np.concatenate((np.flatnonzero(lower), np.flatnonzero(upper)))
    slacks = np.concatenate((candidate.above[lower], candidate.below[upper]))
    stack = sparse.vstack if model.is_large else np.vstack
    normals = stack(
        [
            scaled_normals(candidate, side, np.full(side.sum(), sign))
            for side, sign in ((lower, 1.0), (upper, -1.0))
        ]
    )
    system, target = stack([normals.T, -slacks[None, :]]), np.append(np.zeros(model.n), 1.0)
    weights = signed_fit(system, target, np.ones(len(limits), bool), np.zeros(len(limits)), _RANK_CUTOFF)
    shares = weights * (candidate.limit_scales[limits] + abs(slacks))
    weights[shares < _NOISE * shares.max()] = 0.0
    is_missed = -weights @ slacks > weights @ (tol + candidate.rounding[limits])
    if not (is_missed and (abs(weights @ normals) <= _CANCELLED * (weights @ abs(normals))).all()):
        return None
    return np.bincount(limits, weights, len(linear)) > 0
