"""One solve, described in full so that any process on any machine can do it."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any, TypeAlias

from nlpsolve.errors import ProblemError
from nlpsolve.options import Options
from nlpsolve.problem.source import Source
from nlpsolve.report.rows import Event, Point, Row
from nlpsolve.result import Result, Status

Watch: TypeAlias = Callable[[Event], None]


@dataclass(frozen=True)
class Job:
    source: Source
    options: Options = field(default_factory=Options)
    settings: Mapping[str, object] = field(default_factory=dict)
    point: Point = field(default_factory=dict)
    start_from: Mapping[str, Any] | None = None
    cache: bool = True
    history: bool = False  # whether the result keeps its iterations
    time_limit: float | None = None  # the call's or the file's, for whoever supervises
    fault: str = ""  # why the file could not be read

    def fingerprint(self) -> str:
        """Changes with whatever can change the answer. Stored rows hold it, so its recipe must stay."""
        data = [_digest(content) for _, content in sorted(self.source.attachments.items())]
        options = {key: value for key, value in vars(self.options).items() if value not in (None, {})}
        parts = [_digest(self.source.content), data, options, self.settings, self.point, self.start_from]
        return _digest(json.dumps(parts, sort_keys=True).encode())[:16]

    def row(self, result: Result) -> Row:
        # An error may come from the machine as well as from the file, so no such row is ever reused.
        return Row(result, self.point, "" if result.status == "error" else self.fingerprint())

    def failure(self, message: str, status: Status = "error") -> Result:
        file = self.source.label
        name, method = PurePath(file).stem.strip("<>"), self.options.method or ""
        return Result(file=file, name=name, method=method, status=status, message=message)


def explain(fault: Exception, file: str) -> str:
    if isinstance(fault, ProblemError):
        fault.file = fault.file or file
        return str(fault)
    if isinstance(fault, MemoryError):
        return f"{file}: out of memory"
    detail = str(fault).partition("\n")[0][:200]
    return f"{file}: internal error, which is a bug in nlpsolve ({type(fault).__name__}: {detail})"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
