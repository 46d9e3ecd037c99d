"""Tables with a row for each variable, definition or constraint. Long ones are summarised."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import groupby
from typing import TypeVar

from nlpsolve.report.styles import Column, Remark, Style

MOST_ROWS = 40
_MOST_IN_FAMILY = 8
_ENDS, _ENDS_OF_CONSTRAINTS, _ENDS_IF_ALONE = 2, 1, 5  # the rows shown at each end of a long family
_Row = TypeVar("_Row")


class ElementTables:
    def __init__(self, style: Style, in_full: bool) -> None:
        self.style, self.in_full = style, in_full
        self.has_summarised = False

    def first_rows(self, rows: list[_Row]) -> list[_Row]:
        self.has_summarised |= len(rows) > MOST_ROWS and not self.in_full
        return rows if self.in_full else rows[:MOST_ROWS]

    def table(
        self, columns: Sequence[Column], values: Mapping[str, float | None], cells: Callable[[str], list[str]],
        above: Sequence[list[str]] = (), notable: Mapping[str, Collection[str]] | None = None,
    ) -> str:  # fmt: skip
        """A row for each name; or, if they are many, a few of each family with the range of the rest.

        The few are those at the family's ends, unless only a few are `notable`. Its keys say what those are.
        """
        rows: list[Sequence[str]] = list(above)
        if self.in_full or len(values) <= MOST_ROWS:
            rows += ([name, *cells(name)] for name in values)
            return self.style.table(columns, rows) if rows else ""
        self.has_summarised = True
        # Neighbouring scalars are taken as one family.
        runs = [list(run) for _, run in groupby(values, lambda name: name[: name.find("[") + 1])]
        if len(runs) > MOST_ROWS // 2:
            runs = [list(values)]
        most, ends = _MOST_IN_FAMILY, _ENDS_OF_CONSTRAINTS if notable else _ENDS
        if len(runs) == 1:
            most, ends = MOST_ROWS // 2, _ENDS_IF_ALONE
        for run in runs:
            picked = [name for name in run if any(name in names for names in (notable or {}).values())]
            if len(run) <= most or ("[" not in run[0] and len(run) <= MOST_ROWS // 2):
                first, last = run, list[str]()
            else:
                first, last = (picked, []) if 0 < len(picked) <= most else (run[:ends], run[-ends:])
            shown = {*first, *last}
            hidden = [name for name in run if name not in shown]
            rows += ([name, *cells(name)] for name in first)
            rows += [_summary(hidden, values, notable or {})] if hidden else []
            rows += ([name, *cells(name)] for name in last)
        return self.style.table(columns, rows)


def _summary(
    names: list[str], values: Mapping[str, float | None], notable: Mapping[str, Collection[str]]
) -> Remark:
    known = [value for name in names if (value := values[name]) is not None and not math.isnan(value)]
    counts = {word: sum(name in chosen for name in names) for word, chosen in notable.items()}
    ends = list(dict.fromkeys(f"{end(known):.6g}" for end in (min, max))) if known else []
    text = f"... {len(names):,} more" + ["", ", all {}", ", from {} to {}"][len(ends)].format(*ends)
    return Remark(text + "".join(f"; {number:,} {word}" for word, number in counts.items() if number))
