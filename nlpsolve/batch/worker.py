"""A process that solves jobs, and the handle by which its parent supervises it."""

import ctypes
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, wait
from typing import Any

from nlpsolve.batch.job import Job, Watch
from nlpsolve.batch.threads import share_the_machine
from nlpsolve.result import Result

# Fork starts a worker in milliseconds, but only Linux's system libraries tolerate it.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_GRACE_SECONDS = 1.0  # past the limit, for the solve to return its best point
_PR_SET_PDEATHSIG = 1


class Worker:
    def __init__(self, start_method: str = START_METHOD, watch: Watch | None = None) -> None:
        """A watched worker reports each iteration, and answers Ctrl-C with its best point."""
        context: Any = multiprocessing.get_context(start_method)
        self.connection, far_end = context.Pipe()
        self.watch = watch
        self.job: Job | None = None
        self.deadline = float("inf")  # by time.monotonic
        self._began = 0.0
        self._process = context.Process(target=_serve, args=(far_end, watch is not None), daemon=True)
        self._process.start()
        far_end.close()

    @property
    def is_alive(self) -> bool:
        return not self.connection.closed and self._process.is_alive()

    def assign(self, job: Job) -> None:
        self.job, self.deadline = job, float("inf")
        with suppress(OSError):  # `collect` finds that it has died
            self.connection.send(job)

    def collect(self) -> Result | None:
        """The job's result if it has ended, one way or another. It does not wait."""
        assert self.job
        try:
            while self.connection.poll():
                message = self.connection.recv()
                if isinstance(message, Result):
                    return message
                if isinstance(message, KeyboardInterrupt):
                    raise message
                if message is None and self.job.time_limit:  # it has begun, so start-up is not counted
                    self._began = time.monotonic()
                    self.deadline = self._began + 1.05 * self.job.time_limit + _GRACE_SECONDS
                elif self.watch:
                    self.watch(message)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._process.join(1.0)
            self.stop()
            return self.job.failure(f"{self.job.source.label}: {_cause_of_death(self._process.exitcode)}")
        return self._overrun(self.job) if time.monotonic() > self.deadline else None

    def result(self, patience: float = float("inf")) -> Result | None:
        """Wait for the job to end, for at most so many seconds."""
        until = time.monotonic() + patience
        while (result := self.collect()) is None and time.monotonic() < until:
            wait([self.connection], 0.1)
        return result

    def interrupt(self) -> None:
        if sys.platform != "win32" and self.is_alive:  # there, Ctrl-C has reached it already
            os.kill(self._process.pid, signal.SIGINT)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.connection.close()

    def _overrun(self, job: Job) -> Result:
        self.stop()
        message = (
            "stopped while compiling or inside one step, so there is no point to show; raise --time-limit"
        )
        return replace(job.failure(message, "time_limit"), solve_seconds=time.monotonic() - self._began)


def solve_apart(job: Job, watch: Watch) -> Result:
    """`Solver.solve` in another process, which can be stopped at the time limit whatever it is doing."""
    worker = Worker(watch=watch)
    try:
        worker.assign(job)
        try:
            result = worker.result()
        except KeyboardInterrupt as interrupt:
            if not hasattr(interrupt, "result"):
                worker.interrupt()
                worker.result(2 * _GRACE_SECONDS)  # raises the interrupt that holds the best point
            raise
        assert result
        return result
    finally:
        worker.stop()


def _cause_of_death(code: int | None) -> str:
    if code is None or code >= 0:
        return f"the process that was solving it ended with code {code}"
    hint = "; it may have run out of memory" if -code == 9 else ""
    return f"the process that was solving it died of signal {-code} ({signal.strsignal(-code)}){hint}"


def _serve(connection: Connection, watched: bool) -> None:
    signal.signal(signal.SIGINT, _interrupt_once if watched else signal.SIG_IGN)
    _die_with_parent()
    if not watched:
        share_the_machine()
    with suppress(EOFError, OSError):
        try:
            from nlpsolve.batch.solver import Solver  # noqa: PLC0415 (a batch's parent needs no NumPy)

            solver = Solver()
            while True:
                job = connection.recv()
                if job.time_limit:
                    connection.send(None)
                connection.send(solver.solve(job, connection.send if watched else None))
        except KeyboardInterrupt as interrupt:
            connection.send(interrupt)


def _interrupt_once(*_: object) -> None:
    # The signal comes from the terminal and again from the parent.
    signal.signal(signal.SIGINT, lambda *_: None)
    raise KeyboardInterrupt


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    if sys.platform == "linux":  # the kernel can end a process that is stuck inside a library
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def follow() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
