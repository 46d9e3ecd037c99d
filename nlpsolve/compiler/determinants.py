"""The determinant as an operation. Its derivatives are determinants too, so they hold at a singular matrix."""

from collections.abc import Sequence
from itertools import combinations
from math import isqrt

from nlpsolve.compiler.program.graph import ONE, Graph

_LARGEST_WRITTEN_OUT = 3


def determinant(graph: Graph, entries: Sequence[int]) -> int:
    """Of a square matrix, given row by row."""
    order = isqrt(len(entries))
    if order > _LARGEST_WRITTEN_OUT:
        return graph.aligned("det", entries)
    if order == 0:
        return ONE
    return graph.combine(
        [(1.0, graph.multiply(entries[at], _cofactor(graph, entries, [0], [at]))) for at in range(order)]
    )


def determinant_partials(
    graph: Graph, entries: Sequence[int]
) -> tuple[list[tuple[int, int]], list[tuple[int, int, int]]]:
    """In the form of `partials.partials`."""
    order = isqrt(len(entries))
    varying = [(*divmod(at, order), entry) for at, entry in enumerate(entries) if graph.varies[entry]]
    first = [(entry, _cofactor(graph, entries, [row], [column])) for row, column, entry in varying]
    second = []
    for (row, column, a), (later_row, other_column, b) in combinations(varying, 2):
        if row != later_row and column != other_column:
            minor = _cofactor(graph, entries, [row, later_row], sorted((column, other_column)))
            # One node in two places counts twice, as any mixed derivative does.
            second.append((a, b, graph.scale((1 if column < other_column else -1) * (1 + (a == b)), minor)))
    return first, second


def _cofactor(graph: Graph, entries: Sequence[int], rows: list[int], columns: list[int]) -> int:
    order = isqrt(len(entries))
    kept = [
        entries[i * order + j]
        for i in range(order)
        if i not in rows
        for j in range(order)
        if j not in columns
    ]
    return graph.scale((-1) ** (sum(rows) + sum(columns)), determinant(graph, kept))
