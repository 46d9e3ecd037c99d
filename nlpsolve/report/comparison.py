"""Methods side by side, with totals and a performance profile (Dolan and Moré, 2002)."""

import math
from collections.abc import Callable, Sequence

from nlpsolve import methods
from nlpsolve.report.listing import Labels
from nlpsolve.report.rows import Row
from nlpsolve.report.styles import STATUS_WIDTH, Column, StatusWord, Style
from nlpsolve.report.text import count, figure
from nlpsolve.result import SOLVED, Result

# The floors keep a start that is already a solution from making a ratio of 0/0.
METRICS: dict[str, Callable[[Result], float]] = {
    "evaluations": lambda result: max(result.f_evals + result.g_evals, 1),
    "iterations": lambda result: max(result.iterations, 1),
    "seconds": lambda result: max(result.solve_seconds, 1e-6),
}
_FACTORS = (1, 2, 4, 8, 16)
_SAME_OBJECTIVE = 1e-4


def method_label(name: str) -> str:
    return f"{name} (SciPy baseline)" if name in methods.BASELINES else name


class Scores:
    """It is given each problem's results one after another, in the order of `names`."""

    def __init__(self, names: Sequence[str], metric: str) -> None:
        self.names, self.metric = names, metric
        self.ratios: list[list[float]] = [[] for _ in names]  # cost over the least cost; infinite if unsolved
        self.totals = [[0, 0, 0] for _ in names]  # NI, NF and NG
        self.solved_by_all = self.exit_code = 0
        self._group: list[Result] = []
        self._problem: object = None

    def add(self, row: Row) -> list[Result] | None:
        """The problem's results, once they are all in."""
        if (row.result.file, row.point) != self._problem:  # Ctrl-C may have left the last one incomplete
            self._group, self._problem = [], (row.result.file, row.point)
        self._group.append(row.result)
        if len(self._group) < len(self.names):
            return None
        group, self._group = self._group, []
        costs = [METRICS[self.metric](each) if _solved(each) else math.inf for each in group]
        for ratios, cost in zip(self.ratios, costs):
            ratios.append(cost / min(costs) if cost < math.inf else cost)
        if max(costs) < math.inf:
            self.solved_by_all += 1
            self.totals = [[a + b for a, b in zip(t, _work(each))] for t, each in zip(self.totals, group)]
        elif min(costs) == math.inf:
            self.exit_code = max(self.exit_code, 1 + all(each.status == "error" for each in group))
        return group

    @property
    def problems(self) -> int:
        return len(self.ratios[0])

    @property
    def any_solved(self) -> bool:
        return any(1 in ratios for ratios in self.ratios)


class ComparisonReport:
    def __init__(self, style: Style, labels: Labels, names: Sequence[str], metric: str) -> None:
        self.style, self.labels, self.scores = style, labels, Scores(names, metric)
        each = [
            Column("NI-NF-NG", width=11 if style.line_width else 14),
            Column("residual", width=8),
            Column("status", False, STATUS_WIDTH),
        ]
        self.columns = style.fitted([*labels.columns, *each * len(names)])
        self.any_marked = False

    def add(self, row: Row) -> str:
        if not (group := self.scores.add(row)):
            return ""
        cells = self.labels.cells(row.result.file, row.point)
        for result, marked in zip(group, _at_other_objectives(group)):
            self.any_marked |= marked
            residuals = [value for value in (result.kkt, result.violation) if value is not None]
            cells.append(_joined(_work(result)) if result.x else "")
            cells.append(figure(max(residuals, default=None), ".1e"))
            cells.append(f"{result.status}*" if marked else StatusWord(result.status))
        groups = [("", len(self.labels.columns)), *((method_label(name), 3) for name in self.scores.names)]
        head = self.style.head(self.columns, groups) if self.scores.problems == 1 else ""
        return head + self.style.row(self.columns, cells)

    def finish(self) -> str:
        scores, style = self.scores, self.style
        if not scores.problems:
            return ""
        cells = ["total", *[""] * (len(self.labels.columns) - 1)]
        for totals, ratios in zip(scores.totals, scores.ratios):
            cells += [_joined(totals), "", f"{sum(map(math.isfinite, ratios))} of {scores.problems} solved"]
        notes = style.paragraph(
            "NI-NF-NG: iterations, function evaluations, gradient evaluations. Their totals cover the"
            f" {count(scores.solved_by_all, 'problem')} that every method solved.",
            "The residual is the larger of the KKT residual and the violation.",
            "An asterisk marks an objective other than the one that most methods reached." * self.any_marked,
        )
        totals_row = style.divider(self.columns) + style.row(self.columns, cells)
        return totals_row + style.foot() + notes + self._profile()

    def _profile(self) -> str:
        scores = self.scores
        columns = [Column("method", False), *(Column(f"{factor}x") for factor in _FACTORS), Column("solved")]
        rows = [
            [method_label(name)]
            + [figure(sum(r <= factor for r in ratios) / len(ratios), ".2f") for factor in (*_FACTORS, 1e300)]
            for name, ratios in zip(scores.names, scores.ratios)
        ]
        about = "Performance profile: the share of problems solved within a factor of the fewest"
        return self.style.paragraph(f"{about} {scores.metric}.") + self.style.table(columns, rows)


def _solved(result: Result) -> bool:
    """Another local minimum than the expected one counts, and so does an expected `infeasible`."""
    return result.status in SOLVED or result.success


def _work(result: Result) -> list[int]:
    return [result.iterations, result.f_evals, result.g_evals]


def _joined(counts: list[int]) -> str:
    return "-".join(map(str, counts))


def _at_other_objectives(group: list[Result]) -> list[bool]:
    values = [result.objective if result.status in SOLVED else None for result in group]
    found = [value for value in values if value is not None]

    def same(a: float, b: float) -> bool:
        return math.isclose(a, b, rel_tol=_SAME_OBJECTIVE, abs_tol=_SAME_OBJECTIVE)

    usual = max(found, key=lambda a: sum(same(a, b) for b in found), default=0.0)
    return [value is not None and not same(value, usual) for value in values]
