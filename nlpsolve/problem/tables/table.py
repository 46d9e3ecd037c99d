"""A table as it was read: named columns of cells, and the keys of its rows."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from nlpsolve.errors import suggestion
from nlpsolve.problem.header import DataStamp
from nlpsolve.problem.tables.column import Column, Origin
from nlpsolve.problem.tables.numerals import Notation
from nlpsolve.problem.tables.rows import identifier, is_number, without_units

# What programs write for a missing number. In a column of labels they are labels: NA is Namibia.
_MISSING = frozenset(
    {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "missing", "-", "--", "–", "—", "?", "."}
)
_MOST_NAMES_LISTED = 12
_LINE_WIDTH, _CELL_WIDTH = 76, 16
_FIRST_ROWS, _LAST_ROWS = 3, 2
_MOST_NAMES = 60


@dataclass(frozen=True)
class DataTable:
    name: str  # "" for the table of `data: PATH`
    stamp: DataStamp
    origin: Origin
    headings: list[str]
    cells: list[list[str]]  # by column
    notation: Notation
    description: str  # how the file was read
    index: tuple[str, ...] = ()  # the columns whose labels name the rows
    respell: Callable[[str], str] = str  # from a heading to the problem's own spelling of it
    warnings: list[str] = field(default_factory=list)  # whatever use is made of it

    @property
    def row_count(self) -> int:
        return len(self.cells[0])

    @cached_property
    def names(self) -> list[str]:
        """Each column's heading as an identifier."""
        return [identifier(label) for label in self._labels]

    @cached_property
    def columns(self) -> list[Column]:
        return list(map(self._column_at, range(len(self.cells))))

    @cached_property
    def _column_at(self) -> Callable[[int], Column]:
        return cache(self._column)

    def has(self, name: str) -> bool:
        return bool(self._find(name))

    def column(self, name: str) -> Column:
        """By its name or its heading, or by either in another letter case if that leaves no doubt."""
        found = self._find(name)
        if len(found) > 1:
            raise self.origin.fault(f"two columns are named {self._quote_heading(name)}")
        if not found:
            raise self.origin.fault(self.no_such_column(name))
        return self._column_at(found[0])

    def heading_of(self, name: str) -> str:
        """As typed, with its units."""
        return self.headings[self._find(name)[0]]

    def without_year(self, label: str) -> str:
        return self._briefest[self._labels.index(label)] if label in self._labels else label

    def no_such_column(self, name: str) -> str:
        cause = f"{f'the table {self.name}' if self.name else 'the data'} has no column '{name[:40]}'"
        if self.origin.is_private:
            return cause
        names = [name[:40] for name in self.names if name]
        listed = ", ".join(names[:_MOST_NAMES_LISTED]) + ", ..." * (len(names) > _MOST_NAMES_LISTED)
        return cause + (suggestion(name, names) or f"; it has {listed}")

    def numeric_columns(self) -> list[str]:
        """Their headings without units, the index apart. A heading in capitals is spelt as the rows spell it."""
        keys = {at for name in self.index for at in self._find(name)}
        rows = [str(key[0]) for key in self.keys] if len(self.index) == 1 else []
        as_rows = {row.casefold(): row for row in rows} | {row: row for row in rows}
        labels = []
        for at, (heading, label) in enumerate(zip(self.headings, self._labels)):
            if label and at not in keys and self.columns[at].is_numeric:
                spellings = (heading, label, heading.casefold(), label.casefold())
                spelt = next((as_rows[word] for word in spellings if word in as_rows), self.respell(label))
                labels.append(spelt if self._find(spelt) == [at] else label)
        return labels

    @cached_property
    def keys(self) -> list[tuple[str | int, ...]]:
        """One for each row: its labels in the index columns, or else its number."""
        if not self.index:
            return [(row,) for row in range(1, self.row_count + 1)]
        columns = [self.column(name) for name in self.index]
        for column in columns:
            if not column.present.all():
                row = int(column.present.argmin())
                in_units = (other for other in self.columns if row == 0 and other.first_row_hint)
                raise next(in_units, column).fault(row)
        keys = list(zip(*(column.labels for column in columns)))
        first_rows: dict[tuple[str | int | None, ...], int] = {}
        for row, key in enumerate(keys):
            if (first := first_rows.setdefault(key, row)) != row:
                here, there = self.origin.row_name(row), self.origin.row_name(first)
                shown = self.origin.quote(", ".join(map(str, key)))
                cause = f"the key {shown} in {here} is repeated; {there} has it too"
                raise self.origin.fault(cause, row)
        return keys

    def summary(self) -> list[str]:
        """For `check`: how it was read, its columns, and its first and last rows."""
        rows, columns = self.row_count, len(self.cells)
        size = f"{rows:,} row{'s' * (rows != 1)}, {columns:,} column{'s' * (columns != 1)}"
        keyed = f", indexed by {', '.join(self.index)}" if self.index else ""
        title = self.origin.file
        if self.origin.is_private:
            return [
                title,
                f"  {size}{keyed}",
                "  outside the problem's folder and this one, so its contents are not shown",
            ]
        return [title, *overview([size + keyed, self.description], self.names, self.columns)]

    @cached_property
    def _labels(self) -> list[str]:
        return without_units(self.headings)

    @cached_property
    def _briefest(self) -> list[str]:
        """`Q2 (2027)` answers to `Q2` too."""
        return without_units(self.headings, keeps_years=False)

    @cached_property
    def _places(self) -> list[dict[str, list[int]]]:
        """The columns of each name: as it is spelt, and then in any letter case."""
        places: list[dict[str, list[int]]] = []
        for fold in (str, str.casefold):
            for spellings in (
                self.names,
                self.headings,
                self._labels,
                self._briefest,
                map(identifier, self._briefest),
            ):
                places.append({})
                for at, spelling in enumerate(spellings):
                    places[-1].setdefault(fold(spelling), []).append(at)
        return places

    def _find(self, name: str) -> list[int]:
        half = len(self._places) // 2
        for number, places in enumerate(self._places):
            if name and (found := places.get(name if number < half else name.casefold())):
                return found
        is_corner = self.index == (name,) and not self.headings[0]  # which pandas and R leave empty
        return [0] if is_corner else []

    def _quote_heading(self, name: str) -> str:
        return self.origin.quote(name, "alike")

    def _column(self, at: int) -> Column:
        cells = self.cells[at]
        numbers, doubtful = self.notation.read(cells)
        if not self.name:  # measurements, where an infinite one is a fault; a named table may hold bounds
            numbers[np.isinf(numbers)] = np.nan
        present = np.ones(len(cells), bool)
        others = np.flatnonzero(np.isnan(numbers)).tolist()
        texts = [row for row in others if cells[row] and cells[row].casefold() not in _MISSING]
        doubts = sum(cells[row] in doubtful for row in texts) if doubtful else 0
        lead = (len(cells) - len(others) + doubts) - (len(texts) - doubts)  # of numbers over text
        present[others if lead >= 0 else [row for row in others if not cells[row]]] = False
        present[texts] = True
        has_numbers = len(others) - doubts < len(cells)
        name = (
            f"{at + 1}"
            if self.origin.is_private or not self.names[at]
            else f"'{self.respell(self._labels[at])[:40]}'"
        )
        column = Column(
            f"column {name}", self.origin, cells, numbers, present, lead >= 0 and has_numbers, doubtful
        )
        if (row := self.notation.by_custom_alone(cells)) is not None:
            cause = f"{self.origin.quote(cells[row], 'a cell')} in {column.title} is read as a decimal"
            advice = "but may be thousands; say which with `decimal: ','` or `decimal: '.'`"
            column = replace(column, doubt=column.warning(f"{cause}, {advice}", row))
        if texts == [0] and self.origin.lines and not any(is_number(other[0]) for other in self.cells):
            return replace(
                column, first_row_hint="; a row of units must have them in brackets, or use `skip`"
            )
        return column


def overview(facts: list[str], names: Sequence[str], columns: Sequence[Column]) -> list[str]:
    count = len(columns[0].cells)
    is_cut = count > _FIRST_ROWS + _LAST_ROWS + 1
    rows = [*range(_FIRST_ROWS), None, *range(count - _LAST_ROWS, count)] if is_cut else [*range(count)]
    lines = _padded(["", *("..." if row is None else str(row + 1) for row in rows)], is_numeric=True)
    shown = 0
    for name, column in zip(names, columns):
        cells = _padded(
            [name, *("" if row is None else _cell(column, row) for row in rows)], column.is_numeric
        )
        if len(lines[0]) + len(cells[0]) + 4 > _LINE_WIDTH:
            break
        lines, shown = [f"{line}  {cell}" for line, cell in zip(lines, cells)], shown + 1
    notes = [f"more columns: {_listed(names[shown:])}"] if names[shown:] else []
    gaps = [f"{name} ({(~c.present).sum():,})" for name, c in zip(names, columns) if not c.present.all()]
    notes += [f"gaps: {_listed(gaps)}"] if gaps else []
    return [*_wrapped(facts), *(f"  {line}".rstrip() for line in lines), *_wrapped(notes)]


def _cell(column: Column, row: int) -> str:
    if not column.present[row]:
        return "(gap)"
    number, cell = float(column.numbers[row]), column.cells[row]
    return cell if math.isnan(number) or not column.is_numeric or cell.isdigit() else f"{number:.10g}"


def _padded(cells: list[str], is_numeric: bool) -> list[str]:
    cells = [
        cell if len(cell) <= _CELL_WIDTH else cell[: _CELL_WIDTH - 3] + "..."
        for cell in map(_printable, cells)
    ]
    width = max(map(len, cells))
    return [cell.rjust(width) if is_numeric else cell.ljust(width) for cell in cells]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text[: _CELL_WIDTH + 1])


def _listed(names: Sequence[str]) -> str:
    rest = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {rest:,} more" if rest > 0 else "")


def _wrapped(paragraphs: list[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(_LINE_WIDTH, initial_indent="  ", subsequent_indent="    ")
    return [line for text in paragraphs for line in wrapper.wrap(text)]
