"""What a report is given: rows, what tells them apart in a batch, and the counts over them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple, Protocol, TypeAlias

from nlpsolve.report.styles import Column
from nlpsolve.report.text import count, figure, width
from nlpsolve.result import STATUSES, Iteration, Result

Point: TypeAlias = Mapping[str, float | str]  # a group, a scenario and swept values: numbers or labels
DataPaths: TypeAlias = Mapping[str, str]  # the files that --data chose, under `data` or `data.NAME`
_WIDEST = 60
_MOST_INPUTS = 3  # that a table for the eye has room for


class Row(NamedTuple):
    result: Result
    point: Point
    fingerprint: str  # of all that the result was computed from; see `batch.job`
    data: DataPaths = MappingProxyType({})


class Opening(NamedTuple):
    """A solve is about to make its first iteration."""

    name: str
    method: str


Event: TypeAlias = Opening | Iteration


class Shape(NamedTuple):
    """What the call asks to see. It is known before the first row."""

    iterations: bool = False
    with_x: bool = False
    analyses: bool = False  # sensitivities, predictions or a multistart
    swept: tuple[str, ...] = ()  # the names in each row's point
    inputs: tuple[str, ...] = ()  # those among them that a scenario sets, and that do not tell it apart
    own_fields: tuple[str, ...] = ()  # of the iterations of every method that may run
    quiet: bool = False
    tidy: bool = False
    predicts: bool = False
    data: tuple[str, ...] = ()  # the keys of each row's `data`
    data_width: int = 0  # of the longest of their paths
    label_widths: Mapping[str, int] = {}  # of the parameters swept over labels


class Report(Protocol):
    """Each method returns the text to write next."""

    def add(self, row: Row) -> str: ...

    def finish(self) -> str: ...


def choices_of(row: Row) -> list[str]:
    return [f"{key} = {value}" for key, value in (*row.data.items(), *row.point.items())]


def title_of(row: Row) -> str:
    return ", ".join([row.result.name, *choices_of(row)])


def scalar_definitions(result: Result) -> list[str]:
    """Those that get a column in a table with a line for each problem."""
    return [name for name in result.definitions if not name.endswith("]")]


class Labels:
    """The first columns of a batch's table. The file is left out where it is the same throughout."""

    def __init__(self, files: Sequence[str], shape: Shape) -> None:
        self.shows_file = len(files) > 1 or not (shape.swept or shape.data)
        self._shown = [
            name for name in shape.swept if len(shape.inputs) <= _MOST_INPUTS or name not in shape.inputs
        ]
        self.columns = (
            [Column("file", False, min(max(map(width, files)), _WIDEST))] if self.shows_file else []
        )
        self.columns += [Column(key, False, min(shape.data_width, _WIDEST)) for key in shape.data]
        self.columns += [
            Column(name, False, min(shape.label_widths[name], _WIDEST))
            if name in shape.label_widths
            else Column(name, width=8)
            for name in self._shown
        ]

    def cells(self, row: Row) -> list[str]:
        values = (row.point[name] for name in self._shown)
        swept = (figure(value, ".6g") if type(value) is float else str(value) for value in values)
        return [*[row.result.file] * self.shows_file, *row.data.values(), *swept]

    def line(self, row: Row) -> str:
        return ", ".join([*[row.result.file] * self.shows_file, *choices_of(row)])


class Tally:
    def __init__(self) -> None:
        self.statuses: Counter[str] = Counter()
        self.expected: Counter[str | None] = Counter()
        self.methods: Counter[str] = Counter()
        self.failures = self.diverging = 0
        self.compile_seconds = self.solve_seconds = 0.0

    def add(self, result: Result) -> None:
        self.statuses[result.status] += 1
        self.expected[result.expected] += 1
        self.methods[result.method] += 1
        self.failures += not result.success
        self.diverging += bool(result.diverging)
        self.compile_seconds += result.compile_seconds
        self.solve_seconds += result.solve_seconds

    @property
    def exit_code(self) -> int:
        return 2 if self.statuses["error"] else 1 if self.failures else 0

    def summary(self) -> list[str]:
        found = ", ".join(f"{self.statuses[word]:,} {word}" for word in STATUSES if self.statuses[word])
        checked = self.expected["pass"] + self.expected["fail"]
        used = ", ".join(filter(None, self.methods))
        return [
            f"{count(self.statuses.total(), 'problem')}{used and ', by '}{used}: {found}.",
            f"No finite optimum was found for {count(self.diverging, 'problem')}." if self.diverging else "",
            f"Expectations met: {self.expected['pass']:,} of {checked:,}." if checked else "",
            f"Seconds, summed: {self.compile_seconds:.2f} compiling, {self.solve_seconds:.2f} solving.",
        ]
