"""The elements of each domain for one choice of parameter values: ranges, sets, filters and joins.

Rows are found and paired by their keys. A key is a tuple of numbers, and keys come as a list of columns.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, Domain, Nodes, Places, Selection, unspread
from nlpsolve.compiler.program.reductions import Extent
from nlpsolve.compiler.program.vocabulary import LARGEST_INDEX, Vocabulary
from nlpsolve.errors import Place, ProblemError
from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.problem.labels import Label
from nlpsolve.problem.limits import RANGE_SIZE, TOTAL_RANGE_SIZE

_ONE_GROUP = np.zeros(1, np.intp)
_INDEX_ROUNDING = 1e-9  # as in `x[i/10*10]`
# Whole numbers that span no more than this many times their count are looked up in a table, without sorting.
_SPARSEST_TABLE = 8
_HALF_WORD = 16


def snapped(values: Vector) -> Vector:
    """With those that are whole but for rounding made whole."""
    rounded = np.rint(values)
    return np.where(abs(values - rounded) <= _INDEX_ROUNDING, rounded, values)


class _Numbering:
    """The distinct values of a column, numbered from 0."""

    def __init__(self, values: Vector) -> None:
        self._least = values.min(initial=np.inf)
        span = values.max(initial=-np.inf) - self._least
        self._table: Indices | None = None
        if 0 <= span <= _SPARSEST_TABLE * len(values) and (values == np.floor(values)).all():
            is_used = np.zeros(int(span) + 1, bool)
            is_used[(values - self._least).astype(np.intp)] = True
            self._table = np.where(is_used, np.cumsum(is_used) - 1, -1)
            self.count = int(is_used.sum())
        else:
            self._sorted = np.unique(values)
            self.count = len(self._sorted)

    def of(self, values: Vector) -> Indices:
        """-1 for a value that is not among them."""
        if self._table is not None:
            offsets = values - self._least
            is_inside = (offsets >= 0) & (offsets < len(self._table)) & (offsets == np.floor(offsets))
            return np.where(is_inside, self._table[np.where(is_inside, offsets, 0).astype(np.intp)], -1)
        if self.count == 0:
            return np.full(len(values), -1)
        found = np.searchsorted(self._sorted, values).clip(max=self.count - 1)
        return np.where(self._sorted[found] == values, found, -1)


class KeyIndex:
    """Rows with equal keys make a class. Without columns, all rows are of one class."""

    def __init__(self, columns: Sequence[Vector], rows: int) -> None:
        self._stages: list[tuple[_Numbering, _Numbering]] = []
        self.classes, self.count = np.zeros(rows, np.intp), 1
        for column in columns:
            values = _Numbering(column)
            pairs = self._paired(self.classes, values, column)
            both = _Numbering(pairs[pairs >= 0])
            self._stages.append((values, both))
            self.classes, self.count = both.of(pairs), both.count
        # By class. The last entry serves class -1, of the keys that are not there.
        self.first_rows = np.full(self.count + 1, -1)
        self.first_rows[self.classes[::-1]] = np.arange(rows)[::-1]
        self.first_rows[-1] = -1

    def classes_of(self, columns: Sequence[Vector], rows: int) -> Indices:
        classes = np.zeros(rows, np.intp)
        for (values, both), column in zip(self._stages, columns):
            classes = both.of(self._paired(classes, values, column))
        return classes

    def find(self, columns: Sequence[Vector], rows: int) -> Indices:
        """The first row with each key, or -1."""
        return self.first_rows[self.classes_of(columns, rows)]

    def sizes(self) -> Indices:
        """By class, like `first_rows`."""
        return np.bincount(self.classes[self.classes >= 0], minlength=self.count + 1)

    def rows_in(self, classes: Indices) -> Indices:
        """The rows of each of these classes in turn, in their own order."""
        sizes = self.sizes()
        by_class = stable_order(np.where(self.classes < 0, self.count, self.classes))
        counts = sizes[classes]
        shifts = (np.cumsum(sizes) - sizes)[classes] - (np.cumsum(counts) - counts)
        return by_class[np.repeat(shifts, counts) + np.arange(counts.sum())]

    @staticmethod
    def _paired(classes: Indices, values: _Numbering, column: Vector) -> Vector:
        numbers = values.of(column)
        return np.where((classes < 0) | (numbers < 0), -1.0, classes * float(values.count) + numbers)


def stable_order(numbers: Indices) -> Indices:
    """A stable argsort of numbers below 2**32, in linear time: NumPy sorts 16 bits by radix."""
    order = np.argsort(numbers.astype(np.uint16), kind="stable")
    return order[np.argsort((numbers[order] >> _HALF_WORD).astype(np.uint16), kind="stable")]


class Domains(ABC):
    """Works out each domain on demand, and once."""

    def __init__(
        self, nodes: Nodes, places: Places, domains: Sequence[Domain], vocabulary: Vocabulary
    ) -> None:
        self.nodes, self.places, self.domains, self.vocabulary = nodes, places, domains, vocabulary
        self._extents = {SCALAR_DOMAIN: Extent(_ONE_GROUP, _ONE_GROUP + 1, _ONE_GROUP, _ONE_GROUP, False)}
        self._keys: dict[int, list[Vector]] = {}
        self._key_indices: dict[int, KeyIndex] = {}
        self._elements = 0

    @abstractmethod
    def __getitem__(self, node: int) -> Any: ...

    @abstractmethod
    def require_defined(self, node: int) -> None: ...

    def over(self, node: int, domain: int) -> Any:
        """The node's value for each element of a domain."""
        value = self[node]
        own = self.nodes[node].domain
        if own == SCALAR_DOMAIN or np.ndim(value) == 0:
            return np.full(self.size(domain), value)
        return value if own == domain else value[self.ancestors(domain, own)]

    def unspread(self, node: int) -> int:
        return unspread(self.nodes, node)

    def size(self, domain: int) -> int:
        return 1 if domain == SCALAR_DOMAIN else self.extent(domain).size

    def foreseen_size(self, domain: int) -> float:
        """The size, without memory spent on the elements where plain ranges allow that."""
        size = self._box_size(domain)
        self._check_size(size, self.domains[domain].place)
        return size if 0 < size < np.inf else self.size(domain)

    def extent(self, domain: int) -> Extent:
        if domain not in self._extents:
            described = self.domains[domain]
            if described.selection:
                counts = self._select(domain, described.selection)
                first = np.ones(len(counts), np.intp)
            else:
                first, counts = self._range(domain)
            groups = np.repeat(np.arange(len(counts)), counts)
            starts = np.cumsum(counts) - counts
            self._extents[domain] = Extent(first, counts, starts, groups, described.parent != SCALAR_DOMAIN)
        return self._extents[domain]

    def lineage(self, domain: int) -> list[int]:
        """The domain and its ancestors, outermost first."""
        return [] if domain == SCALAR_DOMAIN else [*self.lineage(self.domains[domain].parent), domain]

    def ancestors(self, domain: int, ancestor: int) -> Indices:
        """For each element of a domain, its element of an ancestor."""
        elements = np.arange(self.size(domain))
        while domain != ancestor:
            elements, domain = self.extent(domain).groups[elements], self.domains[domain].parent
        return elements

    def own_keys(self, domain: int) -> list[Vector]:
        """The indices that this domain adds to those of its ancestors, with labels as their codes."""
        extent = self.extent(domain)
        return self._keys[domain] if self.domains[domain].selection else [extent.indices.astype(float)]

    def keys(self, domain: int) -> list[Vector]:
        """Each index of each element."""
        return [key[self.ancestors(domain, d)] for d in self.lineage(domain) for key in self.own_keys(d)]

    def find(self, domain: int, keys: Sequence[Vector]) -> Indices:
        """The elements with these indices, or -1."""
        if domain not in self._key_indices:
            self._key_indices[domain] = KeyIndex(self.keys(domain), self.size(domain))
        return self._key_indices[domain].find([snapped(key) for key in keys], len(keys[0]))

    def elements(self, domain: int) -> list[tuple[Label, ...]]:
        """Each element's indices, in the order of `labels`: whole numbers, and labels as text."""
        return list(zip(*map(self.vocabulary.labels, self.keys(domain)))) if domain else [()]

    def labels(self, name: str, domain: int) -> list[str]:
        """`u[3]`, `q[2,5]`, `ship[New York,Rome]`."""
        if domain == SCALAR_DOMAIN:
            return [name]
        columns = [self.vocabulary.labels(key) for key in self.keys(domain)]
        if len(columns) == 1:
            return [f"{name}[{index}]" for index in columns[0]]
        names = [f"{name}[{','.join(map(str, indices))}]" for indices in zip(*columns)]
        if self.vocabulary.has_commas and len(set(names)) < len(names):  # results are keyed by these
            ((repeated, _),) = Counter(names).most_common(1)
            shown = "alike" if self.vocabulary.is_private else repeated
            cause = f"two elements of {name} would be named {shown}; write their labels without commas"
            raise ProblemError(cause, self.domains[domain].place)
        return names

    def spell(self, name: str, domain: int, element: int) -> str:
        """One element, for a message."""
        labels = [self.vocabulary.label(key[element]) for key in self.keys(domain)]
        is_plain = not any(self.domains[level].selection for level in self.lineage(domain))
        if is_plain:  # a row's number gives nothing away
            return f"{name}[{','.join(map(str, labels))}]" if domain else name
        return self.vocabulary.spell(name, labels)

    def whole(self, node: int, values: Vector, what: str, place: Place | None) -> Indices:
        rounded = np.rint(values)
        wrong = ~(abs(values - rounded) <= _INDEX_ROUNDING) | (abs(values) > LARGEST_INDEX)
        if wrong.any():
            value = values[np.argmax(wrong)]
            if not np.isfinite(value):
                self.require_defined(node)
            fault = "too large" if abs(value) > LARGEST_INDEX else "not a whole number"
            shown = "" if self.vocabulary.is_private else f"{value:.12g}, which is "
            raise ProblemError(f"{what} is {shown}{fault}", place)
        return rounded.astype(np.intp)

    def _range(self, domain: int) -> tuple[Indices, Indices]:
        parent, first, last, _, place, *_ = self.domains[domain]
        self._check_size(self._box_size(domain), place)  # before any memory is spent on it
        ends = [self.whole(end, self.over(end, parent), "a range's end", place) for end in (first, last)]
        counts = np.maximum(ends[1] - ends[0] + 1, 0)
        self._admit(counts.sum(dtype=float), place)
        return ends[0], counts

    def _select(self, domain: int, selection: Selection) -> Indices:
        """Settle a selection's keys. Returns how many elements it has for each of its parent."""
        parent, place, base = self.domains[domain].parent, self.domains[domain].place, selection.base
        keys = [self.over(key, base).astype(float) for key in selection.keys]
        if selection.kind == "join":
            groups, picks = self._joined(parent, selection, place)
        elif selection.kind == "filter":
            picks = np.flatnonzero(self.over(selection.condition, base))
            groups = self.extent(base).groups[picks]
        else:
            keys = [
                key if is_text else self.whole(node, key, "a member of this set", place).astype(float)
                for node, key, is_text in zip(selection.keys, keys, selection.has_text)
            ]
            index = KeyIndex(keys, self.size(base))
            picks = np.flatnonzero(index.first_rows[index.classes] == np.arange(self.size(base)))
            groups = np.zeros(len(picks), np.intp)
        self._keys[domain] = [key[picks] for key in keys]
        return np.bincount(groups, minlength=self.size(parent))

    def _joined(self, parent: int, join: Selection, place: Place | None) -> tuple[Indices, Indices]:
        """The pairs of an element of the parent and one of the base whose keys agree, in the order of both."""
        size, found = self.size(join.base), []
        for equalities in join.matches:
            index = KeyIndex([self.over(inner, join.base) * 1.0 for inner, _ in equalities], size)
            wanted = index.classes_of(
                [self.over(outer, parent) * 1.0 for _, outer in equalities], self.size(parent)
            )
            wanted[~self.over(join.condition, parent).astype(bool)] = -1
            counts = index.sizes()[wanted]
            self._admit(counts.sum(dtype=float), place)
            found.append((np.repeat(np.arange(len(counts)), counts), index.rows_in(wanted)))
        if len(found) == 1:
            return found[0]
        pairs = np.unique(np.concatenate([groups * size + picks for groups, picks in found]))
        return pairs // max(size, 1), pairs % max(size, 1)

    def _box_size(self, domain: int) -> float:
        """The size of a domain if it and its ancestors are ranges whose ends depend on no index, and else 0."""
        size = 1.0
        for level in self.lineage(domain):
            described = self.domains[level]
            if described.selection or self.nodes[described.first].domain or self.nodes[described.last].domain:
                return 0.0
            size *= max(self[described.last] - self[described.first] + 1, 0.0)
        return size

    def _admit(self, size: float, place: Place | None) -> None:
        self._check_size(size, place)
        self._elements += int(size)
        if self._elements > TOTAL_RANGE_SIZE:
            raise ProblemError(f"the ranges have more than {TOTAL_RANGE_SIZE:,} elements in all", place)

    @staticmethod
    def _check_size(size: float, place: Place | None) -> None:
        if RANGE_SIZE < size < np.inf:
            raise ProblemError(f"this range has {size:,.0f} elements; the limit is {RANGE_SIZE:,}", place)
