"""A data file's columns, from CSV as spreadsheets and instruments write it."""

import csv
import io
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from nlpsolve.arrays import Vector
from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.decoding import decode

_NUMERIC = re.compile(r"[-+−]?[0-9., '’]*[0-9][0-9.,]*(?:[eE][-+−]?[0-9]+)?")
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_SUMMARY = re.compile(r"(grand |sub)?totals?|sum|mean|average|avg|median", re.IGNORECASE)
_THOUSANDS = r"[-+]?[1-9][0-9]{0,2}(?:[%s][0-9]{3})+"
_SAMPLE = 2000  # rows that are looked at to find the layout


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and without the empty ones at the end


class DataFile:
    """Faults name the data file. Only a column that is asked for has to hold numbers."""

    def __init__(self, content: bytes, label: str) -> None:
        self.label = label
        try:
            text = decode(content)
        except ProblemError as fault:
            raise self.fault(fault.cause, fault.line or 1) from None
        self.delimiter = self._delimiter(text)
        rows = self._rows(text, self.delimiter)
        first = self._header_at(rows)
        self.header, self.rows = rows[first], rows[first + 1 :]
        if all(_UNIT.fullmatch(cell) for cell in self.rows[0].cells if cell):
            self.rows = self.rows[1:]
        self.names = _column_names(self.header.cells)
        self._check_rows()

    def fault(self, cause: str, line: int) -> ProblemError:
        return ProblemError(cause, Place(line), self.label)

    def column(self, name: str) -> Vector:
        if self.names.count(name) > 1:
            raise self.fault(f"two columns are named '{name}'", self.header.line)
        at = self.names.index(name)
        cells = [row.cells[at].replace("−", "-") if at < len(row.cells) else "" for row in self.rows]
        mark = self._decimal_mark(name, cells)
        other = "," if mark == "." else "."
        grouped = re.compile(_THOUSANDS % f"{other} '’" + rf"(?:[{mark}][0-9]*)?")
        values = np.empty(len(cells))
        for number, cell in enumerate(cells):
            plain = re.sub(f"[{other} '’]", "", cell) if grouped.fullmatch(cell) else cell
            try:
                values[number] = (
                    float(plain.replace(mark, ".")) if other not in plain and "_" not in plain else np.nan
                )
            except ValueError:
                values[number] = np.nan
        if not np.isfinite(values).all():
            number = int(np.argmin(np.isfinite(values)))
            what = f"holds '{cells[number][:40]}', which is not a number," if cells[number] else "has a gap"
            raise self.fault(f"column '{name}' {what} in data row {number + 1}", self.rows[number].line)
        return values

    def _decimal_mark(self, name: str, cells: list[str]) -> str:
        """x"""
        if marks := _decimal_marks(cells):
            return marks[0]
        doubtful = next(
            (n for n, cell in enumerate(cells) if _NUMERIC.fullmatch(cell) and {",", "."} & set(cell)), None
        )
        if doubtful is None:
            return "."
        seen = "," if "," in cells[doubtful] else "."
        elsewhere = _decimal_marks([cell for row in self.rows[:_SAMPLE] for cell in row.cells])
        if seen in elsewhere or (not elsewhere and (seen == ",") == (self.delimiter == ";")):
            return seen
        if seen == "." and self.delimiter == ",":
            return seen
        cause = f"'{cells[doubtful]}' in column '{name}' may be a decimal or may be thousands"
        raise self.fault(
            f"{cause}; save the file with one decimal mark and no thousands separators",
            self.rows[doubtful].line,
        )

    def _delimiter(self, text: str) -> str:
        if declared := re.match(r'"?sep=(.)"?\n', text):
            return declared[1]
        sample = text[:200_000]
        for delimiter in "\t;|,":  # the comma last, as it may be the decimal mark
            rows = self._rows(sample, delimiter, strict=False)[:_SAMPLE]
            if 2 * sum(len(row.cells) > 1 for row in rows) > len(rows):
                return delimiter
        lines = sample.splitlines()[:_SAMPLE]
        if trailing := next(
            (d for d in "\t;," if 2 * sum(line.endswith(d) for line in lines) > len(lines)), None
        ):
            return trailing
        is_spaced = 2 * sum(len(line.split()) > 1 for line in lines) > len(lines)
        return " " if is_spaced else ","

    def _rows(self, text: str, delimiter: str, strict: bool = True) -> list[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        rows, line = [], 1
        try:
            for cells in reader:
                cells = [cell.strip() for cell in cells]
                while cells and not cells[-1]:
                    cells.pop()
                if cells and not (line == 1 and cells[0].startswith("sep=")) and not _is_comment(cells):
                    rows.append(Row(line, cells))
                line = reader.line_num + 1
        except csv.Error as fault:
            if strict:
                raise self.fault(f"this is not valid CSV ({fault}); is a quote left open?", line) from None
        if strict and text.count('"') % 2 and rows and "\n" in (rows[-1].cells[-1]):
            raise self.fault("a quote that opens in this row is never closed", rows[-1].line)
        return rows

    def _header_at(self, rows: list[Row]) -> int:
        """The last row of words above the numbers that spans their columns. Rows above it are titles."""
        sample = rows[:_SAMPLE]
        later = sample[len(sample) // 2 :]
        counts = Counter(at for row in later for at, cell in enumerate(row.cells) if _NUMERIC.fullmatch(cell))
        numeric = [at for at, count in counts.items() if 2 * count >= len(later)]
        found = None
        for number, row in enumerate(sample):
            cells = [row.cells[at] if at < len(row.cells) else "" for at in numeric]
            words = sum(bool(cell) and not _NUMERIC.fullmatch(cell) for cell in cells)
            if found is not None and any(map(_NUMERIC.fullmatch, cells)):
                return found
            spans = words == len(cells) or (words and all(cells[1:]) and 2 * words >= len(cells))
            if (
                cells
                and spans
                and not (found is not None and all(map(_UNIT.fullmatch, filter(None, row.cells))))
            ):
                found = number
        cause = "a header row that names the columns, with rows of numbers below it, is needed"
        raise self.fault(cause if rows else "the data file is empty", rows[0].line if rows else 1)

    def _check_rows(self) -> None:
        width = len(self.header.cells)
        for row in self.rows:
            if len(row.cells) > width:
                cause = f"this row has {len(row.cells)} cells, but the header has {width}"
                raise self.fault(f"{cause}; decimal commas need ';' between the columns", row.line)
        if len(self.rows) > 1 and (label := next(filter(_SUMMARY.fullmatch, self.rows[-1].cells), None)):
            raise self.fault(
                f"the last row looks like a summary ('{label}') and not like data; remove it",
                self.rows[-1].line,
            )


def _is_comment(cells: list[str]) -> bool:
    """`#N/A` is a spreadsheet's gap, and `# t, y` or `#` may head the columns."""
    return len(cells) == 1 and cells[0].startswith("# ")


def _decimal_marks(cells: list[str]) -> list[str]:
    """Those that some number uses in a way that a thousands separator cannot be used; the commoner first."""
    counts: Counter[str] = Counter()
    for cell in filter(_NUMERIC.fullmatch, cells):
        last = max(".,", key=cell.rfind)
        if cell.count(last) == 1 and not re.fullmatch(_THOUSANDS % last, cell):
            counts[last] += 1
    return [mark for mark, _ in counts.most_common()]


def _column_names(headings: list[str]) -> list[str]:
    """`time (s)` is `time`, and `flow rate` is `flow_rate`. Units stay if names would clash."""

    def name(heading: str) -> str:
        joined = "_".join(re.findall(r"[^\W¹²³]+", heading))
        return f"_{joined}" if joined[:1].isdigit() else joined

    short = [name(_UNIT.sub(" ", heading).strip()) for heading in headings]
    counts = Counter(short)
    return [
        brief if brief and counts[brief] == 1 else name(heading) for brief, heading in zip(short, headings)
    ]
