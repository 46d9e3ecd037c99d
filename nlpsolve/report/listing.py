"""A batch as a table with one line for each problem, or as each result in full. A summary ends both."""

from collections.abc import Callable, Sequence
from functools import partial

from nlpsolve.report.rows import Point, Row, Shape
from nlpsolve.report.solution import SolutionReport
from nlpsolve.report.styles import STATUS_WIDTH, Column, StatusWord, Style
from nlpsolve.report.tally import Tally
from nlpsolve.report.text import figure, residual, width
from nlpsolve.result import Result, Sensitivity

_Field = tuple[Column, Callable[[Result], str]]
_MOST_EXTRAS = 20  # columns of variables and analyses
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
        is_sweep = len(files) == 1 and shape.swept  # then every row has the same variables and parameters
        in_full = shape.iterations or ((shape.analyses or shape.with_x) and not is_sweep)
        self.details = SolutionReport(style, shape) if in_full else None
        self.columns: list[Column] = []
        self.fields: list[_Field] = []
        self.tally = Tally()

    def add(self, row: Row) -> str:
        result = row.result
        self.tally.add(result)
        has_extras = self.shape.with_x or self.shape.analyses
        if not self.columns and has_extras and not (result.x and len(self._extras(result)) <= _MOST_EXTRAS):
            self.details = self.details or SolutionReport(self.style, self.shape)
        if self.details:
            return self.details.add(row) or self.style.verdict(result.status, result.message)
        head = "" if self.columns else self._head(result)
        cells = [*self.labels.cells(result.file, row.point), *(cell(result) for _, cell in self.fields)]
        return head + self.style.row(self.columns, cells)

    def finish(self) -> str:
        foot = self.style.foot() if self.columns else ""
        return foot + self.style.paragraph(*self.tally.summary()) if self.tally.statuses else ""

    def _head(self, first: Result) -> str:
        style = self.style
        leading: list[_Field] = [
            (Column("status", False, len("infeasible") if style.is_narrow else STATUS_WIDTH), self._status),
            (Column("objective", width=16), lambda result: figure(result.objective)),
            *self._extras(first),
        ]
        optional: list[_Field] = [
            (Column("KKT residual"), lambda result: residual(result.kkt)),
            (Column("violation"), lambda result: residual(result.violation)),
            (Column("iterations"), lambda result: figure(result.iterations, "d")),
            (Column("seconds"), lambda result: figure(result.solve_seconds, ".3f")),
        ]
        note: list[_Field] = [] if style.for_papers else [(Column("note", False), _note)]
        for kept in range(len(optional), -1, -1):  # a terminal gets as many as fit
            self.fields = [*leading, *optional[:kept], *note]
            self.columns = style.fitted([*self.labels.columns, *(column for column, _ in self.fields)])
            if not 0 < style.line_width < style.span(self.columns):
                break
        return style.head(self.columns)

    def _extras(self, first: Result) -> list[_Field]:
        names = first.x if self.shape.with_x else ()
        return [
            *((Column(name, width=12), partial(_value, name)) for name in names),
            *((Column(f"d(objective)/d({name})"), partial(_slope, name)) for name in first.sensitivities),
            *([(Column("solutions"), _solutions)] if first.minima else []),
        ]

    def _status(self, result: Result) -> str:
        unmet = self.style.for_papers and result.expected == "fail"  # there is no column for the note
        return f"{result.status}, not as expected" if unmet else StatusWord(result.status)


def _value(variable: str, result: Result) -> str:
    return figure(result.x.get(variable), ".6g")


def _slope(parameter: str, result: Result) -> str:
    return figure(result.sensitivities.get(parameter, Sensitivity()).objective, ".6g")


def _solutions(result: Result) -> str:
    return figure(len(result.minima), "d")


def _note(result: Result) -> str:
    return StatusWord(result.expected or "") if result.success else result.message
