import re

ROUNDING = 1e-10  # what is smaller differs from one machine to the next
_TABLE = re.compile(r"(?:^\|.*\|\n?)+", re.MULTILINE)


def table(headings, rows) -> str:
    """A Markdown table whose columns line up in a terminal too."""
    cells = [[str(cell) for cell in row] for row in (headings, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def measured(value, form) -> str:
    return f"< {ROUNDING:g}" if abs(value) < ROUNDING else format(value, form)


def cells_of(text):
    """A table's rows, without the rule under its headings."""
    headings, _, *rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    return [headings, *rows]


def counterpart(page: str, text: str) -> str:
    """The one table of a page that has this table's headings."""
    (found,) = [other for other in _TABLE.findall(page) if cells_of(other)[0] == cells_of(text)[0]]
    return found.rstrip()
