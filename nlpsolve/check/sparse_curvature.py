"""`curvature` for large problems: by the inertia of a sparse KKT matrix, and inverse iteration."""

from typing import Any

import numpy as np

from nlpsolve.check.borrowed_system import saddle_system
from nlpsolve.check.candidate import Candidate
from nlpsolve.check.deadline import require_time
from nlpsolve.check.reduced_hessian import Curvature
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.quasi_random import scattered

_FLAT = 1e-10
_LEAST_BESIDE_LARGEST = (
    1e-12  # or the curvature of multipliers that are rounding noise would hide the true one
)
_SHIFT_GROWTH, _LARGEST_SHIFT = 10.0, 10.0  # of H, in units that bring its rows' sums to 1 at most
_FEW_ITERATIONS, _MANY_ITERATIONS, _SMALL_SHIFT = 3, 30, 100 * _FLAT  # a small shift makes them converge fast
_NO_FREEDOM = 1e-4  # what is left of a unit vector after the inverse
_TINY = 1e-300
# How far the constraints yield. Long chains need little, and a factorisation without pivoting may need much.
_GIVES = (1e-11, 1e-6, 1e-15)


def sparse_curvature(candidate: Candidate, H: Any, held: Mask) -> Curvature:
    m, n = candidate.model.m, candidate.model.n
    free = np.flatnonzero(~held[m:])
    if len(free) == 0:
        return Curvature(True)
    H = H[free][:, free]
    bendings = (abs(H) @ candidate.size[free]) * candidate.size[free]
    usual = float(np.median(bendings[bendings > 0])) if bendings.any() else 1.0
    usual = max(usual, _LEAST_BESIDE_LARGEST * bendings.max())
    units = candidate.size[free] / np.sqrt(np.maximum(bendings, usual))
    triangle = sparse.tril(H).tocoo()
    rows = np.flatnonzero(held[:m])
    J = candidate.J[rows][:, free].tocoo()
    slopes = J.data * units[J.col]
    slopes /= np.maximum(np.sqrt(np.bincount(J.row, slopes**2, J.shape[0])), _TINY)[J.row]
    system = saddle_system(candidate.model, free, rows, (triangle.row, triangle.col), (J.row, J.col))
    system.fill(triangle.data * units[triangle.row] * units[triangle.col], slopes)

    def inverse(vector: Vector) -> Vector:
        return system.solve(np.concatenate([vector, np.zeros(J.shape[0])]))[0][: len(free)]

    def whole(vector: Vector) -> Vector:
        placed = np.zeros(n)
        placed[free] = vector * units
        return placed

    def newton_step(gradient: Vector) -> Vector:
        return whole(inverse(-gradient[free] * units))

    added = _FLAT
    while not any(system.factor(added, give, 0.0) for give in _GIVES):
        require_time()
        if added > _LARGEST_SHIFT:
            return Curvature(False)
        added *= _SHIFT_GROWTH
    lowest = scattered(0, len(free))
    for k in range(1, 1 + (_FEW_ITERATIONS if added <= _SMALL_SHIFT else _MANY_ITERATIONS)):
        require_time()
        lowest = inverse(lowest)
        length = float(np.linalg.norm(lowest))
        if length < _NO_FREEDOM:
            return Curvature(True, newton_step)
        lowest /= length
        bending = float((lowest * units) @ (H @ (lowest * units)))
        if bending < -_FLAT and k >= _FEW_ITERATIONS:
            break
    if bending > _FLAT:
        return Curvature(True, newton_step)
    negative, flat = ([whole(lowest)], []) if bending < -_FLAT else ([], [whole(lowest)])
    return Curvature(False, newton_step, negative, flat)
