"""A batch on a Dask cluster. Jobs carry their files, so no file system is shared."""

import logging
import multiprocessing
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from nlpsolve import __version__
from nlpsolve.batch.job import Job
from nlpsolve.batch.ordering import Ordering
from nlpsolve.batch.threads import limit_threads
from nlpsolve.batch.worker import Worker
from nlpsolve.errors import ProblemError
from nlpsolve.report.progress import tell
from nlpsolve.result import Result

_CONNECT_SECONDS, _TICK_SECONDS, _PATIENCE_SECONDS = 10, 0.1, 5.0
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
        self._running: dict[Any, tuple[int, Job]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._next_look = time.monotonic() + _PATIENCE_SECONDS

    def run(self, jobs: Iterator[Job], ordering: Ordering, tick: Callable[[], None]) -> None:
        try:
            job = next(jobs, None)
            while job or self._running:
                while job and ordering.has_room and self._done.empty():
                    self._submit(job, ordering.issue())
                    job = next(jobs, None)
                with suppress(queue.Empty):
                    self._collect(self._done.get(timeout=_TICK_SECONDS), ordering)
                self._look_for_workers()
                ordering.release()
                tick()
        finally:
            self._client.close()  # which cancels what has not begun

    def _submit(self, job: Job, ticket: int) -> None:
        self._require_scheduler()
        future = self._client.submit(solve_remotely, _Sealed(job), __version__, pure=False, priority=-ticket)
        self._running[future] = ticket, job
        future.add_done_callback(self._done.put)

    def _collect(self, future: Any, ordering: Ordering) -> None:
        ticket, job = self._running.pop(future)
        try:
            # The result is lost if its worker dies before it is fetched; Dask then computes it again.
            result = future.result()
        except Exception as fault:
            self._require_scheduler()
            result = job.failure(
                f"{job.source.label}: failed on the cluster ({type(fault).__name__}: {fault})"
            )
        future.release()
        ordering.put(ticket, job.row(result))
        self._next_look = time.monotonic() + _PATIENCE_SECONDS

    def _look_for_workers(self) -> None:
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + 12 * _PATIENCE_SECONDS
            self._require_scheduler()
            if not self._client.nthreads():
                tell(f"waiting: the scheduler at {self.address} has no workers")

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise ProblemError(
                f"lost the Dask scheduler at {self.address}; -o FILE --resume goes on from here"
            )


class _Sealed:
    """Dask looks inside dataclasses and containers for tasks of its own. It leaves this alone."""

    def __init__(self, job: Job) -> None:
        self.job = job


def solve_remotely(sealed: _Sealed, version: str) -> Result:
    """Each of Dask's threads keeps a process: it has a core to itself, and can be stopped at the limit."""
    job = sealed.job
    if version != __version__:
        return job.failure(f"{job.source.label}: a worker has nlpsolve {__version__}, and not {version}")
    worker: Worker | None = getattr(_local, "worker", None)
    if worker is None or not worker.is_alive:
        limit_threads()
        multiprocessing.current_process().daemon = False  # Dask's workers are daemons, which can't have any
        worker = _local.worker = Worker("spawn")
    worker.assign(job)
    result = worker.result()
    assert result
    return result
