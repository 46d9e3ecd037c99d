"""The curvature of a Lagrangian along the constraints that hold it."""

from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.reduced_hessian import Curvature
from nlpsolve.check.sparse_curvature import sparse_curvature
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.quasi_random import scattered

_FLAT = 1e-11  # an eigenvalue, relative to the terms that it is made of, that rounding could explain


def curvature(candidate: Candidate, H: Any, held: Mask, residual: Vector) -> Curvature:
    """Of H on the null space of the `held` limits. `residual` is the gradient along it."""
    if candidate.model.is_large:
        return sparse_curvature(candidate, H, held, residual)
    Z = tangents(candidate, H, held)
    if Z.shape[1] == 0:
        return Curvature(True)
    magnitudes = (abs(Z) * (abs(H) @ abs(Z))).sum(axis=0)
    # Curvature far below the objective's slope comes from a multiplier that should be zero.
    floor = 1e-3 * candidate.objective_reach * ((Z / candidate.size[:, None]) ** 2).sum(axis=0)
    Z = Z / np.sqrt(np.maximum(magnitudes, 1e-3 * floor + 1e-12 * magnitudes.max() + 1e-300))
    eigenvalues, vectors = np.linalg.eigh(Z.T @ H @ Z)
    directions = Z @ vectors
    rising = eigenvalues > _FLAT
    curved = directions[:, rising] / np.sqrt(eigenvalues[rising])

    def newton_step(gradient: Vector) -> Vector:
        return -curved.dot(gradient.dot(curved))

    if rising[0]:
        return Curvature(True, newton_step)
    level = directions[:, ~rising]
    level = level / abs(level / candidate.size[:, None]).max(axis=0)
    count = level.shape[1]
    flat = [level @ scattered(k, count) for k in range(min(count, 2))]
    if count > 1:  # one sign changed, so that a product of the variables takes both of its own
        flat.append(flat[0] - 2 * scattered(0, count)[0] * level[:, 0])
    negative = list(directions[:, eigenvalues < -_FLAT].T[:3])
    return Curvature(False, newton_step, negative, flat, -level.dot(residual.dot(level)))


def tangents(candidate: Candidate, H: Any, held: Mask) -> Any:
    """A basis of the directions that keep the held limits, found in units that even out the variables."""
    m = candidate.model.m
    free = np.flatnonzero(~held[m:])
    rows = candidate.J[held[:m]][:, free]
    basis = np.eye(len(free))
    if rows.size:
        rows = rows / np.maximum(abs(rows) @ candidate.size[free], 1e-300)[:, None]
        bending = np.sqrt(abs(H.diagonal()[free]))
        weights = np.maximum(
            abs(rows).max(axis=0), 1e-3 * bending / max((bending * candidate.size[free]).max(), 1e-300)
        )
        units = 1 / np.maximum(weights, 1e-3 / candidate.size[free])
        _, singular, right = np.linalg.svd(rows * units)
        basis = right[np.count_nonzero(singular > 1e-10 * singular[0]) :].T * units[:, None]
    Z = np.zeros((candidate.model.n, basis.shape[1]))
    Z[free] = basis
    return Z
