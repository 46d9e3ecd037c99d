"""Multipliers at a point: completing a method's, and fitting our own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.signed_fit import signed_fit
from nlpsolve.check.tolerances import NEAR
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.small_arrays import all_finite, largest, put_where

_WELL_CONDITIONED, _ANY_CONDITION = 1e-7, 1e-15  # the least singular value that a fit uses, of the largest
_NO_ROOM = 1e-12  # between a row's two limits, relative to its change over a large step


@dataclass(slots=True)
class Balance:
    """g = J'y + z + residual. A multiplier is positive on a lower limit and negative on an upper one."""

    multipliers: Vector  # y, then z
    residual: Vector
    gaps: Vector  # each limit's distance from the side that its multiplier presses on; negative if violated


def balance(candidate: Candidate, y: Vector, with_objective: bool = True) -> Balance:
    """Complete the rows' multipliers with those of the bounds, after dropping any of the wrong sign."""
    m = candidate.model.m
    unbalanced = candidate.g - candidate.pull(y) if with_objective else -candidate.pull(y)
    multipliers, gaps = np.concatenate((y, unbalanced)), candidate.below.copy()
    put_where(gaps, multipliers > 0.0, candidate.above)
    put_where(multipliers[m:], gaps[m:] > NEAR * candidate.size, 0.0)
    put_where(gaps, np.logical_not(multipliers), 0.0)
    if largest(gaps) == np.inf:
        return balance(candidate, np.where(np.isinf(gaps[:m]), 0.0, y), with_objective)
    return Balance(multipliers, unbalanced - multipliers[m:], gaps)


def given_multipliers(candidate: Candidate, hint: Vector | None) -> Vector:
    """The method's, unless they are missing or there is no slope for them to balance."""
    is_usable = hint is not None and candidate.objective_scale and all_finite(hint)
    return hint if hint is not None and is_usable else np.zeros(candidate.model.m)


def fitted_multipliers(candidate: Candidate, well_conditioned: bool) -> Vector:
    """The rows' multipliers that best balance the gradient, each paying for the slack of its limit.

    Unless they are to be well conditioned, each variable's equation has the same weight, which tells the two
    sides of a cusp apart.
    """
    rounding = candidate.rounding
    near = candidate.slack <= NEAR * candidate.limit_scales + rounding
    multipliers = np.zeros(len(near))
    if near[: candidate.model.m].any():
        sides = candidate.nearer_sides[near]
        room = np.maximum(candidate.above, candidate.below)
        signed = (
            (room > _NO_ROOM * candidate.limit_scales + rounding) & (candidate.lower != candidate.upper)
        )[near]
        costs = np.where(signed, np.maximum(candidate.slack - rounding, 0.0)[near], 0.0)
        columns, target = scaled_normals(candidate, near, sides).T, candidate.g * candidate.size
        if not well_conditioned:
            heights = abs(columns).max(axis=1)
            weights = heights.max() / np.where(heights > 0, heights, heights.max() or 1.0)
            columns, target = columns * weights[:, None], target * weights
        cutoff = _WELL_CONDITIONED if well_conditioned else _ANY_CONDITION
        multipliers[near] = sides * signed_fit(columns, target, signed, costs, cutoff)
    return multipliers[: candidate.model.m]


def scaled_normals(candidate: Candidate, limits: Mask, sides: Vector) -> Any:
    """The chosen limits' inward gradients over a large step, as rows; dense or sparse as J is."""
    if not candidate.model.is_large:
        return candidate.normals(limits) * candidate.size * sides[:, None]
    rows = sparse.vstack([candidate.J, sparse.eye_array(candidate.model.n)], format="csr")
    return (rows[np.flatnonzero(limits)] * candidate.size * sides[:, None]).tocsr()
