"""`-o FILE --resume`: keep the rows that still hold, append the rest, and then put all in input order.

Until that last step, which is atomic, the file only grows. Where a problem has two entries the later counts.
"""

import csv
import json
import os
import shutil
from collections.abc import Iterator
from typing import Any, NamedTuple

from nlpsolve.batch.job import Job
from nlpsolve.batch.plan import Plan
from nlpsolve.batch.sweep import points
from nlpsolve.errors import ProblemError
from nlpsolve.report.csv_rows import CsvReport, text_cell
from nlpsolve.report.json_rows import RESULT_FIELDS, read_records
from nlpsolve.report.rows import Point, Row, Shape
from nlpsolve.report.sink import OutputLost
from nlpsolve.result import STATUSES, Result

Identity = tuple[str, tuple[tuple[str, float], ...]]  # the file, and the swept values


class Entry(NamedTuple):
    """One problem's lines."""

    start: int
    end: int
    fingerprint: str
    method: str = ""


class Ledger:
    """The file's complete entries. Making one changes nothing, and refuses a file that can't be continued."""

    def __init__(self, path: str, format: str, shape: Shape) -> None:
        self.path, self.shape = path, shape
        self.layout = CsvReport(shape) if format == "csv" else None
        self.header: list[str] | None = None
        self.entries: dict[Identity, Entry] = {}
        self.header_end = self.end = 0  # `end` is where the last complete entry does
        csv.field_size_limit(2**31 - 1)
        self._scan(fresh=True)

    def reuse(self, job: Job) -> Row | None:
        """The stored row, as much of it as a summary or a plot needs, if it still holds."""
        entry = self.entries.get(self._identity(job.source.label, job.point))
        if job.fault or not entry or entry.fingerprint != job.fingerprint():
            return None
        with open(self.path, "rb") as file:
            file.seek(entry.start)
            record = self._record(file.read(entry.end - entry.start).splitlines()[-1])
        if not self.layout and self.shape.iterations and "history" not in record:
            return None
        result = Result(
            file=job.source.label, name=record["name"], method=record["method"], status=record["status"],
            objective=None if record["objective"] in ("", None) else float(record["objective"]),
            expected=record["expected"] or None, x={} if self.layout else record["x"],
        )  # fmt: skip
        return Row(result, job.point, entry.fingerprint)

    def put_in_order(self, plan: Plan) -> int:
        """Entries that the plan does not name are kept, last. Returns how many those are."""
        self._scan()
        named = [self._identity(file, point) for file in plan.files for point in points(plan.grid)]
        known = set(named)
        others = [identity for identity in self.entries if identity not in known]
        entries = [self.entries[identity] for identity in named + others if identity in self.entries]
        ends = [self.header_end, *(entry.end for entry in entries)]
        if [entry.start for entry in entries] != ends[:-1] or ends[-1] != os.path.getsize(self.path):
            self._rewrite([Entry(0, self.header_end, ""), *entries])
        return len(others)

    def _scan(self, fresh: bool = False) -> None:
        self.entries, self.header, self.header_end, self.end, at = {}, None, 0, 0, 0
        try:
            with open(self.path, "rb") as file:
                for number, line in enumerate(file, 1):
                    at += len(line)
                    try:
                        self._take(line, at, fresh)
                    except (ValueError, TypeError, KeyError, csv.Error, RecursionError) as fault:
                        why = f"line {number} is not a result" + (
                            f": {fault}" if type(fault) is ValueError else ""
                        )
                        raise ProblemError(f"cannot resume, as {why}", file=self.path) from None
        except OSError as fault:
            raise ProblemError(f"cannot be read: {fault.strerror}", file=self.path) from None

    def _take(self, line: bytes, end: int, fresh: bool) -> None:
        if not line.endswith(b"\n"):  # cut short by a kill, unless the whole file is something else
            opening = (
                ",".join(self.layout.leading[:3]) if self.layout else f'{{"{RESULT_FIELDS[0]}": '
            ).encode()
            if end == len(line) and not (line.startswith(opening) or opening.startswith(line)):
                raise ValueError("the file was not written by nlpsolve")
        elif self.layout and not self.header:
            self.header = _cells(line)
            self.header_end = self.end = end
            if not self.layout.can_continue(self.header):
                raise ValueError("its columns are not those of this call")
        elif not line.strip():
            self.end = end
        elif (record := self._record(line))["status"]:  # of an entry's iterations, only the last has one
            point = record.get("sweep", {})
            if self.layout:
                point = {name: float(record[column]) for name, column in self.layout.swept.items()}
            identity = (os.path.normpath(record["file"]), tuple(sorted(point.items())))
            entry = Entry(self.end, end, record.get("fingerprint", ""), record["method"])
            before = self.entries.get(identity)
            if fresh and before and before.end == entry.start and before.method not in ("", entry.method):
                raise ValueError("it repeats a problem by another method, as `compare` does")
            self.entries[identity] = entry
            self.end = end

    def _record(self, line: bytes) -> dict[str, Any]:
        if self.header:
            cells = _cells(line)
            if len(cells) != len(self.header):
                raise ValueError(f"it has {len(cells)} cells under {len(self.header)} headings")
            record: dict[str, Any] = dict(zip(self.header, cells))
        else:
            try:
                (record,) = read_records(line.decode())
            except json.JSONDecodeError:
                raise ValueError("it is not JSON") from None
        if record["status"] not in (*STATUSES, "") or not record.keys() >= {"name", "objective", "expected"}:
            raise KeyError
        return record

    def _identity(self, file: str, point: Point) -> Identity:
        return os.path.normpath(text_cell(file) if self.layout else file), tuple(sorted(point.items()))

    def _rewrite(self, entries: list[Entry]) -> None:
        target = os.path.realpath(self.path)
        draft = f"{target}.{os.getpid()}.tmp"
        try:
            with open(target, "rb") as old, open(draft, "xb") as new:
                new.writelines(_pieces(old, entries))
                new.flush()
                os.fsync(new.fileno())
            shutil.copymode(target, draft)
            os.replace(draft, target)
        except OSError as fault:
            raise OutputLost(f"{self.path} in input order (it holds every row)", fault) from None
        finally:
            if os.path.exists(draft):
                os.unlink(draft)


def _cells(line: bytes) -> list[str]:
    return next(csv.reader([line.decode("utf-8-sig")]), [])


def _pieces(file: Any, entries: list[Entry]) -> Iterator[bytes]:
    for entry in entries:
        file.seek(entry.start)
        yield file.read(entry.end - entry.start)
