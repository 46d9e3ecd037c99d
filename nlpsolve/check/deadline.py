"""The check's searches ask here, so that none outlasts a solve's time limit by much."""

from nlpsolve.numerics.time_limit import OutOfTime, seconds_left


def require_time() -> None:
    """The judge catches the exception. A search that is cut short has shown nothing, so it gives no status."""
    if seconds_left() < 0:
        raise OutOfTime
