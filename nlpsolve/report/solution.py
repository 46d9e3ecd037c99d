"""One result in full, under the user's names."""

import math
from collections.abc import Mapping

from nlpsolve.report.analyses import (
    error_cells,
    error_columns,
    fit_tables,
    minima_table,
    prediction_tables,
    sensitivity_tables,
)
from nlpsolve.report.element_tables import ElementTables
from nlpsolve.report.iterations import IterationTable
from nlpsolve.report.rows import Event, Opening, Row, Shape, title_of
from nlpsolve.report.styles import Column, Style
from nlpsolve.report.text import figure, residual
from nlpsolve.result import SOLVED, Result, Trajectories

_SUMMARISED = "Long lists are summarised: --with-x, --tidy or --format json gives all."
_ROUNDING = 1e-13  # of a function's largest value
_MOST_TIMES = 6  # that each get a column


class SolutionReport:
    """A solve's iteration table as it runs, and then its result. In a batch that table is given on request."""

    def __init__(self, style: Style, shape: Shape, in_batch: bool = False) -> None:
        self.style, self.shape = style, shape
        self.shows_iterations = shape.iterations or not (in_batch or shape.quiet)
        self.table: IterationTable | None = None
        self._last_kkt: float | None = None  # in the table

    def watch(self, event: Event) -> str:
        if isinstance(event, Opening):
            is_brief = bool(self.style.line_width) and not self.shape.iterations
            self.table = IterationTable(self.style, event.method, self.shape.with_x, is_brief)
            self._last_kkt = None
            return self.style.title(f"{event.name}, by {event.method}")
        assert self.table
        if not self.shows_iterations:
            return ""
        self._last_kkt = event.kkt
        return self.table.add(event)

    def add(self, row: Row) -> str:
        result, text = row.result, ""
        if self.table is None and result.method and result.status != "error":  # it was not watched
            text = self.watch(Opening(title_of(row), result.method))
            text += "".join(map(self.watch, result.history))
        text += self.finish()
        return text if result.status == "error" else text + self._solution(result)

    def finish(self) -> str:
        table, self.table = self.table, None
        return table.finish() if table else ""

    def _solution(self, result: Result) -> str:
        text = self.style.verdict(result.status, result.message)
        if not (result.x or result.trajectories):
            return text
        tables = ElementTables(self.style, self.shape.with_x)
        text += self._figures(result) + _variables(tables, result) + _definitions(tables, result)
        text += _functions(tables, result.trajectories) if result.trajectories else ""
        text += _constraints(tables, result) + (fit_tables(tables, result.fit) if result.fit else "")
        text += (
            prediction_tables(tables, result)
            + sensitivity_tables(tables, result)
            + minima_table(tables, result)
        )
        return text + self.style.paragraph(_SUMMARISED if tables.has_summarised else "")

    def _figures(self, result: Result) -> str:
        kkt: str = residual(result.kkt)
        if kkt and self._last_kkt is not None and residual(self._last_kkt) != kkt:
            kkt += " in the final check; the table has the method's own"
        evaluations = f"{result.f_evals} function, {result.g_evals} gradient, {result.h_evals} Hessian"
        seconds = f"{result.compile_seconds:.3f} compiling, {result.solve_seconds:.3f} solving"
        rows = [
            ["objective", figure(result.objective, ".12g")], ["KKT residual", kkt],
            ["violation", residual(result.violation)], ["iterations", str(result.iterations)],
            ["evaluations", evaluations], ["seconds", seconds], ["expected", result.expected or ""],
        ]  # fmt: skip
        rows = [row for row in rows if row[1]]
        first = ["quantity", "value"] if self.style.for_papers else rows.pop(0)
        return self.style.table([Column(heading, False) for heading in first], rows)


def _variables(tables: ElementTables, result: Result) -> str:
    def cells(name: str) -> list[str]:
        bound = [result.active_bounds.get(name, ""), figure(result.bound_multipliers.get(name), ".6g")]
        return [_value(result.x, name), *error_cells(result, name), *bound, "diverging" * (name in diverging)]

    diverging = set(result.diverging)
    bound = [Column("at bound", False), Column("multiplier")]
    columns = [
        Column("variable", False),
        Column("value"),
        *error_columns(result.fit),
        *bound,
        Column("note", False),
    ]
    return tables.table(columns, result.x, cells, notable={"diverging": diverging} if diverging else None)


def _definitions(tables: ElementTables, result: Result) -> str:
    def cells(name: str) -> list[str]:
        return [_value(result.definitions, name), *error_cells(result, name)]

    columns = [Column("definition", False), Column("value"), *error_columns(result.fit)]
    return tables.table(columns, result.definitions, cells)


def _functions(tables: ElementTables, found: Trajectories) -> str:
    """At each of a few times; or else at the ends, with the extremes."""
    is_whole = len(found.times) <= _MOST_TIMES
    shown = range(len(found.times)) if is_whole else (0, -1)

    def cells(name: str) -> list[str]:
        values = found.values[name]
        chosen = [values[at] for at in shown] + ([] if is_whole else [min(values), max(values)])
        noise = _ROUNDING * max(map(abs, values))
        return [figure(0.0 if abs(value) < noise else value, ".7g") for value in chosen]

    headings = [f"{found.clock} = {found.times[at]:.6g}" for at in shown]
    headings += [] if is_whole else ["least", "greatest"]
    last = {name: values[-1] for name, values in found.values.items()}
    return tables.table([Column("function", False), *map(Column, headings)], last, cells)


def _constraints(tables: ElementTables, result: Result) -> str:
    def cells(name: str) -> list[str]:
        slack = figure(0.0 if name in met else result.slacks[name], ".6g")
        multiplier = result.multipliers.get(name) if name in result.active else None
        state = result.active.get(name, "violated" if name in violated else "")
        return [_value(values, name), slack, figure(multiplier), state]

    # An active constraint is shown at its limit. The rounding that is left is in the summary's violation.
    met = result.active if result.status in SOLVED else {}
    values = {
        name: 0.0 if name in met and abs(value) == abs(result.slacks[name]) else value
        for name, value in result.constraint_values.items()
    }
    missed = {} if result.status in SOLVED else result.slacks
    violated = {name for name, slack in missed.items() if slack < 0 and name not in result.active}
    columns = [
        Column("constraint", False),
        *map(Column, ("value", "slack", "multiplier")),
        Column("active", False),
    ]
    notable = {"active": result.active.keys(), "violated": violated}
    return tables.table(columns, values, cells, notable=notable)


def _value(values: Mapping[str, float], name: str) -> str:
    return "undefined" if math.isnan(values[name]) else figure(values[name])
