"""Recognising a 2-norm, and a second-order cone that is written squared."""

from typing import NamedTuple

from nlpsolve.compiler.program.graph import ONE, Graph


class Square(NamedTuple):
    """weight * base**2, summed over `domain` down to that of the whole."""

    weight: int
    base: int
    domain: int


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
