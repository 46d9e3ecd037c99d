"""What a fit was given to explain, read from the expression graph: observed values, or a likelihood's terms."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN, ZERO, Node, Op, reachable, varying_nodes
from nlpsolve.model.layout import Layout
from nlpsolve.problem.labels import HIDDEN

Nodes = Mapping[int, Node]
_DEEPEST_BRACKETS = 4  # in which observed values are looked for


class Series(NamedTuple):
    """An item of `residuals` of the form weight * (observed - fitted), or with the two the other way round.

    `difference` and `observed` are nodes, and fitted = observed - difference / share.
    """

    rows: slice  # among the residuals
    domain: int
    residual: int
    difference: int
    observed: int
    share: float  # the coefficient of `observed` in `difference`
    terms: list[tuple[int, float]]  # the others of `difference`, with their coefficients

    @property
    def is_weighted(self) -> bool:
        return self.residual != self.difference


def observed_series(layout: Layout) -> list[Series]:
    """The families of residuals in which observed values can be told from the model."""
    nodes, found, end = layout.program.nodes, [], 0
    for family in layout.program.written.residuals:
        rows = slice(end, end := end + layout.constants.size(family.domain))
        if family.domain == SCALAR_DOMAIN or rows.stop - rows.start < 2:
            continue
        varying = varying_nodes(nodes, [family.value])
        for difference in _unweighted(nodes, family.value, varying):
            terms = _terms(nodes, difference, varying)
            if observed := _observed_term(nodes, terms, varying):
                model = [(term.node, term.coefficient) for term in terms if term is not observed]
                parts = difference, observed.node, observed.coefficient, model
                found.append(Series(rows, family.domain, family.value, *parts))
                break
    return found


def defined_series(layout: Layout) -> list[tuple[str, Series]]:
    """The indexed definitions that join data and variables, each as a series in which nothing is observed."""
    nodes, found, end = layout.program.nodes, [], 0
    for name, domain, value, _ in layout.program.written.definitions:
        rows, ops = (
            slice(end, end := end + layout.constants.size(domain)),
            {nodes[n].op for n in reachable(nodes, [value])},
        )
        if (
            nodes[value].domain
            and rows.stop > rows.start
            and {Op.VAR, Op.TAKE} <= ops
            and not HIDDEN.match(name)
        ):
            found.append((name, Series(rows, domain, value, value, ZERO, -1.0, [(value, 1.0)])))
    return found


def _unweighted(nodes: Nodes, node: int, varying: set[int]) -> Iterator[int]:
    """The sums that the node is a multiple of. A weight may depend on the variables, as in (y - f)/f."""
    pending = [node]
    while pending:
        op, args, data, _ = nodes[node := pending.pop()]
        if node not in varying:
            continue
        if op == Op.MUL:
            pending += args
        elif op in (Op.DIV, Op.WRAP) or (op == Op.LIN and len(args) == 1 and data[0] == 0):
            pending.append(args[0])
        elif op == Op.LIN:
            yield node


class _Term(NamedTuple):
    node: int
    coefficient: float
    depth: int  # of brackets


def _terms(nodes: Nodes, difference: int, varying: set[int]) -> list[_Term]:
    terms, pending = [], [_Term(difference, 1.0, 0)]
    while pending:
        term = pending.pop()
        op, args, data, _ = nodes[term.node]
        if op == Op.LIN and term.node in varying and term.depth < _DEEPEST_BRACKETS:
            pending += [_Term(a, term.coefficient * c, term.depth + 1) for a, c in zip(args, data[1])][::-1]
            terms += [_Term(ONE, term.coefficient * data[0], term.depth)] if data[0] else []
        else:
            terms.append(term)
    return terms


def _observed_term(nodes: Nodes, terms: list[_Term], varying: set[int]) -> _Term | None:
    """Of the terms that are constant lists: one that reads other data than the model does, outside its brackets, and
    with the opposite sign. These count in that order."""
    model_is_added = next(term.coefficient > 0 for term in terms if term.node in varying)
    lists = [term for term in terms if term.node not in varying and nodes[term.node].domain != SCALAR_DOMAIN]
    read = {
        node
        for node in reachable(nodes, [t.node for t in terms if t.node in varying])
        if nodes[node].op == Op.TAKE
    }

    def unlikeness(term: _Term) -> tuple[bool, int, bool]:
        own = {node for node in reachable(nodes, [term.node]) if nodes[node].op == Op.TAKE}
        return own <= read, term.depth, (term.coefficient > 0) == model_is_added

    return min(lists, key=unlikeness, default=None)


def likelihood_terms(layout: Layout) -> int | None:
    """How many observations a log-likelihood has: the lengths of its outermost sums over data."""
    nodes, objective = layout.program.nodes, layout.program.written.objective
    varying = varying_nodes(nodes, [objective])
    domains, seen, pending = set(), set(), [objective]
    while pending:
        op, args, data, _ = nodes[node := pending.pop()]
        if node in seen or node not in varying:
            continue
        seen.add(node)
        if op != Op.SUM:
            pending += args
        elif nodes[args[0]].op == Op.SUM:  # one sum over two indices
            pending.append(args[0])
        elif any(nodes[part].op == Op.TAKE for part in reachable(nodes, args)):
            domains.add(data)
    return sum(map(layout.constants.size, domains)) or None


def name_of(layout: Layout, node: int) -> str:
    """What to call a list of data."""
    nodes, columns = layout.program.nodes, layout.constants.vocabulary.columns
    op, args, data, _ = nodes[node]
    if op == Op.PARAM:
        return str(data)
    if op in (Op.TAKE, Op.SPREAD, Op.WRAP, "as_number"):
        return name_of(layout, args[-1 if op == "as_number" else 0])
    if node in columns:
        return columns[node][0]
    lists = [arg for arg in args if nodes[arg].domain != SCALAR_DOMAIN]
    if not lists:
        return Op.INDEX if op == Op.INDEX else "data"
    if len(args) == 1 and op != Op.LIN:
        return f"{op}({name_of(layout, args[0])})"
    names = dict.fromkeys(name_of(layout, arg).removeprefix("function of ") for arg in lists)
    return f"function of {', '.join(names)}"
