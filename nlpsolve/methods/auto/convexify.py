"""A convex quadratic model with the Newton step of an indefinite one.

Only the curvature along the active constraints A d = b needs to be positive. Curvature across them is
added as (A d - b)' E (A d - b)/2, which changes neither the step nor the multipliers while they stay active.
"""

from typing import NamedTuple

import numpy as np

from nlpsolve.arrays import Matrix, Vector
from nlpsolve.methods.auto.tune import T


class Convex(NamedTuple):
    B: Matrix
    g: Vector
    depends_on_active: bool
    modified: bool  # whether the curvature along the constraints had to change, too


def is_positive(H: Matrix, floor: float) -> bool:
    try:
        return bool(np.linalg.cholesky(H).diagonal().min() ** 2 >= floor)
    except np.linalg.LinAlgError:
        return False


def convexify(H: Matrix, g: Vector, A: Matrix, b: Vector, flat: float, firm: float) -> Convex:
    """A has rows of unit length. Curvature is kept above `flat` along the constraints, and `firm` across."""
    if len(A):
        rho = max(T.rho * float(abs(H).max()), firm)
        B = H + (rho * A.T) @ A
        if is_positive(B, flat):
            return Convex(B, g - (rho * b) @ A, True, False)
        left, singular, right = np.linalg.svd(A)
        rank = np.count_nonzero(singular > 1e-8 * singular[0])
        Y, Z, across = right[:rank].T, right[rank:].T, b @ left[:, :rank] / singular[:rank]
    else:
        Y, Z, across = np.zeros((len(g), 0)), np.eye(len(g)), b
    HZ = H @ Z
    eigenvalues, vectors = np.linalg.eigh(Z.T @ HZ)
    Z, coupling = Z @ vectors, Y.T @ HZ @ vectors
    floor = max(flat, 1e-13 * float(abs(eigenvalues).max(initial=0.0)))
    slopes = abs(g @ Z + across @ coupling)
    # A direction with no curvature of its own gets enough to keep E moderate and the step within reach.
    lacking = np.maximum(np.maximum(floor, T.lack * slopes * firm), T.coup * (coupling**2).sum(axis=0) / max(float(abs(H).max()), firm))
    raised = np.where(eigenvalues > floor, eigenvalues, np.maximum(-T.flip * eigenvalues, lacking))
    B = H + (Z * (raised - eigenvalues)) @ Z.T
    if Y.shape[1]:
        schur, vectors = np.linalg.eigh(Y.T @ H @ Y - (coupling / raised) @ coupling.T)
        added = np.maximum(abs(schur), firm + 1e-10 * abs(schur).max()) - schur
        B += (Y @ vectors * added) @ (Y @ vectors).T
        g = g - Y @ (vectors @ (added * (across @ vectors)))
    return Convex((B + B.T) / 2, g, True, bool((raised != eigenvalues).any()))
