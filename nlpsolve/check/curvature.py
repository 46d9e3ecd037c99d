"""The curvature of a Lagrangian along the constraints that hold it."""

from typing import Any

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.check.reduced_hessian import Curvature
from nlpsolve.check.sparse_curvature import sparse_curvature
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.quasi_random import scattered

_FLAT = 1e-11  # an eigenvalue, relative to the terms that it is made of, that rounding could explain
# Curvature counts as at least these shares of the objective's scale, and of the largest curvature.
_LEAST_BESIDE_SLOPE, _LEAST_BESIDE_LARGEST = 1e-6, 1e-12
_LEAST_WEIGHT, _RANK_CUTOFF = 1e-3, 1e-10  # of a variable, and of a singular value, in finding the tangents
_MOST_NEGATIVE, _MOST_MIXTURES = 3, 2  # directions
_TINY = 1e-300


def curvature(candidate: Candidate, H: Any, held: Mask) -> Curvature:
    """Of H on the null space of the `held` limits."""
    if candidate.model.is_large:
        return sparse_curvature(candidate, H, held)
    Z = tangents(candidate, H, held)
    if Z.shape[1] == 0:
        return Curvature(True)
    magnitudes = (abs(Z) * (abs(H) @ abs(Z))).sum(axis=0)
    # Curvature far below the objective's slope comes from a multiplier that should be zero.
    floor = _LEAST_BESIDE_SLOPE * candidate.objective_scale * ((Z / candidate.size[:, None]) ** 2).sum(axis=0)
    Z = Z / np.sqrt(np.maximum(magnitudes, floor + _LEAST_BESIDE_LARGEST * magnitudes.max() + _TINY))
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
    flat = [level @ scattered(k, count) for k in range(min(count, _MOST_MIXTURES))]
    if count > 1:  # one sign changed, so that a product of the variables takes both of its own
        flat.append(flat[0] - 2 * scattered(0, count)[0] * level[:, 0])
    negative = list(directions[:, eigenvalues < -_FLAT].T[:_MOST_NEGATIVE])
    return Curvature(False, newton_step, negative, flat)


def tangents(candidate: Candidate, H: Any, held: Mask) -> Any:
    """A basis of the directions that keep the held limits, found in units that even out the variables."""
    m = candidate.model.m
    free = np.flatnonzero(~held[m:])
    rows = candidate.J[held[:m]][:, free]
    basis = np.eye(len(free))
    if rows.size:
        rows = rows / np.maximum(abs(rows) @ candidate.size[free], _TINY)[:, None]
        bending = np.sqrt(abs(H.diagonal()[free]))
        weights = np.maximum(
            abs(rows).max(axis=0),
            _LEAST_WEIGHT * bending / max((bending * candidate.size[free]).max(), _TINY),
        )
        units = 1 / np.maximum(weights, _LEAST_WEIGHT / candidate.size[free])
        _, singular, right = np.linalg.svd(rows * units)
        basis = right[np.count_nonzero(singular > _RANK_CUTOFF * singular[0]) :].T * units[:, None]
    Z = np.zeros((candidate.model.n, basis.shape[1]))
    Z[free] = basis
    return Z
