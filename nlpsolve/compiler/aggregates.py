"""What runs over a set or a whole family: sums and their kin, dot, det, interp and spline."""

from collections.abc import Sequence
from functools import partial, reduce

from nlpsolve.compiler.loops import (
    bound,
    enter,
    flattened,
    of_formulas,
    outermost_place,
    source_domain,
    with_filters_early,
)
from nlpsolve.compiler.operands import Coded, Operands, Scope, Single, has_text, node_of
from nlpsolve.compiler.partials import determinant
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN, ZERO, Graph, Op, Selection
from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem import tree
from nlpsolve.problem.limits import DETERMINANT_ORDER, PRODUCT_FACTORS
from nlpsolve.problem.tree import Expression, Operation, op_of

LONGEST_CHAIN = 100  # of factors with variables that are differentiated as one product
_FACTORS_IN_A_LINK = 8  # of a longer one, whose Hessian, with the square of its length, is left to matrices
_CURVES = {"interp": "straight_lines", "spline": "cubic_spline"}


def reduction(
    lowering: Operands, kind: str, body: Expression, loops: Sequence[Operation], scope: Scope
) -> int:
    graph = lowering.graph
    if kind in ("sum", "prod"):
        return _nested(lowering, kind, body, with_filters_early(loops), scope)
    outer = outermost_place(lowering, body, loops, scope)
    (*_, domain), inner = enter(lowering, loops, outer, scope)
    over_all = partial(graph.total, domain=domain, within=outer)
    if kind == "len":
        return over_all(ONE)
    term = lowering.lower(body, inner)
    if kind == "norm":
        return graph.apply("root", over_all(_square(lowering, term)))
    # In `max(e for i in 1..n, j in i+1..n)` only the ranges together must hold an element.
    count = over_all(ONE)
    lowering.require(count, scope.guard, f"this {kind} runs over an empty range")
    if kind == "mean":
        return graph.divide(over_all(term), count)
    if kind == "logsumexp":
        return _log_sum_exp(graph, lowering.narrow(term), domain, outer)
    sign = 1 if kind == "max" else -1
    return graph.scale(sign, over_all(graph.scale(sign, term), op=Op.LARGEST))


def form(lowering: Operands, kind: str, args: Operation, scope: Scope) -> int:
    graph = lowering.graph
    if kind == "dot":
        return _dot(lowering, args[0][1], args[1][1], scope)
    if kind == "det":
        return _determinant(lowering, args[0][1], scope)
    if kind in _CURVES:
        x = lowering.narrow(lowering.lower(args[0], scope))
        knots = tuple(_knots(lowering, args[1], args[2], scope))
        return graph.apply(kind, graph.make(_CURVES[kind], knots, None, SCALAR_DOMAIN), x, ZERO)
    terms = [lowering.lower(arg, scope) for arg in args]
    if kind == "mean":
        return graph.divide(graph.add(*terms), graph.number(len(terms)))
    if kind == "logsumexp":
        return _log_sum_exp_of(lowering, terms)
    squares = graph.add(*(_square(lowering, term) for term in terms))
    return graph.apply("root", lowering.narrow(squares))


def length(lowering: Operands, of: Operation, scope: Scope) -> int:
    """A set's members, or the values of a family's first range."""
    if op_of(of) == tree.FAMILY:
        domain = lowering.constants.lineage(lowering.lists[of[1]].domain)[0]
    else:
        domain = source_domain(lowering, of, scope)
    return lowering.graph.count(domain)


def product(lowering: Operands, factors: list[int]) -> int:
    """By pairs, which keeps operands narrow and the graph shallow."""
    graph, is_long, size = lowering.graph, len(factors) > LONGEST_CHAIN, 1
    while len(factors) > 1:
        factors = [lowering.narrow(factor) for factor in factors]
        if is_long and size == _FACTORS_IN_A_LINK:
            factors, size = [graph.aligned(Op.WRAP, (f,)) if graph.varies[f] else f for f in factors], 1
        factors = [reduce(graph.multiply, factors[at : at + 2]) for at in range(0, len(factors), 2)]
        size *= 2
    return factors[0] if factors else ONE


def refuse_long_product(factors: int, place: Place | None) -> None:
    if factors > PRODUCT_FACTORS:
        cause = f"this product has {factors:,} factors; the limit is {PRODUCT_FACTORS:,}"
        raise ProblemError(f"{cause}. Use the sum of their logarithms", place)


def _square(lowering: Operands, term: int) -> int:
    return lowering.graph.power(lowering.narrow(term), lowering.graph.number(2))


def _log_sum_exp(graph: Graph, term: int, domain: int, within: int) -> int:
    """`stable_forms` shifts one that varies; a constant one is shifted here."""
    top = graph.total(term, domain, within, Op.LARGEST)
    top = ZERO if graph.varies[term] else top
    total = graph.total(graph.apply("exp", graph.subtract(term, top)), domain, within)
    return graph.add(top, graph.apply("log", total))


def _log_sum_exp_of(lowering: Operands, terms: list[int]) -> int:
    """As one term over a range, which is the form that is kept from overflowing."""
    graph = lowering.graph
    domain = graph.domain(graph.deepest(terms), ONE, graph.number(len(terms)))
    index, term = graph.make(Op.INDEX, (), None, domain), terms[0]
    for at, other in enumerate(terms[1:], 2):
        term = graph.select(graph.apply("eq", index, graph.number(at)), other, term)
    return _log_sum_exp(graph, lowering.narrow(term), domain, graph.domains[domain].parent)


def _nested(lowering: Operands, kind: str, body: Expression, loops: Sequence[Operation], scope: Scope) -> int:
    """A sum or a product, one loop at a time, so that an inner one is not repeated for indices that it ignores."""
    if not loops:
        return lowering.lower(body, scope)
    graph = lowering.graph
    (domain,), inner = enter(lowering, loops[:1], outermost_place(lowering, body, loops, scope), scope)
    term = _nested(lowering, kind, body, loops[1:], inner)
    if kind == "sum" or not graph.varies[term]:
        return graph.reduce(Op.SUM if kind == "sum" else Op.PRODUCT, term, domain)
    # A product's Hessian is full, so writing out its factors costs no more than the result does.
    parent = graph.domains[domain].parent
    count = graph.make(Op.COUNT, (), domain, parent)
    most = int(lowering.assume("largest", count))
    refuse_long_product(most, graph.place)
    factors = []
    for offset in range(most):
        present = ONE if parent == SCALAR_DOMAIN else graph.apply("lt", graph.number(offset), count)
        inner = bound(scope, loops[0][1], _nth_indices(lowering, domain, offset))
        inner = inner._replace(guard=lowering.both(scope.guard, present))
        factors.append(graph.select(present, _nested(lowering, kind, body, loops[1:], inner), ONE))
    return product(lowering, factors)


def _nth_indices(lowering: Operands, domain: int, offset: int) -> list[Single]:
    graph, described = lowering.graph, lowering.graph.domains[domain]
    if described.selection is None:
        return [graph.combine([(1.0, described.first), (offset, ONE)])]
    indices = lowering.own_indices(domain)
    found = [graph.make(Op.NTH, (node_of(index),), (domain, offset), described.parent) for index in indices]
    return [Coded(node, is_index=True) if has_text(index) else node for node, index in zip(found, indices)]


def _side_by_side(lowering: Operands, names: Sequence[str], scope: Scope) -> tuple[list[int], int]:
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


def _dot(lowering: Operands, left: str, right: str, scope: Scope) -> int:
    elements, domain = _side_by_side(lowering, (left, right), scope)
    return lowering.graph.reduce(Op.SUM, product(lowering, elements), domain)


def _knots(lowering: Operands, xs: Operation, ys: Operation, scope: Scope) -> list[int]:
    graph, names = lowering.graph, [part[1] for part in (xs, ys) if op_of(part) == tree.FAMILY]
    for name in names:
        if len(lowering.all_indices(lowering.lists[name].domain)) != 1:
            raise ProblemError(
                f"'{name}' has several indices, so it cannot be a table to interpolate", graph.place
            )
    elements, domain = _side_by_side(lowering, names, scope) if names else ([], SCALAR_DOMAIN)
    found = []
    for part in (xs, ys):
        if op_of(part) == tree.FAMILY:
            node = elements.pop(0)  # which is one number for all, if a definition ignores its index
            found.append(node if graph.nodes[node].domain else graph.make(Op.SPREAD, (node,), None, domain))
        else:
            domain = domain or graph.up_to(graph.number(len(part) - 1))
            found.append(of_formulas(graph, [lowering.lower(entry, scope) for entry in part[1:]], domain))
    return found


def _determinant(lowering: Operands, name: str, scope: Scope) -> int:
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
    order, width = (int(lowering.assume("largest", graph.count(d))) for d in sides)
    if order != width:
        raise ProblemError(f"det needs a square family, but '{name}' is {order} by {width}", graph.place)
    if order > DETERMINANT_ORDER:
        raise ProblemError(
            f"'{name}' is {order} by {order}; the limit of det is {DETERMINANT_ORDER}", graph.place
        )
    shared = graph.aligned(Op.MEMBER, (node_of(lowering.own_indices(sides[1])[0]),), sides[0])
    if lowering.assume("largest", graph.reduce(Op.SUM, graph.select(shared, ONE, ZERO), sides[1])) == order:
        sides[1] = sides[0]
    rows, columns = ([_nth_indices(lowering, side, at)[0] for at in range(order)] for side in sides)
    whole = Scope(places=scope.places)
    entries = [
        lowering.number(declared.element([row, column], whole), ONE) for row in rows for column in columns
    ]
    return determinant(graph, [lowering.narrow(entry) for entry in entries])
