"""A table's first and last rows as they were understood, so that a shifted column or a misread mark shows."""

import math
import textwrap
from collections.abc import Sequence

from nlpsolve.problem.tables.column import Column

_LINE_WIDTH, _CELL_WIDTH = 76, 16
_FIRST_ROWS, _LAST_ROWS = 3, 2
_MOST_NAMES = 60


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
