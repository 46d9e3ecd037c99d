"""`--tidy`: results as CSV with one line for each element, under columns that no problem changes."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nlpsolve.report.csv_rows import FIT_FIGURES, csv_line
from nlpsolve.report.rows import Row, Shape
from nlpsolve.result import SOLVED, Index, Kind, Result


class _Element(NamedTuple):
    kind: str
    name: str
    indices: Index | None = None
    value: float | None = None
    multiplier: float | None = None
    slack: float | None = None
    standard_error: float | None = None
    interval_from: float | None = None
    interval_to: float | None = None


_COLUMNS = ("problem", *_Element._fields, "status", "file")


class TidyReport:
    def __init__(self, shape: Shape) -> None:
        swept = [f"sweep.{name}" if name in (*_COLUMNS, *shape.data) else name for name in shape.swept]
        self._header = csv_line([*_COLUMNS, *shape.data, *swept])

    def add(self, row: Row) -> str:
        result, (header, self._header) = row.result, (self._header, "")
        before = csv_line([result.name])[:-1]
        after = csv_line([result.status, result.file, *row.data.values(), *row.point.values()])
        return header + "".join(f"{before},{csv_line(each)[:-1]},{after}" for each in _elements(result))

    def finish(self) -> str:
        return ""


def _elements(result: Result) -> Iterator[_Element]:
    """The objective has a line even without a value, so that no problem is missing."""
    places: dict[tuple[Kind, str], tuple[str, Index]] = {
        (family.kind, element): (family.name, _joined(indices))
        for family in result.families
        for element, indices in zip(family.elements, family.indices)
    }

    def lines(kind: Kind, values: Mapping[str, float], called: str = "") -> Iterator[tuple[str, _Element]]:
        for key, value in values.items():
            name, indices = places.get((kind, key), (key, None))
            yield key, _Element(called or kind, name, indices, value)

    yield _Element("objective", "objective", value=result.objective)
    between_bounds = 0.0 if result.status in SOLVED else None
    for key, line in lines("variable", result.x):
        multiplier = result.bound_multipliers.get(
            key, None if key in result.active_bounds else between_bounds
        )
        yield _with_errors(line._replace(multiplier=multiplier), key, result)
    yield from (
        line for _, line in lines("variable", {key: result.x[key] for key in result.diverging}, "diverging")
    )
    for key, line in lines("definition", result.definitions):
        yield _with_errors(line, key, result)
    for key, line in lines("constraint", result.constraint_values):
        yield line._replace(multiplier=result.multipliers.get(key), slack=result.slacks[key])
    if found := result.trajectories:  # the time is a function's last index
        indices = {
            key: at for f in result.families if f.kind == "function" for key, at in zip(f.elements, f.indices)
        }
        for key, values in found.values.items():
            for when, value in zip(found.times, values):
                yield _Element(
                    "function", key.partition("[")[0], _joined((*indices.get(key, ()), repr(when))), value
                )
    for name in ("degrees_of_freedom", "residual_deviation", *FIT_FIGURES) if result.fit else ():
        if (value := getattr(result.fit, name)) is not None:
            yield _Element("fit", name, value=value)
    for name, weight in result.fit.discounted.items() if result.fit else ():
        yield _Element("discounted", name.rpartition("[")[0], name.rpartition("[")[2][:-1], weight)
    for each in result.predictions:
        line = _Element(
            "fitted",
            each.name,
            each.row,
            each.value,
            None,
            None,
            each.standard_error,
            *each.confidence_interval,
        )
        yield line
        yield _Element(
            "predicted", each.name, each.row, each.value, None, None, None, *each.prediction_interval
        )
    for parameter, slopes in result.sensitivities.items():
        yield _Element(f"d/d({parameter})", "objective", value=slopes.objective)
        yield from (line for _, line in lines("variable", slopes.x, f"d/d({parameter})"))
    for rank, minimum in enumerate(result.minima, 1):
        yield _Element(f"minimum {rank}", "objective", value=minimum.objective)
        yield from (line for _, line in lines("variable", minimum.x, f"minimum {rank}"))


def _with_errors(line: _Element, key: str, result: Result) -> _Element:
    if (fit := result.fit) is None:
        return line
    low, high = fit.confidence_intervals.get(key, (None, None))
    return line._replace(standard_error=fit.error_of(key), interval_from=low, interval_to=high)


def _joined(indices: tuple[Index, ...]) -> Index:
    """Several indices are a line of CSV themselves, so that a label may hold a comma."""
    if len(indices) == 1:
        return indices[0]
    texts = map(str, indices)
    return ",".join(
        '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text for text in texts
    )
