"""One column of a table, as numbers and as labels. It may be kept in a cached program."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nlpsolve.errors import Place, ProblemError
from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.labels import label_of

_QUOTED_LENGTH = 40
_SKIP_GAPS = "; to leave out such rows, end the `for` with `if present(...)`"


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a table's rows came from. Rows are counted from 0 here, and from 1 in messages."""

    file: str
    is_private: bool = False
    lines: list[int] | None = None  # of each row; None for a table that Python gave
    header_line: int = 1
    rows: Sequence[int] | None = None  # of an excerpt, in the whole table

    def fault(self, cause: str, row: int | None = None) -> ProblemError:
        """At a data row, or else at the header. Whatever `cause` takes from the file goes through `quote`."""
        if self.lines is None:
            return ProblemError(cause, file=self.file)
        return ProblemError(cause, Place(self.header_line if row is None else self.lines[row]), self.file)

    def row_name(self, row: int) -> str:
        """In a file, `data row` tells it from the line."""
        row = self.rows[row] if self.rows else row
        return f"row {row + 1}" if self.lines is None else f"data row {row + 1}"

    def quote(self, text: object, instead: str = "(not shown)") -> str:
        return instead if self.is_private else repr(str(text)[:_QUOTED_LENGTH])


@dataclass(frozen=True, eq=False)
class Column:
    title: str  # for messages: `column 'y'`
    origin: Origin
    cells: list[str]  # as typed, without the spaces around them
    numbers: Vector  # NaN for a gap and for text
    present: NDArray[np.bool_]  # false for an empty cell, and among numbers also for `NA`, `NaN` and the like
    is_numeric: bool  # whether most of what is present is numbers
    doubtful: frozenset[str] = frozenset()  # cells such as `1,234`, where the file does not settle the mark
    first_row_hint: str = ""
    doubt: str = ""  # a warning, for any use of its numbers

    @cached_property
    def labels(self) -> list[str | int | None]:
        """None for a gap."""
        known = {cell: label_of(cell) for cell in set(self.cells)}
        return [
            known[cell] if is_there else None for cell, is_there in zip(self.cells, self.present.tolist())
        ]

    def complete(self) -> Vector:
        """The numbers, for a use that needs every one."""
        if (lacking := np.isnan(self.numbers)).any():
            raise self.fault(int(lacking.argmax()), in_formula=True)
        return self.numbers

    def warning(self, cause: str, row: int | None = None) -> str:
        return str(self.origin.fault(cause, row))

    def fault(self, row: int, in_formula: bool = False) -> ProblemError:
        """Why the cell cannot be used: it is a gap, or it is not a number."""
        cell, where = self.cells[row], f"in {self.origin.row_name(row)}"
        if cell in self.doubtful:
            cause = (
                f"{self.origin.quote(cell, 'a cell')} in {self.title} may be a decimal or may be thousands"
            )
            return self.origin.fault(f"{cause}; say which with `decimal: ','` or `decimal: '.'`", row)
        advice = _SKIP_GAPS if in_formula and not self.present[row] else ""
        if not cell:
            return self.origin.fault(f"{self.title} has a gap {where}{advice}", row)
        kind = "not a number" if self.present[row] else "a gap"
        if cell.lstrip("+-−").casefold() in ("inf", "infinity") or np.isinf(self.numbers[row]):
            kind = "not finite"
        cause = f"{self.title} holds {self.origin.quote(cell, 'text')}, which is {kind}, {where}"
        return self.origin.fault(cause + (self.first_row_hint if row == 0 else "") + advice, row)
