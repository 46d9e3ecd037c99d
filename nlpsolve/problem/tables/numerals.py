"""Numbers as spreadsheets write them, with a decimal point or comma and perhaps thousands separators."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from nlpsolve.numerics.arrays import Vector

_DECIMAL = re.compile(r"[-+]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_DOUBTFUL = re.compile(r"^[-+]?[1-9]\d{0,2}([.,])\d{3}$", re.MULTILINE)
_TENS_OR_HUNDREDS = re.compile(r"^[-+]?[1-9]\d\d?$", re.MULTILINE)
_INFINITE = re.compile(r"[-+]?(?:\.?inf|infinity|∞)", re.IGNORECASE)
_ONLY_PYTHON_READS = re.compile("[_nN]")  # 1_000, nan and inf
_AS_PYTHON = str.maketrans(",dD", ".ee")


class Notation:
    """How one file writes its numbers. Only `1,234` and `1.234` can be read in two ways."""

    def __init__(
        self, columns: Sequence[Sequence[str]], usual: str, stated: str | None = None, certain: str = ""
    ) -> None:
        """The decimal mark that is `usual` in such a file, `stated` by the problem, or `certain` to be one."""
        self.columns, self.usual, self.stated, self.certain = columns, usual, stated, certain
        self.separator = {".": ",", ",": ".", None: ""}[stated].strip(certain)

    def read(self, cells: Sequence[str]) -> tuple[Vector, frozenset[str]]:
        """The numbers, with NaN for any other cell, and the cells whose mark could not be settled."""
        text = "\n".join(cells)
        marks = set(_DOUBTFUL.findall(text.replace("−", "-"))) - {self.certain}
        readings = {mark: self._parts_thousands(mark, cells) for mark in marks}
        is_plain = self.separator != "." and readings.get(".", False) is False
        if is_plain and not _ONLY_PYTHON_READS.search(text):
            with suppress(ValueError):
                numbers = np.array([cell or "nan" for cell in cells], float)
                return np.where(np.isfinite(numbers), numbers, np.nan), frozenset()
        separators = "".join(mark for mark, is_separator in readings.items() if is_separator)
        values = {cell: self._value(cell, separators) for cell in set(cells)}
        unsettled = {mark for mark, is_separator in readings.items() if is_separator is None}
        doubtful = frozenset(cell for cell in values if unsettled and _doubtful_mark(cell) in unsettled)
        values |= dict.fromkeys(doubtful, math.nan)
        return np.array([values[cell] for cell in cells], float), doubtful

    def by_custom_alone(self, cells: Sequence[str]) -> int | None:
        """The row of a cell such as 1.200, if it stands beside one such as 950 and nothing settles its mark."""
        if self.stated or self.usual == self.certain:
            return None
        text = "\n".join(cell for cell in cells if "\n" not in cell)
        found = next((each for each in _DOUBTFUL.finditer(text) if each[1] == self.usual), None)
        if not (found and _TENS_OR_HUNDREDS.search(text)) or any(self._marks_in_file):
            return None
        return cells.index(text.split("\n")[text.count("\n", 0, found.start())])

    def _value(self, cell: str, separators: str) -> float:
        if self.separator and self.separator in _marks_in([cell], are_numbers=True)[0]:
            return math.nan  # its decimal mark is not the stated one
        return value_of(cell, separators)

    def _parts_thousands(self, mark: str, cells: Sequence[str]) -> bool | None:
        """By the problem's word, else by the column, else by the file, else by custom. None if in doubt."""
        if self.stated:
            return mark != self.stated
        decimal, separators = _marks_in(set(cells), are_numbers=True)
        if not decimal and mark not in separators:
            decimal, separators = self._marks_in_file
        if (mark in decimal) != (mark in separators):
            return mark in separators
        return False if not decimal and mark == self.usual else None

    @cached_property
    def _marks_in_file(self) -> tuple[set[str], set[str]]:
        return _marks_in({cell for cells in self.columns for cell in cells}, are_numbers=False)


def value_of(cell: str, separators: str = "") -> float:
    """NaN for what is not a number. A doubtful mark is a decimal one, unless it is among `separators`."""
    cell = cell.replace("−", "-")
    if grouped := _GROUPED.fullmatch(cell):
        mark = _doubtful_mark(cell)
        cell = cell.replace(grouped[1], "") if not mark or mark in separators else cell
    if _DECIMAL.fullmatch(cell):
        return number if math.isfinite(number := float(cell.translate(_AS_PYTHON))) else math.nan
    if _INFINITE.fullmatch(cell):
        return -math.inf if cell[0] == "-" else math.inf
    return math.nan


def _doubtful_mark(cell: str) -> str:
    match = _DOUBTFUL.fullmatch(cell.replace("−", "-"))
    return match[1] if match else ""


def _marks_in(cells: Iterable[str], are_numbers: bool) -> tuple[set[str], set[str]]:
    """The decimal marks, and the thousands separators, that some cell puts beyond doubt.

    Unless the cells are known to be numbers, `192.168.100.200` proves nothing.
    """
    decimal, separators = set(), set()
    for cell in (cell.lstrip("−") for cell in cells if not cell.isdigit() and not _doubtful_mark(cell)):
        if grouped := _GROUPED.fullmatch(cell):
            decimal.add(grouped[2])
            if grouped[2] or are_numbers:
                separators.add(grouped[1])
        elif plain := _DECIMAL.fullmatch(cell):
            decimal.add(plain[1] or plain[2])
    return decimal - {None}, separators
