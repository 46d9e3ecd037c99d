"""Whether several smooth pieces, each stationary at one point, are so with the same multipliers on their shared rows.

Where active limits are dependent, each piece's own multipliers are just one choice among many.
"""

from collections.abc import Sequence

import numpy as np

from nlpsolve.check.verdict import Verdict
from nlpsolve.numerics.arrays import Indices
from nlpsolve.numerics.bounded_least_squares import signed_least_squares

_LARGEST_SYSTEM = 4_000_000  # entries
_RANK_CUTOFF = 1e-13


def have_common_multipliers(verdicts: Sequence[Verdict], shared_rows: Indices, tol: float) -> bool:
    """One fit to the stationarity equations of all pieces, with a column for each multiplier."""
    first = verdicts[0].candidate
    n, m = first.model.n, first.model.m
    is_shared = np.isin(np.arange(m + n), shared_rows)
    active = [
        v.candidate.touched if v.involved is None else v.candidate.touched | v.involved for v in verdicts
    ]
    common = np.logical_or.reduce(active) & is_shared
    own = [limits & ~is_shared for limits in active]
    ends = np.cumsum([np.count_nonzero(limits) for limits in (common, *own)])
    if n * len(verdicts) * ends[-1] > _LARGEST_SYSTEM:
        return False
    A, b, signed = (
        np.zeros((len(verdicts), n, ends[-1])),
        np.zeros((len(verdicts), n)),
        np.zeros(ends[-1], bool),
    )
    for at, verdict in enumerate(verdicts):
        assert verdict.multipliers is not None
        piece = verdict.candidate
        # Each equation is measured against its own terms, so that no units matter.
        terms = piece.forces(verdict.multipliers)
        terms[terms == 0] = terms.max() or 1.0
        facing, b[at] = piece.nearer_sides, piece.g / terms
        for limits, columns in ((common, slice(ends[0])), (own[at], slice(ends[at], ends[at + 1]))):
            A[at, :, columns] = piece.normals(limits).T * facing[limits] / terms[:, None]
            signed[columns] = (piece.lower != piece.upper)[limits]
    system, target = A.reshape(b.size, ends[-1]), b.ravel()
    return bool(
        abs(system @ signed_least_squares(system, target, signed, _RANK_CUTOFF) - target).max() <= tol
    )
