"""What a problem's text says of a table's columns, found before any expression is parsed."""

import re
from collections.abc import Set
from functools import cached_property

from nlpsolve.problem.tables.rows import identifier

_NAME = r"[^\W\d]\w*"
_BARE_LIST = re.compile(rf"\b({_NAME}) ?\[|\b(?:start|lower|upper): +({_NAME}) *(?:[,}}]|$)", re.MULTILINE)
_WHOLE_LISTS = re.compile(r"\b(?:len|sum|mean|min|max|prod|norm|dot|interp|spline)\(([^()\n]{1,200})\)")
_COMMENT = re.compile(r"(?:^|\s)#.*")
_QUOTED = re.compile(r"""(?<!\w)["']([^"'\n]{1,80})["']""")
_RUNNING_INDEX = re.compile(rf"\b({_NAME})\s+in\b|\(([\w, ]{{1,200}})\)\s+in\b")


class Mentions:
    def __init__(self, text: str, declared: Set[str]) -> None:
        self.text, self.declared = _COMMENT.sub("", text) if "#" in text else text, declared

    def columns(self, table: str) -> set[str]:
        """As `obs.y`, or for the unnamed table as `y[i]` and `len(y)`."""
        if table:
            found = re.findall(rf"(?<![\w./\\-]){re.escape(table)}\.({_NAME})", self.text)
            quoted = re.findall(rf"""\b{re.escape(table)}\[[^\]\n]{{1,80}}["']([^"'\n]+)["']\]""", self.text)
            return {*found, *map(identifier, quoted)} - {"csv", "tsv", "dat", "txt", "xlsx"}
        names = {"".join(found) for found in _BARE_LIST.findall(self.text)}
        names |= {part.strip() for found in _WHOLE_LISTS.findall(self.text) for part in found.split(",")}
        return {name for name in names if name.isidentifier()} - self.declared

    def has_word(self, word: str) -> bool:
        return bool(re.search(rf"(?<!\w){re.escape(word)}(?!\w)", self.text))

    def respell(self, heading: str) -> str:
        """As the problem spells it: `c != "left"` is still meant for a column that was saved as LEFT."""
        spellings = self._labels.get(heading.casefold(), set())
        return next(iter(spellings)) if len(spellings) == 1 else heading

    @cached_property
    def foreign_words(self) -> set[str]:
        """Those with letters beyond ASCII, by which a code page can be recognised."""
        return set() if self.text.isascii() else {w for w in re.findall(r"\w+", self.text) if not w.isascii()}

    @cached_property
    def _labels(self) -> dict[str, set[str]]:
        """What may be meant as a column: the words after a dot, in quotes, or in a quoted element's brackets."""
        indices = {
            name.strip() for found in _RUNNING_INDEX.findall(self.text) for name in "".join(found).split(",")
        }
        words = set(re.findall(rf"(?<=\w)\.({_NAME})", self.text)) | {*_QUOTED.findall(self.text)}
        words |= {part.strip() for word in words for part in re.split(r"[\[\],]", word)[1:]} - indices
        words |= self.columns("") - indices
        labels: dict[str, set[str]] = {}
        for word in words:
            labels.setdefault(word.casefold(), set()).add(word)
        return labels
