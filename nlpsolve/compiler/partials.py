"""The first and second derivatives of one operation with respect to its operands.

SymPy differentiates each function once (see `cache.rule_for`). Products, quotients and powers are written out here,
because SymPy's forms of them change the domain (b a**b / a) or overflow sooner than they must.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from math import isqrt
from typing import TypeAlias

from nlpsolve.compiler.cache import rule_for
from nlpsolve.compiler.program.graph import ONE, ZERO, Graph, Op
from nlpsolve.errors import ProblemError
from nlpsolve.problem import tree
from nlpsolve.problem.tree import INTERNAL, SMOOTH, WITH_ORDER, Expression

First: TypeAlias = list[tuple[int, int]]  # (operand, derivative)
Second: TypeAlias = list[tuple[int, int, int]]  # (operand, operand, derivative), each pair of places once

_DIFFERENTIABLE = frozenset((*SMOOTH, *INTERNAL))
_LARGEST_WRITTEN_OUT = 3  # order of a determinant


def partials(graph: Graph, node: int) -> tuple[First, Second]:
    """Only operands that vary are listed."""
    op, args, data, _ = graph.nodes[node]
    first: First = []
    second: Second = []
    if op == Op.LIN:
        first = [(arg, graph.number(coefficient)) for arg, coefficient in zip(args, data[1])]
    elif op == Op.MUL:
        first, second = [(args[0], args[1]), (args[1], args[0])], [(args[0], args[1], ONE)]
    elif op == Op.DIV:
        first, second = _quotient(graph, node, *args)
    elif op == Op.POW:
        first, second = _power(graph, node, *args)
    elif op == "det":
        first, second = _determinant(graph, args)
    elif op == "root":
        first, second = _root(graph, node, args[0])
    elif op in ("interp", "spline"):
        first, second = _curve(graph, op, *args)
    elif op in _DIFFERENTIABLE:
        if op in WITH_ORDER and graph.varies[args[0]]:
            raise ProblemError(f"the first argument of {op} must be constant", graph.places[node])
        slopes, curvatures = rule_for(op)[:2]
        first = [(args[i], _instance(graph, rule, args)) for i, rule in slopes]
        second = [(args[i], args[j], _instance(graph, rule, args)) for i, j, rule in curvatures]
        if len(args) == 2 and args[0] == args[1]:
            second += second[1:2]
    else:
        first = _corner(graph, node)
    if op in (Op.MUL, Op.DIV, Op.POW) and args[0] == args[1]:  # the mixed derivative counts twice
        second.append(second[0])
    varies = graph.varies
    return [p for p in first if varies[p[0]]], [p for p in second if varies[p[0]] and varies[p[1]]]


def _quotient(graph: Graph, node: int, top: int, bottom: int) -> tuple[First, Second]:
    inverse = graph.divide(ONE, bottom)
    slope = graph.multiply(node, inverse)
    mixed = graph.scale(-1, graph.multiply(inverse, inverse))
    curvature = graph.scale(2, graph.multiply(slope, inverse))
    first = [(top, inverse), (bottom, graph.scale(-1, slope))]
    return first, [(top, bottom, mixed), (bottom, bottom, curvature)]


def _power(graph: Graph, node: int, base: int, exponent: int) -> tuple[First, Second]:
    first: First = []
    second: Second = []
    less_one, less_two = (graph.combine([(1.0, exponent), (-drop, ONE)]) for drop in (1.0, 2.0))
    if graph.varies[exponent]:
        # As a node even of a number: a negative base is for the evaluation to refuse.
        logarithm = graph.aligned("log", (base,))
        slope = graph.multiply(node, logarithm)
        first.append((exponent, slope))
        if graph.varies[base]:
            factor = graph.add(ONE, graph.multiply(exponent, logarithm))
            second.append((base, exponent, graph.multiply(graph.power(base, less_one), factor)))
        second.append((exponent, exponent, graph.multiply(slope, logarithm)))
    if graph.varies[base]:
        first.append((base, graph.multiply(exponent, graph.power(base, less_one))))
        factor = graph.multiply(exponent, less_one)
        second.append((base, base, graph.multiply(factor, graph.power(base, less_two))))
    return first, second


def _root(graph: Graph, node: int, squares: int) -> tuple[First, Second]:
    """At the tip of a norm, the subgradient 0."""
    at_tip = graph.apply("eq", node, ZERO)
    inverse = graph.select(at_tip, ZERO, graph.divide(ONE, graph.select(at_tip, ONE, node)))
    curvature = graph.scale(-0.25, graph.power(inverse, graph.number(3)))
    return [(squares, graph.scale(0.5, inverse))], [(squares, squares, curvature)]


def _curve(graph: Graph, op: str, curve: int, x: int, order: int) -> tuple[First, Second]:
    slope, bend = (graph.apply(op, curve, x, graph.combine([(1.0, order), (up, ONE)])) for up in (1.0, 2.0))
    return [(x, slope)], [(x, x, bend)] if op == "spline" else []


def _corner(graph: Graph, node: int) -> First:
    """At a corner, the slope of one of the pieces that meet there. Steps and conditions have none."""
    op, args, _, _ = graph.nodes[node]
    if op == "Abs":
        return [(args[0], graph.select(graph.apply("lt", args[0], ZERO), graph.number(-1), ONE))]
    if op == "Mod":
        return [(args[0], ONE), (args[1], graph.scale(-1, graph.apply("floor", graph.apply(Op.DIV, *args))))]
    if op == Op.SELECT:
        return [(args[1], graph.select(args[0], ONE, ZERO)), (args[2], graph.select(args[0], ZERO, ONE))]
    slopes, unclaimed = [], ONE
    for arg in args if op == "Max" else ():
        is_largest = graph.apply("eq", arg, node)
        slopes.append((arg, graph.select(is_largest, unclaimed, ZERO)))
        unclaimed = graph.select(is_largest, ZERO, unclaimed)
    return slopes


def _instance(graph: Graph, rule: Expression, operands: tuple[int, ...]) -> int:
    """A rule whose variables are the operands, as a node."""
    if not isinstance(rule, tuple):
        return operands[rule] if isinstance(rule, int) else graph.number(tree.value_of(rule))
    parts = [_instance(graph, part, operands) for part in rule[1:]]
    match rule[0]:
        case tree.ADD:
            return graph.combine([(1.0, part) for part in parts])
        case tree.MUL:
            return reduce(graph.multiply, parts, ONE)
        case tree.INV:
            return graph.divide(ONE, parts[0])
    return graph.call(rule[0], parts)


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


def _determinant(graph: Graph, entries: Sequence[int]) -> tuple[First, Second]:
    """Its derivatives are determinants too, so they hold at a singular matrix."""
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
