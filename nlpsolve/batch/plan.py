"""All the jobs of one call. They are made one at a time, so that memory does not grow with the batch."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from nlpsolve.batch.inputs import read_source
from nlpsolve.batch.job import Job
from nlpsolve.batch.start_from import EarlierResults
from nlpsolve.batch.sweep import Grid, points
from nlpsolve.errors import ProblemError
from nlpsolve.options import Options, read_number
from nlpsolve.problem.document.preview import solver_section
from nlpsolve.problem.source import Source
from nlpsolve.report.progress import tell


@dataclass(frozen=True)
class Plan:
    files: Sequence[str]
    variants: Sequence[Options]  # one for `solve`; one for each method for `compare`
    grid: Grid = field(default_factory=dict)
    settings: Mapping[str, object] = field(default_factory=dict)
    earlier: EarlierResults | None = None
    cache: bool = True
    history: bool = False
    already_read: Mapping[str, Source] = field(default_factory=dict)  # a pipe can't be read again

    @property
    def size(self) -> int:
        return len(self.files) * math.prod(map(len, self.grid.values())) * len(self.variants)

    def jobs(self) -> Iterator[Job]:
        for file in self.files:
            try:
                source, fault = self.already_read.get(file) or read_source(file), ""
            except ProblemError as error:
                source, fault = Source(file, b""), str(error)
            time_limit = self.variants[0].time_limit or _own_time_limit(source)
            job = Job(source, settings=self.settings, cache=self.cache, history=self.history, fault=fault)
            for point in points(self.grid):
                start = self.earlier.find(file, point) if self.earlier else None
                if self.earlier and not start:
                    tell(f"{self.earlier.path} has no result for {file}, which starts as it is written")
                for options in self.variants:
                    yield replace(job, options=options, point=point, start_from=start, time_limit=time_limit)


def _own_time_limit(source: Source) -> float | None:
    try:
        return read_number(solver_section(source)["time_limit"][0], above=0)
    except (KeyError, ValueError):
        return None  # loading will report a bad one, with its line
