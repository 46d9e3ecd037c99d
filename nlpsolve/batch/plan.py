"""All the jobs of one call. They are made one at a time, so that memory does not grow with the batch."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from nlpsolve.batch.inputs import DataChoice, Input, data_paths, read_input
from nlpsolve.batch.job import START_FIELDS, Job, explain
from nlpsolve.batch.sweep import Grid, grid_size, points
from nlpsolve.errors import ProblemError
from nlpsolve.options import Options, read_number
from nlpsolve.problem.document.preview import Preview, bundled
from nlpsolve.problem.labels import quoted
from nlpsolve.problem.source import DataFile, Source
from nlpsolve.report.json_rows import read_records
from nlpsolve.report.progress import tell
from nlpsolve.report.rows import DataPaths, Point, Shape
from nlpsolve.report.text import width

if TYPE_CHECKING:
    from nlpsolve.batch.cases import Groups, PredictedRows, Scenarios

_SCENARIO = ""  # a name that no parameter has
_OVERDUE = "stopped while reading the file, so there is no point to show; raise --time-limit"


class EarlierResults:
    def __init__(self, path: str) -> None:
        self.path = path
        self._starts: dict[object, dict[str, Any]] = {}
        try:
            content = Path(path).read_bytes()
            # Windows PowerShell's `>` writes UTF-16.
            text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            records = [record for record in read_records(text) if isinstance(record.get("x"), dict)]
        except OSError as fault:
            raise ProblemError(f"cannot be read: {fault.strerror}", file=path) from None
        except (ValueError, RecursionError) as fault:
            raise ProblemError(f"not the output of `--format json`: {fault}", file=path) from None
        if not any(record["x"] or record.get("trajectories") for record in records):
            raise ProblemError("no result here has a point `x` to start from", file=path)
        for record in records:
            start = {key: record.get(key) for key in START_FIELDS}
            point = record["sweep"] if isinstance(record.get("sweep"), dict) else {}
            for key in (
                _keys(str(record.get("file")), point, data_paths(record)) if any(start.values()) else ()
            ):
                self._starts[key] = start
        self._only = start if len(records) == 1 else None

    def find(self, file: str, point: Point, data: DataPaths) -> dict[str, Any] | None:
        keys = _keys(file, point, data)
        return self._only or next((self._starts[key] for key in keys if key in self._starts), None)


def _keys(file: str, point: Point, data: DataPaths) -> list[object]:
    """From the closest match to the loosest."""
    where, name = repr(sorted(point.items())), PurePath(file).name
    paths = repr(sorted((column, os.path.normpath(path)) for column, path in data.items()))
    with_data = [(file, where, paths), (file, paths), (name, where, paths), (name, paths)] if data else []
    return [*with_data, (file, where), file, (name, where), name]


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What one call is to solve."""

    files: Sequence[str]
    variants: Sequence[Options]  # one for `solve`; one for each method for `compare`
    grid: Grid = field(default_factory=dict)
    settings: Mapping[str, object] = field(default_factory=dict)
    data: DataChoice = field(default_factory=DataChoice)
    earlier: EarlierResults | None = None
    cache: bool = True
    history: bool = False
    warm: bool = False  # only with one variant
    total_seconds: float | None = None  # after which no job is begun
    already_read: Mapping[str, Input] = field(default_factory=dict)  # a pipe can't be read again
    by: Sequence[str] = ()
    scenarios: "Scenarios | None" = None
    predict: DataFile | None = None
    # The latest groups, by their file and data. Plans that are made from this one share them.
    _groups: dict[object, "Groups"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        names = [
            *self.by,
            *([self.scenarios.key, *self.scenarios.inputs] if self.scenarios else []),
            *self.grid,
        ]
        if twice := [name for at, name in enumerate(names) if name in names[:at]]:
            raise ProblemError(f"'{twice[0]}' is given twice among --by, --scenarios and --sweep")
        if both := self.settings.keys() & (self.scenarios.inputs if self.scenarios else ()):
            raise ProblemError(f"'{min(both)}' is given to both --set and --scenarios")

    @property
    def _axes(self) -> Grid:
        """Scenarios are one more axis of the sweep, which holds their rows."""
        return {_SCENARIO: range(len(self.scenarios.names)), **self.grid} if self.scenarios else self.grid

    @cached_property
    def size(self) -> int:
        templates = len(self.files) * self.data.size
        if self.by:
            templates = sum(len(groups.points) if groups else 1 for _, groups in self._sources())
        return templates * grid_size(self._axes) * len(self.variants)

    def require_sound(self) -> None:
        """Raise the fault of the first file, if its groups or scenarios cannot even be listed."""
        job, _ = next(self._sources())
        if job.fault and job.fault_status == "error":
            raise ProblemError(job.fault)

    def shape(self) -> Shape:
        """The columns that tell its rows apart."""
        groups, scenarios = next(self._sources())[1] if self.by else None, self.scenarios
        columns = {name: [point[name] for point in groups.points] if groups else [""] for name in self.by}
        inputs = tuple(scenarios.inputs) if scenarios else ()
        columns |= {scenarios.key: scenarios.names, **{name: [0] for name in inputs}} if scenarios else {}
        labels = {
            name: values for name, values in {**columns, **self.grid}.items() if isinstance(values[0], str)
        }
        return Shape(
            swept=(*columns, *self.grid), inputs=inputs, data=tuple(self.data.paths),
            data_width=max(map(width, self.data.all_paths), default=0),
            label_widths={name: max(width(str(label)) for label in values) for name, values in labels.items()},
        )  # fmt: skip

    def cases(self) -> Iterator[tuple[str, DataPaths, Point]]:
        """What tells the jobs of one variant apart, in their order. No file is read, but for its groups."""
        if self.by or self.scenarios:
            yield from ((job.source.label, job.data, job.point) for job in replace(self, earlier=None).jobs())
            return
        for file in self.files:
            for selection in self.data.selections():
                yield from ((file, selection, point.values) for point in points(self.grid))

    def jobs(self) -> Iterator[Job]:
        numbers = count()
        for template, groups in self._sources():
            settings = (
                self.scenarios.settings_for(template.source) if self.scenarios and not template.fault else {}
            )
            common = vars(template) | {"is_one_of_many": bool(self.by or self.scenarios)}
            if groups is None:
                yield from self._sweep(common | {"point": dict.fromkeys(self.by, "")}, settings, numbers)
                continue
            strays = self._predicted.warnings(groups) if self.predict else []
            for at, (point, _, rows, fault) in enumerate(groups, 1):
                own = {
                    "point": point,
                    "rows": {name: _warned(each, strays) for name, each in rows.items()},
                    "fault": fault,
                    "predict": self._predicted.of(point) if self.predict and not fault else None,
                    "is_last_of_source": at == len(groups.points),
                }
                yield from self._sweep(common | own, settings, numbers)

    def _sources(self) -> Iterator[tuple[Job, "Groups | None"]]:
        """For each file and choice of data, a job with all that its solves have in common, and its groups."""
        for file in self.files:
            for job in self._templates(file):
                try:
                    if self.scenarios and not job.fault:
                        self.scenarios.settings_for(job.source)
                    groups = self._groups_of(job) if self.by and not job.fault else None
                except ProblemError as fault:
                    yield replace(job, fault=explain(fault, file)), None
                else:
                    yield replace(job, source=groups.source) if groups else job, groups

    @cached_property
    def _predicted(self) -> "PredictedRows":
        from nlpsolve.batch.cases import PredictedRows  # noqa: PLC0415 (it imports NumPy)

        assert self.predict
        return PredictedRows(self.predict, self.by)

    def _groups_of(self, job: Job) -> "Groups":
        from nlpsolve.batch.cases import Groups  # noqa: PLC0415 (it imports NumPy)

        if (key := (job.source.label, *job.data.values())) not in self._groups:
            self._groups.clear()
            self._groups[key] = Groups(job.source, self.by)
        return self._groups[key]

    def _templates(self, file: str) -> Iterator[Job]:
        limit = self.variants[0].time_limit
        job = Job(
            Source(file, b""),
            settings=self.settings,
            cache=self.cache,
            history=self.history,
            predict=self.predict,
        )
        try:
            read = self.already_read.get(file) or read_input(file, limit)
            job.time_limit, job.seconds_spent = limit or _own_time_limit(read.preview), read.seconds
            if read.is_overdue:
                job.fault, job.fault_status = _OVERDUE, "time_limit"
        except ProblemError as fault:
            job.fault = str(fault)
        for selection in self.data.selections():
            try:
                source = (
                    job.source
                    if job.fault
                    else bundled(self.data.applied(read.source, selection), read.preview)
                )
            except ProblemError as fault:
                yield replace(job, data=selection, fault=str(fault))
            else:
                yield replace(job, data=selection, source=source)

    def _sweep(
        self, common: dict[str, Any], settings: Mapping[int, str], numbers: Iterator[int]
    ) -> Iterator[Job]:
        """`common` are the fields of its jobs, and `settings` what the scenarios' columns set."""
        file, axes = common["source"].label, self._axes
        left = grid_size(axes) * len(self.variants)
        lineages: dict[int, str] = {}
        for swept, behind, ahead in points(axes):
            point, changes, values = dict(common["point"]), dict[str, object](), dict(swept)
            if self.scenarios:
                case = self.scenarios.case(int(values.pop(_SCENARIO)), settings)
                point, changes = point | dict(case.point), dict(case.changes)
            point |= values
            changes |= {
                name: quoted(value) if isinstance(value, str) else value for name, value in values.items()
            }
            start = self.earlier.find(file, point, common["data"]) if self.earlier else None
            if self.earlier and not start:
                tell(f"{self.earlier.path} has no result for {file}, which starts as it is written")
            for options in self.variants:
                job, left = Job(**common), left - 1
                job.number, job.is_last_of_source = next(numbers), job.is_last_of_source and not left
                job.options, job.point, job.changes, job.start_from = options, point, changes, start
                if self.warm and behind:
                    job.neighbour, job.lineage = job.number - behind, lineages.pop(job.number)
                if self.warm:
                    job.followers = tuple(job.number + steps for steps in ahead)
                    lineages |= dict.fromkeys(job.followers, job.fingerprint)
                yield job


def _own_time_limit(seen: Preview) -> float | None:
    try:
        return read_number(seen.solver["time_limit"][0], above=0)
    except (KeyError, ValueError):
        return None  # loading will report a bad one, with its line


def _warned(file: DataFile, warnings: Sequence[str]) -> DataFile:
    return file._replace(warnings=(*file.warnings, *warnings)) if warnings else file
