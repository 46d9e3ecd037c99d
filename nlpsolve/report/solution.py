"""One result in full, under the user's names. Long lists are summarised."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import groupby

from nlpsolve.report.iterations import IterationTable
from nlpsolve.report.rows import Event, Opening, Row, Shape
from nlpsolve.report.styles import Column, Style
from nlpsolve.report.text import count, figure, residual
from nlpsolve.result import Fit, Result, Sensitivity

_MOST_ROWS, _MOST_IN_FAMILY, _ENDS = 40, 8, 2
_MOST_SIDE_BY_SIDE = 8
_MOST_PAIRS = 10


class SolutionReport:
    """A solve's iteration table as it runs, and then its result."""

    def __init__(self, style: Style, shape: Shape) -> None:
        self.style, self.shape = style, shape
        self.table: IterationTable | None = None
        self._summarised = False

    def watch(self, event: Event) -> str:
        if isinstance(event, Opening):
            self.table = IterationTable(self.style, event.method, self.shape.with_x)
            return self.style.title(f"{event.name}, by {event.method}")
        assert self.table
        return self.table.add(event)

    def add(self, row: Row) -> str:
        result, text = row.result, ""
        if self.table is None and result.status != "error":  # it was not watched
            name = ", ".join([result.name, *(f"{key} = {value}" for key, value in row.point.items())])
            history = result.history if self.shape.iterations else []
            text = self.watch(Opening(name, result.method)) + "".join(map(self.watch, history))
        text += self.finish()
        return text if result.status == "error" else text + self._solution(result)

    def finish(self) -> str:
        table, self.table = self.table, None
        return table.finish() if table else ""

    def _solution(self, result: Result) -> str:
        self._summarised = False
        parts = [self.style.verdict(result.status, result.message)]
        if result.x:
            parts += [self._figures(result), self._variables(result), self._constraints(result)]
            parts += [self._fit(result.fit) if result.fit else "", self._sensitivities(result)]
            parts.append(self._minima(result))
        if self._summarised:
            parts.append(
                self.style.paragraph("Long lists are summarised: --with-x or --format json gives all.")
            )
        return "".join(parts)

    def _figures(self, result: Result) -> str:
        evaluations = f"{result.f_evals} function, {result.g_evals} gradient, {result.h_evals} Hessian"
        seconds = f"{result.compile_seconds:.3f} compiling, {result.solve_seconds:.3f} solving"
        rows = [
            ["KKT residual", residual(result.kkt)], ["violation", residual(result.violation)],
            ["iterations", str(result.iterations)], ["evaluations", evaluations], ["seconds", seconds],
            *([["expected", result.expected]] if result.expected else []),
        ]  # fmt: skip
        objective = figure(result.objective, ".12g")
        rows.insert(0, ["objective", objective])
        first = ["quantity", "value"] if self.style.for_papers else rows.pop(0)
        return self.style.table([Column(heading, False) for heading in first], rows)

    def _variables(self, result: Result) -> str:
        extras: dict[Column, Callable[[str], str]] = {}
        if fit := result.fit:
            extras[Column("standard error")] = lambda name: _standard_error(fit, name)
        if result.active_bounds:
            extras[Column("at bound", False)] = lambda name: result.active_bounds.get(name, "")
            extras[Column("multiplier")] = lambda name: figure(result.bound_multipliers.get(name), ".6g")
        columns = [Column("variable", False), Column("value"), *extras]
        return self._listing(
            columns,
            result.x,
            lambda name: [figure(result.x[name]), *(cell(name) for cell in extras.values())],
        )

    def _constraints(self, result: Result) -> str:
        if not result.active:
            return self.style.paragraph("No constraint is active." if result.multipliers else "")
        columns = [Column("active constraint", False), Column("multiplier"), Column("side", False)]
        values = {name: result.multipliers.get(name) for name in result.active}
        return self._listing(columns, values, lambda name: [figure(values[name]), result.active[name]])

    def _fit(self, fit: Fit) -> str:
        deviation = "undefined" if fit.residual_deviation is None else figure(fit.residual_deviation, ".6g")
        freedom = count(fit.degrees_of_freedom, "degree")
        text = self.style.paragraph(f"Residual standard deviation {deviation}, on {freedom} of freedom.")
        names = list(fit.correlations)
        if len(names) < 2:
            return text
        if len(names) <= _MOST_SIDE_BY_SIDE:
            rows = [
                [a, *(figure(fit.correlations[a][b], ".4f") if j <= i else "" for j, b in enumerate(names))]
                for i, a in enumerate(names)
            ]
            return text + self.style.table([Column("correlation", False), *map(Column, names)], rows)
        pairs = [(fit.correlations[a][b], a, b) for i, a in enumerate(names) for b in names[i + 1 :]]
        pairs.sort(key=lambda pair: -abs(pair[0]))
        rows = [[f"{a}, {b}", figure(value, ".4f")] for value, a, b in pairs[:_MOST_PAIRS]]
        return text + self.style.table([Column("most correlated", False), Column("correlation")], rows)

    def _sensitivities(self, result: Result) -> str:
        known = [item for item in result.sensitivities.items() if item[1].objective is not None]
        text = ""
        for first in range(0, len(known), _MOST_SIDE_BY_SIDE):
            names, slopes = zip(*known[first : first + _MOST_SIDE_BY_SIDE])
            columns = [Column("sensitivity of", False), *(Column(f"d/d {name}") for name in names)]
            objective = ["objective", *(figure(each.objective, ".6g") for each in slopes)]
            shown = dict.fromkeys(result.x if any(each.x for each in slopes) else ())
            text += self._listing(columns, shown, partial(_slope_cells, slopes), objective)
        by_reason: dict[str, list[str]] = {}
        for name, each in result.sensitivities.items():
            by_reason.setdefault(each.reason, []).append(name)
        notes = [f"Sensitivity to {', '.join(names)}: {why}" for why, names in by_reason.items() if why]
        return text + self.style.paragraph(*notes)

    def _minima(self, result: Result) -> str:
        if not result.minima:
            return ""
        names = list(result.x) if self.shape.with_x or len(result.x) <= _MOST_SIDE_BY_SIDE else []
        shown = result.minima if self.shape.with_x else result.minima[:_MOST_ROWS]
        self._summarised |= len(shown) < len(result.minima)
        rows = [
            [figure(rank, "d"), figure(at.objective), figure(at.count, "d")]
            + [figure(at.x[name], ".6g") for name in names]
            for rank, at in enumerate(shown, 1)
        ]
        columns = [Column(heading) for heading in ("solution", "objective", "starts", *names)]
        found = count(len(result.minima), "distinct solution")
        return self.style.paragraph(f"The starts led to {found}.") + self.style.table(columns, rows)

    def _listing(
        self, columns: list[Column], values: Mapping[str, float | None], cells: Callable[[str], list[str]],
        *above: list[str],
    ) -> str:  # fmt: skip
        """A row for each name; or, if they are many, the ends of each run with the range of the rest."""
        if self.shape.with_x or len(values) <= _MOST_ROWS:
            return self.style.table(columns, [*above, *([name, *cells(name)] for name in values)])
        self._summarised = True
        runs = [list(run) for _, run in groupby(values, lambda name: name.partition("[")[0])]
        if len(runs) > _MOST_ROWS // 2:
            runs = [list(values)]
        ends = _MOST_ROWS // 4 if len(runs) == 1 else _ENDS
        rows = list(above)
        for run in runs:
            hidden = run[ends:-ends] if len(run) > _MOST_IN_FAMILY else []
            rows += [[name, *cells(name), ""] for name in (run[:ends] if hidden else run)]
            if hidden:
                rows.append(["...", *[""] * (len(columns) - 1), _span([values[name] for name in hidden])])
                rows += [[name, *cells(name), ""] for name in run[-ends:]]
        rows[: len(above)] = [[*row, ""] for row in above]
        return self.style.table([*columns, Column("", False)], rows)


def _span(values: list[float | None]) -> str:
    known = [value for value in values if value is not None]
    return f"{len(values):,} more" + (f", from {min(known):.6g} to {max(known):.6g}" if known else "")


def _standard_error(fit: Fit, name: str) -> str:
    return "not identified" if name in fit.unidentified else figure(fit.standard_errors.get(name), ".6g")


def _slope_cells(slopes: Sequence[Sensitivity], variable: str) -> list[str]:
    return [figure(each.x.get(variable), ".6g") for each in slopes]
