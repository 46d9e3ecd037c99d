"""What tells the rows of a batch apart: the file, the data's paths and the swept values."""

from collections.abc import Sequence

from nlpsolve.report.rows import Row, Shape
from nlpsolve.report.styles import Column
from nlpsolve.report.text import figure, width
from nlpsolve.result import Result

_WIDEST = 60


def choices_of(row: Row) -> list[str]:
    return [f"{key} = {value}" for key, value in (*row.data.items(), *row.point.items())]


def title_of(row: Row) -> str:
    return ", ".join([row.result.name, *choices_of(row)])


def scalar_definitions(result: Result) -> list[str]:
    """Those that get a column in a table with a line for each problem."""
    return [name for name in result.definitions if not name.endswith("]")]


class Labels:
    """The first columns of a batch's table. The file is left out where it is the same throughout."""

    def __init__(self, files: Sequence[str], shape: Shape) -> None:
        self.shows_file = len(files) > 1 or not (shape.swept or shape.data)
        self.columns = (
            [Column("file", False, min(max(map(width, files)), _WIDEST))] if self.shows_file else []
        )
        self.columns += [Column(key, False, min(shape.data_width, _WIDEST)) for key in shape.data]
        self.columns += [
            Column(name, False, min(shape.label_widths[name], _WIDEST))
            if name in shape.label_widths
            else Column(name, width=8)
            for name in shape.swept
        ]

    def cells(self, row: Row) -> list[str]:
        swept = (value if isinstance(value, str) else figure(value, ".6g") for value in row.point.values())
        return [*[row.result.file] * self.shows_file, *row.data.values(), *swept]

    def line(self, row: Row) -> str:
        return ", ".join([*[row.result.file] * self.shows_file, *choices_of(row)])
