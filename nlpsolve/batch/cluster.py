"""A batch on a Dask cluster. Jobs carry their files, so no file system is shared."""

import logging
import multiprocessing
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from nlpsolve import __version__
from nlpsolve.batch.agenda import Agenda, Run
from nlpsolve.batch.job import Pace
from nlpsolve.batch.worker import Worker
from nlpsolve.errors import ProblemError
from nlpsolve.numerics.threads import limit_threads
from nlpsolve.report.progress import tell
from nlpsolve.result import Result

_CONNECT_SECONDS, _TICK_SECONDS = 10, 0.1
_FIRST_NOTICE_SECONDS, _NEXT_NOTICE_SECONDS = 5.0, 60.0  # that the scheduler has no workers
_RUN_SECONDS = 1.0  # for which a worker keeps jobs that another could take
_RUNS_PER_THREAD = 2  # so that none waits for the client
_local = threading.local()


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client  # noqa: PLC0415 (an extra)
        except ImportError:
            raise ProblemError(
                "--scheduler needs Dask: install dask[distributed], or nlpsolve's `cluster` extra"
            ) from None
        for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # their faults come to us as exceptions
        self.address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as fault:
            raise ProblemError(f"cannot reach a Dask scheduler at {address}: {fault}") from None
        self._running: dict[Any, Run] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._most_running = 1
        self._next_count, self._next_notice = 0.0, time.monotonic() + _FIRST_NOTICE_SECONDS

    def run(self, agenda: Agenda, tick: Callable[[], None]) -> None:
        try:
            while not agenda.is_done:
                while (
                    len(self._running) < self._most_running and self._done.empty() and (run := agenda.take())
                ):
                    self._submit(run)
                with suppress(queue.Empty):
                    self._collect(self._done.get(timeout=_TICK_SECONDS), agenda)
                self._look_for_workers()
                agenda.release()
                tick()
        finally:
            self._client.close()  # which cancels every task; see `solve_remotely` for those that have begun

    def _submit(self, run: Run) -> None:
        self._require_scheduler()
        future = self._client.submit(
            solve_remotely, _Sealed(run), __version__, pure=False, priority=-run.ticket
        )
        self._running[future] = run
        future.add_done_callback(self._done.put)

    def _collect(self, future: Any, agenda: Agenda) -> None:
        run = self._running.pop(future)
        try:
            # The results are lost if their worker dies before they are fetched; Dask then computes them again.
            results, pace = future.result()
        except Exception as fault:
            self._require_scheduler()
            cause = f"{run.jobs[0].source.label}: failed on the cluster ({type(fault).__name__}: {fault})"
            results, pace = [run.jobs[0].failure(cause)], Pace.SLOW
        future.release()
        for ticket, result in enumerate(results, run.ticket):
            agenda.put(ticket, result)
        agenda.end(run, len(results), pace)

    def _look_for_workers(self) -> None:
        if (now := time.monotonic()) < self._next_count:
            return
        self._require_scheduler()
        try:
            threads = sum(self._client.nthreads().values())
        except OSError:
            return  # the client is about to find that the scheduler is gone
        self._next_count, self._most_running = now + _RUN_SECONDS, max(_RUNS_PER_THREAD * threads, 1)
        if not threads and now > self._next_notice:
            self._next_notice = now + _NEXT_NOTICE_SECONDS
            tell(f"waiting: the scheduler at {self.address} has no workers")

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise ProblemError(
                f"lost the Dask scheduler at {self.address}; -o FILE --resume goes on from here"
            )


class _Sealed:
    """Dask looks inside dataclasses and containers for tasks of its own. It leaves this alone."""

    def __init__(self, run: Run) -> None:
        self.run = run


def solve_remotely(sealed: _Sealed, version: str) -> tuple[list[Result], Pace]:
    """The results of the run's first jobs, and their pace.

    Dask cannot stop a thread. So each keeps a process, which can be ended at the limit or when the client leaves.
    """
    job = sealed.run.jobs[0]
    if version != __version__:
        cause = f"{job.source.label}: a worker has nlpsolve {__version__}, and not {version}"
        return [job.failure(cause)], Pace.SLOW
    worker: Worker | None = getattr(_local, "worker", None)
    if worker is None or not worker.is_alive:
        limit_threads()
        multiprocessing.current_process().daemon = False  # Dask's workers are daemons, which can't have any
        worker = _local.worker = Worker("spawn")
    worker.assign(sealed.run, _RUN_SECONDS)
    results = []
    while worker.is_busy:
        if result := worker.result(_TICK_SECONDS):
            results.append(result)
        elif _is_abandoned():
            worker.stop()
            return results or [job.failure(f"{job.source.label}: cancelled on the cluster")], Pace.SLOW
    return results, worker.pace


def _is_abandoned() -> bool:
    """Whether the task that this thread is running is no longer wanted."""
    from distributed import get_worker  # noqa: PLC0415 (an extra)

    host = get_worker()
    task = host.state.tasks.get(host.get_current_task())
    return task is None or task.state == "cancelled"
