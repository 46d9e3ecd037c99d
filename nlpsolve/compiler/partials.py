"""The first and second derivatives of one operation with respect to its operands.

SymPy differentiates each function once. Products, quotients and powers are written out here, because
SymPy's forms of them change the domain (b a**b / a) or overflow sooner than they must.
"""

from functools import cache
from typing import TypeAlias

import sympy

from nlpsolve.compiler.determinants import determinant_partials
from nlpsolve.compiler.program.graph import ONE, ZERO, Graph
from nlpsolve.errors import ProblemError
from nlpsolve.problem.expressions.functions import ARITY, INTERNAL, NAME_OF, SMOOTH, WITH_ORDER

First: TypeAlias = list[tuple[int, int]]  # (operand, derivative)
Second: TypeAlias = list[tuple[int, int, int]]  # (operand, operand, derivative), each pair of places once

_OPERANDS = sympy.symbols("a b")
_DIFFERENTIABLE = SMOOTH | INTERNAL


def partials(graph: Graph, node: int) -> tuple[First, Second]:
    """Only operands that vary are listed."""
    op, args, data, _ = graph.nodes[node]
    first: First = []
    second: Second = []
    if op == "lin":
        first = [(arg, graph.number(coefficient)) for arg, coefficient in zip(args, data[1])]
    elif op == "mul":
        first, second = [(args[0], args[1]), (args[1], args[0])], [(args[0], args[1], ONE)]
    elif op == "div":
        first, second = _quotient(graph, node, *args)
    elif op == "pow":
        first, second = _power(graph, node, *args)
    elif op == "det":
        first, second = determinant_partials(graph, args)
    elif op == "root":
        first, second = _root(graph, node, args[0])
    elif op in ("interp", "spline"):
        first, second = _curve(graph, op, *args)
    elif op in _DIFFERENTIABLE:
        if op in WITH_ORDER and graph.varies[args[0]]:
            raise ProblemError(f"the first argument of {op} must be constant", graph.places[node])
        slopes, curvatures = _rules(op)
        first = [(args[i], _instance(graph, rule, args)) for i, rule in slopes]
        second = [(args[i], args[j], _instance(graph, rule, args)) for i, j, rule in curvatures]
        if len(args) == 2 and args[0] == args[1]:
            second += second[1:2]
    else:
        first = _corner(graph, node)
    if op in ("mul", "div", "pow") and args[0] == args[1]:  # the mixed derivative counts twice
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
            factor = graph.combine([(1.0, ONE), (1.0, graph.multiply(exponent, logarithm))])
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
        return [(args[0], ONE), (args[1], graph.scale(-1, graph.apply("floor", graph.apply("div", *args))))]
    if op == "select":
        return [(args[1], graph.select(args[0], ONE, ZERO)), (args[2], graph.select(args[0], ZERO, ONE))]
    slopes, unclaimed = [], ONE
    for arg in args if op == "Max" else ():
        is_largest = graph.apply("eq", arg, node)
        slopes.append((arg, graph.select(is_largest, unclaimed, ZERO)))
        unclaimed = graph.select(is_largest, ZERO, unclaimed)
    return slopes


@cache
def _rules(name: str) -> tuple[list[tuple[int, sympy.Expr]], list[tuple[int, int, sympy.Expr]]]:
    operands = _OPERANDS[: ARITY.get(name, (1,))[0]]
    function = _DIFFERENTIABLE[name](*operands)
    slopes = [(i, function.diff(operands[i])) for i in range(name in WITH_ORDER, len(operands))]
    pairs = [(i, j, slope.diff(operands[j])) for i, slope in slopes for j in range(i, len(operands))]
    return slopes, pairs


def _instance(graph: Graph, rule: sympy.Expr, operands: tuple[int, ...]) -> int:
    """A rule in `a` and `b`, as a node."""
    if rule.is_Symbol:
        return operands[_OPERANDS.index(rule)]
    if not rule.args:
        return graph.number(float(rule))
    parts = [_instance(graph, arg, operands) for arg in rule.args]
    if rule.is_Add:
        return graph.combine([(1.0, part) for part in parts])
    if rule.is_Mul:
        product = ONE
        for part in parts:
            product = graph.multiply(product, part)
        return product
    if rule.is_Pow:  # in terms of the root, which is real and often at hand already
        exponent = rule.args[1]
        if not exponent.is_Rational:
            return graph.power(*parts)
        root = parts[0] if exponent.q == 1 else graph.apply({2: "sqrt", 3: "cbrt"}[exponent.q], parts[0])
        root = root if exponent.p > 0 else graph.divide(ONE, root)
        return graph.power(root, graph.number(abs(exponent.p)))
    if rule.func is sympy.polygamma and rule.args[0] in (0, 1):
        return graph.apply("trigamma" if rule.args[0] else "digamma", parts[1])
    return graph.apply(NAME_OF[rule.func], *parts)
