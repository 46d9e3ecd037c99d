"""Linear least squares with bounds on the unknowns, by the active-set method of Stark and Parker (1995)."""

import numpy as np

from nlpsolve.numerics.arrays import Mask, Matrix, Vector


def bounded_least_squares(
    A: Matrix, b: Vector, lower: Vector, upper: Vector, cutoff: float = 1e-10
) -> Vector:
    """Minimise |A w - b| with lower <= w <= upper. The columns of A may be dependent, or zero.

    Singular values below `cutoff`, relative to the largest, count as zero.
    """
    lengths = np.linalg.norm(A, axis=0)
    lengths[lengths == 0] = 1.0
    A, low, high = A / lengths, lower * lengths, upper * lengths
    # Most unknowns end up free, so begin with all of them, and fix at once all that overshoot.
    w, free = np.clip(0.0, low, high), low < high
    while True:
        fitted = w + _move(A, b, w, free, cutoff)
        outside = (fitted < low) | (fitted > high)
        w = np.where(outside | ~outside.any(), np.clip(fitted, low, high), w)
        if not outside.any():
            break
        free &= ~outside
    for _ in range(3 * len(w)):
        residual = b - A @ w
        pull = residual @ A
        gain = np.where(w <= low, pull, np.where(w >= high, -pull, 0.0)) * (low < high)
        entering = np.argmax(gain)
        if gain[entering] <= min(cutoff, 1e-14) * np.linalg.norm(b):
            break
        free = (low < w) & (w < high)
        free[entering] = True
        settled = _settle(A, b, w, free, low, high, cutoff)
        if np.array_equal(settled, w):
            break  # only rounding pulled it in
        w = settled
    return np.clip(w / lengths, lower, upper)


def _move(A: Matrix, b: Vector, w: Vector, free: Mask, cutoff: float) -> Vector:
    """From w to the best fit of the free unknowns."""
    move = np.zeros(len(w))
    move[free] = np.linalg.lstsq(A[:, free], b - A @ w, rcond=cutoff)[0]
    return move


def _settle(A: Matrix, b: Vector, w: Vector, free: Mask, low: Vector, high: Vector, cutoff: float) -> Vector:
    """Move the free unknowns toward their best fit, fixing each that meets a bound on the way."""
    while free.any():
        move = _move(A, b, w, free, cutoff)
        ends = np.where(move > 0, high, low)
        shares = np.divide(ends - w, move, out=np.full(len(w), np.inf), where=move != 0)
        first = np.argmin(shares)
        if shares[first] >= 1:
            return np.clip(w + move, low, high)
        w = np.clip(w + shares[first] * move, low, high)
        w[first], free[first] = ends[first], False
    return w


def signed_least_squares(A: Matrix, b: Vector, signed: Mask, cutoff: float) -> Vector:
    """With w >= 0 where `signed`, and no other bound."""
    return bounded_least_squares(A, b, np.where(signed, 0.0, -np.inf), np.full(len(signed), np.inf), cutoff)
