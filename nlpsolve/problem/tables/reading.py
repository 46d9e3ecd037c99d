"""From a data file's bytes to a table, whatever kind of file it is."""

import re
from collections.abc import Sequence, Set
from dataclasses import replace
from itertools import zip_longest

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.header import DataStamp, Layout
from nlpsolve.problem.source import DataFile, code_page, decode
from nlpsolve.problem.tables.column import Origin
from nlpsolve.problem.tables.header_row import data_rows
from nlpsolve.problem.tables.in_memory import stored_columns
from nlpsolve.problem.tables.mentions import Mentions
from nlpsolve.problem.tables.numerals import Notation
from nlpsolve.problem.tables.rows import Grid, Row, identifier
from nlpsolve.problem.tables.summaries import examine_summaries, labelled_summaries
from nlpsolve.problem.tables.table import DataTable
from nlpsolve.problem.tables.text_file import read_text

_FAILED_FORMULA = re.compile(r"#[A-Z/0]+[!?]")  # `#DIV/0!`, `#NAME?`
_MOST_CELLS = 25_000_000  # gaps too: a wide header above short rows makes a small file a huge table


def read_table(file: DataFile, stamp: DataStamp, mentions: Mentions) -> DataTable:
    """Faults name the data file and its line."""
    layout = stamp.layout
    try:
        read = _from_python if file.is_from_python else _from_file
        table = replace(read(file, stamp, layout, mentions), index=layout.keys, respell=mentions.respell)
        if not (layout.keeps_summaries or file.rows):  # an excerpt's whole table has been examined
            table.warnings.extend(
                (labelled_summaries if file.is_from_python else examine_summaries)(table.columns)
            )
        if layout.keys:
            _ = table.keys  # which are checked whether or not they are used
    except ProblemError as fault:
        fault.file = file.label
        raise
    return table


def read_plain_table(file: DataFile, name: str = "") -> DataTable:
    """One that no problem describes, such as scenarios or rows to predict at."""
    return read_table(file, DataStamp.of(file, "", name, Layout(keeps_summaries=True)), Mentions("", set()))


def joined_excerpts(files: Sequence[DataFile], stamp: DataStamp) -> DataTable:
    """One table of them all, end to end."""
    headings, cells = stored_columns(*files)
    return DataTable(stamp.table, stamp, Origin(""), headings, cells, Notation(cells, ".", stated="."), "")


def _from_python(file: DataFile, stamp: DataStamp, _layout: Layout, _mentions: Mentions) -> DataTable:
    """What the problem says of the file's layout does not apply to a table that stands in for it."""
    headings, cells = stored_columns(file)
    notation = Notation(cells, ".", stated=".")
    origin = Origin(file.label, file.is_private, file.lines, rows=file.rows)
    return DataTable(
        stamp.table, stamp, origin, headings, cells, notation, "given by Python", warnings=[*file.warnings]
    )


def _from_file(file: DataFile, stamp: DataStamp, layout: Layout, mentions: Mentions) -> DataTable:
    wanted = mentions.columns(stamp.table) | {identifier(name) for name in layout.keys}
    grid = _grid(file, wanted, layout, mentions)
    header, rows = grid.header, data_rows(grid, wanted, layout)
    origin = Origin(file.label, file.is_private, [row.line for row in rows], max(header.line, 1))
    if len(rows) * len(header.cells) > _MOST_CELLS:
        raise origin.fault(f"the table has more than {_MOST_CELLS:,} cells")
    columns = list(zip_longest(header.cells, *(row.cells for row in rows), fillvalue=""))
    if layout.columns == () and len(columns) > 1:
        columns = [column for column in columns if any(column)]  # without margins and spacers
    headings, cells = [column[0] for column in columns], [list(column[1:]) for column in columns]
    notation = Notation(cells, grid.usual_decimal, layout.decimal, grid.certain_decimal)
    where = f"header on line {header.line}" if header.line else "no header"
    description = f"{grid.description}; {where}"
    warnings = _struck_out(rows, origin) + _failed_formulas(grid, rows, origin)
    return DataTable(stamp.table, stamp, origin, headings, cells, notation, description, warnings=warnings)


def _struck_out(rows: Sequence[Row], origin: Origin) -> list[str]:
    """`# of staff` is a label, but `# Oslo` may have been meant as a comment."""
    for at, row in enumerate(rows):
        if row.cells[0].startswith("# ") and not row.cells[0].startswith("# of "):
            cause = f"the row {origin.quote(row.cells[0], 'here')} begins with '#', but is full, and so is used as data"
            return [str(origin.fault(f"{cause}; to leave it out, give `skip: [{row.line}]`", at))]
    return []


def _failed_formulas(grid: Grid, rows: Sequence[Row], origin: Origin) -> list[str]:
    """A row that holds nothing but a spreadsheet's errors looks like a comment."""
    failed = [
        row for row in grid.rows if row.line > grid.header.line and _FAILED_FORMULA.fullmatch(row.cells[0])
    ]
    kept = {row.line for row in rows} if failed else set()
    for line, cells, _ in failed:
        if line not in kept:
            cause = f"the row {origin.quote(cells[0], 'here')} is left out, as a comment would be"
            advice = f"mend the formula, or give `skip: [{line}]`"
            return [str(ProblemError(f"{cause}; {advice}", Place(line), origin.file))]
    return []


def _grid(file: DataFile, wanted: Set[str], layout: Layout, mentions: Mentions) -> Grid:
    if file.content.startswith(b"PK\x03\x04"):
        from nlpsolve.problem.tables.workbook import read_workbook  # noqa: PLC0415 (an extra)

        return read_workbook(file.content, wanted, layout, Origin(file.label, file.is_private))
    guessed = None if layout.encoding else code_page(file.content, mentions.foreign_words)
    grid = read_text(decode(file.content, layout.encoding, guessed), wanted, layout)
    return (
        replace(grid, description=f"{grid.description}; not UTF-8, taken as {guessed}") if guessed else grid
    )
