"""The parts of a problem file that hold no mathematics. They are cached, so SymPy stays out of here."""

import hashlib
from dataclasses import dataclass, field
from typing import TypeAlias

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.source import DataFile, Source

SettingValue: TypeAlias = str | list[str] | dict[str, str]


@dataclass(frozen=True)
class Expectation:
    statuses: tuple[str, ...]  # empty: optimal or degenerate
    objective: float | None
    x: dict[str, tuple[float, Place]]  # by label: `x`, `u[3]`, `q[2,5]`
    tol: float


@dataclass(frozen=True)
class DataStamp:
    """All that a compiled program owes to one data file."""

    name: str  # as the problem writes it
    table: str
    label: str
    digest: str  # SHA-256, in hex, of the bytes that were read
    is_private: bool

    @classmethod
    def of(cls, file: DataFile, name: str, table: str = "") -> "DataStamp":
        return cls(name, table, file.label, hashlib.sha256(file.content).hexdigest(), file.is_private)

    def is_current(self, source: Source) -> bool:
        try:
            return self == self.of(source.data_file(self.name, self.table), self.name, self.table)
        except (OSError, ProblemError):
            return False  # reading the file afresh will say why, with the line


@dataclass(frozen=True)
class Header:
    name: str | None = None
    description: str = ""
    # Keys are lower case with `_` for `-`. Values are text as written; `nlpsolve.options` reads them.
    solver: dict[str, tuple[SettingValue, Place]] = field(default_factory=dict)
    expect: Expectation | None = None
    data: tuple[DataStamp, ...] = ()
    # By constraint, with a result's signs.
    starting_multipliers: dict[str, float] = field(default_factory=dict)

    @property
    def has_private_data(self) -> bool:
        """Then no message may quote a label, as it may come from that data."""
        return any(stamp.is_private for stamp in self.data)

    def data_is_unchanged(self, source: Source) -> bool:
        return all(stamp.is_current(source) for stamp in self.data)
