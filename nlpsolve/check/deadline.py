"""The time that the check may take. Its searches ask here, so that none outlasts a solve's limit by much."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A solve has many judges, one for each smooth piece that it meets, and they share this.
_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """The judge catches it. A search that is cut short has shown nothing, so the point gets no status."""


@contextmanager
def checking_until(deadline: float) -> Iterator[None]:
    """By time.perf_counter."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def require_time() -> None:
    if time.perf_counter() > _DEADLINE.get():
        raise OutOfTime
