"""Labels, the names of elements that are made of them, and the guess at a mistyped word."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import TypeAlias

Label: TypeAlias = int | str
# `expect` knows an element that it lists in order as `ship#0`, until the model is bound.
IN_ORDER = "#"

_QUOTED = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)')\s*(?:,|$)|([^,]*)(?:,|$)""")
_LONGEST_COMPARED = 60
_MOST_RANKED = 2_000  # labels that are ranked in full, when none is close
_SHORTEST_MISTYPED, _SHORTEST_TWICE_MISTYPED = 4, 9  # in a shorter word, a change makes another word


def split_labels(text: str) -> list[str]:
    """`New York, "Rome"` as its parts, without their quotes."""
    found = [match for match in _QUOTED.finditer(text) if match.start() < len(text)]
    return [match[1] or match[2] or (match[3] or "").strip() for match in found]


def element_name(text: str) -> str:
    """`ship[ "New York", Rome ]` as results name it: `ship[New York,Rome]`."""
    name, bracket, rest = text.strip().partition("[")
    if not rest.endswith("]"):
        return "".join(text.split())
    return f"{name.strip()}{bracket}{','.join(split_labels(rest[:-1]))}]"


def nearest_label(label: Label | float, known: Sequence[Label]) -> Label | None:
    numbers = [other for other in known if isinstance(other, int)]
    if not isinstance(label, str) and len(numbers) == len(known):
        return min(numbers, key=lambda other: abs(other - label), default=None)
    folded = {str(other)[:_LONGEST_COMPARED].casefold(): other for other in known}
    word = str(label)[:_LONGEST_COMPARED].casefold()
    ranked = get_close_matches(word, folded, 1) or get_close_matches(word, list(folded)[:_MOST_RANKED], 1, 0)
    return folded[ranked[0]] if ranked else None


def likely_slip(word: str, known: Iterable[str]) -> str | None:
    """The known word of which this is a typing error: another case, or a letter added, lost, changed or swapped."""
    folded = word.casefold()
    best: tuple[int, str] | None = None
    for other in known:
        longest = max(len(word), len(other))
        allowed = (longest >= _SHORTEST_MISTYPED) + (longest >= _SHORTEST_TWICE_MISTYPED)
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
