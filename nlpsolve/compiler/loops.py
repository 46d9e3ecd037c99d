"""From `for i in S if condition` to a domain. Equalities and `in` with an outer index become joins."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import sympy

from nlpsolve.compiler.lowering_base import LoweringBase
from nlpsolve.compiler.operands import Operand, Scope, Single, has_text, node_of, parts_of
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN, Graph, Selection
from nlpsolve.compiler.set_order import union
from nlpsolve.errors import ProblemError
from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.expressions import nodes
from nlpsolve.problem.expressions.functions import unevaluated
from nlpsolve.problem.expressions.nodes import free_symbols, indices_of

Equalities = tuple[tuple[int, int], ...]


def enter(
    lowering: LoweringBase, loops: Sequence[sympy.Basic], parent: int, scope: Scope
) -> tuple[list[int], Scope]:
    """A domain for each loop, each inside the one before it, and the scope inside them all."""
    levels = []
    for loop in with_filters_early(loops):
        level = _Level(lowering, loop, parent, scope)
        parent = level.domain()
        scope = scope if level.guard == scope.guard else replace(scope, guard=level.guard)
        scope = bound(scope, indices_of(loop), lowering.own_indices(parent))
        levels.append(parent)
    return levels, scope


def outermost_place(
    lowering: LoweringBase, term: sympy.Basic, loops: Sequence[sympy.Basic], scope: Scope
) -> int:
    """The parent for a reduction: it is worked out once for each value of the outer indices that it uses."""
    used = [scope.indices[name] for name in free_symbols([term], loops) if name in scope.indices]
    return lowering.domain_of(scope.guard, *used)


def bound(scope: Scope, names: list[str], indices: Sequence[Single]) -> Scope:
    given: dict[str, Operand] = dict(zip(names, indices))
    if len(names) == 1 and len(indices) > 1:
        given = {names[0]: tuple(indices)}
    return replace(scope, indices={**scope.indices, **given})


def with_filters_early(loops: Sequence[sympy.Basic]) -> Sequence[sympy.Basic]:
    """Each condition at the first loop that knows its indices, unless it may rely on a condition before it."""
    if all(len(loop.args) == 2 for loop in loops[1:]):
        return loops
    conditions: list[list[sympy.Basic]] = [[] for _ in loops]
    latest = 0
    for written, loop in enumerate(loops):
        for condition in loop.args[2:]:
            used = free_symbols([condition])
            level = max(
                (at for at in range(written + 1) if used.intersection(indices_of(loops[at]))), default=0
            )
            level = level if _is_plain(condition) else max(level, latest)
            conditions[level].append(condition)
            latest = max(latest, level)
    return [unevaluated(nodes.Loop, *loop.args[:2], *kept) for loop, kept in zip(loops, conditions)]


def _is_plain(condition: sympy.Basic) -> bool:
    """Whether it is an equality or an `in` with no arithmetic in an index, which no other condition need guard."""
    if type(condition) is nodes.AnyOf:
        return all(map(_is_plain, condition.args))
    return type(condition) in (sympy.Eq, nodes.Among) and not any(
        map(_may_need_a_guard, sympy.preorder_traversal(condition))
    )


def _may_need_a_guard(part: sympy.Basic) -> bool:
    is_shifted = type(part) is sympy.Indexed and any(index.args for index in part.args[1:])
    return is_shifted or type(part) in (nodes.Call, nodes.Order)


def listed_set(graph: Graph, columns: Sequence[Vector], has_texts: Sequence[bool], name: str) -> int:
    """The set whose members have these codes."""
    rows = graph.domain(SCALAR_DOMAIN, ONE, graph.number(len(columns[0])))
    keys = tuple(listed(graph, column, rows) for column in columns)
    return graph.selected(SCALAR_DOMAIN, Selection("distinct", rows, keys, tuple(has_texts), name=name))


def listed(graph: Graph, values: Vector, domain: int) -> int:
    return graph.make("table", (), (np.asarray(values, float).tobytes(), (), (len(values),)), domain)


def of_formulas(graph: Graph, entries: Sequence[int], domain: int) -> int:
    if graph.deepest(entries) != SCALAR_DOMAIN or any(graph.varies[entry] for entry in entries):
        raise ProblemError("a list in an expression may hold only constants, and no index", graph.place)
    data = bytes(8 * len(entries)), tuple(range(len(entries))), (len(entries),)
    return graph.make("table", tuple(entries), data, domain)


def source_domain(
    lowering: LoweringBase, source: sympy.Basic, scope: Scope, parent: int = SCALAR_DOMAIN
) -> int:
    """A range lies inside the parent. Any other source is a domain of the top level, whatever the parent."""
    graph, kind = lowering.graph, type(source)
    if kind is nodes.Span:
        strict = replace(scope, spares_gaps=False)
        first, last = (lowering.constant(lowering.lower(end, strict), "a range") for end in source.args)
        return graph.domain(parent, first, last)
    if kind is nodes.SetName:
        return lowering.sets[source.name]
    if kind is nodes.Union:
        return reduce(
            partial(union, lowering), [source_domain(lowering, part, scope) for part in source.args]
        )
    if kind is nodes.ColumnsOf:
        return lowering.column_sets[source.name]()
    if kind is nodes.IndicesOf:
        return flattened(lowering, lowering.lists[source.name].domain)
    members = [lowering.parts((member,), scope) for member in source.args]
    if len(set(map(len, members))) > 1:
        raise ProblemError("the members of this list are tuples of different lengths", graph.place)
    rows = graph.domain(SCALAR_DOMAIN, ONE, graph.number(len(members)))
    columns = list(zip(*members))
    keys = [
        of_formulas(graph, [lowering.stored_key(part, scope.guard) for part in column], rows)
        for column in columns
    ]
    kinds = tuple(not all(isinstance(part, int) and _is_whole(graph, part) for part in c) for c in columns)
    return graph.selected(SCALAR_DOMAIN, Selection("distinct", rows, tuple(keys), kinds, name="its list"))


def _is_whole(graph: Graph, node: int) -> bool:
    return (graph.literal(node) or 0.0).is_integer()


def flattened(lowering: LoweringBase, domain: int) -> int:
    """Nested domains as one of the top level, whose members are tuples."""
    if lowering.graph.domains[domain].depth == 1:
        return domain
    return lowering.graph.selected(
        SCALAR_DOMAIN, _picking("join", domain, lowering.all_indices(domain), None)
    )


def _picking(kind: str, base: int, indices: Sequence[Single], source: int | None) -> Selection:
    keys, kinds = tuple(map(node_of, indices)), tuple(map(has_text, indices))
    return Selection("filter" if kind == "filter" else "join", base, keys, kinds, source=source)


class _Sides(NamedTuple):
    inner: sympy.Basic  # uses the loop's own indices, and no outer one
    outer: sympy.Basic


class _Level:
    """One loop inside a parent domain."""

    def __init__(self, lowering: LoweringBase, loop: sympy.Basic, parent: int, scope: Scope) -> None:
        self.lowering, self.graph, self.parent = lowering, lowering.graph, parent
        self.names, self.source, self.conditions = indices_of(loop), loop.args[1], loop.args[2:]
        self.scope = replace(scope, spares_gaps=False) if scope.spares_gaps else scope
        # With the conditions on outer indices alone. They guard what uses only those: `x[i-1] for j in S if i > 1`.
        self.guard = scope.guard

    def domain(self) -> int:
        lowering, parent, scope = self.lowering, self.parent, self.scope
        is_range = type(self.source) is nodes.Span
        if parent == SCALAR_DOMAIN or (is_range and not self._may_join()):
            domain = source_domain(lowering, self.source, scope, parent)
            for condition in takewhile(lambda condition: not self._uses(condition)[0], self.conditions):
                self._absorb(condition)
            return self._filtered(domain, self.conditions, scope)
        # The base is the same for every element of the parent, so conditions on those do not guard it.
        self.alone = (
            scope if self.graph.nodes[scope.guard].domain == SCALAR_DOMAIN else replace(scope, guard=ONE)
        )
        self.members = source_domain(lowering, self.source, self.alone)
        self.base = self.members
        self.matches: list[Equalities] = [()]
        later: list[sympy.Basic] = []
        for condition in self.conditions:
            may_go_first = not later or (self.matches == [()] and _is_plain(condition))
            if not (may_go_first and self._absorb(condition)):
                later.append(condition)
        join = _picking("join", self.base, lowering.own_indices(self.members), self.members)
        is_guarded = self.guard != scope.guard or self.matches != [()]
        join = join._replace(condition=self.guard if is_guarded else ONE, matches=tuple(self.matches))
        return self._filtered(self.graph.selected(parent, join), later, scope)

    def _may_join(self) -> bool:
        return bool(self.conditions) and not self._outer_in(free_symbols([self.source]))

    def _outer_in(self, names: set[str]) -> bool:
        indices = self.scope.indices
        return any(
            name in indices and self.lowering.domain_of(indices[name]) != SCALAR_DOMAIN for name in names
        )

    def _uses(self, expression: sympy.Basic) -> tuple[bool, bool]:
        """Whether it uses the loop's own indices, and whether outer ones."""
        names = free_symbols([expression])
        return not names.isdisjoint(self.names), self._outer_in(names.difference(self.names))

    def _filtered(self, domain: int, conditions: Sequence[sympy.Basic], scope: Scope) -> int:
        if not conditions:
            return domain
        lowering, indices = self.lowering, self.lowering.own_indices(domain)
        holds = lowering.condition(unevaluated(nodes.AllOf, *conditions), bound(scope, self.names, indices))
        holds = lowering.both(scope.guard, lowering.constant(holds, "a filter"))
        selection = _picking("filter", domain, indices, domain)._replace(condition=holds)
        return self.graph.selected(self.graph.domains[domain].parent, selection)

    def _absorb(self, condition: sympy.Basic) -> bool:
        """Make the condition a part of the join, if it can be one."""
        lowering, (is_inner, is_outer) = self.lowering, self._uses(condition)
        if not is_inner:
            holds = lowering.condition(condition, replace(self.scope, guard=self.guard))
            self.guard = lowering.both(self.guard, lowering.constant(holds, "a filter"))
            return True
        if not is_outer:
            if self.matches != [()]:
                return False  # it is then asked only of the elements that the join finds
            self.base = self.members = self._filtered(self.members, [condition], self.alone)
            return True
        if type(condition) is nodes.Among:
            return self._absorb_membership(*condition.args)
        alternatives = [
            self._split(c) for c in (condition.args if type(condition) is nodes.AnyOf else [condition])
        ]
        if None in alternatives or (len(alternatives) > 1 and len(self.matches) > 1):
            return False
        lowered = [self._equalities(pairs) for pairs in alternatives if pairs]
        self.matches = [earlier + added for earlier in self.matches for added in lowered]
        return True

    def _split(self, condition: sympy.Basic) -> list[_Sides] | None:
        """Equalities, each between the loop's own indices and the outer ones."""
        if type(condition) is nodes.AllOf:
            parts = [self._split(part) for part in condition.args]
            return None if None in parts else [pair for part in parts for pair in part or ()]
        if type(condition) is not sympy.Eq:
            return None
        for inner, outer in (condition.args, condition.args[::-1]):
            if self._uses(inner) == (True, False) and not self._uses(outer)[0]:
                return [_Sides(inner, outer)]
        return None

    def _inner(self, expression: sympy.Basic) -> list[Single]:
        inside = bound(self.alone, self.names, self.lowering.own_indices(self.members))
        return self.lowering.parts((expression,), inside)

    def _outer(self, expression: sympy.Basic) -> list[Single]:
        return self.lowering.parts((expression,), replace(self.scope, guard=self.guard))

    def _equalities(self, pairs: list[_Sides]) -> Equalities:
        found: list[tuple[int, int]] = []
        for sides in pairs:
            inner, outer = self._inner(sides.inner), self._outer(sides.outer)
            if len(inner) != len(outer):
                raise ProblemError("these tuples have different lengths", self.graph.place)
            for left, right in zip(inner, outer):
                keys = self.lowering.comparable(left, right, (self.alone.guard, self.guard))
                found.append(
                    (self.lowering.constant(keys[0], "a filter"), self.lowering.constant(keys[1], "a filter"))
                )
        return tuple(found)

    def _absorb_membership(self, item: sympy.Basic, source: sympy.Basic) -> bool:
        """`(i, j) in arcs` for each i: the base becomes each j with its arcs, and those are joined to i."""
        lowering = self.lowering
        written = item.args if type(item) is sympy.Tuple else (item,)
        uses = [self._uses(part) for part in written]
        if type(source) is nodes.Span or (True, True) in uses:
            return False
        sides = [
            (is_inner, operand)
            for part, (is_inner, _) in zip(written, uses)
            for operand in (self._inner(part) if is_inner else self._outer(part))
        ]
        tuples = source_domain(lowering, source, self.alone)
        indices = lowering.own_indices(tuples)
        if len(indices) != len(sides):
            return False  # the plain condition says so
        keys = [
            lowering.constant(
                lowering.key(o, self.alone.guard if is_inner else self.guard, has_text(i)), "a filter"
            )
            for (is_inner, o), i in zip(sides, indices)
        ]
        own = tuple((node_of(i), key) for i, key, (is_inner, _) in zip(indices, keys, sides) if is_inner)
        self.base = self.graph.selected(
            self.base, _picking("join", tuples, indices, None)._replace(matches=(own,))
        )
        found = parts_of(*lowering.own_indices(self.base))
        added = tuple((node_of(i), key) for i, key, (is_inner, _) in zip(found, keys, sides) if not is_inner)
        self.matches = [earlier + added for earlier in self.matches]
        return True
