"""Rows that total or average other rows, recognised by their arithmetic.

Arithmetic alone would also convict 1, 2, 3. So evidence is counted in bits, as -log2 of the chance that honest
data would agree so well, and is weighed with where the row stands and whether its label breaks the pattern of
the others. A row whose numbers summarise nothing is data, whatever it is called.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.tables.column import Column

# Evidence, in bits.
_ENOUGH = 7.0
_PER_DOUBLING = 4.0  # of a sum over the largest of its terms
_FINER_DIGITS = 3.0  # a mean of 2.5 among whole numbers
_ODD_LABEL = 8.0  # `A Total` after `A`, `A`; `All` after `r1`, `r2`, `r3`; a blank; text among numbers
_USUAL_WORD = 8.0
_SET_APART = 3.0  # by an empty line, or by a gap in a column that has no other
_LIKE_THE_OTHERS = -8.0  # `r5` after `r4`
_NO_LABELS = -4.0
_DISAGREEING_COLUMN = -8.0
_AT_THE_TOP = -2.0

_FOOT_ROWS = 6  # at the end, where several statistics may stand one below another
_MOST_CANDIDATES = 100
_FURTHER_GROUPS = 3  # whose subtotals are taken as more evidence for the first
_ROUNDING_SHARE = 0.002  # of a total, by which it may differ from the sum of its rounded terms
_STALE_SHARE = 0.25  # by which a row named as a total may, if the rows above were edited afterwards
_MOST_DECIMALS = 12
_WORDS = re.compile(
    r"\b((sub|grand)?totals?|sum|summe|gesamt|mean|average|avg|median|min|max|std|stdev|sd)\b|[Σ∑]",
    re.IGNORECASE,
)
_STATISTICS: dict[str, tuple[Callable[[Vector], float], float]] = {  # each with its prior evidence
    "sum": (np.sum, 0.0),
    "mean": (np.mean, -4.0),
    "median": (np.median, -6.0),
    "least": (np.min, -6.0),
    "greatest": (np.max, -6.0),
    "standard deviation": (lambda terms: float(np.std(terms, ddof=1)), -4.0),
}


class Summary(NamedTuple):
    row: int
    of: range  # rows
    statistic: str


class _Agreement(NamedTuple):
    column: int
    statistic: str
    bits: float
    is_finer: bool = False


def find_summary(columns: Sequence[Column], lines: Sequence[int]) -> Summary | None:
    """The first row that summarises others beyond reasonable doubt."""
    if len(lines) < 3 or not any(column.is_numeric for column in columns):
        return None
    with np.errstate(all="ignore"):
        table = _Table(columns, lines)
        for row, block, prior in table.candidates():
            bits, statistic = table.evidence(row, block)
            if bits + prior >= _ENOUGH:
                return Summary(row, block, statistic)
    return None


class _Table:
    def __init__(self, columns: Sequence[Column], lines: Sequence[int]) -> None:
        self.lines, self.size = lines, len(lines)
        self.numeric = [column for column in columns if column.is_numeric]
        self.labels = [column.cells for column in columns if not column.is_numeric and any(column.cells)]
        self.values = np.column_stack([column.numbers for column in self.numeric])
        self.values[np.isinf(self.values)] = np.nan
        filled = ~np.isnan(self.values)
        before = np.zeros((1, len(self.numeric)))
        self.sums = np.vstack([before, np.cumsum(np.where(filled, self.values, 0.0), axis=0)])
        self.counts = np.vstack([before, np.cumsum(filled, axis=0)])

    def candidates(self) -> Iterator[tuple[int, range, float]]:
        """Rows with the blocks that they may summarise, and the evidence of their place."""
        size, rows = self.size, np.arange(self.size)
        groups = {
            (row, int(starts[row]))
            for starts in (0 * rows, *map(_group_starts, self.labels))
            for row in np.flatnonzero(self._roughly_agrees(rows, starts))[:_MOST_CANDIDATES].tolist()
        }
        for row, start in sorted(groups)[:_MOST_CANDIDATES]:
            yield row, range(start, row), 0.0 if (row, start) == (size - 1, 0) else -math.log2(size)
        for end in range(max(size - _FOOT_ROWS, 2), size):
            for row in range(end, size):
                if row == size - 1 == end or self._label_evidence(row, range(end)) > _SET_APART:
                    yield row, range(end), 0.0
        yield 0, range(1, size), _AT_THE_TOP

    def evidence(self, row: int, block: range) -> tuple[float, str]:
        of_label = self._label_evidence(row, block)
        is_odd = of_label > _SET_APART
        agreements, disagreeing = self._compare(row, block, is_odd)
        if not agreements or (disagreeing and len(agreements) < 2 and not is_odd):
            return -math.inf, ""
        strongest = max(agreements, key=lambda agreement: agreement.bits)
        bits = (
            self._independent_bits(agreements, row, block) if not is_odd else sum(a.bits for a in agreements)
        )
        bits += max(_STATISTICS[agreement.statistic][1] for agreement in agreements)
        bits += _FINER_DIGITS * any(agreement.is_finer for agreement in agreements)
        bits += _DISAGREEING_COLUMN * (disagreeing / len(agreements) if is_odd else disagreeing)
        return bits + of_label + self._further_groups(row, agreements), strongest.statistic

    def _roughly_agrees(self, rows: NDArray[np.intp], starts: NDArray[np.intp]) -> NDArray[np.bool_]:
        """A quick sieve: whether half of each row's numbers are near the sum or mean since its start."""
        values, sums = self.values[rows], self.sums[rows] - self.sums[starts]
        means = sums / (self.counts[rows] - self.counts[starts])
        slack = _ROUNDING_SHARE * np.abs(values)
        near = (np.abs(values - sums) <= slack) | (np.abs(values - means) <= slack)
        is_enough: NDArray[np.bool_] = 2 * near.sum(axis=1) >= np.maximum((~np.isnan(values)).sum(axis=1), 1)
        return is_enough & (rows - starts >= 2)

    def _compare(self, row: int, block: range, is_odd: bool) -> tuple[list[_Agreement], int]:
        """The columns in which the row is a statistic of the block, and how many others it fills."""
        agreements, disagreeing = [], 0
        is_named = self._is_named(row, block)
        for at in np.flatnonzero(~np.isnan(self.values[row])).tolist():
            value, terms = float(self.values[row, at]), self.values[block.start : block.stop, at]
            terms = terms[~np.isnan(terms)]
            if len(terms) < 2 or (terms == value).all():
                continue
            if found := _agreement(at, value, terms, is_odd, is_named):
                agreements.append(found)
            else:
                disagreeing += 1
                if not is_odd and disagreeing > len(self.numeric) / 2:
                    return [], disagreeing
        return agreements, disagreeing

    def _independent_bits(self, agreements: list[_Agreement], row: int, block: range) -> float:
        """If y = 2t, then y agrees wherever t does, and the two count as the weaker one."""
        rows, bits = [*block[:_MOST_CANDIDATES], row], 0.0
        seen: list[Vector] = []
        for agreement in sorted(agreements, key=lambda agreement: agreement.bits)[:_MOST_CANDIDATES]:
            values = np.nan_to_num(self.values[rows, agreement.column])
            values = values if agreement.statistic == "sum" else values - values.mean()
            direction = values / np.linalg.norm(values)
            if not any(abs(direction @ other) > 1 - _ROUNDING_SHARE**2 for other in seen):
                bits += agreement.bits
                seen.append(direction)
        return bits

    def _further_groups(self, row: int, agreements: list[_Agreement]) -> float:
        """The evidence of later rows, each the sum since the one before. A repeated design gives none."""
        summed = [agreement.column for agreement in agreements if agreement.statistic == "sum"]
        bits, seen = 0.0, [self.values[row, summed].tolist()]
        for _ in range(_FURTHER_GROUPS if summed else 0):
            start = row + 1
            sums = self.sums[start + 2 : -1, summed] - self.sums[start, summed]
            matches = np.isclose(self.values[start + 2 :, summed], sums, _ROUNDING_SHARE, 0).all(axis=1)
            if not matches.any():
                break
            row = start + 2 + int(matches.argmax())
            found, disagreeing = self._compare(row, range(start, row), is_odd=False)
            if disagreeing or self.values[row, summed].tolist() in seen:
                break
            seen.append(self.values[row, summed].tolist())
            bits += max(self._independent_bits(found, row, range(start, row)) - math.log2(row - start), 0.0)
        return bits

    def _label_evidence(self, row: int, block: range) -> float:
        near = block[-_MOST_CANDIDATES:]
        text_among_numbers = any(
            column.present[row]
            and math.isnan(column.numbers[row])
            and column.cells[row] not in column.doubtful
            for column in self.numeric
        )
        verdicts = [_label_verdict(cells[row], [cells[at] for at in near]) for cells in self.labels]
        bits = _ODD_LABEL if text_among_numbers else max(verdicts, default=_NO_LABELS)
        has_lone_gap = np.isnan(self.values[row]) & (
            self.counts[near.stop] - self.counts[near.start] == len(near)
        )
        after_empty_line = row > 1 and self.lines[row] - self.lines[row - 1] > self.lines[1] - self.lines[0]
        is_set_apart = after_empty_line or has_lone_gap.any()
        if has_lone_gap[0] and not self.labels:  # the first column is where its label would stand
            bits = 0.0
        if self._is_named(row, block):
            bits = max(bits, 0.0) + _USUAL_WORD
        return bits + _SET_APART * is_set_apart

    def _is_named(self, row: int, block: range) -> bool:
        """Whether it has a word such as `Total` that the rows of its block lack."""
        columns = [*self.labels, *(column.cells for column in self.numeric)]
        return any(
            _WORDS.search(cells[row]) and not any(_WORDS.search(cells[at]) for at in block[:_FOOT_ROWS])
            for cells in columns
        )


def _group_starts(labels: list[str]) -> NDArray[np.intp]:
    """For each row, where the run of equal labels that ends above it began."""
    changes = [0, 0, *(at * (labels[at] != labels[at - 1]) for at in range(1, len(labels) - 1))]
    return np.maximum.accumulate(np.array(changes, np.intp))


def _label_verdict(label: str, others: list[str]) -> float:
    if not all(others):
        return _NO_LABELS  # a column of remarks
    if not label or (
        len({*others}) == 1
        and re.search(rf"(?<!\w){re.escape(others[0])}(?!\w)", label)
        and label != others[0]
    ):
        return _ODD_LABEL
    shapes = {*map(_shape, others)}
    if label in others or (len(shapes) == 1 and _shape(label) in shapes):
        return _LIKE_THE_OTHERS
    if len(shapes) > 1:
        return 0.0
    return _ODD_LABEL if len(others) > 2 or len({*others}) == 1 else _SET_APART


def _shape(label: str) -> str:
    """`r1` and `r22` have one shape, and so have `A` and `B`."""
    return re.sub(r"(?<![^\W\d])[^\W\d](?![^\W\d])", "A", re.sub(r"\d+", "0", label))


def _agreement(column: int, value: float, terms: Vector, is_odd: bool, is_named: bool) -> _Agreement | None:
    """The statistic of the terms that the value is, if any. Only an odd label vouches for a weak one."""
    found = []
    own_unit, size = _unit(np.array([value])), float(np.abs(terms).max())
    for statistic, (function, _) in _STATISTICS.items():
        if statistic not in ("sum", "mean") and not is_odd:
            break
        error = abs(value - function(terms))
        if not error <= max(own_unit, _ROUNDING_SHARE * abs(value)):
            continue
        unit, spread = _unit(terms), float(np.ptp(np.append(terms, value)))
        is_finer = own_unit < unit and statistic != "sum"
        if error <= 1e-12 * size * len(terms):
            window = _step(np.append(terms, value), min(unit, own_unit))
        elif statistic == "sum":
            window = max(unit * math.sqrt(len(terms)), own_unit)
            if window > 2 * _ROUNDING_SHARE * abs(value):
                continue
        else:
            window = min(own_unit, unit) if not is_odd else own_unit
        if error > window / 2 * (1 + 1e-9) or not (statistic == "sum" or is_finer or is_odd):
            continue
        chance = max(window / spread, float(np.mean(np.abs(terms - value) <= window / 2)))
        bits = max(-math.log2(chance), 0.0)
        if statistic == "sum":
            bits = 0.0 if _goes_on(value, terms, unit) else bits + _outsize(value, size)
        found.append(_Agreement(column, statistic, bits, is_finer))
    if not found and is_named and len(terms) > 2 and abs(value - terms.sum()) < _STALE_SHARE * abs(value):
        return _Agreement(column, "sum", 0.0) if _outsize(value, size) > _PER_DOUBLING / 2 else None
    return max(found, key=lambda a: a.bits + _STATISTICS[a.statistic][1], default=None)


def _outsize(value: float, largest: float) -> float:
    return _PER_DOUBLING * math.log2(abs(value) / largest) if abs(value) > largest > 0 else 0.0


def _goes_on(value: float, terms: Vector, unit: float) -> bool:
    """Whether the value merely continues a series, such as 1, 2, 3 or 0, 1, 1, 2, 4, or is 0."""
    is_even_step = len(terms) == 2 and abs(value - 2 * terms[1] + terms[0]) <= unit * (
        abs(value) > 100 * unit
    ) + 1e-12 * abs(value)
    return bool(
        value == 0
        or is_even_step
        or (len(terms) > 2 and math.isclose(value, 2 * terms[-1]) and math.isclose(terms[-1], 2 * terms[-2]))
    )


def _unit(values: Vector) -> float:
    """The last decimal place that any of them fills."""
    sample = values[: 10 * _MOST_CANDIDATES]
    for decimals in range(_MOST_DECIMALS):
        if (np.abs(np.round(sample, decimals) - sample) <= 1e-13 * np.abs(sample)).all():
            return 10.0**-decimals
    return 10.0**-_MOST_DECIMALS


def _step(values: Vector, unit: float) -> float:
    """The largest number of which all are multiples: round figures agree by chance more often."""
    multiples = np.round(values / unit)
    return (
        unit * float(np.gcd.reduce(multiples.astype(np.int64))) if np.abs(multiples).max() < 2**53 else unit
    )
