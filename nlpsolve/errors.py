"""The one exception that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple


class Place(NamedTuple):
    """A position in a file, counted from 1."""

    line: int
    column: int | None = None


class ProblemError(ValueError):
    """A problem, or an option given for it, that cannot be used as written."""

    def __init__(self, cause: str, place: Place | None = None, file: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.line = place.line if place else None
        self.column = place.column if place else None
        self.file = file

    def __str__(self) -> str:
        where = ":".join(str(part) for part in (self.file, self.line, self.column) if part is not None)
        return f"{where}: {self.cause}" if where else self.cause


def suggestion(word: str, known: Iterable[str]) -> str:
    """`; did you mean 'x'?` for the nearest known word, or nothing when none is near."""
    spellings = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), spellings, n=1)
    return f"; did you mean '{spellings[nearest[0]]}'?" if nearest else ""
