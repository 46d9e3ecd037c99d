"""A data file's columns, from CSV as spreadsheets and instruments write it."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Set
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from nlpsolve.errors import Place, ProblemError
from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.decoding import decode
from nlpsolve.problem.tables.numerals import doubtful_mark, marks_in, value_of

_DELIMITERS = "\t;|, "  # in order of preference: a comma may also be a decimal mark
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median):?", re.IGNORECASE)
_SUMMARY_ROWS = 6  # at the end, where a summary is looked for
_HEAD_ROWS, _HEAD_CHARACTERS = 200, 200_000  # within which the header is looked for


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and without the empty ones at the end


class DataFile:
    """Faults name the data file. Only a column that is asked for has to hold numbers."""

    def __init__(self, content: bytes, label: str, wanted: Set[str]) -> None:
        """`wanted` are the names that the problem uses as lists. They tell the header from a title."""
        self.label = label
        try:
            text = decode(content).replace("−", "-")
        except ProblemError as fault:
            raise self._fault(fault.cause, fault.line or 1) from None
        self.delimiter, self.header = self._layout(text[:_HEAD_CHARACTERS], wanted)
        self.is_plain = self.delimiter == "," and '"' not in text  # then no cell holds a comma
        self.names = _column_names(self.header.cells)
        self.rows = [
            row
            for row in self._rows(text, self.delimiter)
            if row.line > self.header.line and not row.cells[0].startswith("# ")
        ]
        if self.rows and all(_is_unit(cell) for cell in self.rows[0].cells if cell):
            del self.rows[0]
        self._check_rows()
        if '"' in text:
            self._check_quotes(text)

    def column(self, name: str) -> Vector:
        if self.names.count(name) > 1:
            raise self._fault(f"two columns are named '{name}'", self.header.line)
        at = self.names.index(name)
        cells = [row.cells[at] if at < len(row.cells) else "" for row in self.rows]
        values = self._values(name, cells)
        if np.isfinite(values).all():
            return values
        number = int(np.argmin(np.isfinite(values)))
        cell = cells[number][:40]
        what = f"holds {cell!r}, which is not a number," if cell else "has a gap"
        hint = (
            "; a row of units must have them in brackets"
            if number == 0 and not _is_data(self.rows[0])
            else ""
        )
        raise self._fault(f"column '{name}' {what} in data row {number + 1}{hint}", self.rows[number].line)

    def _fault(self, cause: str, line: int) -> ProblemError:
        return ProblemError(cause, Place(line), self.label)

    def _values(self, name: str, cells: list[str]) -> Vector:
        if self.is_plain and not any("_" in cell for cell in cells):
            with suppress(ValueError):
                return np.array(cells, float)
        doubts: dict[str, int] = {}
        for number, cell in enumerate(cells):
            doubts.setdefault(doubtful_mark(cell), number)
        separators = "".join(m for m, n in doubts.items() if m and self._is_separator(m, name, cells, n))
        return np.array([value_of(cell, separators) for cell in cells])

    def _is_separator(self, mark: str, name: str, cells: list[str], example: int) -> bool:
        """Whether the mark in `1,234` parts thousands: by the column, else the file, else the delimiter."""
        everything = (cell for row in self.rows for cell in row.cells)
        for witnesses in (cells, everything):
            decimal, separators = marks_in(witnesses, are_numbers=witnesses is cells)
            if (mark in decimal) != (mark in separators):
                return mark in separators
            if decimal:
                break
        else:
            if mark == ("," if self.delimiter == ";" else "."):
                return False
        cause = f"'{cells[example]}' in column '{name}' may be a decimal or may be thousands"
        advice = "save the file with decimal points and commas between columns, and no thousands separators"
        raise self._fault(f"{cause}; {advice}", self.rows[example].line)

    def _layout(self, head: str, wanted: Set[str]) -> tuple[str, Row]:
        """The delimiter and the row that give the most wanted names; failing that, a row of many words."""

        def merit(row: Row) -> tuple[int, int]:
            return len(wanted & {*_column_names(row.cells)}), sum(map(_is_word, row.cells))

        declared = re.match(r'"?sep=([\t -/:-@|])"?\n', head)
        layouts = []
        for delimiter in declared[1] if declared else _DELIMITERS:
            rows: list[Row] = []
            with suppress(ProblemError):  # the delimiter may be wrong, and the head may end inside quotes
                rows += islice(self._rows(head, delimiter), _HEAD_ROWS)
            if rows:
                header = max(rows, key=merit)
                is_split = len(header.cells) > 1 and delimiter != " "
                layouts.append(((merit(header)[0], any(map(_is_data, rows)), is_split), delimiter, header))
        if not layouts:
            next(self._rows(head, ","), None)  # raises the fault that was passed over, if there was one
            raise self._fault("the data file is empty", 1)
        (found, _, _), delimiter, header = max(layouts, key=lambda layout: layout[0])
        if not found and _is_data(header):
            raise self._fault("a header row that names the columns is needed above the numbers", header.line)
        if delimiter == " " and header.cells[0] == "#":
            del header.cells[0]
        return delimiter, header

    def _rows(self, text: str, delimiter: str) -> Iterator[Row]:
        # The last line is empty, so only a quote that is never closed can take it in.
        reader = csv.reader(io.StringIO(text + "\n\n"), delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for raw in reader:
                if raw and raw[-1].endswith("\n\n") and reader.line_num == text.count("\n") + 2:
                    raise csv.Error
                cells = [cell.strip() for cell in raw]
                while cells and not cells[-1]:
                    cells.pop()
                if cells:
                    yield Row(line, cells)
                line = reader.line_num + 1
        except csv.Error:
            raise self._fault(
                "a quote in this row is never closed, or a cell is far too long", line
            ) from None

    def _check_rows(self) -> None:
        if not self.rows:
            raise self._fault("there are no rows of data below the header", self.header.line)
        width = len(self.header.cells)
        for line, cells in self.rows:
            if len(cells) > width or (self.delimiter == " " and len(cells) < width):
                hint = "; decimal commas need ';' between the columns" if self.delimiter == "," else ""
                raise self._fault(f"this row has {len(cells)} cells, but the header has {width}{hint}", line)
        for row in self.rows[-_SUMMARY_ROWS:]:
            label = next(filter(_SUMMARY.fullmatch, row.cells), None)
            if label and sum(label in other.cells for other in self.rows) == 1:
                raise self._fault(f"this row looks like a summary ('{label}'), not data; remove it", row.line)

    def _check_quotes(self, text: str) -> None:
        """Refuse the two ways in which quotes would make rows vanish."""
        width = len(self.header.cells)
        if width == 1 and (gap := re.search('^""$', text, re.MULTILINE)):
            raise self._fault(f"column '{self.names[0]}' has a gap", text.count("\n", 0, gap.start()) + 1)
        for line, cells in self.rows:
            for inner in (inner for cell in cells if "\n" in cell for inner in cell.split("\n")[1:]):
                parts = [part.strip() for part in inner.split(self.delimiter)]
                if len(parts) >= width and _is_data(Row(line, parts)):
                    raise self._fault("a quote that opens in this row takes in the rows below it", line)


def _is_word(cell: str) -> bool:
    return bool(cell) and math.isnan(value_of(cell))


def _is_data(row: Row) -> bool:
    return any(cell and not _is_word(cell) for cell in row.cells)


def _is_unit(cell: str) -> bool:
    """`(12.5)` is an accountant's negative, where `(1)` is the unit of a pure number."""
    return bool(_UNIT.fullmatch(cell)) and (cell[1:-1] == "1" or math.isnan(value_of(cell[1:-1])))


def _column_names(headings: list[str]) -> list[str]:
    """`time (s)` is `time`, and `flow rate` is `flow_rate`. Units stay if names would clash."""

    def name(heading: str) -> str:
        joined = "_".join(re.findall(r"[^\W¹²³]+", heading))
        return f"_{joined}" if joined[:1].isdigit() else joined

    short = [name(_UNIT.sub(" ", heading)) for heading in headings]
    counts = Counter(short)
    return [
        brief if brief and counts[brief] == 1 else name(heading) for brief, heading in zip(short, headings)
    ]
