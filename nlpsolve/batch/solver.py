"""Doing jobs in this process. Importing it brings in NumPy."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nlpsolve.batch.job import Checkpoint, Job, Start, Watch, explain, start_after
from nlpsolve.errors import ProblemError
from nlpsolve.methods.protocol import Iterate
from nlpsolve.model.model import Model
from nlpsolve.options import DEFAULT_TOL
from nlpsolve.report.rows import Event, Opening
from nlpsolve.result import SOLVED, Result
from nlpsolve.solving import driver
from nlpsolve.solving.loading import Instance, Recipe
from nlpsolve.solving.method_run import OnPoint

if TYPE_CHECKING:
    from nlpsolve.solving.together import Together

_FEW_POINTS = 16  # of a warm chain, which are solved sooner one by one


class Solver:
    """Does jobs one after another, and compiles once for a run of them on the same problem, whatever its data."""

    def __init__(self, keep: Callable[[Checkpoint], None] | None = None) -> None:
        """`keep` is given each better point of a job that has a time limit."""
        self._keep = keep
        self.problem: Instance | None = None  # the latest
        self._made_from: object = None
        self._loaded_for: Job | None = None

    def solve(self, job: Job, watch: Watch | None = None, warm_start: Start | None = None) -> Result:
        """Every failure is a result. Ctrl-C passes through, as `driver.Interrupted` if there is a point."""
        if job.fault:
            return job.failure(job.fault, job.fault_status)
        known: dict[str, Any] = {}
        try:
            problem = self.load(job)
            problem.compile_seconds += job.seconds_spent
            method = job.options.method or problem.options.method or "auto"
            known = {"name": problem.name, "method": method, "warnings": problem.warnings}
            on_point = _keeping(self._keep, problem, job, known) if self._keep and job.time_limit else None
            run = partial(driver.run, problem, on_point=on_point, predict=job.predict)
            if warm_start:
                result = _from_neighbour(run, job, warm_start)
            else:
                on_iteration = watch and _announcing(watch, Opening(problem.name, method))
                result = run(job.options, start_from=job.start_from, on_iteration=on_iteration)
        except Exception as fault:
            return replace(job.failure(explain(fault, job.source.label)), **known)
        if not job.history:
            result.history.clear()
        return result

    def solve_all(
        self, jobs: Sequence[Job], start: Start | None, watch: Watch | None = None
    ) -> Iterator[tuple[list[Result], bool]]:
        """For consecutive jobs on one source; `start` is from the first one's neighbour.

        Results come as they are ready, and say whether lockstep is under way. If not, another call may take over.
        """
        ahead: dict[int, Result | None] = {}  # what lockstep has found, or has left to be solved alone
        settled, ready = 0, []
        for at, job in enumerate(jobs):
            start = job.warm_start if job.neighbour is None else start
            if at not in ahead and job.is_one_of_many and job.is_unchained:
                ahead |= (found := self._fitted_with_its_like(jobs, at, ahead))
                settled += sum(map(bool, found.values()))
            ready.append(result := ahead.get(at) or self.solve(job, watch, start))
            if at not in ahead and job.followers:
                ahead |= self._followed(jobs, at, result)
            start = start_after(result, start)
            ahead.pop(at, None)
            if not ahead.get(at + 1):
                yield ready, at + 1 in ahead if job.followers else 2 * settled > at
                ready = []

    def _fitted_with_its_like(
        self, jobs: Sequence[Job], first: int, taken: Mapping[int, object]
    ) -> dict[int, Result | None]:
        if not (together := self._together(jobs[first])):
            return {}
        form = jobs[first].form
        like = [
            at
            for at, job in enumerate(jobs[first:], first)
            if at not in taken and job.is_unchained and job.form == form
        ]
        with np.errstate(all="ignore"):
            return {like[at]: result for at, result in together.fit([jobs[at] for at in like]).items()}

    def _followed(self, jobs: Sequence[Job], first: int, solved: Result) -> dict[int, Result | None]:
        """The next points of a warm chain, up to the first that must be solved alone."""
        if len(jobs) - first <= _FEW_POINTS or not solved.strict_minimum:
            return {}
        together, chain, results = self._together(jobs[first]), [jobs[first]], list[Result]()
        form, count = chain[0].form, 1
        while together and len(results) == count - 1 and first + count < len(jobs):
            count *= _FEW_POINTS  # a few first, as the active set may soon change
            for job in jobs[first + len(chain) : first + count]:
                if job.neighbour is None or job.fault or job.form != form:
                    break
                chain.append(job)
            with np.errstate(all="ignore"):
                results = together.follow(solved, chain)
        if together and not results:  # so it is not tried again at once
            return dict.fromkeys(range(first + 1, first + _FEW_POINTS))
        return dict(enumerate(results, first + 1))

    def _together(self, job: Job) -> "Together | None":
        from nlpsolve.solving.together import Together  # noqa: PLC0415 (one solve has no use for it)

        with suppress(Exception):  # solving it alone will report the fault
            if (
                not (job.fault or job.history or job.predict)
                and (together := Together(self.load(job), job.options)).capacity
            ):
                return together
        return None

    def load(self, job: Job) -> Instance:
        if job is self._loaded_for and self.problem:
            return self.problem
        made_from, source = (
            (job.source.label, job.source.content, job.settings, list(job.changes)),
            job.source,
        )
        if job.rows:
            source = replace(source, replacements={**source.replacements, **job.rows})
        if self.problem and self._made_from == made_from:
            has_other_data = source != self.problem.recipe.source
            self.problem = self.problem.with_values(job.changes, source if has_other_data else None)
        else:
            self.problem = None  # its memory may be needed
            self.problem = Instance(Recipe(source, job.cache, {**job.settings, **job.changes}))
        self._made_from, self._loaded_for = made_from, job
        return self.problem


def _from_neighbour(run: Callable[..., Result], job: Job, start: Start) -> Result:
    """A point that is not solved from there gets its usual start too, so that --warm loses no solution."""
    began = time.perf_counter()
    with suppress(ProblemError):  # the neighbour may have other variables, or lie outside this point's domain
        result = run(job.options, start_from=start)
        if result.status in SOLVED or result.status == "time_limit":
            return result
    spent, options = time.perf_counter() - began, job.options
    if job.time_limit:
        options = replace(options, time_limit=max(job.time_limit - spent, sys.float_info.min))
    result = run(options, start_from=job.start_from)
    return replace(result, solve_seconds=result.solve_seconds + spent)


def _keeping(
    keep: Callable[[Checkpoint], None], problem: Instance, job: Job, known: dict[str, Any]
) -> OnPoint:
    tol, best, steps = job.options.tol or problem.options.tol or DEFAULT_TOL, (math.inf, math.inf), -1

    def on_point(model: Model, iterate: Iterate) -> None:
        nonlocal best, steps
        steps += 1
        if math.isfinite(iterate.f) and (rank := (max(iterate.violation, tol), iterate.f)) < best:
            names, best = problem.variables if best[1] == math.inf else (), rank
            fields = {
                "objective": model.sign * float(iterate.f), "violation": float(iterate.violation), "iterations": steps,
                "sense": "maximize" if model.sign < 0 else "minimize", "compile_seconds": problem.compile_seconds,
            }  # fmt: skip
            keep(Checkpoint(known | fields, model.to_user(iterate.x).tobytes(), names))

    return on_point


def _announcing(watch: Watch, opening: Opening) -> Watch:
    """Nothing is shown of a solve that is refused before its first iteration."""
    pending = [opening]

    def on_iteration(event: Event) -> None:
        if pending:
            watch(pending.pop())
        watch(event)

    return on_iteration
