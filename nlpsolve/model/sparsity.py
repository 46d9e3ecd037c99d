"""Fixed sparsity patterns: entries that may repeat, or be dropped, summed into a matrix."""

from functools import cached_property
from typing import Any

import numpy as np

from nlpsolve.numerics import deferred
from nlpsolve.numerics.arrays import Indices, Matrix, Sparse, Vector, any_true

# A product is quicker dense if the matrix has so few cells, in all or for each entry.
_DENSE_CELLS, _DENSE_CELLS_PER_ENTRY = 20_000, 10


def add_into(targets: Indices, entries: Vector, size: int) -> Vector:
    """Sum entries by target. The target `size` is a bin for those that are dropped."""
    sums: Any = np.bincount(targets, entries, size + 1) if len(targets) else np.zeros(size)
    return sums[:size]


class Pattern:
    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        """Entries that lie outside the shape are dropped."""
        self.shape = shape
        self._cells = shape[0] * shape[1]
        inside = (rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[1])
        self._keys = np.where(inside, rows.astype(np.int64) * shape[1] + columns, self._cells)
        self._keeps_all = len(inside) > 0 and not any_true(~inside)

    def dense(self, entries: Vector) -> Matrix:
        if self._keeps_all:
            sums: Any = np.bincount(self._keys, entries, self._cells)
            return sums.reshape(self.shape)
        return add_into(self._keys, entries, self._cells).reshape(self.shape)

    def sparse(self, entries: Vector) -> Sparse:
        """Zeros are kept, so that `data` always lies at `rows` and `columns`."""
        return self.matrix(self.summed(entries))

    def summed(self, entries: Vector) -> Vector:
        """One value for each of `rows` and `columns`. It needs no SciPy."""
        targets, rows, _, _ = self._structure
        return add_into(targets, entries, len(rows))

    def matrix(self, summed: Vector) -> Sparse:
        return deferred.sparse.csr_array((summed, *self._structure[3]), shape=self.shape)

    def symmetric(self, summed: Vector) -> Sparse:
        """The whole matrix, where this is the pattern of one triangle."""
        whole, sources = self._mirrored
        return whole.matrix(summed[sources])

    @cached_property
    def _mirrored(self) -> tuple["Pattern", Indices]:
        """The whole pattern, and for each of its entries the one in the triangle."""
        rows, columns = self.rows, self.columns
        off = np.flatnonzero(rows != columns)
        whole = Pattern(np.append(rows, columns[off]), np.append(columns, rows[off]), self.shape)
        return whole, whole.summed(np.append(np.arange(len(rows)), off).astype(float)).astype(np.intp)

    def either(self, entries: Vector) -> Any:
        """Dense or sparse, whichever is cheaper to multiply by."""
        is_dense = self._cells <= max(_DENSE_CELLS, _DENSE_CELLS_PER_ENTRY * len(self.rows))
        return self.dense(entries) if is_dense else self.sparse(entries)

    @property
    def rows(self) -> Indices:
        return self._structure[1]

    @property
    def columns(self) -> Indices:
        return self._structure[2]

    @cached_property
    def _structure(self) -> tuple[Indices, Indices, Indices, tuple[Any, Any]]:
        order = np.argsort(self._keys, kind="stable")  # quick on the sorted runs that families make
        keys = self._keys[order]
        is_new = np.ones(len(keys), bool)
        is_new[1:] = keys[1:] != keys[:-1]
        targets = np.empty(len(keys), np.intp)
        targets[order] = np.cumsum(is_new) - 1
        rows, columns = np.divmod(keys[is_new & (keys < self._cells)], max(self.shape[1], 1))
        row_starts = np.searchsorted(rows, np.arange(self.shape[0] + 1))
        return targets, rows, columns, (columns.astype(np.int32), row_starts.astype(np.int32))
