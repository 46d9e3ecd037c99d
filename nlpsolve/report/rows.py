"""What a report is given, and what every kind of report does with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple, Protocol, TypeAlias

from nlpsolve.result import Iteration, Result

Point: TypeAlias = Mapping[str, float | str]  # the swept parameters' values: numbers or labels
DataPaths: TypeAlias = Mapping[str, str]  # the files that --data chose, under `data` or `data.NAME`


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


@dataclass(frozen=True)
class Shape:
    """What the call asks to see. It is known before the first row."""

    iterations: bool = False
    with_x: bool = False
    analyses: bool = False  # sensitivities or a multistart
    swept: tuple[str, ...] = ()
    own_fields: tuple[str, ...] = ()  # of the iterations of every method that may run
    quiet: bool = False
    tidy: bool = False
    data: tuple[str, ...] = ()  # the keys of each row's `data`
    data_width: int = 0  # of the longest of their paths
    label_widths: Mapping[str, int] = field(default_factory=dict)  # of the parameters swept over labels


class Report(Protocol):
    """Each method returns the text to write next."""

    def add(self, row: Row) -> str: ...

    def finish(self) -> str: ...
