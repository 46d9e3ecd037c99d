"""Results as CSV, one line a row, under a header that is written before most results are known.

The columns for variables and analyses are those of the first problem that has a point. Any value of a later
problem that has no column goes to `other`, as a JSON object.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from operator import attrgetter
from typing import Any

from nlpsolve.report.json_rows import ITERATION_FIELDS, RESULT_FIELDS, iteration_record
from nlpsolve.report.rows import Row, Shape, scalar_definitions
from nlpsolve.report.text import printable
from nlpsolve.result import Result, finite

_ENDING_FIELDS = ("status", "expected", "message")  # in a problem's last iteration alone
_PREDICTED = ("", ".stderr", ".confidence_from", ".confidence_to", ".prediction_from", ".prediction_to")
_MOST_WAITING = 1000
_result_fields = attrgetter(*RESULT_FIELDS)
FIT_FIGURES = (
    "observations", "chi_square", "reduced_chi_square", "r_squared", "log_likelihood", "aic", "bic",
)  # fmt: skip


class CsvReport:
    def __init__(self, shape: Shape, header: Sequence[str] | None = None) -> None:
        """`header` is that of the file being continued, if any."""
        self.shape, self.header = shape, header
        fields: Sequence[str] = RESULT_FIELDS
        if shape.iterations:
            fields = (*ITERATION_FIELDS, *shape.own_fields, "file", "name", "method", *_ENDING_FIELDS)
        fields = (*fields, *shape.data)
        taken = {*fields, "other", "fingerprint"}
        self.swept = {name: f"sweep.{name}" if name in taken else name for name in shape.swept}
        self.leading = [*fields, *self.swept.values()]
        self._has_values = shape.with_x or (shape.analyses and not shape.iterations)
        self._trailing = ["other", "fingerprint"] if self._has_values else ["fingerprint"]
        self._taken = taken | set(self.leading)
        self._waiting: list[Row] = []  # for the header

    def add(self, row: Row) -> str:
        self._waiting.append(row)
        is_whole = row.result.x and (row.result.predictions or not self.shape.predicts)
        settles_header = is_whole or not self._has_values or len(self._waiting) >= _MOST_WAITING
        return self.finish() if self.header or settles_header else ""

    def finish(self) -> str:
        records = [record for row in self._waiting for record in self._records(row)]
        self._waiting, lines = [], []
        if records and not self.header:
            self.header = [*self.leading, *records[-1][1], *self._trailing]
            lines.append(csv_line(self.header))
        for fields, values in records:
            assert self.header
            cells, unplaced = list(map((values | fields).get, self.header)), values.keys() - self.header
            if others := unplaced and {
                name: value for name, value in values.items() if name in unplaced and value not in (None, "")
            }:
                cells[-2] = json.dumps(others, ensure_ascii=False)
            lines.append(csv_line(cells))
        return "".join(lines)

    def record(self, row: Row) -> dict[str, Any]:
        """A row's cells by their headings, with what tells it apart first."""
        ((fields, values),) = self._records(row)
        del fields["fingerprint"]
        point = {name: fields.pop(name) for name in self.swept.values()}
        return {name: None if value == "" else value for name, value in point.items()} | values | fields

    def can_continue(self, header: Sequence[str]) -> bool:
        rest = list(header[len(self.leading) :])
        ending = rest[-2:] if self._has_values else rest
        has_variables = any(
            not name.startswith(("d(", "reason(", "minima.", "predict.")) for name in rest[:-2]
        )
        if rest[:-2] and has_variables != self.shape.with_x:
            return False
        return list(header[: len(self.leading)]) == self.leading and ending == self._trailing

    def _records(self, row: Row) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        """For each line, the fixed fields and the values under the user's names."""
        result = row.result
        fields = dict(zip(RESULT_FIELDS, _result_fields(result)), fingerprint=row.fingerprint)
        swept = {**row.data, **{self.swept[name]: value for name, value in row.point.items()}}
        if not self.shape.iterations:
            return [(fields | swept, self._values(result) if self._has_values else {})]
        labels = {name: fields[name] for name in ("file", "name", "method")} | swept
        records = [(iteration_record(at) | labels, self._variables(at.x)) for at in result.history]
        last, values = records.pop() if records else (labels, {})
        ending = {name: fields[name] for name in (*_ENDING_FIELDS, "fingerprint")}
        return [*records, (last | ending, values or self._variables(result.x))]

    def _variables(self, x: Mapping[str, float]) -> dict[str, Any]:
        if not self.shape.with_x:
            return {}
        return {self._column(name): finite(value) for name, value in x.items()}

    def _values(self, result: Result) -> dict[str, Any]:
        values = self._variables(result.x)
        shown = list(result.x) if self.shape.with_x else []
        if result.fit and shown:
            values |= {f"stderr({name})": finite(result.fit.standard_errors.get(name)) for name in shown}
            values["fit.residual_deviation"] = finite(result.fit.residual_deviation)
            values["fit.degrees_of_freedom"] = result.fit.degrees_of_freedom
        for parameter, slopes in result.sensitivities.items():
            values |= {
                f"d({self._column(name)})/d({parameter})": finite(slopes.x.get(name)) for name in shown
            }
            values[f"d(objective)/d({parameter})"] = finite(slopes.objective)
            values[f"reason({parameter})"] = slopes.reason
        if result.minima:
            values["minima.count"] = len(result.minima)
            values["minima.objectives"] = json.dumps([minimum.objective for minimum in result.minima])
        # Groups have different rows of the table, and must share the columns.
        places = {row: at for at, row in enumerate(sorted({each.row for each in result.predictions}), 1)}
        for each in result.predictions:
            numbers = each.value, each.standard_error, *each.confidence_interval, *each.prediction_interval
            values |= {
                f"predict.{each.name}[{places[each.row]}]{part}": number
                for part, number in zip(_PREDICTED, numbers)
            }
        return values | (self._derived(result) if shown else {})

    def _derived(self, result: Result) -> dict[str, Any]:
        """Scalar definitions, how good a fit is, and the variables that run off."""
        names, fit = scalar_definitions(result), result.fit
        values: dict[str, Any] = {
            self._column(name, "define"): finite(result.definitions[name]) for name in names
        }
        if fit:
            values |= {f"stderr({name})": finite(fit.error_of(name)) for name in names}
            values |= {f"fit.{name}": finite(getattr(fit, name)) for name in FIT_FIGURES}
            if fit.loss_scale:
                values["fit.discounted"] = json.dumps(list(fit.discounted), ensure_ascii=False)
        if result.diverging:
            values["diverging.variables"] = json.dumps(result.diverging, ensure_ascii=False)
        return values

    def _column(self, name: str, prefix: str = "x") -> str:
        return f"{prefix}.{name}" if name in self._taken else name


def text_cell(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would take for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_line(cells: Iterable[object]) -> str:
    return ",".join(map(_cell, cells)) + "\n"


def _cell(value: object) -> str:
    if type(value) is float and not math.isnan(value):  # most are
        return repr(value)
    if isinstance(value, str):
        return _quoted(value)
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else str(value)


@lru_cache(maxsize=256)  # a sweep repeats the same few texts in every row
def _quoted(value: str) -> str:
    text = text_cell(value)
    # Where `;` separates cells, an unquoted one would start a cell that no apostrophe guards.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";') else text
