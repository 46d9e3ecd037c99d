"""The parts of a problem file that hold no mathematics. They are cached."""

import hashlib
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.source import DataFile, Source

SettingValue: TypeAlias = str | list[str] | dict[str, str]


class Expectation(NamedTuple):
    statuses: tuple[str, ...]  # empty: optimal or degenerate
    objective: float | None
    x: dict[str, tuple[float, Place]]  # by label: `x`, `u[3]`, `q[2,5]`
    tol: float


class Layout(NamedTuple):
    """What a problem says about one of its tables. Whatever it leaves out is worked out from the file.

    Lines are those of the file, or a sheet's rows, counted from 1.
    """

    keys: tuple[str, ...] = ()  # the `index` columns
    sheet: str | None = None
    header: int | None = None  # its line
    columns: tuple[str, ...] = ()  # names in place of the header's; without `header`, the file has none
    skip: tuple[range, ...] = ()  # lines
    skip_last: int = 0  # rows
    separator: str | None = None  # " " stands for any run of spaces and tabs
    decimal: str | None = None
    encoding: str | None = None
    keeps_summaries: bool = False

    def skips(self, line: int) -> bool:
        return any(line in lines for lines in self.skip) or line < (self.header or 0)


class DataStamp(NamedTuple):
    """The data file from which one table was read, and how."""

    name: str  # as the problem writes it
    table: str
    label: str
    digest: str  # SHA-256, in hex, of the bytes that were read and the warnings that came with them
    is_private: bool
    layout: Layout

    @classmethod
    def of(cls, file: DataFile, name: str, table: str, layout: Layout) -> "DataStamp":
        digest = hashlib.sha256(file.content + "".join(file.warnings).encode(errors="replace")).hexdigest()
        return cls(name, table, file.label, digest, file.is_private, layout)

    def is_current(self, source: Source) -> bool:
        try:
            return self == self.of(
                source.data_file(self.name, self.table), self.name, self.table, self.layout
            )
        except (OSError, ProblemError):
            return False  # reading the file afresh will say why, with the line


class Header(NamedTuple):
    name: str | None = None
    description: str = ""
    # Keys are lower case with `_` for `-`. Values are text as written; `nlpsolve.options` reads them.
    solver: Mapping[str, tuple[SettingValue, Place]] = {}
    expect: Expectation | None = None
    data: tuple[DataStamp, ...] = ()
    # By constraint, with a result's signs.
    starting_multipliers: Mapping[str, float] = {}

    @property
    def has_private_data(self) -> bool:
        """Then no message may quote a label, as it may come from that data."""
        return any(stamp.is_private for stamp in self.data)

    def data_is_unchanged(self, source: Source) -> bool:
        tables = {stamp.table for stamp in self.data}
        is_meant = source.replacements.keys() <= tables or (
            len(tables) == 1 and source.replacements.keys() == {""}
        )
        return is_meant and all(stamp.is_current(source) for stamp in self.data)
