"""1 - p, where p is a normal or logistic distribution function, as the function of the other tail."""

import math
from typing import NamedTuple

from nlpsolve.compiler.program.graph import ONE, ZERO, Graph, Op


class Distribution(NamedTuple):
    """height * op(argument), where op(z) + op(-z) = 1."""

    height: float
    op: str
    argument: int


def without_cancellation(graph: Graph, node: int) -> int:
    """For a `lin` node."""
    offset, slope, inner = 0.0, 1.0, node
    while graph.nodes[inner].op == Op.LIN and len(graph.nodes[inner].args) == 1:
        _, (inner,), (constant, (coefficient,)), _ = graph.nodes[inner]
        offset, slope = offset + slope * constant, slope * coefficient
    op, args, _, _ = graph.nodes[inner]
    if offset == 0:
        return node
    if op == "erf" and abs(slope) == abs(offset):
        return graph.scale(offset, graph.apply("erfc", graph.scale(-slope / offset, args[0])))
    if op == "tanh" and abs(slope) == abs(offset):
        return graph.scale(2 * offset, graph.apply("sigmoid", graph.scale(2 * slope / offset, args[0])))
    if op == "erfc" and 2 * slope == -offset:
        return graph.scale(-slope, graph.apply("erfc", graph.scale(-1, args[0])))
    if (found := as_distribution(graph, inner)) and slope * found.height == -offset:
        return graph.scale(offset, graph.apply(found.op, graph.scale(-1, found.argument)))
    return node


def as_distribution(graph: Graph, node: int) -> Distribution | None:
    op, args, _, _ = graph.nodes[node]
    if op in ("normcdf", "sigmoid"):
        return Distribution(1.0, op, args[0])
    if op == "erfc":
        return Distribution(2.0, "normcdf", graph.scale(-math.sqrt(2), args[0]))
    if op == Op.POW and graph.literal(args[1]) == -1:
        return _logistic(graph, ONE, args[0])
    return _logistic(graph, *args) if op == Op.DIV else None


def _logistic(graph: Graph, numerator: int, denominator: int) -> Distribution | None:
    """exp(a)/(exp(a) + exp(b)), where either exponential may be 1, is sigmoid(a - b)."""
    terms = graph.addends(denominator) if graph.nodes[denominator].op == Op.LIN else []
    height, numerator = graph.split_scale(numerator)
    if len(terms) != 2 or terms[0][0] != terms[1][0] or numerator not in (terms[0][1], terms[1][1]):
        return None
    if any(term != ONE and graph.nodes[term].op != "exp" for _, term in terms):
        return None
    signed = [
        (1.0 if term == numerator else -1.0, ZERO if term == ONE else graph.nodes[term].args[0])
        for _, term in terms
    ]
    return Distribution(height / terms[0][0], "sigmoid", graph.combine(signed))
