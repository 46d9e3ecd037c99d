"""The parts of a problem file that hold no mathematics. They are cached, so SymPy stays out of here."""

from dataclasses import dataclass, field
from typing import TypeAlias

from nlpsolve.errors import Place

SettingValue: TypeAlias = str | list[str] | dict[str, str]


@dataclass(frozen=True)
class Expectation:
    statuses: tuple[str, ...]  # empty: optimal or degenerate
    objective: float | None
    x: dict[str, tuple[float, Place]]  # by label: `x`, `u[3]`, `q[2,5]`
    tol: float


@dataclass(frozen=True)
class Header:
    name: str | None = None
    description: str = ""
    # Keys are lower case with `_` for `-`. Values are text as written; `nlpsolve.options` reads them.
    solver: dict[str, tuple[SettingValue, Place]] = field(default_factory=dict)
    expect: Expectation | None = None
    data_file: str | None = None  # as written
    data_digest: str = ""  # SHA-256, in hex, of the bytes that were read
