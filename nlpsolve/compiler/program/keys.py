"""Finding and pairing rows by their keys. A key is a tuple of numbers, and keys come as a list of columns."""

from collections.abc import Sequence

import numpy as np

from nlpsolve.numerics.arrays import Indices, Vector

# Whole numbers that span no more than this many times their count are looked up in a table, without sorting.
_SPARSEST_TABLE = 8
_HALF_WORD = 16


class _Numbering:
    """The distinct values of a column, numbered from 0."""

    def __init__(self, values: Vector) -> None:
        self._least = values.min(initial=np.inf)
        span = values.max(initial=-np.inf) - self._least
        self._table: Indices | None = None
        if 0 <= span <= _SPARSEST_TABLE * len(values) and (values == np.floor(values)).all():
            is_used = np.zeros(int(span) + 1, bool)
            is_used[(values - self._least).astype(np.intp)] = True
            self._table = np.where(is_used, np.cumsum(is_used) - 1, -1)
            self.count = int(is_used.sum())
        else:
            self._sorted = np.unique(values)
            self.count = len(self._sorted)

    def of(self, values: Vector) -> Indices:
        """-1 for a value that is not among them."""
        if self._table is not None:
            offsets = values - self._least
            is_inside = (offsets >= 0) & (offsets < len(self._table)) & (offsets == np.floor(offsets))
            return np.where(is_inside, self._table[np.where(is_inside, offsets, 0).astype(np.intp)], -1)
        if self.count == 0:
            return np.full(len(values), -1)
        found = np.searchsorted(self._sorted, values).clip(max=self.count - 1)
        return np.where(self._sorted[found] == values, found, -1)


class KeyIndex:
    """Rows with equal keys make a class. Without columns, all rows are of one class."""

    def __init__(self, columns: Sequence[Vector], rows: int) -> None:
        self._stages: list[tuple[_Numbering, _Numbering]] = []
        self.classes, self.count = np.zeros(rows, np.intp), 1
        for column in columns:
            values = _Numbering(column)
            pairs = self._paired(self.classes, values, column)
            both = _Numbering(pairs[pairs >= 0])
            self._stages.append((values, both))
            self.classes, self.count = both.of(pairs), both.count
        # By class. The last entry serves class -1, of the keys that are not there.
        self.first_rows = np.full(self.count + 1, -1)
        self.first_rows[self.classes[::-1]] = np.arange(rows)[::-1]
        self.first_rows[-1] = -1

    def classes_of(self, columns: Sequence[Vector], rows: int) -> Indices:
        classes = np.zeros(rows, np.intp)
        for (values, both), column in zip(self._stages, columns):
            classes = both.of(self._paired(classes, values, column))
        return classes

    def find(self, columns: Sequence[Vector], rows: int) -> Indices:
        """The first row with each key, or -1."""
        return self.first_rows[self.classes_of(columns, rows)]

    def sizes(self) -> Indices:
        """By class, like `first_rows`."""
        return np.bincount(self.classes[self.classes >= 0], minlength=self.count + 1)

    def rows_in(self, classes: Indices) -> Indices:
        """The rows of each of these classes in turn, in their own order."""
        sizes = self.sizes()
        by_class = stable_order(np.where(self.classes < 0, self.count, self.classes))
        counts = sizes[classes]
        shifts = (np.cumsum(sizes) - sizes)[classes] - (np.cumsum(counts) - counts)
        return by_class[np.repeat(shifts, counts) + np.arange(counts.sum())]

    @staticmethod
    def _paired(classes: Indices, values: _Numbering, column: Vector) -> Vector:
        numbers = values.of(column)
        return np.where((classes < 0) | (numbers < 0), -1.0, classes * float(values.count) + numbers)


def stable_order(numbers: Indices) -> Indices:
    """A stable argsort of numbers below 2**32, in linear time: NumPy sorts 16 bits by radix."""
    order = np.argsort(numbers.astype(np.uint16), kind="stable")
    return order[np.argsort((numbers[order] >> _HALF_WORD).astype(np.uint16), kind="stable")]
