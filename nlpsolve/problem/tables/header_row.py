"""Which row names the columns, and the rows of data below it. What would shift a column or lose a row is refused."""

import re
from collections.abc import Sequence, Set
from itertools import islice
from typing import NamedTuple

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.header import Layout
from nlpsolve.problem.tables.rows import (
    COMMENT_MARKS,
    Grid,
    Row,
    column_names,
    identifier,
    is_number,
    without_units,
)
from nlpsolve.problem.tables.summaries import SUMMARY_WORD

_ONLY_NUMERALS = re.compile(r"(?:[-+.,;|\d\s]|(?<=\d)[eE](?=[-+\d]))*")
HEAD_ROWS = 200  # within which the header is looked for
_WITNESS_ROWS = 30  # below a header, by which it is judged
_SHORT_ROW_FIT = 0.5  # some programs leave out the separators before a row's last, empty cells
_SAMPLE_ROWS = 50


class Heading(NamedTuple):
    """A row taken as the header."""

    row: Row
    found: int  # how many of the wanted names it holds, in any letter case
    fit: float  # the share of the rows below that have its width
    heads_numbers: bool
    unnamed: int  # filled cells below its empty ones

    @property
    def is_borne_out(self) -> bool:
        return self.fit == 1 and self.heads_numbers and not self.unnamed and len(self.row.cells) > 1


def find_header(rows: Sequence[Row], wanted: Set[str], layout: Layout) -> Heading:
    """`wanted` are the names that the problem uses as columns. They tell the header from a title."""
    if layout.columns:
        below = rows[1:] if layout.header else rows
        return _judge(Row.of(layout.header or 0, list(layout.columns)), below, 0)
    folded = {name.casefold() for name in wanted}
    if folded <= names_in(rows[0]) and not (
        rows[0].has_numbers or rows[0].cells[0].startswith(COMMENT_MARKS)
    ):
        first = _judge(rows[0], rows[1:], len(folded))
        if first.is_borne_out:
            return first
    head = rows[: 1 if layout.header else HEAD_ROWS]
    may_be_numbers = any(name.startswith("_") for name in folded)  # as `_2030` is
    found = [len(folded & names_in(row)) if may_be_numbers or not _is_all_numbers(row) else 0 for row in head]
    most = max(found)
    headings = [
        _judge(_unmarked(row, rows[at + 1 :]), rows[at + 1 :], most)
        for at, row in enumerate(head)
        if found[at] == most and (at < _WITNESS_ROWS or not row.has_numbers)
    ] or [_judge(head[at := found.index(most)], rows[at + 1 :], most)]

    def merit(heading: Heading) -> tuple[object, ...]:
        row = heading.row
        is_comment = head_by_line[row.line].cells[0].startswith(COMMENT_MARKS)
        fits, exact = heading.fit >= _SHORT_ROW_FIT, len(wanted & {*column_names(row.cells)})
        if not most:  # then nothing but its place tells a header from a row of labels
            return heading.fit > _SHORT_ROW_FIT, not is_comment or heading.heads_numbers
        return (
            fits,
            heading.heads_numbers,
            not is_comment,
            exact,
            -sum(map(is_number, row.cells)),
            heading.fit,
        )

    head_by_line = {row.line: row for row in head}
    return max(headings, key=merit)


def names_in(row: Row) -> set[str]:
    briefest = map(identifier, without_units(row.cells, keeps_years=False))
    return {name.casefold() for name in (*column_names(row.cells), *briefest)} - {""}


def _is_all_numbers(row: Row) -> bool:
    return bool(_ONLY_NUMERALS.fullmatch("\n".join(row.cells)))


def _witnesses(rows: Sequence[Row]) -> list[Row]:
    return list(islice((row for row in rows if not row.is_remark() and not row.is_units), _WITNESS_ROWS))


def _judge(header: Row, below: Sequence[Row], found: int) -> Heading:
    rows, width = _witnesses(below), len(header.cells)
    fit = sum(
        1.0 if row.width >= width else _SHORT_ROW_FIT * (row.width > 1)
        for row in rows
        if len(row.cells) <= width
    )
    blank = [at for at, heading in enumerate(header.cells) if at and not heading]
    unnamed = sum(bool(row.cells[at]) for row in rows for at in blank if at < len(row.cells))
    return Heading(header, found, fit / max(len(rows), 1), bool(rows) and rows[0].has_numbers, unnamed)


def _unmarked(header: Row, below: Sequence[Row]) -> Row:
    """Without the `#` or `# Columns:` before the names. In `#,t,y` the mark may head the rows' numbers."""
    if not header.cells[0].startswith(COMMENT_MARKS):
        return header
    rows, cells = _witnesses(below), header.cells
    filled = max((len(row.cells) for row in rows), default=0)
    is_numbered = all(row.cells[0].isdigit() and row.width >= len(cells) for row in rows)
    while len(cells) > max(filled, 1) and not is_numbered and (_is_mark(cells[0]) or cells[0].endswith(":")):
        cells = cells[1:]
    first = cells[0] if _is_mark(cells[0]) else cells[0].lstrip("#").strip()
    return Row(header.line, [first, *cells[1:]], len(cells))


def _is_mark(cell: str) -> bool:
    return bool(cell) and not cell.strip("".join(COMMENT_MARKS))


def data_rows(grid: Grid, wanted: Set[str], layout: Layout) -> list[Row]:
    header = grid.header
    below = [row for row in grid.rows if row.line > header.line]
    among_numbers = any(row.has_numbers for row in below[:_SAMPLE_ROWS])
    usual = next((row for row in below if row.has_numbers and not row.is_remark()), None)
    labels = {row.cells[0] for row in below}
    rows = [row for row in below if not row.is_remark(among_numbers) or _is_full(row, usual, header, labels)]
    rows = rows[1 if rows and rows[0].is_units else 0 : max(len(rows) - layout.skip_last, 0)]
    if layout.header and not any(row.line == layout.header for row in grid.rows):
        raise ProblemError("`header` names this line, but it is empty or skipped", Place(layout.header))
    if not (layout.header or layout.columns):
        _check_header(grid, rows, wanted)
    if not rows:
        raise ProblemError("there are no rows of data below the header", Place(max(header.line, 1)))
    _refuse_second_header(header, [row for row in below if row.line <= rows[-1].line])
    _check_widths(grid, rows, layout)
    return rows


def _is_full(row: Row, usual: Row | None, header: Row, labels: Set[str]) -> bool:
    """Whether `# of staff,14` is a row like `Rent,1200`, and no comment or row that was struck out."""
    label = row.cells[0]
    if not (usual and label.startswith("# ") and row.width >= len(header.cells) >= len(row.cells)):
        return False
    is_alike = all(
        is_number(own) == is_number(other) for own, other in zip(row.cells, usual.cells) if own and other
    )
    rest = label[2:].strip()
    is_struck_out = (
        len(rest) < 2 or any(map(str.isdigit, rest)) or rest in labels or SUMMARY_WORD.search(rest)
    )
    return (
        is_alike
        and row.has_numbers
        and bool(usual.cells[0])
        and (rest.startswith("of ") or not is_struck_out)
    )


def _check_header(grid: Grid, rows: list[Row], wanted: Set[str]) -> None:
    """Rows above the header are passed over as a title, unless they are a table themselves."""
    header, names = grid.header, names_in(grid.header)
    is_named = bool(names & {name.casefold() for name in wanted})
    if not is_named and 2 * sum(map(is_number, header.cells)) >= len(header.cells) and header.cells[0]:
        cause = "a header row that names the columns is needed above the numbers"
        raise ProblemError(
            f"{cause}; or give `columns: [...]`, or `header: {header.line}`", Place(header.line)
        )
    above = [row for row in grid.rows if row.line < header.line and not row.is_remark()]
    numeric = [at for at, cell in enumerate(rows[0].cells) if is_number(cell)] if rows else []
    like_data = [row for row in above if len(numeric) > 1 and _numbers_at(row) == numeric]
    earlier = [row for row in above if _repeats(names, row)]
    if len(like_data) > 1 or (
        earlier and any(row.line > earlier[0].line and row.has_numbers for row in above)
    ):
        advice = f"give `header: {header.line}` to read only what is below it, or `skip` the other lines"
        raise ProblemError(f"this header has rows of data above it too; {advice}", Place(header.line))


def _numbers_at(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row.cells) if is_number(cell)]


def _repeats(names: Set[str], row: Row) -> bool:
    """Whether it is a header with much the same names."""
    if row.has_numbers:
        return False
    own = names_in(row)
    return len(names & own) >= max(min(2, len(names)), min(len(names), len(own)) / 2, 1)


def _refuse_second_header(header: Row, below: list[Row]) -> None:
    """A comment may repeat the names, but not in another order."""
    names, order = names_in(header), column_names(header.cells)
    for row in below:
        if row.cells[-1][0].isdigit() and row.cells != header.cells:  # most rows, and quickly
            continue
        if row.is_remark():
            own = [name for name in column_names(row.cells) if name]
            is_header = own != order and sorted(own) == sorted(order)
        else:
            is_header = _repeats(names, row) or (
                row.cells == header.cells and not all(map(is_number, row.cells))
            )
        if is_header and row is not below[0]:
            advice = f"`skip: [{row.line}]` reads on below it, and `skip: {row.line}..` stops above it"
            raise ProblemError(f"a second header begins another table here; {advice}", Place(row.line))


def _check_widths(grid: Grid, rows: list[Row], layout: Layout) -> None:
    headings = grid.header.cells
    width = len(headings)
    may_be_short = not grid.is_aligned and all(headings[1:]) and headings[0] != "#"
    for line, cells, full_width in rows:
        if len(cells) > width or (full_width < width and not may_be_short):
            count = f"{len(cells)} cell{'s' * (len(cells) > 1)}"
            is_in_doubt = grid.description.endswith("commas") and len(cells) > width
            hint = (
                "decimal commas need ';' between the columns" if is_in_doubt else "see `skip` and `separator`"
            )
            names = "`columns`" if layout.columns else "the header"
            raise ProblemError(f"this row has {count}, but {names} has {width}; {hint}", Place(line))
    if (
        headings[0] == "#"
        and grid.description.endswith("tabs")
        and all(len(row.cells) < width for row in rows)
    ):
        cause = "the last column is empty, so '#' may be a column or a comment's mark"
        if not layout.columns:
            raise ProblemError(
                f"{cause}; name the columns with `columns` and `header`", Place(grid.header.line)
            )
