"""Rows that total or average other rows, by the rule in the manual's page on data files."""

import re
from collections.abc import Sequence

import numpy as np

from nlpsolve.numerics.arrays import Indices, Mask, Matrix, Vector
from nlpsolve.problem.tables.column import Column

SUMMARY_WORD = re.compile(
    r"\b(?:(?:sub|grand)?tota(?:ls?|le|al|lt)|sum|(?:zwischen|del)?summ[ae]|som(?:me|ma)?|suma|gesamt(?:summe)?"
    r"|(?:gesamt)?ergebnis|i alt|yhteensä|razem|celkem|összesen|toplam|итого|всего"
    r"|overall|means?|averages?|avg|median|mittelwert|durchschnitt|moyenne|promedio|média|gemiddelde|snitt|keskiarvo"
    r"|średnia|среднее)\b|[Σ∑]|[合总總小][计計]|합계|平均",
    re.IGNORECASE,
)
# These are also names, units and states, so they only earn a warning, and only as a whole label at the foot.
_AT_THE_FOOT = re.compile(
    r"alle?|min(?:imum)?|max(?:imum)?|count|s\.?d\.?|sem|std(?:ev)?|variance|(?:std?\.?|standard) ?(?:dev|err)\w*\.?",
    re.IGNORECASE,
)
_FOOT_ROWS = 6
_ROUNDING = 0.002  # of a column's range, by which a summary of rounded figures may be off
_MOST_EXAMINED = 50  # labelled rows
# Rows whose sums are no coincidence. Designs such as 1, 2, 3, 6 are common.
_BEYOND_CHANCE, _NOTEWORTHY = 4, 3


def examine_summaries(columns: Sequence[Column]) -> list[str]:
    """A warning if a row may be a summary. Raises ProblemError if one is."""
    numeric, origin = [column for column in columns if column.is_numeric], columns[0].origin
    if not numeric or len(numeric[0].cells) < 3:
        return []
    assert origin.lines
    values = np.column_stack([column.numbers for column in numeric])
    values[np.isinf(values)] = np.nan
    named = _named_rows(columns)
    is_marked = _stand_out(columns[0])
    is_marked[list(named)] = True
    filled = np.flatnonzero(~np.isnan(values).all(axis=1)).tolist()
    doubts = {
        row: f"the row {origin.quote(label, 'here')} is labelled as a summary" for row, label in named.items()
    }
    for row in sorted(
        {*np.flatnonzero(is_marked)[:_MOST_EXAMINED].tolist(), *filled[:1], *filled[-_FOOT_ROWS:]}
    ):
        for block in _blocks(row, is_marked):
            says_so = bool(is_marked[row]) and not _AT_THE_FOOT.fullmatch(named.get(row, ""))
            statistic, is_sure = _statistic(values[row], values[block], says_so, row in named)
            lines = f"lines {origin.lines[block[0]]} to {origin.lines[block[-1]]}"
            if is_sure:
                cause = f"this row looks like a summary, not data: it holds the {statistic} of {lines}"
                raise origin.fault(f"{cause}; {_advice(origin.lines[row])}", row)
            if statistic and (is_marked[row] or row in (filled[0], filled[-1])):
                label = origin.quote(named.get(row, columns[0].cells[row]), "here")
                doubts[row] = f"the row {label} holds the {statistic} of {lines}"
    if not doubts:
        return []
    row, others = min(doubts), len(doubts) - 1
    more = f" (and {others:,} more like it)" if others else ""
    return [str(origin.fault(f"{doubts[row]}{more}, but is used as data; {_advice(origin.lines[row])}", row))]


def labelled_summaries(columns: Sequence[Column]) -> list[str]:
    """For a table from Python, which its user has had in hand: only a warning, and only by a row's label."""
    origin, advice = columns[0].origin, "but is used as data; drop it, or give `summaries: keep`"
    return [
        str(
            origin.fault(
                f"{origin.row_name(row)}, {origin.quote(label)}, is labelled as a summary, {advice}", row
            )
        )
        for row, label in sorted(_named_rows(columns).items())[:1]
    ]


def _advice(line: int) -> str:
    return f"remove it or give `skip: [{line}]`; if it is data, give `summaries: keep`"


def _named_rows(columns: Sequence[Column]) -> dict[int, str]:
    """Those with a summary's word, unless most rows have one there, as in `Total nitrogen`."""
    named: dict[int, str] = {}
    for column in columns:
        cells = column.cells
        texts = {cells[row] for row in np.flatnonzero(np.isnan(column.numbers)).tolist()}
        words = {text for text in texts if SUMMARY_WORD.search(text)}
        rows = [row for row, cell in enumerate(cells) if cell in words] if words else []
        for row in range(len(cells) - 1, 0, -1):
            if not (cells[row] in words or _AT_THE_FOOT.fullmatch(cells[row])):
                break
            rows.append(row)
        if len(cells) - len(set(rows)) >= 2 and (2 * len(set(rows)) <= len(cells) or min(rows) >= 2):
            named = {row: cells[row] for row in rows} | named
    return named


def _stand_out(first: Column) -> Mask:
    """Rows whose first cell is empty, a word among numbers, or `A yht.` below `A` and `A`, if such rows are rare."""
    is_odd, cells = np.isnan(first.numbers) if first.is_numeric else ~first.present, first.cells
    if not first.is_numeric:
        runs = zip(cells, cells[1:], cells[2:], [*cells[3:], ""])
        is_odd[2:] |= [a == b != c != d and c.startswith(f"{b} ") for a, b, c, d in runs]
    return is_odd & (2 * is_odd.sum() < len(is_odd))


def _blocks(row: int, is_marked: Mask) -> list[Indices]:
    """The rows that it may summarise: those since the last summary, or all above it, or all below the first row."""
    data = np.flatnonzero(~is_marked)
    above = data[data < row] if row else data[data > 0]
    group = above[above > np.flatnonzero(is_marked[:row]).max(initial=-1)]
    blocks = [group, above] if len(group) < len(above) else [above]
    return [block for block in blocks if len(block) > 1]


def _statistic(own: Vector, block: Matrix, says_so: bool, has_word: bool) -> tuple[str, bool]:
    """`sum` or `mean` if the row's numbers are that of the block, and whether that makes it a summary."""
    every = np.vstack([block, own])
    ranges = np.fmax.reduce(every) - np.fmin.reduce(every)
    telling = np.isfinite(own) & (own != 0) & (ranges > 0)
    if not telling.any():
        return "", False
    own, block, slack = own[telling], block[:, telling], _ROUNDING * ranges[telling]
    terms, total = np.nan_to_num(block), np.nansum(block, axis=0)
    counts = np.count_nonzero(terms, axis=0)
    is_sum = (abs(own - total) <= slack) & (counts > 1)
    is_ample = is_sum & (counts >= _NOTEWORTHY)
    is_mean = abs(own - total / np.isfinite(block).sum(axis=0).clip(1)) <= slack
    if says_so:  # its other numbers may be ratios
        if 2 * is_sum.sum() + is_ample.any() > len(own):  # half will do, but not as in 1 + 2 = 3
            return "sum", bool(has_word or is_ample.any() or is_sum.sum() > 1)
        return ("mean", bool(is_mean.sum() > 1)) if 2 * is_mean.sum() >= len(own) else ("", False)
    if is_ample.all() or is_ample.sum() > 1:
        return "sum", bool(
            is_sum.all() and counts.min() >= _BEYOND_CHANCE and np.linalg.matrix_rank(terms) > 1
        )
    return "mean" if is_mean.all() and len(own) > 1 and counts.min() >= _NOTEWORTHY else "", False
