"""A batch as a table with one line for each problem, or as each result in full. A summary ends both."""

from collections.abc import Callable, Sequence
from functools import partial

from nlpsolve.report.rows import Labels, Row, Shape, Tally, scalar_definitions
from nlpsolve.report.solution import SolutionReport
from nlpsolve.report.styles import STATUS_WIDTH, Column, RunningTable, StatusWord, Style
from nlpsolve.report.text import figure, residual
from nlpsolve.result import Result, Sensitivity

_Field = tuple[Column, Callable[[Result], str]]
_MOST_EXTRAS = 20  # columns of variables, definitions and analyses


class ListingReport:
    def __init__(self, style: Style, shape: Shape, files: Sequence[str]) -> None:
        self.style, self.shape, self.labels = style, shape, Labels(files, shape)
        same_names = not self.labels.shows_file  # every row has the same variables and parameters
        in_full = shape.iterations or shape.predicts or ((shape.analyses or shape.with_x) and not same_names)
        self.details = SolutionReport(style, shape, in_batch=True) if in_full else None
        self.table: RunningTable | None = None
        self.fields: list[_Field] = []
        self.tally = Tally()
        self.shown: set[str] = set()  # the variables and definitions that have columns

    def add(self, row: Row) -> str:
        result = row.result
        self.tally.add(result)
        if self.shape.quiet and _is_unremarkable(result) and not result.predictions:
            return ""
        has_extras = self.shape.with_x or self.shape.analyses
        if not self.table and has_extras and not (result.x and len(self._extras(result)) <= _MOST_EXTRAS):
            self.details = self.details or SolutionReport(self.style, self.shape, in_batch=True)
        if self.details:
            return self.details.add(row) or self.style.verdict(result.status, result.message)
        is_first = self.table is None
        table = self.table = self.table or self._begin(result)
        cells = [*self.labels.cells(row), *(cell(result) for _, cell in self.fields)]
        return (table.head() if is_first else "") + table.row(cells)

    def finish(self) -> str:
        foot = self.table.foot() if self.table else ""
        return foot + self.style.paragraph(*self.tally.summary()) if self.tally.statuses else ""

    def _begin(self, first: Result) -> RunningTable:
        style = self.style
        status = Column("status", False, len("infeasible") if style.is_narrow else STATUS_WIDTH)
        objective = Column("objective", width=16)
        leading: list[_Field] = [
            (status, self._status), (objective, lambda result: figure(result.objective)), *self._extras(first),
        ]  # fmt: skip
        optional: list[_Field] = [
            (Column("KKT residual"), lambda result: residual(result.kkt)),
            (Column("violation"), lambda result: residual(result.violation)),
            (Column("iterations"), lambda result: figure(result.iterations, "d")),
            (Column("seconds"), lambda result: figure(result.solve_seconds, ".3f")),
        ]
        # It has no heading, as most batches have nothing to put under one.
        note: list[_Field] = [] if style.for_papers else [(Column("", False, len("pass")), self._remarks)]
        first_label, *labels = self.labels.columns
        labels.insert(0, style.label_column(first_label, [*labels, status, objective, *(c for c, _ in note)]))
        for kept in range(len(optional), -1, -1):  # a terminal gets as many as fit
            self.fields = [*leading, *optional[:kept], *note]
            columns = style.fitted([*labels, *(column for column, _ in self.fields)])
            if style.fits(columns):
                break
        return RunningTable(style, columns, keys=len(labels))

    def _extras(self, first: Result) -> list[_Field]:
        names = [*first.x, *scalar_definitions(first)] if self.shape.with_x else []
        self.shown = set(names)
        return [
            *((Column(name, width=12), partial(_value, name)) for name in names),
            *((Column(f"d(objective)/d({name})"), partial(_slope, name)) for name in first.sensitivities),
            *([(Column("solutions"), _solutions)] if first.minima else []),
        ]

    def _remarks(self, result: Result) -> str:
        """Other data may give other variables than the first row's, which have no column."""
        names = [*result.x, *scalar_definitions(result)] if self.shape.with_x else []
        others = [f"{name} = {_value(name, result)}" for name in names if name not in self.shown]
        if len(others) > _MOST_EXTRAS:
            others[_MOST_EXTRAS:] = [f"and {len(others) - _MOST_EXTRAS:,} more, which --tidy gives"]
        return "; ".join(filter(None, [_note(result), ", ".join(others)])) if others else _note(result)

    def _status(self, result: Result) -> str:
        remarks = ["diverging"] * bool(result.diverging) + ["not as expected"] * (result.expected == "fail")
        if remarks and self.style.for_papers:  # there is no column for the note
            return ", ".join([result.status, *remarks])
        return StatusWord(result.status)


def _value(name: str, result: Result) -> str:
    return figure(result.x.get(name, result.definitions.get(name)), ".6g")


def _slope(parameter: str, result: Result) -> str:
    return figure(result.sensitivities.get(parameter, Sensitivity()).objective, ".6g")


def _solutions(result: Result) -> str:
    return figure(len(result.minima), "d")


def _note(result: Result) -> str:
    return StatusWord(result.expected or "") if _is_unremarkable(result) else result.message


def _is_unremarkable(result: Result) -> bool:
    """A solution whose variables run off is a success that must not pass in silence."""
    return result.success and not result.diverging
