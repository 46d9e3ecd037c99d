"""A batch as a table with one line for each problem, or as each result in full. A summary ends both."""

from collections.abc import Sequence

from nlpsolve.report.rows import Point, Row, Shape
from nlpsolve.report.solution import SolutionReport
from nlpsolve.report.styles import STATUS_WIDTH, Column, StatusWord, Style
from nlpsolve.report.tally import Tally
from nlpsolve.report.text import figure, residual, width

_MOST_VARIABLE_COLUMNS = 20
_WIDEST_LABEL = 60


class Labels:
    """The first columns of a batch's table: the file, unless one file is swept, and the swept values."""

    def __init__(self, files: Sequence[str], swept: Sequence[str]) -> None:
        self.shows_file = len(files) > 1 or not swept
        widest = min(max(map(width, files)), _WIDEST_LABEL)
        self.columns = [Column("file", False, widest)] if self.shows_file else []
        self.columns += [Column(name, width=8) for name in swept]

    def cells(self, file: str, point: Point) -> list[str]:
        return ([file] if self.shows_file else []) + [figure(value, ".6g") for value in point.values()]


class ListingReport:
    def __init__(self, style: Style, shape: Shape, files: Sequence[str]) -> None:
        self.style, self.shape, self.labels = style, shape, Labels(files, shape.swept)
        in_full = shape.iterations or shape.analyses or (shape.with_x and len(files) > 1)
        self.details = SolutionReport(style, shape) if in_full else None
        self.columns: list[Column] = []
        self.variables: list[str] = []
        self.tally = Tally()

    def add(self, row: Row) -> str:
        result = row.result
        self.tally.add(result)
        if not self.columns and self.shape.with_x and not 0 < len(result.x) <= _MOST_VARIABLE_COLUMNS:
            self.details = self.details or SolutionReport(self.style, self.shape)
        if self.details:
            return self.details.add(row) or self.style.verdict(result.status, result.message)
        head = "" if self.columns else self._head(row)
        cells = [
            *self.labels.cells(result.file, row.point),
            StatusWord(result.status), figure(result.objective),
            *(figure(result.x.get(name), ".6g") for name in self.variables), residual(result.kkt),
            residual(result.violation), figure(result.iterations, "d"), figure(result.solve_seconds, ".3f"),
        ]  # fmt: skip
        if not self.style.for_papers:
            cells.append(StatusWord(result.expected or "") if result.success else result.message)
        return head + self.style.row(self.columns, cells)

    def finish(self) -> str:
        foot = self.style.foot() if self.columns else ""
        return foot + self.style.paragraph(*self.tally.summary()) if self.tally.statuses else ""

    def _head(self, first: Row) -> str:
        self.variables = list(first.result.x) if self.shape.with_x else []
        columns = [
            *self.labels.columns,
            Column("status", False, STATUS_WIDTH), Column("objective", width=16),
            *(Column(name, width=12) for name in self.variables), Column("KKT residual"), Column("violation"),
            Column("iterations"), Column("seconds"),
            *([] if self.style.for_papers else [Column("note", False)]),
        ]  # fmt: skip
        self.columns = self.style.fitted(columns)
        return self.style.head(self.columns)
