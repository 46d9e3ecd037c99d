"""From `for i in S if condition` to a domain, and what rests on the order of a set's members.

Equalities and `in` with an outer index become joins.
"""

from collections.abc import Sequence
from functools import partial, reduce
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from nlpsolve.compiler.operands import Coded, Operand, Operands, Scope, Single, has_text, node_of, parts_of
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN, Graph, Op, Selection
from nlpsolve.errors import ProblemError
from nlpsolve.problem import tree
from nlpsolve.problem.tree import Expression, Operation, free_names, op_of

Equalities = tuple[tuple[int, int], ...]


def enter(
    lowering: Operands, loops: Sequence[Operation], parent: int, scope: Scope
) -> tuple[list[int], Scope]:
    """A domain for each loop, each inside the one before it, and the scope inside them all."""
    levels = []
    for loop in with_filters_early(loops):
        level = _Level(lowering, loop, parent, scope)
        parent = level.domain()
        scope = scope if level.guard == scope.guard else scope._replace(guard=level.guard)
        scope = bound(scope, loop[1], lowering.own_indices(parent))
        levels.append(parent)
    return levels, scope


def outermost_place(lowering: Operands, term: Expression, loops: Sequence[Operation], scope: Scope) -> int:
    """The parent for a reduction: it is worked out once for each value of the outer indices that it uses."""
    used = [scope.indices[name] for name in free_names([term], loops) if name in scope.indices]
    return lowering.domain_of(scope.guard, *used)


def bound(scope: Scope, names: Sequence[str], indices: Sequence[Single]) -> Scope:
    given: dict[str, Operand] = dict(zip(names, indices))
    if len(names) == 1 and len(indices) > 1:
        given = {names[0]: tuple(indices)}
    return scope._replace(indices={**scope.indices, **given})


def with_filters_early(loops: Sequence[Operation]) -> Sequence[Operation]:
    """Each condition at the first loop that knows its indices, unless it may rely on a condition before it."""
    if all(len(loop) == 3 for loop in loops[1:]):
        return loops
    conditions: list[list[Operation]] = [[] for _ in loops]
    latest = 0
    for written, loop in enumerate(loops):
        for condition in loop[3:]:
            used = free_names([condition])
            level = max((at for at in range(written + 1) if used.intersection(loops[at][1])), default=0)
            level = level if _is_plain(condition) else max(level, latest)
            conditions[level].append(condition)
            latest = max(latest, level)
    return [(*loop[:3], *kept) for loop, kept in zip(loops, conditions)]


def _is_plain(condition: Operation) -> bool:
    """Whether it is an equality or an `in` with no arithmetic in an index, which no other condition need guard."""
    if op_of(condition) == tree.EITHER:
        return all(map(_is_plain, condition[1:]))
    return condition[0] in (tree.EQ, tree.AMONG) and not any(map(_may_need_a_guard, tree.parts_of(condition)))


def _may_need_a_guard(part: Any) -> bool:
    is_shifted = op_of(part) == tree.ELEMENT and any(op_of(i) not in (None, tree.LABEL) for i in part[2:])
    return is_shifted or op_of(part) in (tree.CALL, tree.ORDER)


def of_formulas(graph: Graph, entries: Sequence[int], domain: int) -> int:
    if graph.deepest(entries) != SCALAR_DOMAIN or any(graph.varies[entry] for entry in entries):
        raise ProblemError("a list in an expression may hold only constants, and no index", graph.place)
    return graph.table(np.zeros(len(entries)), domain, dict(enumerate(entries)))


def source_domain(lowering: Operands, source: Operation, scope: Scope, parent: int = SCALAR_DOMAIN) -> int:
    """A range lies inside the parent. Any other source is a domain of the top level, whatever the parent."""
    graph, kind = lowering.graph, source[0]
    if kind == tree.SPAN:
        strict = scope._replace(spares_gaps=False)
        first, last = (lowering.constant(lowering.lower(end, strict), "a range") for end in source[1:])
        return graph.domain(parent, first, last)
    if kind == tree.SET:
        return lowering.sets[source[1]]
    if kind == tree.UNION:
        return reduce(
            partial(_union, lowering), [source_domain(lowering, part, scope) for part in source[1:]]
        )
    if kind == tree.COLUMNS:
        return lowering.column_sets[source[1]]()
    if kind == tree.INDICES:
        return flattened(lowering, lowering.lists[source[1]].domain)
    members = [lowering.parts((member,), scope) for member in source[1:]]
    if len(set(map(len, members))) > 1:
        raise ProblemError("the members of this list are tuples of different lengths", graph.place)
    rows = graph.up_to(graph.number(len(members)))
    columns = list(zip(*members))
    keys = [
        of_formulas(graph, [lowering.stored_key(part, scope.guard) for part in column], rows)
        for column in columns
    ]
    kinds = tuple(not all(isinstance(part, int) and _is_whole(graph, part) for part in c) for c in columns)
    return graph.selected(SCALAR_DOMAIN, Selection("distinct", rows, tuple(keys), kinds, name="its list"))


def _is_whole(graph: Graph, node: int) -> bool:
    return (graph.literal(node) or 0.0).is_integer()


def flattened(lowering: Operands, domain: int) -> int:
    """Nested domains as one of the top level, whose members are tuples."""
    if lowering.graph.domains[domain].depth == 1:
        return domain
    return lowering.graph.selected(
        SCALAR_DOMAIN, _picking("join", domain, lowering.all_indices(domain), None)
    )


def _picking(kind: str, base: int, indices: Sequence[Single], source: int | None) -> Selection:
    keys, kinds = tuple(map(node_of, indices)), tuple(map(has_text, indices))
    return Selection("filter" if kind == "filter" else "join", base, keys, kinds, source=source)


def by_order(lowering: Operands, kind: str, asked: Operation, name: str, scope: Scope) -> Single:
    """first, last, ord, prev or next, in the set of that name."""
    graph, members = lowering.graph, lowering.sets[name]
    count = graph.count(members)
    if kind in ("first", "last"):
        position, cause = ONE if kind == "first" else count, f"{name} is empty, so it has no {kind} member"
    else:
        keys = lowering.keys_into(members, lowering.parts(asked, scope), scope.guard)
        positions = graph.make(Op.INDEX, (), None, graph.up_to(count))
        position = lowering.take(positions, lowering.locate(name, members, keys, scope.guard))
        if kind == "ord":
            return position
        step, end = (-1.0, "first") if kind == "prev" else (1.0, "last")
        position = graph.combine([(1.0, position), (step, ONE)])
        cause = f"the {end} member of {name} has no {kind}; leave it out, as in `if m != {end}({name})`"
    exists = lowering.both(graph.apply("le", ONE, position), graph.apply("le", position, count))
    lowering.require(exists, scope.guard, cause)
    return _member_at(lowering, members, position, lowering.both(scope.guard, exists))[0]


def _union(lowering: Operands, left: int, right: int) -> int:
    """The members of the left set, and then those of the right that are new."""
    graph = lowering.graph
    split = graph.count(left)
    rows = graph.up_to(graph.add(split, graph.count(right)))
    row = graph.make(Op.INDEX, (), None, rows)
    is_left = graph.apply("le", row, split)
    in_right = graph.subtract(row, split)
    lefts = _member_at(lowering, left, row, is_left)
    pairs = list(zip(lefts, _member_at(lowering, right, in_right, graph.apply("negate", is_left))))
    keys = tuple(graph.select(is_left, node_of(a), node_of(b)) for a, b in pairs)
    kinds = tuple(has_text(a) or has_text(b) for a, b in pairs)
    return graph.selected(SCALAR_DOMAIN, Selection("distinct", rows, keys, kinds))


def _member_at(lowering: Operands, members: int, position: int, guard: int) -> list[Single]:
    """The labels of a member, counted from 1. Where the guard holds there must be one."""
    rows = lowering.graph.up_to(lowering.graph.count(members))
    located = lowering.locate("", rows, [position], guard)
    taken = [(index, lowering.take(node_of(index), located)) for index in lowering.own_indices(members)]
    return [Coded(node, is_index=True) if has_text(index) else node for index, node in taken]


class _Sides(NamedTuple):
    inner: Expression  # uses the loop's own indices, and no outer one
    outer: Expression


class _Level:
    """One loop inside a parent domain."""

    def __init__(self, lowering: Operands, loop: Operation, parent: int, scope: Scope) -> None:
        self.lowering, self.graph, self.parent = lowering, lowering.graph, parent
        self.names, self.source, self.conditions = loop[1], loop[2], loop[3:]
        self.scope = scope._replace(spares_gaps=False) if scope.spares_gaps else scope
        # With the conditions on outer indices alone. They guard what uses only those: `x[i-1] for j in S if i > 1`.
        self.guard = scope.guard

    def domain(self) -> int:
        lowering, parent, scope = self.lowering, self.parent, self.scope
        is_range = op_of(self.source) == tree.SPAN
        if parent == SCALAR_DOMAIN or (is_range and not self._may_join()):
            domain = source_domain(lowering, self.source, scope, parent)
            for condition in takewhile(lambda condition: not self._uses(condition)[0], self.conditions):
                self._absorb(condition)
            return self._filtered(domain, self.conditions, scope)
        # The base is the same for every element of the parent, so conditions on those do not guard it.
        self.alone = (
            scope if self.graph.nodes[scope.guard].domain == SCALAR_DOMAIN else scope._replace(guard=ONE)
        )
        self.members = source_domain(lowering, self.source, self.alone)
        self.base = self.members
        self.matches: list[Equalities] = [()]
        later: list[Operation] = []
        for condition in self.conditions:
            may_go_first = not later or (self.matches == [()] and _is_plain(condition))
            if not (may_go_first and self._absorb(condition)):
                later.append(condition)
        join = _picking("join", self.base, lowering.own_indices(self.members), self.members)
        is_guarded = self.guard != scope.guard or self.matches != [()]
        join = join._replace(condition=self.guard if is_guarded else ONE, matches=tuple(self.matches))
        return self._filtered(self.graph.selected(parent, join), later, scope)

    def _may_join(self) -> bool:
        return bool(self.conditions) and not self._outer_in(free_names([self.source]))

    def _outer_in(self, names: set[str]) -> bool:
        indices = self.scope.indices
        return any(
            name in indices and self.lowering.domain_of(indices[name]) != SCALAR_DOMAIN for name in names
        )

    def _uses(self, expression: Expression) -> tuple[bool, bool]:
        """Whether it uses the loop's own indices, and whether outer ones."""
        names = free_names([expression])
        return not names.isdisjoint(self.names), self._outer_in(names.difference(self.names))

    def _filtered(self, domain: int, conditions: Sequence[Operation], scope: Scope) -> int:
        if not conditions:
            return domain
        lowering, indices = self.lowering, self.lowering.own_indices(domain)
        holds = lowering.condition((tree.BOTH, *conditions), bound(scope, self.names, indices))
        holds = lowering.both(scope.guard, lowering.constant(holds, "a filter"))
        selection = _picking("filter", domain, indices, domain)._replace(condition=holds)
        return self.graph.selected(self.graph.domains[domain].parent, selection)

    def _absorb(self, condition: Operation) -> bool:
        """Make the condition a part of the join, if it can be one."""
        lowering, (is_inner, is_outer) = self.lowering, self._uses(condition)
        if not is_inner:
            holds = lowering.condition(condition, self.scope._replace(guard=self.guard))
            self.guard = lowering.both(self.guard, lowering.constant(holds, "a filter"))
            return True
        if not is_outer:
            if self.matches != [()]:
                return False  # it is then asked only of the elements that the join finds
            self.base = self.members = self._filtered(self.members, [condition], self.alone)
            return True
        if op_of(condition) == tree.AMONG:
            return self._absorb_membership(*condition[1:])
        alternatives = [
            self._split(c) for c in (condition[1:] if op_of(condition) == tree.EITHER else [condition])
        ]
        if None in alternatives or (len(alternatives) > 1 and len(self.matches) > 1):
            return False
        lowered = [self._equalities(pairs) for pairs in alternatives if pairs]
        self.matches = [earlier + added for earlier in self.matches for added in lowered]
        return True

    def _split(self, condition: Operation) -> list[_Sides] | None:
        """Equalities, each between the loop's own indices and the outer ones."""
        if op_of(condition) == tree.BOTH:
            parts = [self._split(part) for part in condition[1:]]
            return None if None in parts else [pair for part in parts for pair in part or ()]
        if op_of(condition) != tree.EQ:
            return None
        for inner, outer in (condition[1:], condition[:0:-1]):
            if self._uses(inner) == (True, False) and not self._uses(outer)[0]:
                return [_Sides(inner, outer)]
        return None

    def _inner(self, expression: Expression) -> list[Single]:
        inside = bound(self.alone, self.names, self.lowering.own_indices(self.members))
        return self.lowering.parts((expression,), inside)

    def _outer(self, expression: Expression) -> list[Single]:
        return self.lowering.parts((expression,), self.scope._replace(guard=self.guard))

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

    def _absorb_membership(self, item: Any, source: Operation) -> bool:
        """`(i, j) in arcs` for each i: the base becomes each j with its arcs, and those are joined to i."""
        lowering = self.lowering
        written = item[1:] if op_of(item) == tree.TUPLE else (item,)
        uses = [self._uses(part) for part in written]
        if op_of(source) == tree.SPAN or (True, True) in uses:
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
