"""Operations on constants over a domain of pairs (i, j), read as one square matrix after another.

Each gives NaN where the groups do not make square matrices.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nlpsolve.compiler.program.reductions import Extent
from nlpsolve.numerics.arrays import Matrix, Vector

_ROUNDED_EIGENVALUE = 1e-12  # of the largest


def _each(operation: Callable[[Matrix], Matrix], entries: Any, extent: Extent) -> Vector:
    entries, found, row = np.broadcast_to(entries, extent.size), np.full(extent.size, np.nan), 0
    while row < len(extent.counts):
        order, start = int(extent.counts[row]), int(extent.starts[row])
        if np.array_equal(extent.counts[row : row + order], np.full(order, order)):
            block = slice(start, start + order**2)
            found[block] = operation(entries[block].reshape(order, order)).ravel()
        row += max(order, 1)
    return found


def _root(S: Matrix) -> Matrix:
    """R with a'R'Ra = a'Sa, or NaN if that can be negative."""
    if not (S.size and np.isfinite(S).all()):
        return S * np.nan
    S = (S + S.T) / 2
    try:
        return np.asarray(np.linalg.cholesky(S).T, float)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(S)
    values[abs(values) <= _ROUNDED_EIGENVALUE * values[-1]] = 0.0
    return np.sqrt(values)[:, None] * vectors.T


BY_NAME = {"transposed": partial(_each, np.transpose), "matrix_root": partial(_each, _root)}
