"""Evenly scattered points that are the same in every run."""

import numpy as np

from nlpsolve.numerics.arrays import Vector


def scattered(k: int, n: int) -> Vector:
    """The k-th of a sequence of vectors in (-1, 1)**n with no symmetry, and no entry near zero."""
    fractions = ((k + 1) * np.sqrt(np.arange(n) * 4.0 + 2.0) * 0.7548776662466927) % 1.0 * 2 - 1
    return np.copysign(0.25, fractions) + 0.75 * fractions
