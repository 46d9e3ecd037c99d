"""`curvature` for large problems: by the inertia of a sparse KKT matrix, and inverse iteration."""

from typing import Any

import numpy as np
from scipy.sparse import tril

from nlpsolve.analysis.curvature import Curvature
from nlpsolve.analysis.site import Site
from nlpsolve.arrays import Mask, Vector
from nlpsolve.numerics.saddle_system import SaddleSystem
from nlpsolve.numerics.scatter import scattered

_FLAT = 1e-11
_GIVE = 1e-11  # how far the constraints yield, which lets dependent ones through


def sparse_curvature(site: Site, H: Any, held: Mask, residual: Vector) -> Curvature:
    m, n = site.model.m, site.model.n
    free = np.flatnonzero(~held[m:])
    if len(free) == 0:
        return Curvature(True, np.zeros(n), [], [])
    H = H[free][:, free]
    bending = (abs(H) @ site.size[free]) * site.size[free]
    usual = float(np.median(bending[bending > 0])) if bending.any() else 1.0
    units = site.size[free] / np.sqrt(np.maximum(bending, usual))
    triangle = tril(H).tocoo()
    J = site.J[np.flatnonzero(held[:m])][:, free].tocoo()
    slopes = J.data * units[J.col]
    slopes /= np.maximum(np.sqrt(np.bincount(J.row, slopes**2, J.shape[0])), 1e-300)[J.row]
    system = SaddleSystem(len(free), J.shape[0], (triangle.row, triangle.col), (J.row, J.col))
    system.fill(triangle.data * units[triangle.row] * units[triangle.col], slopes)

    def inverse(vector: Vector) -> Vector:
        return system.solve(np.concatenate([vector, np.zeros(J.shape[0])]))[0][: len(free)]

    def whole(vector: Vector) -> Vector:
        placed = np.zeros(n)
        placed[free] = vector * units
        return placed

    shift = -_FLAT
    while not system.factor(shift, _GIVE, 0.0):
        if shift > 10:
            return Curvature(False, np.zeros(n), [], [])
        shift = max(10 * shift, 1e-8)
    step = whole(inverse(-residual[free] * units))
    if shift < 0:
        return Curvature(True, step, [], [])
    lowest = scattered(0, len(free))
    for _ in range(3 if shift <= 1e-8 else 30):
        lowest = inverse(lowest)
        lowest /= abs(lowest).max() or 1.0
    return Curvature(False, step, [], [whole(lowest)]) if shift <= 1e-8 else Curvature(False, step, [whole(lowest)], [])
