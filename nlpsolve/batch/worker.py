"""Processes that solve jobs and can be stopped at any time, one by one and as a pool."""

import math
import os
import pickle
import select
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from multiprocessing.connection import Connection, wait
from operator import attrgetter
from typing import Any, NamedTuple

from nlpsolve.batch.agenda import Agenda, Run
from nlpsolve.batch.job import Checkpoint, Job, Pace, Watch
from nlpsolve.batch.processes import START_METHOD, hear_interrupts, start_child
from nlpsolve.numerics.threads import share_the_machine
from nlpsolve.result import Result

_GRACE_SECONDS, _GRACE_SHARE = 1.0, 0.05  # past the limit, for the solve to return its best point
_SIGKILL = 9  # which Windows' `signal` module lacks
_RESULT_FIELDS = [field.name for field in fields(Result)]
_values_of = attrgetter(*_RESULT_FIELDS)
_TICK_SECONDS, _TICK_WHILE_GROWING = 0.1, 0.01
_RUN_SECONDS = 0.1  # for which a worker keeps jobs that another could take
_PAUSE_SECONDS = 0.01  # in which quick results gather: waking for each would cost a third of its solve
_NO_POINT = "stopped before the first point was evaluated, so there is none to show; raise --time-limit"
_UNCHECKED = (
    "stopped inside one step, so this best point is unchecked; raise --time-limit, or use --start-from"
)
_START_SECONDS = {"fork": 0.03, "spawn": 0.5}  # what one more worker costs


class _Report(NamedTuple):
    values: list[tuple[Any, ...]]  # of results, which pickle several times more slowly as dataclasses
    is_last: bool  # of its run
    pace: Pace


class Worker:
    def __init__(self, start_method: str = START_METHOD, watch: Watch | None = None) -> None:
        """A watched worker reports each iteration, and answers Ctrl-C with its best point."""
        self._process, self.connection = start_child(start_method, _serve, watch is not None)
        self._has_message = _poller(self.connection)
        self.watch, self._report = watch, _Report([], True, Pace.SLOW)
        self.run = Run(0, [])
        self.done = 0  # of the run's jobs
        self.is_busy, self.pace = False, Pace.SLOW
        self.deadline = math.inf  # by time.monotonic
        self._assigned = self._allowed = self._began = 0.0
        self._best: Checkpoint | None = None  # of the job in hand

    @property
    def is_alive(self) -> bool:
        return not self.connection.closed and self._process.is_alive()

    @property
    def seconds_left(self) -> float:
        """Of its run, at the pace so far; 0 until that is known."""
        elapsed = time.monotonic() - self._assigned
        return (
            min(elapsed * (len(self.run.jobs) / self.done - 1), self._allowed - elapsed) if self.done else 0.0
        )

    def assign(self, run: Run, seconds: float = math.inf) -> None:
        """After so many seconds the worker begins no more of the run's jobs."""
        self.run, self.done, self.is_busy, self.pace, self.deadline = run, 0, True, Pace.SLOW, math.inf
        self._assigned, self._allowed = time.monotonic(), seconds
        with suppress(OSError):  # `collect` finds that it has died
            self.connection.send((run, seconds))

    def collect(self) -> Result | None:
        """The next job's result if that has ended, one way or another. It does not wait."""
        job = self.run.jobs[self.done]
        try:
            while not self._report.values and self._has_message():
                message = self.connection.recv()
                if isinstance(message, _Report):
                    self._report, self.pace = message._replace(values=message.values[::-1]), message.pace
                elif isinstance(message, Checkpoint):
                    self._best = message._replace(names=(self._best or message).names)
                elif isinstance(message, KeyboardInterrupt):
                    raise message
                elif message is None and job.time_limit:  # it has begun, so start-up is not counted
                    self._began = time.monotonic() - job.seconds_spent
                    self.deadline = self._began + (1 + _GRACE_SHARE) * job.time_limit + _GRACE_SECONDS
                elif self.watch:
                    self.watch(message)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._process.join(_GRACE_SECONDS)
            self.stop()
            return self._count(job.failure(f"{job.source.label}: {_cause_of_death(self._process.exitcode)}"))
        if values := self._report.values:
            result = Result(**dict(zip(_RESULT_FIELDS, values.pop())))
            return self._count(result, self._report.is_last and not values)
        return self._count(self._overrun(job)) if time.monotonic() > self.deadline else None

    def result(self, patience: float = math.inf) -> Result | None:
        """Wait for the next job to end, for at most so many seconds."""
        until = time.monotonic() + patience
        while (result := self.collect()) is None and time.monotonic() < until:
            wait([self.connection], _TICK_SECONDS)
        return result

    def interrupt(self) -> None:
        if sys.platform != "win32" and self.is_alive and self._process.pid:  # there, Ctrl-C has reached it
            os.kill(self._process.pid, signal.SIGINT)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()

    def _count(self, result: Result, is_last: bool = True) -> Result:
        self.done, self.is_busy, self.deadline = self.done + 1, not is_last, math.inf
        self._best = None
        return result

    def _overrun(self, job: Job) -> Result:
        self.stop()
        seconds, best = time.monotonic() - self._began, self._best
        if best is None:
            return replace(job.failure(_NO_POINT, "time_limit"), solve_seconds=seconds)
        x = dict(zip(best.names, memoryview(best.values).cast("d")))
        seconds -= best.fields["compile_seconds"]
        return replace(job.failure(_UNCHECKED, "time_limit"), **best.fields, x=x, solve_seconds=seconds)


def solve_apart(job: Job, watch: Watch) -> Result:
    """`Solver.solve` in another process, which can be stopped at the time limit whatever it is doing."""
    worker = Worker(watch=watch)
    try:
        worker.assign(Run(0, [job]))
        try:
            result = worker.result()
        except KeyboardInterrupt as interrupt:
            if worker.is_busy and not hasattr(interrupt, "result"):
                worker.interrupt()
                worker.result(2 * _GRACE_SECONDS)  # raises the interrupt that holds the best point
            raise
        assert result
        return result
    finally:
        worker.stop()


def _poller(connection: Connection) -> Callable[[], object]:
    """`Connection.poll` builds a selector at every call, which costs more than reading a small result."""
    if not hasattr(select, "poll"):
        return connection.poll
    poller = select.poll()
    poller.register(connection, select.POLLIN)
    return partial(poller.poll, 0)


def _cause_of_death(code: int | None) -> str:
    if code is None or code >= 0:
        return f"the process that was solving it ended with code {code}"
    hint = "; it may have run out of memory" if -code == _SIGKILL else ""
    return f"the process that was solving it died of signal {-code} ({signal.strsignal(-code)}){hint}"


def _serve(connection: Connection, watched: bool) -> None:
    try:
        if watched:
            hear_interrupts(_interrupt_once)
        else:
            share_the_machine()
        from nlpsolve.batch.solver import Solver  # noqa: PLC0415 (a batch's parent needs no NumPy)

        solver = Solver(connection.send)
        while True:
            (_, jobs, start), seconds = connection.recv()
            until = time.monotonic() + seconds
            results, done, pace = (
                solver.solve_all(jobs, start, connection.send if watched else None),
                0,
                Pace.QUICK,
            )
            while pace and done < len(jobs):
                if jobs[done].time_limit:
                    connection.send(None)
                ready, in_lockstep = next(results)
                done, pace = (
                    done + len(ready),
                    Pace.LOCKSTEP if in_lockstep else Pace(time.monotonic() < until),
                )
                connection.send(_Report(list(map(_values_of, ready)), done == len(jobs) or not pace, pace))
    except KeyboardInterrupt as interrupt:
        connection.send(interrupt)


def _interrupt_once(*_: object) -> None:
    # The signal comes from the terminal and again from the parent.
    signal.signal(signal.SIGINT, lambda *_: None)
    raise KeyboardInterrupt


class Pool:
    def __init__(self, most_workers: int, start_method: str = START_METHOD) -> None:
        self.most_workers, self.start_method = most_workers, start_method
        self._busy: list[Worker] = []
        self._idle: list[Worker] = []
        self._began = time.monotonic()

    def run(self, agenda: Agenda, tick: Callable[[], None]) -> None:
        try:
            while True:
                while len(self._busy) < self._workers_that_pay() and (run := agenda.take()):
                    self._assign(run)
                agenda.release()  # while the workers are at their next jobs
                tick()
                if agenda.is_done:
                    return
                agenda.prepare()
                self._collect(agenda)
        finally:
            for worker in [*self._busy, *self._idle]:
                worker.stop()

    def _workers_that_pay(self) -> int:
        """The number doubles each time the batch outlasts the cost of starting one."""
        doublings = (time.monotonic() - self._began) // _START_SECONDS[self.start_method]
        return min(self.most_workers, 2 ** int(min(doublings, self.most_workers.bit_length())))

    def _assign(self, run: Run) -> None:
        while self._idle and not self._idle[-1].is_alive:
            self._idle.pop().stop()
        self._busy.append(self._idle.pop() if self._idle else Worker(self.start_method))
        self._busy[-1].assign(run, _RUN_SECONDS)

    def _collect(self, agenda: Agenda) -> None:
        if not self._busy:
            return
        if all(worker.seconds_left > 2 * _PAUSE_SECONDS for worker in self._busy):
            time.sleep(_PAUSE_SECONDS)
        growing = self._workers_that_pay() < self.most_workers
        ready = wait(
            [worker.connection for worker in self._busy], _TICK_WHILE_GROWING if growing else _TICK_SECONDS
        )
        now = time.monotonic()
        for worker in [w for w in self._busy if w.connection in ready or now > w.deadline]:
            while worker.is_busy and (result := worker.collect()):
                agenda.put(worker.run.ticket + worker.done - 1, result)
            if not worker.is_busy:
                agenda.end(worker.run, worker.done, worker.pace)
                self._idle.append(worker)
                self._busy.remove(worker)
