"""Multipliers at a point: completing a method's, and fitting our own."""

from dataclasses import dataclass

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.bounded_least_squares import signed_least_squares
from nlpsolve.numerics.small_arrays import largest


@dataclass(slots=True)
class Balance:
    """g = J'y + z + residual. A multiplier is positive on a lower limit and negative on an upper one."""

    multipliers: Vector  # y, then z
    residual: Vector
    gaps: Vector  # each limit's distance from the side that its multiplier presses on; negative if violated


def balance(candidate: Candidate, y: Vector, with_objective: bool = True) -> Balance:
    """Complete the rows' multipliers with those of the bounds, after dropping any of the wrong sign."""
    m = candidate.model.m
    unbalanced = candidate.g - y @ candidate.J if with_objective else -(y @ candidate.J)
    multipliers = np.concatenate((y, unbalanced))
    gaps = np.where(multipliers > 0, candidate.above, candidate.below)
    multipliers[m:][gaps[m:] > 1e-3 * candidate.size] = 0.0
    gaps[multipliers == 0] = 0.0
    if largest(gaps) == np.inf:
        return balance(candidate, np.where(np.isinf(gaps[:m]), 0.0, y), with_objective)
    return Balance(multipliers, unbalanced - multipliers[m:], gaps)


def fitted_multipliers(candidate: Candidate, cutoff: float, levelled: bool = False) -> Vector:
    """The rows' multipliers that best balance the gradient, each paying for the slack of its limit.

    `levelled` gives each variable's equation the same weight, which tells the two sides of a cusp apart.
    """
    rounding = candidate.rounding
    near = candidate.slack <= 1e-3 * candidate.reach + rounding
    multipliers = np.zeros(len(near))
    if near.any():
        sides = np.where(candidate.above <= candidate.below, 1.0, -1.0)[near]
        signed = (
            np.maximum(candidate.above, candidate.below)[near] > (1e-12 * candidate.reach + rounding)[near]
        )
        signed &= (candidate.lower != candidate.upper)[near]
        idle = np.where(signed, np.maximum(candidate.slack - rounding, 0.0)[near], 0.0)
        system = np.vstack(
            [(candidate.normals(near) * candidate.size * sides[:, None]).T, np.diag(idle)[idle > 0]]
        )
        target = np.zeros(len(system))
        target[: candidate.model.n] = candidate.g * candidate.size
        if levelled:
            heights = abs(system[: candidate.model.n]).max(axis=1)
            weights = np.ones(len(system))
            weights[: candidate.model.n] = heights.max() / np.where(
                heights > 0, heights, heights.max() or 1.0
            )
            system, target = system * weights[:, None], target * weights
        multipliers[near] = sides * signed_least_squares(system, target, signed, cutoff)
    return multipliers[: candidate.model.m]
