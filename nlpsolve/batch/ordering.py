"""Rows that finish in any order, handed on in the order of their jobs."""

from collections.abc import Callable

from nlpsolve.report.rows import Row

# How far the batch may run ahead of its slowest job. These bound the memory.
_MOST_ROWS, _MOST_NUMBERS = 1000, 1_000_000


class Ordering:
    def __init__(self, deliver: Callable[[Row], None]) -> None:
        self.deliver = deliver
        self.issued = self.finished = self._next = self._numbers = 0
        self._held: dict[int, Row] = {}

    @property
    def has_room(self) -> bool:
        return self.issued - self._next < _MOST_ROWS and self._numbers < _MOST_NUMBERS

    def issue(self) -> int:
        self.issued += 1
        return self.issued - 1

    def put(self, ticket: int, row: Row) -> None:
        self._held[ticket] = row
        self._numbers += _numbers_in(row)
        self.finished += 1

    def release(self) -> None:
        while row := self._held.pop(self._next, None):
            self._next += 1
            self._numbers -= _numbers_in(row)
            self.deliver(row)

    def release_all(self) -> None:
        """After Ctrl-C: those that waited for an unfinished job, too."""
        for ticket in sorted(self._held):
            self.deliver(self._held.pop(ticket))


def _numbers_in(row: Row) -> int:
    result = row.result
    points = 1 + len(result.minima) + len(result.sensitivities)
    return points * len(result.x) + len(result.multipliers) + 20 * len(result.history)
