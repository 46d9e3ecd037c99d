"""Labels, and the names of elements that are made of them."""

import re
from collections.abc import Sequence
from typing import TypeAlias

Label: TypeAlias = int | str
# `expect` knows an element that it lists in order as `ship#0`, until the model is bound.
IN_ORDER = "#"

_QUOTED = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)')\s*(?:,|$)|([^,]*)(?:,|$)""")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_LONGEST_COMPARED = 60
_MOST_RANKED = 2_000  # labels that are ranked in full, when none is close

YEAR = re.compile(r"[(\[](?:FY ?)?(?:19|20)\d\d(?:[-/]\d+)?[)\]]")  # as in `Q2 (2027)`
HIDDEN = re.compile(r"⌁(\w+)⌁")  # what `hidden` puts before a name


def hidden(kind: str, name: str) -> str:
    """The name of something that stands in for the user's `name` where time is written out."""
    return f"⌁{kind}⌁{name}"


def shown(element: str) -> str:
    """An element's name as the user knows it. One that is hidden has a point of the mesh as its first index."""
    if not (found := HIDDEN.match(element)):
        return element
    return re.sub(r"\[\d+\]$|(?<=\[)\d+,", "", element[found.end() :], count=1)


def label_of(text: str) -> str | int:
    """A whole number where it is written plainly, so not `007` or `1e3`; otherwise the text."""
    return int(text) if _WHOLE_NUMBER.fullmatch(text) else text


def split_labels(text: str) -> list[str]:
    """`New York, "Rome"` as its parts, without their quotes."""
    found = [match for match in _QUOTED.finditer(text) if match.start() < len(text)]
    return [match[1] or match[2] or (match[3] or "").strip() for match in found]


def quoted(label: str) -> str:
    """As an expression writes it."""
    return f"'{label}'" if '"' in label else f'"{label}"'


def element_name(text: str) -> str:
    """`ship[ "New York", Rome ]` as results name it: `ship[New York,Rome]`."""
    name, bracket, rest = text.strip().partition("[")
    if not rest.endswith("]"):
        return "".join(text.split())
    return f"{name.strip()}{bracket}{','.join(split_labels(rest[:-1]))}]"


def nearest_label(label: Label | float, known: Sequence[Label]) -> Label | None:
    from difflib import get_close_matches  # noqa: PLC0415 (only a fault needs it)

    numbers = [other for other in known if isinstance(other, int)]
    if not isinstance(label, str) and len(numbers) == len(known):
        return min(numbers, key=lambda other: abs(other - label), default=None)
    folded = {str(other)[:_LONGEST_COMPARED].casefold(): other for other in known}
    word = str(label)[:_LONGEST_COMPARED].casefold()
    ranked = get_close_matches(word, folded, 1) or get_close_matches(word, list(folded)[:_MOST_RANKED], 1, 0)
    return folded[ranked[0]] if ranked else None
