"""A batch on this machine's cores. A job that hangs or kills its worker costs its own row and no more."""

import os
import time
from collections.abc import Callable
from multiprocessing.connection import wait

from nlpsolve.batch.agenda import Agenda, Run
from nlpsolve.batch.processes import START_METHOD
from nlpsolve.batch.worker import Worker

_TICK_SECONDS, _TICK_WHILE_GROWING = 0.1, 0.01
_RUN_SECONDS = 0.1  # for which a worker keeps jobs that another could take
_PAUSE_SECONDS = 0.01  # in which quick results gather: waking for each would cost a third of its solve
_START_SECONDS = {"fork": 0.03, "spawn": 0.5}  # what one more worker costs


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
                agenda.end(worker.run, worker.done, worker.was_quick)
                self._idle.append(worker)
                self._busy.remove(worker)
