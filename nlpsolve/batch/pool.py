"""A batch on this machine's cores. A job that hangs or kills its worker costs its own row and no more."""

import os
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import wait

from nlpsolve.batch.job import Job
from nlpsolve.batch.ordering import Ordering
from nlpsolve.batch.worker import START_METHOD, Worker

_TICK_SECONDS = 0.1
_START_SECONDS = {"fork": 0.03, "spawn": 0.5}  # what one more worker costs


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    def __init__(self, most_workers: int, start_method: str = START_METHOD) -> None:
        self.most_workers, self.start_method = most_workers, start_method
        self._busy: dict[Worker, int] = {}  # with each one's ticket
        self._idle: list[Worker] = []
        self._began = time.monotonic()

    def run(self, jobs: Iterator[Job], ordering: Ordering, tick: Callable[[], None]) -> None:
        try:
            job = next(jobs, None)
            while job or self._busy:
                while job and ordering.has_room and len(self._busy) < self._workers_that_pay():
                    self._assign(job, ordering.issue())
                    job = next(jobs, None)
                ordering.release()  # while the workers are at their next jobs
                tick()
                self._collect(ordering)
            ordering.release()
        finally:
            for worker in [*self._busy, *self._idle]:
                worker.stop()

    def _workers_that_pay(self) -> int:
        """The number doubles each time the batch outlasts the cost of starting one."""
        doublings = (time.monotonic() - self._began) // _START_SECONDS[self.start_method]
        return min(self.most_workers, 2 ** int(min(doublings, 20)))

    def _assign(self, job: Job, ticket: int) -> None:
        while self._idle and not self._idle[-1].is_alive:
            self._idle.pop().stop()
        worker = self._idle.pop() if self._idle else Worker(self.start_method)
        self._busy[worker] = ticket
        worker.assign(job)

    def _collect(self, ordering: Ordering) -> None:
        if not self._busy:
            return
        growing = self._workers_that_pay() < self.most_workers
        ready = wait([worker.connection for worker in self._busy], _TICK_SECONDS / (10 if growing else 1))
        now = time.monotonic()
        for worker in [w for w in self._busy if w.connection in ready or now > w.deadline]:
            if result := worker.collect():
                assert worker.job
                ordering.put(self._busy[worker], worker.job.row(result))
                self._idle.append(worker)
                del self._busy[worker]
