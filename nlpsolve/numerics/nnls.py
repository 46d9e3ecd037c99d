"""Least squares with some unknowns held non-negative, after Lawson and Hanson (1974), chapter 23."""

import numpy as np

from nlpsolve.arrays import Mask, Matrix, Vector


def nonnegative_least_squares(A: Matrix, b: Vector, signed: Mask, cutoff: float) -> Vector:
    """Minimise |A w - b| with w >= 0 where `signed`. Singular values below `cutoff`, relatively, count as 0."""
    lengths = np.sqrt((A * A).sum(axis=0))
    lengths[lengths == 0] = 1.0
    A = A / lengths

    def fit(passive: Mask) -> Vector:
        trial = np.zeros(len(passive))
        trial[passive] = np.linalg.lstsq(A[:, passive], b, rcond=cutoff)[0]
        return trial

    # Most columns end up in use, so start from all of them and not, as the book does, from none.
    passive = np.ones(A.shape[1], bool)
    while (negative := signed & ((w := fit(passive)) < 0)).any():
        passive &= ~negative
    for _ in range(3 * len(passive)):
        residual = b - A @ w
        pull = np.where(passive, 0.0, residual @ A)
        if pull.max() <= cutoff * np.linalg.norm(residual) + 1e-300:
            break
        passive[entering := np.argmax(pull)] = True
        if (trial := fit(passive))[entering] <= 0:
            break  # only rounding pulled it in
        while (negative := signed & (trial < 0)).any():
            shares = np.where(negative, w / np.where(negative, w - trial, 1.0), np.inf)
            w = np.where(signed, np.maximum(w + shares.min() * (trial - w), 0.0), trial)
            passive[np.argmin(shares)] = False
            trial = fit(passive)
        w = trial
    return w / lengths
