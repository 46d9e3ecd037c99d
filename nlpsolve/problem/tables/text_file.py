"""CSV and its kin, as spreadsheets and instruments write them, cut into cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Set
from contextlib import suppress
from itertools import islice

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.header import Layout
from nlpsolve.problem.tables.header_row import HEAD_ROWS, Heading, find_header
from nlpsolve.problem.tables.rows import UNIT, Grid, Row, is_number

_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}  # the last may be a decimal mark
_HEAD_CHARACTERS = 200_000
_DECLARED = re.compile(r'"?sep=([\t -/:-@|])"?[,;\t]*(?=\n)')  # Excel's first line
_WORD = re.compile(rf'"([^"]*)"(?!\S)|((?:[^\W\d]\S*[ \t]+)?(?:{UNIT.pattern})(?!\S)|\S+)')
_LONE_GAP = re.compile('^""$', re.MULTILINE)  # in a file of one column, where an empty row is no row
_QUOTED_OPENING = re.compile(r'(\n*)"[^\n]*"\n"[^"\n]*"([ \t,;])')
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_TRAILING_COMMENT = re.compile(r"^([ \t]*[-+.]?\d[^#\n]*?)[ \t]#[ \t].*", re.MULTILINE)


def _at_blanks(line: str) -> list[str]:
    """A unit in brackets stays with its word."""
    if '"' in line or "(" in line or "[" in line:
        return [quoted or plain for quoted, plain in _WORD.findall(line)]
    return line.split()


def _at_wide_gaps(line: str) -> list[str]:
    """`New York` is one cell."""
    return [cell.strip('"') for cell in _WIDE_GAP.split(line.strip())]


def _words_at_wide_gaps(line: str) -> list[str]:
    """For `water temp  air temp` above numbers that one space parts."""
    cells = _at_blanks(line)
    return cells if any(map(is_number, cells)) else _at_wide_gaps(line)


Separator = str | Callable[[str], list[str]]
_ALIGNMENTS = (_at_wide_gaps, _at_blanks, _words_at_wide_gaps)


def read_text(text: str, wanted: Set[str], layout: Layout) -> Grid:
    stated = layout.separator
    if declared := _DECLARED.match(text):
        stated, text = stated or declared[1], text[declared.end() :]
    if layout.skip or layout.header:  # before the quotes in those lines can matter
        text = "\n".join("" if layout.skips(n) else line for n, line in enumerate(text.split("\n"), 1))
    text = text if layout.columns else _with_corner(text)
    separator, heading = _choose_separator(text, stated, wanted, layout)
    if len(heading.row.cells) == 1:
        text = _LONE_GAP.sub("NA", text)
    rows = list(_rows(text, separator))
    if not isinstance(separator, str):
        return Grid(rows, heading.row, "separated by blanks", is_aligned=True)
    if '"' in text:
        _check_quotes(rows, heading.row, separator)
    description = f"separated by {_DELIMITERS.get(separator, repr(separator))}"
    has_no_commas = separator == "," and '"' not in text  # in any cell
    certain = "." if has_no_commas and not layout.decimal else ""
    return Grid(rows, heading.row, description, "," if separator == ";" else ".", certain)


def _with_corner(text: str) -> str:
    """R's `write.table` quotes the header and the rows' names, and puts no heading above those."""
    if not (opening := _QUOTED_OPENING.match(text)):
        return text
    mark, lines = opening[2], text.strip("\n").split("\n", 2 * HEAD_ROWS)[: 2 * HEAD_ROWS]
    with suppress(ProblemError):
        header, *rows = _rows("\n".join(lines), _at_blanks if mark == " " else mark)
        is_one_short = all(len(row.cells) == header.width + 1 for row in rows) and any(
            row.has_numbers for row in rows[:1]
        )
        # A decimal comma makes a cell too many as well, and R's `write.csv` does write the corner.
        is_clear = mark != "," or [row.cells[0] for row in rows] == [str(n + 1) for n in range(len(rows))]
        if is_one_short and is_clear and all(line.startswith('"') for line in lines):
            return f'{opening[1]}""{mark}{text[opening.end(1) :]}'
    return text


def _choose_separator(
    text: str, stated: str | None, wanted: Set[str], layout: Layout
) -> tuple[Separator, Heading]:
    """The one that gives the most wanted names, and among those the rows that best fit their header."""
    head = text[: text.find("\n", len(text) - len(text.lstrip()) + _HEAD_CHARACTERS) + 1 or None]
    candidates: list[Separator] = [*(mark for mark in _DELIMITERS if mark in head), *_ALIGNMENTS]
    if stated:
        candidates = list(_ALIGNMENTS) if stated == " " else [stated]
    readings = []
    for separator in candidates:
        rows: list[Row] = []
        with suppress(ProblemError):  # the separator may be wrong, and the head may end inside quotes
            rows += islice(_rows(head, separator), 2 * HEAD_ROWS)
        if rows:
            heading = find_header(rows, wanted, layout)
            cells = heading.row.cells
            is_clean = not any(cell.endswith((",", ";", "|")) for cell in cells)  # of another separator
            is_split = len(cells) > 1 and heading.fit > 0
            merit = (heading.found, is_clean, is_split, heading.heads_numbers, heading.fit, -heading.unnamed)
            readings.append((merit, separator, heading))
            if heading.is_borne_out and is_clean and heading.found == len(wanted) and heading.row == rows[0]:
                break  # the usual case, in which no other separator need be tried
    if not readings:
        next(_rows(head, candidates[0]), None)  # raises the fault that was passed over, if there was one
        raise ProblemError("the data file is empty", Place(1))
    _, separator, heading = max(readings, key=lambda reading: reading[0])
    return separator, heading


def _rows(text: str, separator: Separator) -> Iterator[Row]:
    if isinstance(separator, str):
        rows = _delimited_rows(text, separator)
    else:
        text = _TRAILING_COMMENT.sub(r"\1", text) if "#" in text else text
        rows = (Row.of(number, separator(line)) for number, line in enumerate(text.split("\n"), 1))
    return (row for row in rows if row.cells)


def _delimited_rows(text: str, delimiter: str) -> Iterator[Row]:
    # The last line is empty, so only a quote that is never closed can take it in.
    reader = csv.reader(io.StringIO(text + "\n\n"), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if raw and raw[-1].endswith("\n\n") and reader.line_num == text.count("\n") + 2:
                raise csv.Error
            yield Row.of(line, list(map(str.strip, raw)))
            line = reader.line_num + 1
    except csv.Error:
        raise ProblemError(
            "a quote in this row is never closed, or a cell is far too long", Place(line)
        ) from None


def _check_quotes(rows: list[Row], header: Row, delimiter: str) -> None:
    """A stray quote, and another further down, would make the rows between them vanish."""
    width = len(header.cells)
    for line, cells, _ in rows:
        for inner in (inner for cell in cells if "\n" in cell for inner in cell.split("\n")[1:]):
            parts = [part.strip() for part in inner.split(delimiter)]
            if line > header.line and len(parts) >= width and any(map(is_number, parts)):
                raise ProblemError("a quote that opens in this row takes in the rows below it", Place(line))
