"""Index ranges with their ends known, and reductions over them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpsolve.numerics.arrays import Indices, Mask, Vector

_SHORT_GROUP = 8  # below this mean length, bincount is quicker than reduceat


@dataclass(frozen=True, slots=True)
class Extent:
    """The elements of a domain. They come in groups, one for each element of the parent domain."""

    first: Indices  # by group
    counts: Indices  # by group
    starts: Indices  # by group: the position of its first element
    groups: Indices  # by element
    nested: bool  # whether the parent is an array, not a scalar

    @property
    def size(self) -> int:
        return len(self.groups)

    @property
    def index(self) -> Indices:
        return np.arange(self.size) + (self.first - self.starts)[self.groups]


def _by_group(function: np.ufunc, identity: float, terms: Any, extent: Extent) -> Any:
    if np.ndim(terms) == 0:
        terms = np.full(extent.size, terms)
    if not extent.nested:
        return float(function.reduce(terms, initial=identity))
    reduced, filled = np.full(len(extent.counts), identity), extent.counts > 0
    reduced[filled] = function.reduceat(terms, extent.starts[filled])
    return reduced


def add_up(terms: Any, extent: Extent) -> Any:
    groups = len(extent.counts)
    is_short = extent.nested and 0 < extent.size < _SHORT_GROUP * groups
    if is_short and type(terms) is np.ndarray and terms.ndim == 1 and terms.dtype == float:
        return np.bincount(extent.groups, terms, groups)
    return _by_group(np.add, 0.0, terms, extent)


def multiply_up(terms: Any, extent: Extent) -> Any:
    return _by_group(np.multiply, 1.0, terms, extent)


def largest(terms: Any, extent: Extent) -> Any:
    return _by_group(np.maximum, -np.inf, terms, extent)


def peak(terms: Vector, extent: Extent) -> Mask:
    terms = np.broadcast_to(terms, extent.size)
    tops = np.flatnonzero(terms == np.atleast_1d(largest(terms, extent))[extent.groups])
    first = np.zeros(extent.size, bool)
    first[tops[np.unique(extent.groups[tops], return_index=True)[1]]] = True
    return first


BY_NAME = {"sum": add_up, "product": multiply_up, "largest": largest, "peak": peak}
