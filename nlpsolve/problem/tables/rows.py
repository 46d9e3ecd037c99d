"""A file's rows of text, and what kind of row each one looks like."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from nlpsolve.problem.labels import YEAR
from nlpsolve.problem.tables.numerals import value_of

COMMENT_MARKS = ("#", "%", "//", "!")
UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_HASH_ALONE = re.compile(r"#+(?:\s|$)")
_RULE = re.compile(r"[-=:+|_ ]{3,}")  # a line drawn under a header, or above a total


class Row(NamedTuple):
    line: int
    cells: list[str]  # stripped, and without the empty ones at the end; there is at least one
    width: int  # with those empty ones

    @classmethod
    def of(cls, line: int, cells: list[str]) -> "Row":
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        return cls(line, cells, width)

    @property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))

    @property
    def is_units(self) -> bool:
        """`(12.5)` is an accountant's negative, where `(1)` is the unit of a pure number."""
        return all(
            UNIT.fullmatch(cell) and (cell[1:-1] == "1" or not is_number(cell[1:-1]))
            for cell in self.cells
            if cell
        )

    def is_remark(self, among_numbers: bool = True) -> bool:
        """A comment or a ruled line. `#1,2.5` and `% yield,3` are data, and so is `#ff0,red` among words."""
        first = self.cells[0]
        if first[:1].isalnum():
            return False
        if first.startswith(COMMENT_MARKS) and not first.startswith("#N/A"):
            is_prose = among_numbers and not any(is_number(cell.lstrip("#")) for cell in self.cells)
            return is_prose or bool(_HASH_ALONE.match(first))
        return all(_RULE.fullmatch(cell) for cell in self.cells if cell)


@dataclass(frozen=True)
class Grid:
    """A file cut into cells."""

    rows: list[Row]  # all but the empty and the skipped ones
    header: Row
    description: str  # how it was read, for `check`
    usual_decimal: str = "."
    certain_decimal: str = ""
    is_aligned: bool = False  # by blanks, so that a missing cell would shift the ones after it


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return not math.isnan(value_of(cell))


@lru_cache(maxsize=4096)
def identifier(heading: str) -> str:
    joined = "_".join(re.findall(r"[^\W¹²³]+", heading))
    return f"_{joined}" if joined[:1].isdigit() else joined


def without_units(headings: Sequence[str], keeps_years: bool = True) -> list[str]:
    """`time (s)` is `time`. Units stay if names would clash, and a year stays if another heading's does."""
    short = [UNIT.sub(" ", heading).strip() for heading in headings]
    counts = Counter(map(identifier, short))
    stays = [not identifier(brief) or counts[identifier(brief)] > 1 for brief in short]
    if keeps_years and any(stay and YEAR.search(heading) for stay, heading in zip(stays, headings)):
        stays = [stay or bool(YEAR.search(heading)) for stay, heading in zip(stays, headings)]
    return [heading if stay else brief for stay, brief, heading in zip(stays, short, headings)]


def column_names(headings: Sequence[str]) -> list[str]:
    """`flow rate (l/s)` is `flow_rate`."""
    return [identifier(heading) for heading in without_units(headings)]
