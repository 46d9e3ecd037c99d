"""Sums of terms as nodes of the graph. The terms of one form and kind become one term over a domain.

Later passes rewrite an array whole or not at all, and must find in it what they would find in each element. So a
term's *kind* is whatever they look at beside its form: some signs, and which variables are the same.
"""

from collections.abc import Hashable, Iterator, Sequence
from itertools import chain
from math import comb
from typing import NamedTuple

import numpy as np

from nlpsolve.compiler.gathering.leaves import Leaf, Leaves
from nlpsolve.compiler.gathering.terms import CONSTANT, LONG_SUM, Form, Sum, Term
from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN, Op
from nlpsolve.errors import Place
from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.problem import tree

# Costs are in operations on floats.
_ARRAY_COST = 25  # of one operation on a short array
_OPERATIONS_TO_ADD_UP = 3  # for each form, beside its own: adding its terms to their rows
_COST_OF_ANY_ARRAYS = 700  # of the slower way in which a kernel with arrays is called
# Adding a form to n rows costs n, however few terms it has. So rare forms are first added among themselves.
_MANY_ROWS, _RARE, _BRANCHES = 2000, 1 / 16, 4
_ARITHMETIC = frozenset((tree.ADD, tree.MUL, tree.INV, "long sum", "constant"))
_ROOTS_AND_TAILS = frozenset(("sqrt", "erf", "erfc", "tanh", "normcdf", "sigmoid", "log1p"))


class _Group(NamedTuple):
    """The terms of one form."""

    terms: list[Term]
    owners: Indices  # the sum that each belongs to, in rising order


class _Columns(NamedTuple):
    """What fills a form, in order, as nodes."""

    numbers: Iterator[int]
    variables: Iterator[int]
    sums: Iterator[int]


class ArrayBuilder:
    def __init__(self, lowering: Lowering, leaves: Leaves, arrays: bool) -> None:
        self.lowering, self.graph, self._leaves = lowering, lowering.graph, leaves
        self._may_gather = arrays
        self.saved = 0  # by the arrays that have been built

    @property
    def arrays_pay(self) -> bool:
        """Whether all that has been built is evaluated sooner than it would be without any array."""
        return self.saved > _COST_OF_ANY_ARRAYS

    def gathered(
        self, sums: Sequence[Sum], places: Sequence[Place], by_position: bool = False
    ) -> tuple[int, int] | None:
        """A domain, and the sums as one array over it. None if they are evaluated sooner one by one.

        `by_position` is for sums whose forms agree in order, and keeps the terms of each sum apart.
        """
        if len(sums) < 2 or not self._gathers(groups := self._groups(sums, by_position)):
            return None
        self.graph.place = places[0]
        domain = self.graph.gathered(places)
        return domain, self._array(sums, groups, domain)

    def _gathers(self, groups: list[_Group]) -> bool:
        saving = sum(_saving(group.terms) for group in groups) if self._may_gather else 0
        self.saved += max(saving, 0)
        return saving > 0

    def scalar(self, total: Sum) -> int:
        graph, parts = self.graph, []
        for group in self._groups([total]):
            terms = group.terms
            if len(terms) == 1 or not self._gathers([group]):
                parts += [self._terms([term], SCALAR_DOMAIN) for term in terms]
            else:
                domain = graph.gathered([graph.place] * len(terms))
                parts.append(graph.reduce(Op.SUM, self._terms(terms, domain), domain))
        return graph.add(*parts, graph.number(total.offset))

    def _array(self, sums: Sequence[Sum], groups: list[_Group], domain: int) -> int:
        """One of the sums for each element of the domain."""
        parts = self._by_owner(groups, domain, len(sums))
        return self.graph.add(*parts, self.column(np.array([total.offset for total in sums]), domain))

    def column(self, values: Vector, domain: int) -> int:
        if (values == values[0]).all():
            return self.graph.number(float(values[0]))
        return self.graph.table(values, domain)

    def _signed_column(self, values: Vector, domain: int) -> int:
        """With its sign outside, so that c and -c are known to be one table, as they are in an indexed file."""
        sign = -1.0 if values[np.argmax(values != 0)] < 0 else 1.0
        return self.graph.scale(sign, self.column(sign * values + 0.0, domain))

    def _groups(self, sums: Sequence[Sum], by_position: bool = False) -> list[_Group]:
        found: dict[Hashable, tuple[list[Term], list[int]]] = {}
        for owner, total in enumerate(sums):
            for position, term in enumerate(total.terms):
                if (group := found.get(key := position if by_position else term.form)) is None:
                    group = found[key] = [], []
                group[0].append(term)
                group[1].append(owner)
        return [part for terms, owners in found.values() for part in self._by_kind(terms, np.array(owners))]

    def _by_kind(self, terms: list[Term], owners: Indices) -> list[_Group]:
        if len(terms) == 1 or (kinds := _kinds_of(terms, self._leaves)) is None:
            return [_Group(terms, owners)]
        members: dict[Hashable, list[int]] = {}
        for at, kind in enumerate(kinds):
            members.setdefault(kind, []).append(at)
        return [_Group([terms[at] for at in chosen], owners[chosen]) for chosen in members.values()]

    def _by_owner(self, groups: list[_Group], domain: int, size: int) -> list[int]:
        """Nodes over the domain, which add up to each owner's terms."""
        graph, parts = self.graph, []
        rare = [group for group in groups if len(group.terms) < _RARE * size]
        if size < _MANY_ROWS or len(rare) <= _BRANCHES:
            rare = []
        for terms, owners in groups:
            if len(terms) == size and (np.diff(owners) == 1).all():
                parts.append(self._terms(terms, domain))
            elif not rare or len(terms) >= _RARE * size:
                inner = self._ragged(domain, size, owners)
                parts.append(graph.reduce(Op.SUM, self._terms(terms, inner), inner))
        for branch in (rare[first::_BRANCHES] for first in range(_BRANCHES if rare else 0)):
            used = np.unique(np.concatenate([group.owners for group in branch]))
            inner = self._ragged(domain, size, used)
            renumbered = [_Group(terms, np.searchsorted(used, owners)) for terms, owners in branch]
            parts.append(
                graph.reduce(Op.SUM, graph.add(*self._by_owner(renumbered, inner, len(used))), inner)
            )
        return parts

    def _ragged(self, parent: int, size: int, owners: Indices) -> int:
        return self.graph.domain(
            parent, ONE, self.column(np.bincount(owners, minlength=size).astype(float), parent)
        )

    def _terms(self, terms: Sequence[Term], domain: int) -> int:
        """Terms of one form, one for each element of the domain."""
        graph, first = self.graph, terms[0]
        if domain == SCALAR_DOMAIN:
            numbers = [graph.number(number) for number in (*first.numbers, first.coefficient)]
            variables = [self._leaves.scalar(number) for number in first.variables]
            sums = [self.scalar(total) for total in first.sums]
        else:
            table = [
                *_columns([term.numbers for term in terms]),
                np.array([term.coefficient for term in terms]),
            ]
            numbers = [self._signed_column(values, domain) for values in table]
            variables = [
                self._elements(column, domain) for column in zip(*(term.variables for term in terms))
            ]
            inner = zip(*(term.sums for term in terms)) if first.sums else ()
            sums = [self._array(column, self._groups(column), domain) for column in inner]
        return self._operand(first.form, _Columns(iter(numbers), iter(variables), iter(sums)))

    def _elements(self, numbers: Sequence[int], domain: int) -> int:
        indices = _columns([self._leaves.indices[number] for number in numbers])
        return self._leaves.of[numbers[0]].node([self.column(values, domain) for values in indices])

    def _operand(self, form: Form, columns: _Columns) -> int:
        if isinstance(form, float):
            return self.graph.number(form)
        node = self._node(form, columns)
        return self.graph.multiply(next(columns.numbers), node)

    def _node(self, form: Form, columns: _Columns) -> int:
        if type(form) is Leaf:
            return form.node([]) if form.is_shared else next(columns.variables)
        if form is CONSTANT:
            return ONE
        if form is LONG_SUM:
            return next(columns.sums)
        if form[0] in (tree.MUL, tree.INV):
            return self._product(form[1:] if form[0] == tree.MUL else (form,), columns)
        operands = [self._operand(operand, columns) for operand in form[1:]]
        if form[0] == tree.ADD:
            return self.graph.add(*operands, next(columns.numbers))
        if form[0] != tree.SELECT:
            operands = [self.lowering.narrow(operand) for operand in operands]
        return self.graph.call(form[0], operands)

    def _product(self, factors: tuple[Form, ...], columns: _Columns) -> int:
        graph, narrow, product = self.graph, self.lowering.narrow, ONE
        for factor in factors:
            divides = isinstance(factor, tuple) and factor[0] == tree.INV
            node = self._operand(factor[1], columns) if divides else self._node(factor, columns)
            if graph.varies[node] and (divides or graph.varies[product]):
                product, node = narrow(product), narrow(node)
            product = graph.divide(product, node) if divides else graph.multiply(product, node)
        return product


def _columns(rows: Sequence[Sequence[float]]) -> Vector:
    return np.fromiter(chain.from_iterable(rows), float).reshape(len(rows), len(rows[0])).T


def _saving(terms: Sequence[Term]) -> int:
    """By evaluating terms of one form, and their derivatives, as an array."""
    size, pairs = terms[0].size, comb(len(terms[0].variables), 2)
    # Scalar code adds up the Hessian's entries that terms have in common, and stores each once.
    entries = pairs and min(pairs * len(terms), comb(len({v for term in terms for v in term.variables}), 2))
    return size * len(terms) + entries - _ARRAY_COST * (size + pairs + _OPERATIONS_TO_ADD_UP)


def _kinds_of(terms: Sequence[Term], leaves: Leaves) -> list[Hashable] | None:
    """For terms of one form. None if they are all alike."""
    if any(term.has_corner for term in terms):  # whether it can be lifted depends on signs
        return [
            (*map(_sign, (term.coefficient, *term.numbers)), *(leaves.signs[at] for at in term.variables))
            for term in terms
        ]
    weights, may_cancel = _features(terms[0].form)
    if not weights and not may_cancel:
        return None
    return [
        (
            *((_sign(term.numbers[at]), abs(term.numbers[at]) == 1) for at in weights),
            *(map(term.variables.index, term.variables) if may_cancel else ()),
        )
        for term in terms
    ]


def cone_kind(total: Sum, sign: int, leaves: Leaves) -> Hashable:
    """None unless `sign * total` may be a sum of squares less one product."""
    terms = total.terms
    if total.offset or len(terms) < 2 or not all(_is_quadratic(term.form) for term in terms):
        return None
    small = [term for term in terms if sign * term.coefficient > 0]
    if len(small) != len(terms) - 1 or not all(_is_square(term, leaves) for term in small):
        return None
    return sign, *((term.form, term.coefficient > 0) for term in terms)


def _is_quadratic(form: Form) -> bool:
    return isinstance(form, tuple) and (form[0] == tree.MUL or (form[0] == tree.POW and form[2] == 2))


def _is_square(term: Term, leaves: Leaves) -> bool:
    factors = term.form[1:] if term.form[0] == tree.MUL else [term.form]
    varying = [factor for factor in factors if type(factor) is not Leaf or factor.varies]
    if len(varying) == 1:
        return _is_quadratic(varying[0])
    variables = [at for at in term.variables if leaves.of[at].varies]
    return len(variables) == 2 * len(set(variables))


def _sign(number: float) -> int:
    return (number > 0) - (number < 0)


def _features(form: Form) -> tuple[tuple[int, ...], bool]:
    """The positions of the numbers that make a norm or a stable form, and whether it may be 0/0."""
    parts = [part for part in tree.parts_of(form) if type(part) is tuple]
    exponents = [part[2] for part in parts if part[0] == tree.POW and isinstance(part[2], float)]
    ops = {part[0] for part in parts}
    may_cancel = (tree.INV in ops or min(exponents, default=0) < 0) and not ops <= _ARITHMETIC
    if not may_cancel and ops.isdisjoint(_ROOTS_AND_TAILS) and 0.5 not in exponents:
        return (), False
    return tuple(at for at, is_weight in enumerate(_are_weights(form)) if is_weight), may_cancel


def _are_weights(form: Form) -> Iterator[bool]:
    """For each number of the form, whether it is in a sum of more than variables. The rest are plain data."""
    if not isinstance(form, tuple):
        return
    is_weight = form[0] == tree.ADD and any(
        type(operand) is not Leaf or operand.is_shared for operand in form[1:]
    )
    for operand in form[1:]:
        yield from _are_weights(operand)
        if form[0] != tree.MUL and not isinstance(operand, float):
            yield is_weight
    if form[0] == tree.ADD:
        yield is_weight
