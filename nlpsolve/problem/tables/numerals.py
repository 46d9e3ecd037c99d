"""Numbers as spreadsheets write them, with a decimal point or comma and perhaps thousands separators."""

import math
import re
from collections.abc import Iterable

_DECIMAL = re.compile(r"[-+]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_AS_PYTHON = str.maketrans(",dD", ".ee")


def doubtful_mark(cell: str) -> str:
    """The mark in `1,234` or `1.234`, which taken alone may be of either kind."""
    match = _DOUBTFUL.fullmatch(cell)
    return match[1] if match else ""


def value_of(cell: str, separators: str = "") -> float:
    """NaN for what is not a number. A doubtful mark is a decimal one, unless it is among `separators`."""
    grouped, mark = _GROUPED.fullmatch(cell), doubtful_mark(cell)
    if grouped and (not mark or mark in separators):
        cell = cell.replace(grouped[1], "")
    return float(cell.translate(_AS_PYTHON)) if _DECIMAL.fullmatch(cell) else math.nan


def marks_in(cells: Iterable[str], are_numbers: bool) -> tuple[set[str], set[str]]:
    """The decimal marks, and the thousands separators, that some cell puts beyond doubt.

    Unless the cells are known to be numbers, `192.168.100.200` proves nothing.
    """
    decimal, separators = set(), set()
    for cell in cells:
        if doubtful_mark(cell):
            continue
        if grouped := _GROUPED.fullmatch(cell):
            decimal.add(grouped[2])
            if grouped[2] or are_numbers:
                separators.add(grouped[1])
        elif plain := _DECIMAL.fullmatch(cell):
            decimal.add(plain[1] or plain[2])
    return decimal - {None}, separators
