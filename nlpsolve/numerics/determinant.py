"""The determinant of a matrix that is given entry by entry."""

from math import isqrt
from typing import Any

import numpy as np


def determinant(*entries: Any) -> Any:
    """The entries come row by row. Where some are arrays, so is the result."""
    order = isqrt(len(entries))
    try:
        flat = np.array(entries, float)
    except ValueError:  # numbers beside arrays
        flat = np.array(np.broadcast_arrays(*entries), float)
    return np.linalg.det(flat.T.reshape(*flat.shape[1:], order, order))
