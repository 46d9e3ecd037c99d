"""One solve, described in full so that any process on any machine can do it."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, TypeAlias

from nlpsolve.errors import ProblemError
from nlpsolve.options import Options
from nlpsolve.problem.source import Source
from nlpsolve.report.rows import Event, Opening, Point, Row
from nlpsolve.result import Result, Status

if TYPE_CHECKING:
    from nlpsolve.loading import Problem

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


class Solver:
    """Does jobs one after another, and compiles once for a run of them on the same problem."""

    def __init__(self) -> None:
        self.problem: Problem | None = None  # the latest
        self._made_from: object = None

    def solve(self, job: Job, watch: Watch | None = None) -> Result:
        """Every failure is a result. Ctrl-C passes through, as `driver.Interrupted` if there is a point."""
        from nlpsolve import driver

        if job.fault:
            return job.failure(job.fault)
        known: dict[str, Any] = {}
        try:
            problem = self.load(job)
            method = job.options.method or problem._options.method or "auto"
            known = {"name": problem.name, "method": method}
            on_iteration = watch and _announcing(watch, Opening(problem.name, method))
            result = driver.run(problem, job.options, start_from=job.start_from, on_iteration=on_iteration)
        except Exception as fault:
            return replace(job.failure(explain(fault, job.source.label)), **known)
        return result if job.history else replace(result, history=[])

    def load(self, job: Job) -> "Problem":
        from nlpsolve.api import load

        made_from = (job.source, job.settings, list(job.point))
        if self.problem and self._made_from == made_from:
            self.problem = self.problem.with_values(job.point)
        else:
            self.problem = None  # its memory may be needed
            self.problem = load(job.source, set={**job.settings, **job.point}, cache=job.cache)
            self._made_from = made_from
        return self.problem


def explain(fault: Exception, file: str) -> str:
    if isinstance(fault, ProblemError):
        fault.file = fault.file or file
        return str(fault)
    if isinstance(fault, MemoryError):
        return f"{file}: out of memory"
    detail = str(fault).partition("\n")[0][:200]
    return f"{file}: internal error, which is a bug in nlpsolve ({type(fault).__name__}: {detail})"


def _announcing(watch: Watch, opening: Opening) -> Watch:
    """Nothing is shown of a solve that is refused before its first iteration."""
    pending = [opening]

    def on_iteration(event: Event) -> None:
        if pending:
            watch(pending.pop())
        watch(event)

    return on_iteration


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
