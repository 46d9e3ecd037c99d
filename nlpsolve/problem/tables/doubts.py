"""Warnings about cells that read without fault, but perhaps not as they were meant."""

import re
from collections.abc import Iterator, Sequence, Set

import numpy as np

from nlpsolve.problem.tables.column import Column
from nlpsolve.problem.tables.rows import is_number
from nlpsolve.problem.tables.summaries import SUMMARY_WORD
from nlpsolve.problem.tables.table import DataTable

_MOST_CLASHES = 10  # of letter case, that are named
_SIGNS = re.compile(r"\s?[$€£¥₹%]\s?")
_ISO_DATE = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[T ]\d\d:.*)?)?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(?:\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?/\d{4}|\d:\d\d(?::\d\d)?"
    rf"|(?:\d\d?[-. ]+)?{_MONTH}[-, ]+(?:\d\d?[, ]+)?\d{{2,4}})(?:[T ].*)?",
    re.IGNORECASE,
)


def about_all_columns(table: DataTable, written: Set[str]) -> Iterator[str]:
    """For a table of which `columns()` is taken. A column that the problem names is no surprise to it."""
    origin, named = table.origin, {label.casefold() for label in written}
    for heading, column in zip(table.headings, table.columns):
        amounts = (
            [] if column.is_numeric else [at for at, cell in enumerate(column.cells) if _is_amount(cell)]
        )
        if amounts and 2 * len(amounts) >= column.present.sum() and heading not in table.index:
            cause = f"{column.title} holds {origin.quote(column.cells[amounts[0]], 'text')}, which is not a number"
            yield column.warning(
                f"{cause}, so columns({table.name}) leaves it out; remove the signs", amounts[0]
            )
    headings = table.numeric_columns()
    if len(headings) < 3 or table.stamp.layout.keeps_summaries:
        return
    values = np.nan_to_num([table.column(heading).numbers for heading in headings], posinf=0.0, neginf=0.0)
    are_named = [
        bool(SUMMARY_WORD.fullmatch(heading)) or "total" in heading.casefold() for heading in headings
    ]
    total, before_last = values.sum(axis=0), np.cumsum(values[-2::-1], axis=0)[1:]  # a year may stand first
    for heading, own, is_named in zip(headings, values, are_named):
        sums = before_last if heading == headings[-1] and len(own) > 2 else [total - own]
        is_sum = np.count_nonzero(own) > 1 and np.isclose(sums, own, rtol=2e-3, atol=0).all(axis=1).any()
        if (is_sum or (is_named and 2 * sum(are_named) <= len(headings))) and heading.casefold() not in named:
            column = table.column(heading)
            sign = "is the sum of others" if is_sum else "is headed as a summary"
            advice = 'leave it out with `if c != "..."`, or give `summaries: keep`'
            yield column.warning(f"{column.title} {sign}, but is one of columns({table.name}); {advice}")


def _is_amount(cell: str) -> bool:
    return bool(_SIGNS.search(cell)) and is_number(_SIGNS.sub("", cell).strip("()"))


def about_dates(columns: Sequence[Column], written: Set[str], are_ordered: bool) -> Iterator[str]:
    """Labels compare as text, and only dates such as 2024-03-01 then compare as dates."""
    if not (are_ordered or any(map(_ISO_DATE.fullmatch, written))):
        return
    advice = "is compared as text, and not as a date; write dates as 2024-03-01, and times as 09:30"
    for column in columns:
        if odd := {cell for cell in set(column.cells) if _is_other_date(cell)}:
            row = next(row for row, cell in enumerate(column.cells) if cell in odd)
            yield column.warning(
                f"{column.origin.quote(column.cells[row], 'a cell')} in {column.title} {advice}", row
            )
            return
    for label in sorted(filter(_is_other_date, written))[: int(are_ordered)]:
        yield f"the label {label!r} {advice}"


def _is_other_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text)) and not _ISO_DATE.fullmatch(text)


def about_letter_case(columns: Sequence[Column], written: Set[str]) -> Iterator[str]:
    """A label that the problem or another column has, but only in another case."""
    known = [set(column.cells) for column in columns]
    spellings: dict[str, set[str]] = {}
    for label in set(written).union(*known):
        spellings.setdefault(label.casefold(), set()).add(label)
    clashes = [labels for _, labels in sorted(item for item in spellings.items() if len(item[1]) > 1)]
    is_private = any(column.origin.is_private for column in columns)
    for labels in clashes[:_MOST_CLASHES]:
        # An index is read first, and is likelier to be right.
        for column, own in zip(columns[::-1], known[::-1]):
            kin = [cells for cells in known if cells is not own and labels & cells and _are_alike(own, cells)]
            others = {label for cells in (written, *kin) for label in labels & cells}
            if others and (strays := (labels & own) - others):
                stray, other = (
                    "a label" if is_private else repr(min(each)[:40]) for each in (strays, others)
                )
                cause = f"{stray} in {column.title} does not match {other}, which differs in case alone"
                yield column.warning(cause, column.cells.index(min(strays)))
                break


def _are_alike(one: Set[str], other: Set[str]) -> bool:
    """Whether two columns name the same things: half of either's labels are the other's too, in some case."""
    a, b = ({label.casefold() for label in each} for each in (one, other))
    return 2 * len(a & b) >= min(len(a), len(b))
