"""Names for the array types used throughout, and for the limits of their numbers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Sparse: TypeAlias = Any  # one of SciPy's sparse arrays, which ship no types
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

TINY = 1e-300  # keeps a divisor from 0
