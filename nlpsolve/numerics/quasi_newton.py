"""Quasi-Newton updates of a Hessian estimate B from a step s and the change y in the gradient over it.

Each returns a new symmetric matrix, or B itself if that would not be positive definite and finite.
"""

import numpy as np

from nlpsolve.numerics.arrays import Matrix, Vector


def bfgs(B: Matrix, s: Vector, y: Vector) -> Matrix:
    Bs = B @ s
    sy, sBs = s @ y, s @ Bs
    if not (_has_curvature(s, y) and sBs > 0):
        return B
    return _finite_or(B, B - Bs[:, None] * Bs / sBs + y[:, None] * y / sy)


def damped_bfgs(B: Matrix, s: Vector, y: Vector, least_share: float = 0.2) -> Matrix:
    """Powell (1978): y moves toward Bs until s'y is at least `least_share` of s'Bs."""
    Bs = B @ s
    sy, sBs = s @ y, s @ Bs
    if sy < least_share * sBs:
        theta = (1 - least_share) * sBs / (sBs - sy)
        y = theta * y + (1 - theta) * Bs
    return bfgs(B, s, y)


def dfp(B: Matrix, s: Vector, y: Vector) -> Matrix:
    """The Davidon-Fletcher-Powell update of B itself, not of its inverse."""
    if not _has_curvature(s, y):
        return B
    sy = s @ y
    u, Bs = y / sy, B @ s
    cross = Bs[:, None] * u
    return _finite_or(B, B - (cross + cross.T) + (s @ Bs + sy) * (u[:, None] * u))


def _has_curvature(s: Vector, y: Vector) -> bool:
    """Whether s'y is positive by more than its rounding error."""
    return bool(s @ y > 1e-14 * (abs(s) @ abs(y)))


def _finite_or(B: Matrix, updated: Matrix) -> Matrix:
    return updated if np.isfinite(updated).all() else B
