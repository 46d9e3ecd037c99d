"""A table that is written a row at a time."""

from collections.abc import Sequence

from nlpsolve.report.styles import Column, Style


class RunningTable:
    """The columns that the terminal has no room for follow at the end, beside the first `keys` columns again."""

    def __init__(self, style: Style, columns: Sequence[Column], keys: int = 1) -> None:
        self.style, self._all = style.spaced_for(columns), columns
        self._parts = style.parts(columns, keys)
        self._later = [[style.head(self._columns(part))] for part in self._parts[1:]]
        self.columns = self._columns(self._parts[0])

    def head(self) -> str:
        return self.style.head(self.columns)

    def row(self, cells: Sequence[str]) -> str:
        first, *others = (self.style.row(self._columns(p), [cells[at] for at in p]) for p in self._parts)
        for lines, line in zip(self._later, others):
            lines.append(line)
        return first

    def divider(self, label: str) -> str:
        return self.style.divider(self.columns, label)

    def foot(self) -> str:
        return self.style.foot() + "".join("".join(lines) + self.style.foot() for lines in self._later)

    def _columns(self, part: list[int]) -> list[Column]:
        return [self._all[at] for at in part]
