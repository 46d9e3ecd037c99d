"""Results as JSON: one object a line. Users store these, so no field may change its meaning."""

import json
import math
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from nlpsolve.report.rows import Row, Shape
from nlpsolve.result import Iteration

FORMAT_VERSION = 1
RESULT_FIELDS = (
    "file", "name", "method", "status", "objective", "kkt", "violation", "iterations", "f_evals", "g_evals",
    "h_evals", "compile_seconds", "solve_seconds", "expected", "message",
)  # fmt: skip
ITERATION_FIELDS = ("k", "objective", "r", "tau", "t", "kkt", "violation")
_POINT_FIELDS = ("x", "multipliers", "bound_multipliers", "active", "active_bounds", "strict_minimum")
_LATER_FIELDS = ("definitions", "constraint_values", "slacks", "diverging", "sense", "warnings")


class JsonReport:
    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    def add(self, row: Row) -> str:
        record = _record(row, self.shape.iterations)
        try:
            return json.dumps(record, allow_nan=False) + "\n"
        except ValueError:
            return json.dumps(_without_nan(record)) + "\n"

    def finish(self) -> str:
        return ""


def iteration_record(iteration: Iteration) -> dict[str, Any]:
    return {name: getattr(iteration, name) for name in ITERATION_FIELDS} | iteration.own


def read_records(text: str) -> Iterator[dict[str, Any]]:
    """The results in JSON text, even after `jq` has indented or listed them. Raises ValueError."""
    decoder, at = json.JSONDecoder(), 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        value, at = decoder.raw_decode(text, at)
        for record in value if isinstance(value, list) else [value]:
            if not isinstance(record, dict):
                raise ValueError("it holds something other than results")
            if record.get("format_version", FORMAT_VERSION) not in range(1, FORMAT_VERSION + 1):
                raise ValueError("it was written by a newer nlpsolve")
            yield record


def _record(row: Row, with_history: bool) -> dict[str, Any]:
    result = row.result
    record = {name: getattr(result, name) for name in RESULT_FIELDS + _POINT_FIELDS}
    record |= row.data
    if row.point:
        record["sweep"] = dict(row.point)
    if result.fit:
        record["fit"] = _as_record(result.fit)
    if result.trajectories:
        record["trajectories"] = _as_record(result.trajectories)
    if result.sensitivities:
        record["sensitivities"] = {name: _as_record(slopes) for name, slopes in result.sensitivities.items()}
    if result.predictions:
        record["predictions"] = [_as_record(prediction) for prediction in result.predictions]
    if result.minima:
        record["minima"] = [_as_record(minimum) for minimum in result.minima]
    if with_history:
        record["history"] = [iteration_record(at) | ({"x": at.x} if at.x else {}) for at in result.history]
    record |= {name: getattr(result, name) for name in _LATER_FIELDS}
    return record | {"fingerprint": row.fingerprint, "format_version": FORMAT_VERSION}


def _as_record(part: Any) -> dict[str, Any]:
    """As `dataclasses.asdict`, without its deep copy."""
    return {spec.name: getattr(part, spec.name) for spec in fields(part)}


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
