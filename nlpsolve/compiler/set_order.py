"""What rests on the order of a set's members: first, last, ord, prev and next, and the union of two sets."""

import sympy

from nlpsolve.compiler.lowering_base import LoweringBase
from nlpsolve.compiler.operands import Coded, Scope, Single, has_text, node_of
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN, Graph, Selection


def by_order(lowering: LoweringBase, expression: sympy.Basic, scope: Scope) -> Single:
    graph, kind, name = lowering.graph, expression.args[0].name, expression.args[-1].name
    members = lowering.sets[name]
    count = _count(graph, members)
    if kind in ("first", "last"):
        position, cause = ONE if kind == "first" else count, f"{name} is empty, so it has no {kind} member"
    else:
        keys = lowering.keys_into(members, lowering.parts(expression.args[1:2], scope), scope.guard)
        positions = graph.make("index", (), None, graph.domain(SCALAR_DOMAIN, ONE, count))
        position = lowering.take(positions, lowering.locate(name, members, keys, scope.guard))
        if kind == "ord":
            return position
        step, end = (-1.0, "first") if kind == "prev" else (1.0, "last")
        position = graph.combine([(1.0, position), (step, ONE)])
        cause = f"the {end} member of {name} has no {kind}; leave it out, as in `if m != {end}({name})`"
    exists = lowering.both(graph.apply("le", ONE, position), graph.apply("le", position, count))
    lowering.require(exists, scope.guard, cause)
    return _member_at(lowering, members, position, lowering.both(scope.guard, exists))[0]


def union(lowering: LoweringBase, left: int, right: int) -> int:
    """The members of the left set, and then those of the right that are new."""
    graph = lowering.graph
    split = _count(graph, left)
    rows = graph.domain(SCALAR_DOMAIN, ONE, graph.combine([(1.0, split), (1.0, _count(graph, right))]))
    row = graph.make("index", (), None, rows)
    is_left = graph.apply("le", row, split)
    in_right = graph.combine([(1.0, row), (-1.0, split)])
    lefts = _member_at(lowering, left, row, is_left)
    pairs = list(zip(lefts, _member_at(lowering, right, in_right, graph.apply("negate", is_left))))
    keys = tuple(graph.select(is_left, node_of(a), node_of(b)) for a, b in pairs)
    kinds = tuple(has_text(a) or has_text(b) for a, b in pairs)
    return graph.selected(SCALAR_DOMAIN, Selection("distinct", rows, keys, kinds))


def _count(graph: Graph, members: int) -> int:
    return graph.make("count", (), members, SCALAR_DOMAIN)


def _member_at(lowering: LoweringBase, members: int, position: int, guard: int) -> list[Single]:
    """The labels of a member, counted from 1. Where the guard holds there must be one."""
    rows = lowering.graph.domain(SCALAR_DOMAIN, ONE, _count(lowering.graph, members))
    located = lowering.locate("", rows, [position], guard)
    taken = [(index, lowering.take(node_of(index), located)) for index in lowering.own_indices(members)]
    return [Coded(node, is_index=True) if has_text(index) else node for index, node in taken]
