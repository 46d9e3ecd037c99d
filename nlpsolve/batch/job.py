"""One solve, described in full so that any process on any machine can do it."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from nlpsolve.errors import ProblemError
from nlpsolve.options import Options
from nlpsolve.problem.source import DataFile, Source
from nlpsolve.report.rows import DataPaths, Event, Point, Row
from nlpsolve.result import SOLVED, Result, Status

Watch: TypeAlias = Callable[[Event], None]
Start: TypeAlias = Mapping[str, Any]  # `x` and `multipliers`, as in a result's JSON

# The most jobs that advance together. A warm sweep is cut at its multiples, so that no row depends on timing.
LOCKSTEP_JOBS = 1000
_encode = json.JSONEncoder(sort_keys=True).encode


class Checkpoint(NamedTuple):
    """The best point of a solve so far. It outlives a process that is stopped inside one step."""

    fields: dict[str, Any]  # of a Result
    values: bytes  # of the variables, as doubles
    names: Sequence[str]  # only the first time


class Pace(IntEnum):
    """Of a worker's run of jobs."""

    SLOW = 0
    QUICK = 1
    LOCKSTEP = 2


@dataclass(eq=False, repr=False)
class Job:
    """One row of a plan."""

    source: Source
    options: Options = field(default_factory=Options)
    settings: Mapping[str, object] = field(default_factory=dict)
    point: Point = field(default_factory=dict)  # what tells its row apart: a group, a scenario, swept values
    changes: Mapping[str, object] = field(default_factory=dict)  # the settings that those come to
    rows: Mapping[str, DataFile] = field(default_factory=dict)  # a group's, by table
    is_one_of_many: bool = False  # a group or a scenario, which may be solved in lockstep with the others
    data: DataPaths = field(default_factory=dict)
    start_from: Start | None = None
    predict: DataFile | None = None
    cache: bool = True
    history: bool = False  # whether the result keeps its iterations
    time_limit: float | None = None  # the call's or the file's, for whoever supervises
    seconds_spent: float = 0.0  # of that limit, on a first look at the file
    fault: str = ""  # why the file could not be read
    fault_status: Status = "error"
    is_last_of_source: bool = True
    # With --warm, jobs know each other by their numbers in the plan.
    number: int = 0
    neighbour: int | None = None  # whose result is needed to start from
    followers: tuple[int, ...] = ()
    lineage: str = ""  # the neighbour's fingerprint
    warm_start: Start | None = None  # in place of a neighbour whose result is stored
    is_stored: bool = False  # so it is solved again only for its followers' sake

    @cached_property
    def fingerprint(self) -> str:
        """Changes with whatever can change the answer. Stored rows hold it, so its recipe must stay."""
        options = {key: value for key, value in vars(self.options).items() if value not in (None, {})}
        parts = [*self.source.digests, options, self.settings, self.point, self.start_from]
        parts += [self.lineage] if self.lineage else []
        parts += [
            hashlib.sha256(file.content).hexdigest() for file in (*self.rows.values(), self.predict) if file
        ]
        return hashlib.sha256(_encode(parts).encode()).hexdigest()[:16]

    @property
    def is_unchained(self) -> bool:
        """Whether it begins at the file's start, and no other waits for it."""
        return self.neighbour is None and not (
            self.followers or self.start_from or self.warm_start or self.fault or self.predict
        )

    @cached_property
    def form(self) -> tuple[object, ...]:
        """Only jobs of one form can be solved in lockstep."""
        changes = ((name, value) if type(value) is str else name for name, value in self.changes.items())
        return *changes, *(len(file.rows or ()) for file in self.rows.values())

    def row(self, result: Result) -> Row:
        # An error may come from the machine as well as from the file, so no such row is ever reused.
        is_reusable = result.status != "error" and not self.fault
        return Row(result, self.point, self.fingerprint if is_reusable else "", self.data)

    def failure(self, message: str, status: Status = "error") -> Result:
        file = self.source.label
        name, method = self.source.stem, self.options.method or ""
        return Result(file=file, name=name, method=method, status=status, message=message)


START_FIELDS = "x", "multipliers", "trajectories"  # of a result


def start_after(result: Result, own_start: Start | None) -> Start | None:
    """Where a job's followers start: at its solution or, if it found none, where it started itself."""
    return {key: getattr(result, key) for key in START_FIELDS} if result.status in SOLVED else own_start


def explain(fault: Exception, file: str) -> str:
    if isinstance(fault, ProblemError):
        fault.file = fault.file or file
        return str(fault)
    if isinstance(fault, MemoryError):
        return f"{file}: out of memory"
    detail = str(fault).partition("\n")[0][:200]
    return f"{file}: internal error, which is a bug in nlpsolve ({type(fault).__name__}: {detail})"
