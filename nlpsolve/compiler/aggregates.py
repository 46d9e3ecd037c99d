"""What runs over a set or a whole family: sums and their kin, dot, det, interp and spline."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import sympy

from nlpsolve.compiler import special_forms
from nlpsolve.compiler.determinants import determinant
from nlpsolve.compiler.loops import (
    bound,
    enter,
    flattened,
    of_formulas,
    outermost_place,
    source_domain,
    with_filters_early,
)
from nlpsolve.compiler.lowering_base import LoweringBase
from nlpsolve.compiler.operands import Coded, Scope, Single, has_text, node_of
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN, ZERO, Selection
from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.expressions import nodes
from nlpsolve.problem.limits import DETERMINANT_ORDER, PRODUCT_FACTORS

LONGEST_CHAIN = 100  # of factors with variables that are differentiated as one product
_FACTORS_IN_A_LINK = 8  # of a longer one, whose Hessian, with the square of its length, is left to matrices


def reduction(lowering: LoweringBase, expression: sympy.Basic, scope: Scope) -> int:
    graph, (name, body, *loops) = lowering.graph, expression.args
    kind = name.name
    if kind in ("sum", "prod"):
        return _nested(lowering, kind, body, with_filters_early(loops), scope)
    levels, inner = enter(lowering, loops, outermost_place(lowering, body, loops, scope), scope)

    def over_all(op: str, term: int) -> int:
        return reduce(lambda node, domain: graph.reduce(op, node, domain), reversed(levels), term)

    if kind == "len":
        return over_all("sum", ONE)
    term = lowering.lower(body, inner)
    if kind == "norm":
        return special_forms.two_norm(graph, over_all("sum", _square(lowering, term)))
    # In `max(e for i in 1..n, j in i+1..n)` only the ranges together must hold an element.
    count = over_all("sum", ONE)
    lowering.require(count, scope.guard, f"this {kind} runs over an empty range")
    if kind == "mean":
        return graph.divide(over_all("sum", term), count)
    if kind == "logsumexp":
        return special_forms.log_sum_exp(graph, lowering.narrow(term), levels)
    sign = 1 if kind == "max" else -1
    return graph.scale(sign, over_all("largest", graph.scale(sign, term)))


def form(lowering: LoweringBase, expression: sympy.Basic, scope: Scope) -> int:
    graph, kind, args = lowering.graph, expression.args[0].name, expression.args[1:]
    if kind == "dot":
        return _dot(lowering, args[0].name, args[1].name, scope)
    if kind == "det":
        return _determinant(lowering, args[0].name, scope)
    if kind in ("interp", "spline"):
        x = lowering.narrow(lowering.lower(args[0], scope))
        return special_forms.interpolate(graph, kind, x, *_knots(lowering, args[1], args[2], scope))
    terms = [lowering.lower(arg, scope) for arg in args]
    if kind == "mean":
        return graph.divide(graph.combine([(1.0, term) for term in terms]), graph.number(len(terms)))
    if kind == "logsumexp":
        return _log_sum_exp_of(lowering, terms)
    squares = graph.combine([(1.0, _square(lowering, term)) for term in terms])
    return special_forms.two_norm(graph, lowering.narrow(squares))


def length(lowering: LoweringBase, of: sympy.Basic, scope: Scope) -> int:
    """A set's members, or the values of a family's first range."""
    if type(of) is nodes.Name:
        domain = lowering.constants.lineage(lowering.lists[of.name].domain)[0]
    else:
        domain = source_domain(lowering, of, scope)
    return lowering.graph.make("count", (), domain, SCALAR_DOMAIN)


def product(lowering: LoweringBase, factors: list[int]) -> int:
    """By pairs, which keeps operands narrow and the graph shallow."""
    graph, is_long, size = lowering.graph, len(factors) > LONGEST_CHAIN, 1
    while len(factors) > 1:
        factors = [lowering.narrow(factor) for factor in factors]
        if is_long and size == _FACTORS_IN_A_LINK:
            factors, size = [graph.aligned("wrap", (f,)) if graph.varies[f] else f for f in factors], 1
        factors = [reduce(graph.multiply, factors[at : at + 2]) for at in range(0, len(factors), 2)]
        size *= 2
    return factors[0] if factors else ONE


def refuse_long_product(factors: int, place: Place | None) -> None:
    if factors > PRODUCT_FACTORS:
        cause = f"this product has {factors:,} factors; the limit is {PRODUCT_FACTORS:,}"
        raise ProblemError(f"{cause}. Use the sum of their logarithms", place)


def _square(lowering: LoweringBase, term: int) -> int:
    return lowering.graph.power(lowering.narrow(term), lowering.graph.number(2))


def _log_sum_exp_of(lowering: LoweringBase, terms: list[int]) -> int:
    """As one term over a range, which is the form that is kept from overflowing."""
    graph = lowering.graph
    domain = graph.domain(graph.deepest(terms), ONE, graph.number(len(terms)))
    index, term = graph.make("index", (), None, domain), terms[0]
    for at, other in enumerate(terms[1:], 2):
        term = graph.select(graph.apply("eq", index, graph.number(at)), other, term)
    return special_forms.log_sum_exp(graph, lowering.narrow(term), [domain])


def _nested(
    lowering: LoweringBase, kind: str, body: sympy.Basic, loops: Sequence[sympy.Basic], scope: Scope
) -> int:
    """A sum or a product, one loop at a time, so that an inner one is not repeated for indices that it ignores."""
    if not loops:
        return lowering.lower(body, scope)
    graph = lowering.graph
    (domain,), inner = enter(lowering, loops[:1], outermost_place(lowering, body, loops, scope), scope)
    term = _nested(lowering, kind, body, loops[1:], inner)
    if kind == "sum" or not graph.varies[term]:
        return graph.reduce("sum" if kind == "sum" else "product", term, domain)
    # A product's Hessian is full, so writing out its factors costs no more than the result does.
    parent = graph.domains[domain].parent
    count = graph.make("count", (), domain, parent)
    most = int(lowering.assume("largest", count))
    refuse_long_product(most, graph.place)
    factors = []
    for offset in range(most):
        present = ONE if parent == SCALAR_DOMAIN else graph.apply("lt", graph.number(offset), count)
        inner = bound(scope, nodes.indices_of(loops[0]), _nth_indices(lowering, domain, offset))
        inner = replace(inner, guard=lowering.both(scope.guard, present))
        factors.append(graph.select(present, _nested(lowering, kind, body, loops[1:], inner), ONE))
    return product(lowering, factors)


def _nth_indices(lowering: LoweringBase, domain: int, offset: int) -> list[Single]:
    graph, described = lowering.graph, lowering.graph.domains[domain]
    if described.selection is None:
        return [graph.combine([(1.0, described.first), (offset, ONE)])]
    indices = lowering.own_indices(domain)
    found = [graph.make("nth", (node_of(index),), (domain, offset), described.parent) for index in indices]
    return [Coded(node, is_index=True) if has_text(index) else node for node, index in zip(found, indices)]


def _side_by_side(lowering: LoweringBase, names: Sequence[str], scope: Scope) -> tuple[list[int], int]:
    """Whole families over the first one's domain, paired by label. Each must have all of the others' labels."""
    domains = [flattened(lowering, lowering.lists[name].domain) for name in names]
    indices = [lowering.own_indices(domain) for domain in domains]
    if len(indices[0]) != len(indices[-1]):
        raise ProblemError(f"{' and '.join(names)} have different numbers of indices", lowering.graph.place)
    whole = Scope(places=scope.places)
    elements = [lowering.number(lowering.lists[name].element(indices[0], whole), ONE) for name in names]
    if domains[-1] != domains[0]:
        lowering.lists[names[0]].element(indices[-1], whole)
    return [lowering.graph.spread(element, domains[0]) for element in elements], domains[0]


def _dot(lowering: LoweringBase, left: str, right: str, scope: Scope) -> int:
    elements, domain = _side_by_side(lowering, (left, right), scope)
    return lowering.graph.reduce("sum", product(lowering, elements), domain)


def _knots(lowering: LoweringBase, xs: sympy.Basic, ys: sympy.Basic, scope: Scope) -> list[int]:
    graph, names = lowering.graph, [part.name for part in (xs, ys) if type(part) is nodes.Name]
    for name in names:
        if len(lowering.all_indices(lowering.lists[name].domain)) != 1:
            raise ProblemError(
                f"'{name}' has several indices, so it cannot be a table to interpolate", graph.place
            )
    elements, domain = _side_by_side(lowering, names, scope) if names else ([], SCALAR_DOMAIN)
    found = []
    for part in (xs, ys):
        if type(part) is nodes.Name:
            node = elements.pop(0)  # which is one number for all, if a definition ignores its index
            found.append(node if graph.nodes[node].domain else graph.make("spread", (node,), None, domain))
        else:
            domain = domain or graph.domain(SCALAR_DOMAIN, ONE, graph.number(len(part.args)))
            found.append(of_formulas(graph, [lowering.lower(entry, scope) for entry in part.args], domain))
    return found


def _determinant(lowering: LoweringBase, name: str, scope: Scope) -> int:
    """Rows and columns with the same labels are put in the same order, as the sign depends on it."""
    graph, declared = lowering.graph, lowering.lists[name]
    indices = lowering.all_indices(declared.domain)
    if name in lowering.column_sets and len(indices) == 1:
        sides = [declared.domain, lowering.column_sets[name]()]
    elif len(indices) == 2 and name not in lowering.column_sets:
        sets = [Selection("distinct", declared.domain, (node_of(i),), (has_text(i),)) for i in indices]
        sides = [graph.selected(SCALAR_DOMAIN, selection) for selection in sets]
    else:
        raise ProblemError(f"det needs a family with two indices, and '{name}' is not one", graph.place)
    order, width = (int(lowering.assume("largest", graph.make("count", (), d, SCALAR_DOMAIN))) for d in sides)
    if order != width:
        raise ProblemError(f"det needs a square family, but '{name}' is {order} by {width}", graph.place)
    if order > DETERMINANT_ORDER:
        raise ProblemError(
            f"'{name}' is {order} by {order}; the limit of det is {DETERMINANT_ORDER}", graph.place
        )
    shared = graph.aligned("member", (node_of(lowering.own_indices(sides[1])[0]),), sides[0])
    if lowering.assume("largest", graph.reduce("sum", graph.select(shared, ONE, ZERO), sides[1])) == order:
        sides[1] = sides[0]
    rows, columns = ([_nth_indices(lowering, side, at)[0] for at in range(order)] for side in sides)
    whole = Scope(places=scope.places)
    entries = [
        lowering.number(declared.element([row, column], whole), ONE) for row in rows for column in columns
    ]
    return determinant(graph, [lowering.narrow(entry) for entry in entries])
