"""A table as it was read: named columns of cells, and the keys of its rows."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from nlpsolve.errors import suggestion
from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.header import DataStamp
from nlpsolve.problem.tables.column import Column, Origin
from nlpsolve.problem.tables.delimited import _column_names


class DataTable:
    def __init__(
        self,
        name: str,
        stamp: DataStamp,
        origin: Origin,
        headings: list[str],
        cells: list[list[str]],
        values: Callable[[str, list[str]], Vector],
        index: Sequence[str],
    ) -> None:
        self.name, self.stamp, self.origin, self.headings = name, stamp, origin, headings
        self.names = _column_names(headings)
        self.row_count = len(cells[0])
        self._cells, self._values = cells, values
        self.index = tuple(index)

    def _find(self, name: str) -> list[int]:
        for fold in (str, str.casefold):
            for known in (self.names, self.headings):
                if found := [at for at, other in enumerate(known) if fold(other) == fold(name)]:
                    return found
        return []

    def has(self, name: str) -> bool:
        return bool(self._find(name))

    def no_such_column(self, name: str) -> str:
        hint = "" if self.origin.is_private else suggestion(name, self.names)
        return f"{self.origin.file} has no column '{name}'{hint}"

    def column(self, name: str) -> Column:
        if len(found := self._find(name)) != 1:
            raise self.origin.fault(f"two columns are named '{name}'" if found else self.no_such_column(name))
        cells = self._cells[found[0]]
        numbers = self._values(name, cells)
        present = np.array([bool(cell) for cell in cells])
        is_numeric = bool(2 * np.isfinite(numbers).sum() > present.sum())
        return Column(f"column '{name}'", self.origin, cells, numbers, present, is_numeric)

    def numeric_columns(self) -> list[str]:
        keys = {self._find(name)[0] for name in self.index}
        return [h for at, h in enumerate(self.headings) if at not in keys and self.column(h).is_numeric]

    @cached_property
    def keys(self) -> list[tuple[str | int, ...]]:
        if not self.index:
            return [(row,) for row in range(1, self.row_count + 1)]
        return list(zip(*(self.column(name).labels for name in self.index)))

    def summary(self) -> list[str]:
        return [f"{self.origin.file}: {self.row_count} rows"]
