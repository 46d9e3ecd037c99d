"""The one exception that bad input raises, and the guess at a mistyped word."""

from collections.abc import Iterable
from typing import NamedTuple

_LONGEST_COMPARED = 60
_SHORTEST_MISTYPED, _SHORTEST_TWICE_MISTYPED = 4, 9  # in a shorter word, a change makes another word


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
    """`; did you mean 'x'?` for a likely slip, or for a word that only one known word begins with."""
    known = list(known)
    longer = [other for other in known if other.casefold().startswith(word.casefold())]
    is_cut_short = len(longer) == 1 and len(word) >= _SHORTEST_MISTYPED
    meant = likely_slip(word, known) or (is_cut_short and longer[0])
    return f"; did you mean '{meant}'?" if meant else ""


def likely_slip(word: str, known: Iterable[str]) -> str | None:
    """The known word of which this is a typing error: another case, or a letter added, lost, changed or swapped."""
    folded = word.casefold()
    best: tuple[int, str] | None = None
    for other in known:
        longest = max(len(word), len(other))
        allowed = (longest >= _SHORTEST_MISTYPED) + (longest >= _SHORTEST_TWICE_MISTYPED)
        if len(word) > 1 and word in (other[:-1], other + other[-1:]):  # its last letter lost, or doubled
            allowed = max(allowed, 1)
        if other == word or abs(len(other) - len(word)) > allowed or longest > _LONGEST_COMPARED:
            continue
        edits = _edits(folded, other.casefold(), allowed)
        if edits == 1 and sorted(folded) == sorted(other.casefold()):
            allowed = 1  # two letters swapped
        if edits <= allowed and _digits(word) == _digits(other) and (best is None or edits < best[0]):
            best = edits, other
    return best and best[1]


def _digits(word: str) -> str:
    return "".join(filter(str.isdigit, word))


def _edits(a: str, b: str, most: int) -> int:
    """The Damerau-Levenshtein distance, or more than `most`. One swap is always found."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    if not a or not b:
        return len(a) + len(b)
    if a[:2] == b[1::-1] and a[2:] == b[2:]:
        return 1
    if most == 0:
        return 2
    return 1 + min(_edits(p, q, most - 1) for p, q in ((a[1:], b), (a, b[1:]), (a[1:], b[1:])))
