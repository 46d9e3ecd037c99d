"""The array types, and operations that cost far less than NumPy's own on short arrays."""

from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Sparse: TypeAlias = Any  # one of SciPy's sparse arrays, which ship no types
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

TINY = 1e-300  # keeps a divisor from 0
Value = TypeVar("Value")


class once(Generic[Value]):
    """A cached property. That of `functools` takes a lock before Python 3.12, which costs more than most values."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> Value:
        setattr(owner, self._name, value := self._compute(owner))
        return value


def largest(values: NDArray[Any]) -> float:
    """NaN if there is one, and 0 for no values. It is NumPy's float, whose arithmetic never raises."""
    return values.flat[values.argmax()] if values.size else np.float64(0)


def smallest(values: NDArray[Any]) -> float:
    return values.flat[values.argmin()]


def norm(values: NDArray[Any]) -> float:
    """The max norm."""
    sizes: NDArray[Any] = abs(values)
    return sizes.flat[sizes.argmax()] if values.size else np.float64(0)


def all_finite(values: NDArray[Any]) -> bool:
    return 0 not in np.isfinite(values).tobytes()


def any_true(flags: NDArray[np.bool_]) -> bool:
    return 1 in flags.tobytes()


def eigenpairs(matrix: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Of a symmetric matrix, as `eigh` gives them."""
    return (matrix[0], np.array([[1.0]])) if len(matrix) == 1 else np.linalg.eigh(matrix)


def is_positive_definite(matrix: NDArray[np.float64]) -> bool:
    try:
        return all_finite(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        return False


# put_where(target, flags, values) copies where a flag is not zero. NumPy's types allow only booleans as flags.
put_where: Callable[[NDArray[Any], NDArray[Any], Any], None] = np.putmask
