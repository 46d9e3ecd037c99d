"""Running a call's jobs, and taking each row to the report, the file and standard error."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from nlpsolve.batch.agenda import Agenda
from nlpsolve.batch.job import Job
from nlpsolve.batch.plan import Plan
from nlpsolve.cli.flags import Call
from nlpsolve.errors import ProblemError
from nlpsolve.numerics.threads import usable_cores
from nlpsolve.report.csv_rows import CsvReport
from nlpsolve.report.json_rows import JsonReport
from nlpsolve.report.progress import Progress, tell
from nlpsolve.report.rows import Event, Report, Row, Shape
from nlpsolve.report.sink import Sink
from nlpsolve.report.solution import SolutionReport
from nlpsolve.report.text import count
from nlpsolve.report.tidy_rows import TidyReport

if TYPE_CHECKING:
    from nlpsolve.batch.cluster import Cluster
    from nlpsolve.batch.resume import Ledger
    from nlpsolve.batch.solver import Solver
    from nlpsolve.batch.worker import Pool


def data_report(format: str, shape: Shape, header: Sequence[str] | None = None) -> Report | None:
    if shape.tidy:
        return TidyReport(shape)
    return CsvReport(shape, header) if format == "csv" else JsonReport(shape) if format == "json" else None


def choose_runner(call: Call) -> "Pool | Cluster":
    if call.scheduler:
        from nlpsolve.batch.cluster import Cluster  # noqa: PLC0415 (one solve needs no multiprocessing)

        return Cluster(call.scheduler)
    from nlpsolve.batch.worker import Pool  # noqa: PLC0415

    return Pool(call.jobs or usable_cores())


class Delivery:
    def __init__(
        self, plan: Plan, sink: Sink, report: Report, observe: Callable[[Row], object],
        ledger: "Ledger | None" = None,
    ) -> None:  # fmt: skip
        """`observe` sees every row, those that the ledger already holds too."""
        self.plan, self.sink, self.report, self.observe, self.ledger = plan, sink, report, observe, ledger
        self.progress = Progress(plan.size)
        self.tells_errors, self._has_result = True, False
        self._reached, self._reused, self._last_error = 0, 0, ""
        self._warned: set[str] = set()

    @cached_property
    def solver(self) -> "Solver":
        from nlpsolve.batch.solver import Solver  # noqa: PLC0415 (--help and a batch's parent need no NumPy)

        return Solver()

    def run_batch(self, runner: "Pool | Cluster") -> None:
        jobs = self.ledger.missing(self._counted(), self._reuse) if self.ledger else self.plan.jobs()
        agenda = Agenda(jobs, self._deliver)
        deadline = time.monotonic() + (self.plan.total_seconds or math.inf)

        def tick() -> None:
            self.progress.show(agenda.finished + self._reused)
            if agenda.issued and time.monotonic() > deadline:
                agenda.close()

        with self._finishing():
            try:
                runner.run(agenda, tick)
            except (KeyboardInterrupt, ProblemError):
                agenda.release_all()
                raise
            agenda.release_all()
            if job := agenda.first_left():
                self._deliver_the_rest(job, self.plan.size - agenda.finished - self._reused)

    def run_one(self, job: Job) -> None:
        """In this process, unless a time limit must be enforced, and with the table streaming."""

        def watch(event: Event) -> None:
            if isinstance(self.report, SolutionReport):
                self.sink.write(self.report.watch(event))

        with self._finishing():
            try:
                if job.time_limit and not job.fault:
                    from nlpsolve.batch.worker import solve_apart  # noqa: PLC0415

                    result = solve_apart(job, watch)
                else:
                    result = self.solver.solve(job, watch)
            except KeyboardInterrupt as interrupt:
                if best := getattr(interrupt, "result", None):
                    self._deliver(Row(best, job.point, "", job.data))  # so that --resume solves it again
                raise
            self._deliver(job.row(result))

    def _counted(self) -> Iterator[Job]:
        for job in self.plan.jobs():
            self._reached += 1
            yield job

    def _reuse(self, row: Row) -> None:
        self._commit()
        self._reused += 1
        self.observe(row)

    def _deliver_the_rest(self, first: Job, left: int) -> None:
        """One row stands for all the points that there was no time for."""
        message = (
            f"the time limit covers the whole of a file's own sweep, and {count(left, 'point')} from here on went"
            " unsolved; with --sweep on the command line, it holds for each point"
        )
        self._deliver(Row(first.failure(message, "time_limit"), first.point, "", first.data))

    def _deliver(self, row: Row) -> None:
        failed = row.result.status == "error"
        if failed or self.sink.is_terminal:
            self.progress.clear()
        text = self.report.add(row)
        self.sink.write(text)
        self._has_result |= not failed  # a call that gives nothing but errors is a mistaken one
        if self._has_result and text:
            self._commit()
        if failed and self.tells_errors and row.result.message != self._last_error:
            self._last_error = row.result.message
            tell(f"error: {row.result.message}")
        for warning in row.result.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                self.progress.clear()
                tell(f"warning: {warning}")
        self.observe(row)

    def _commit(self) -> None:
        self.sink.commit(self.ledger.end if self.ledger else 0)

    @contextmanager
    def _finishing(self) -> Iterator[None]:
        try:
            yield
        except (KeyboardInterrupt, ProblemError):
            self._finish()
            raise
        else:
            self._finish()
        finally:
            self.progress.clear()
            self.sink.unlock()

    def _finish(self) -> None:
        self.progress.clear()
        self.sink.write(self.report.finish())
        if self._has_result:
            self._commit()
        self.sink.close()
        if self.sink.is_holding:
            tell(f"there is no result, so {self.sink.name} is left as it was")
        elif self.ledger:
            others = self.ledger.put_in_order(self.plan, self._reached)
            kept = f"; {others:,} for inputs that this call does not name are kept at the end" * bool(others)
            tell(f"{self.sink.name} already held {self._reused:,} of {self.plan.size:,} results{kept}")
