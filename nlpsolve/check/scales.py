"""The scale against which each variable's error is measured. It comes from the point, never from the start."""

from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import put_where, smallest

LEAST_SCALE = 1e-9  # which makes errors of 1e-13 pass, as the rounding of a zero among numbers near 1
_DWARFED = 0.1  # with no scale below this, there is little to inherit


def variable_scales(candidate: Candidate, abs_H: Any, forces: Vector) -> Vector:
    """|x|, or more where x is lost beside the other terms of an equation, as a zero is; but then 1 at most.

    The equations are the constraints and stationarity, whose terms are `abs_H` = |H| times |x|, and `forces`.
    """
    model, own = candidate.model, candidate.abs_x
    if not model.n or smallest(own) >= 1:
        return own
    caps = np.minimum(model.upper - model.lower, 1.0)
    scales = _largest_ratios(forces + abs_H.dot(own), abs_H)
    if smallest(np.maximum(scales, own) - caps) >= 0:  # as it mostly is, and then no other equation matters
        return np.maximum(own, caps)
    if model.m:
        scales = np.maximum(scales, _largest_ratios(candidate.terms[: model.m], candidate.abs_J))
    # The gradient's own terms may cancel, as they do at the mean of data that are centred.
    curvatures = abs_H.diagonal()
    cancelling = np.sqrt(np.divide(abs(candidate.f), curvatures, out=np.zeros(model.n), where=curvatures > 0))
    scales = np.maximum(scales, LEAST_SCALE * np.maximum(cancelling, 1.0))
    scales = np.maximum(own, np.minimum(scales, caps))
    if model.m and smallest(scales) < _DWARFED:
        scales = np.maximum(scales, np.minimum(_inherited(candidate, scales, curvatures), caps))
    return scales


def _inherited(candidate: Candidate, scales: Vector, curvatures: Vector) -> Vector:
    """A variable that only takes up the slack of one row is known no better than that row's other variables."""
    model = candidate.model
    is_slack = np.bincount(model.jacobian_pattern.columns, minlength=model.n) == 1
    is_slack &= ~model.in_objective & (curvatures == 0)
    return is_slack * _largest_ratios(candidate.abs_J @ scales, candidate.abs_J)


def _largest_ratios(terms: Vector, slopes: Any) -> Vector:
    """For each column j, the largest terms[i]/slopes[i, j] over the slopes that are not 0."""
    if isinstance(slopes, np.ndarray):
        table = terms[:, None] / slopes
        put_where(table, np.logical_not(slopes), 0.0)
        return np.maximum.reduce(table)
    ratios, entries = np.zeros(slopes.shape[1]), slopes.data > 0
    by_entry = np.repeat(terms, np.diff(slopes.indptr))[entries] / slopes.data[entries]
    np.maximum.at(ratios, slopes.indices[entries], by_entry)
    return ratios
