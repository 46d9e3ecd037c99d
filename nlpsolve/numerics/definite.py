"""A positive semidefinite stand-in for a symmetric matrix, whatever the units of its variables."""

import numpy as np

from nlpsolve.numerics.arrays import Matrix, Vector


def absolute_spectrum(H: Matrix, least_diagonal: float) -> tuple[Vector, Matrix, Vector]:
    """(values, V, units): H/outer(units, units) is V diag(values) V', but for the values' signs.

    The units bring the diagonal to 1, so that small curvature is not lost in the rounding of large. A
    diagonal entry counts as at least `least_diagonal`, which must be positive.
    """
    units = np.sqrt(np.maximum(abs(H.diagonal()), least_diagonal))
    values, vectors = np.linalg.eigh((H + H.T) / 2 / units / units[:, None])
    return np.maximum(abs(values), 1e-14 * abs(values).max()), vectors, units
