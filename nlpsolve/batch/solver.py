"""Doing jobs in this process. Importing it brings in NumPy."""

from dataclasses import replace
from typing import Any

from nlpsolve.batch.job import Job, Watch, explain
from nlpsolve.report.rows import Event, Opening
from nlpsolve.result import Result
from nlpsolve.solving import driver
from nlpsolve.solving.loading import Instance, Recipe


class Solver:
    """Does jobs one after another, and compiles once for a run of them on the same problem."""

    def __init__(self) -> None:
        self.problem: Instance | None = None  # the latest
        self._made_from: object = None

    def solve(self, job: Job, watch: Watch | None = None) -> Result:
        """Every failure is a result. Ctrl-C passes through, as `driver.Interrupted` if there is a point."""
        if job.fault:
            return job.failure(job.fault)
        known: dict[str, Any] = {}
        try:
            problem = self.load(job)
            method = job.options.method or problem.options.method or "auto"
            known = {"name": problem.name, "method": method}
            on_iteration = watch and _announcing(watch, Opening(problem.name, method))
            result = driver.run(problem, job.options, start_from=job.start_from, on_iteration=on_iteration)
        except Exception as fault:
            return replace(job.failure(explain(fault, job.source.label)), **known)
        return result if job.history else replace(result, history=[])

    def load(self, job: Job) -> Instance:
        made_from = (job.source, job.settings, list(job.point))
        if self.problem and self._made_from == made_from:
            self.problem = self.problem.with_values(job.point)
        else:
            self.problem = None  # its memory may be needed
            self.problem = Instance(Recipe(job.source, job.cache, {**job.settings, **job.point}))
            self._made_from = made_from
        return self.problem


def _announcing(watch: Watch, opening: Opening) -> Watch:
    """Nothing is shown of a solve that is refused before its first iteration."""
    pending = [opening]

    def on_iteration(event: Event) -> None:
        if pending:
            watch(pending.pop())
        watch(event)

    return on_iteration
