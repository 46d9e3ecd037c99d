"""Recognising a 2-norm, and a second-order cone that is written squared."""

import math
from typing import NamedTuple

from nlpsolve.compiler.program.graph import ONE, ZERO, Graph
from nlpsolve.compiler.program.outline import RowFamily
from nlpsolve.compiler.signs import Signs


class Square(NamedTuple):
    """weight * base**2, summed over `domain` down to that of the whole."""

    weight: int
    base: int
    domain: int


class SquaredCone(NamedTuple):
    """sign * (the sum of the squares - weight * z * w) is a row's value, and the sum is at most the product."""

    sign: float
    squares: list[Square]
    weight: int
    axis: tuple[int, ...]  # z and w, which are the same unless the cone is rotated
    is_one_sided: bool  # whether z and w are known not to be negative


def squares_in(graph: Graph, node: int) -> list[Square]:
    """The terms of a weighted sum of squares. There are none if it is anything else."""
    found, pending = [], [(node, ONE, graph.nodes[node].domain)]
    for term, weight, domain in pending:
        op, args, data, _ = graph.nodes[term]
        constant = [arg for arg in args if not graph.varies[arg]]
        if not graph.varies[term]:
            return []
        if op == "lin" and data[0] == 0 and min(data[1]) > 0 and len(pending) < len(graph.nodes):
            pending += [(arg, graph.scale(c, weight), domain) for c, arg in zip(data[1], args)]
        elif op == "mul" and constant:
            other = args[1] if args[0] == constant[0] else args[0]
            pending.append((other, graph.multiply(weight, constant[0]), domain))
        elif op == "wrap":
            pending.append((args[0], weight, domain))
        elif op == "sum" and graph.nodes[term].domain == domain:
            pending.append((args[0], weight, data))
        elif (op == "pow" and graph.literal(args[1]) == 2) or (op == "mul" and args[0] == args[1]):
            base = graph.nodes[args[0]]
            found.append(Square(weight, base.args[0] if base.op == "Abs" else args[0], domain))
        else:
            return []
    return found


def squared_cone(graph: Graph, row: RowFamily, signs: Signs) -> SquaredCone | None:
    limits = graph.literal(row.lower), graph.literal(row.upper)
    if limits not in ((-math.inf, 0), (0, math.inf)):
        return None
    sign = 1.0 if row.upper == ZERO else -1.0
    terms, pending = [], [(sign, row.value)]
    for scale, node in pending:
        op, args, data, _ = graph.nodes[node]
        if op == "lin" and data[0] == 0 and len(pending) < len(graph.nodes):
            pending += [(scale * coefficient, arg) for coefficient, arg in zip(data[1], args)]
        else:
            terms.append((scale, node))
    large = [(-scale, node) for scale, node in terms if scale < 0]
    if len(large) != 1 or len(terms) < 2:
        return None
    weight, product = graph.number(large[0][0]), large[0][1]
    while graph.nodes[product].op == "mul" and not all(
        graph.varies[arg] for arg in graph.nodes[product].args
    ):
        constant, product = sorted(graph.nodes[product].args, key=graph.varies.__getitem__)
        weight = graph.multiply(weight, constant)
    op, args, _, _ = graph.nodes[product]
    if not graph.varies[product] or not (op == "mul" or (op == "pow" and graph.literal(args[1]) == 2)):
        return None
    small = graph.spread(graph.combine((scale, node) for scale, node in terms if scale > 0), row.domain)
    squares = squares_in(graph, small) if graph.nodes[small].domain == row.domain else []
    if not squares or not all(map(signs.is_nonnegative, (weight, *(square.weight for square in squares)))):
        return None
    axis = args if op == "mul" else (args[0], args[0])
    return SquaredCone(sign, squares, weight, axis, all(map(signs.is_nonnegative, axis)))
