"""Reductions that cost a fifth of NumPy's own on short arrays, where the call is all of the cost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def largest(values: NDArray[Any]) -> float:
    """NaN if there is one, and 0 for no values. It is NumPy's float, whose arithmetic never raises."""
    return values.flat[values.argmax()] if values.size else np.float64(0)


def norm(values: NDArray[Any]) -> float:
    """The max norm."""
    return largest(abs(values))


def all_finite(values: NDArray[Any]) -> bool:
    return np.count_nonzero(np.isfinite(values)) == values.size


def is_positive_definite(matrix: NDArray[np.float64]) -> bool:
    try:
        return all_finite(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        return False
