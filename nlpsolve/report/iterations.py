"""The iteration table, a row at a time."""

from nlpsolve import methods
from nlpsolve.report.styles import Column, Style
from nlpsolve.report.text import Symbol, coordinate, figure, residual
from nlpsolve.result import Iteration

_FEW_VARIABLES, _ALWAYS_SHOWN = 4, 2
_WORD_WIDTH = 10


class IterationTable:
    def __init__(self, style: Style, method: str, with_x: bool) -> None:
        self.style, self.with_x = style, with_x
        # `attempt` is shown as a line across the table, where it changes.
        self.offered = {key: text for key, text in methods.find(method).columns.items() if key != "attempt"}
        self.own: dict[str, str] = {}
        self.columns: list[Column] = []
        self.variables: list[str] = []
        self.attempt: object = None

    def add(self, row: Iteration) -> str:
        text = "" if self.columns else self._head(row)
        attempt = row.own.get("attempt") or self.attempt
        if self.attempt and attempt != self.attempt:
            text += self.style.divider(self.columns, f"new attempt: {attempt}")
        self.attempt = attempt
        objective, step = (".6g", ".2g") if self.style.is_narrow else (".8g", ".3g")
        cells = [
            figure(row.k, "d"), *(coordinate(row.x[name]) for name in self.variables),
            figure(row.objective, objective), *(figure(value, step) for value in (row.r, row.tau, row.t)),
            figure(row.kkt, ".4e"), residual(row.violation),
            *(_own_cell(row.own.get(key)) for key in self.own),
        ]  # fmt: skip
        return text + self.style.row(self.columns, cells)

    def finish(self) -> str:
        return self.style.foot() if self.columns else ""

    def _head(self, first: Iteration) -> str:
        # With attempts, the columns are those of the first; CSV and JSON have them all.
        by_attempt = "attempt" in first.own
        self.own = {
            k: text for k, text in self.offered.items() if not by_attempt or first.own.get(k) is not None
        }
        objective, r, tau, t = (11, 7, 5, 6) if self.style.is_narrow else (14, 8, 8, 8)
        rest = [
            Column("objective", width=objective),
            Column(Symbol("r_k"), width=r), Column(Symbol("τ_k"), width=tau), Column(Symbol("t_k"), width=t),
            Column("KKT residual", width=12), Column("violation", width=9),
            *(_own_column(heading, "" if key == "note" else first.own.get(key)) for key, heading in self.own.items()),
        ]  # fmt: skip
        room = self.style.line_width - self.style.span(self.style.fitted(rest)) - 5
        fit = min(_FEW_VARIABLES, max(room // 11, _ALWAYS_SHOWN)) if self.style.line_width else _FEW_VARIABLES
        self.variables = list(first.x) if self.with_x or len(first.x) <= fit else []
        leading = [Column(Symbol("k"), width=3), *(Column(name, width=9) for name in self.variables)]
        self.columns = self.style.fitted(leading + rest)
        return self.style.head(self.columns)


def _own_column(heading: str, sample: object) -> Column:
    width = _WORD_WIDTH if isinstance(sample, str) else 3 if isinstance(sample, int) else 8
    return Column(Symbol(heading), not isinstance(sample, str), width)


def _own_cell(value: float | str | None) -> str:
    return value if isinstance(value, str) else figure(value, "d" if isinstance(value, int) else ".3g")
