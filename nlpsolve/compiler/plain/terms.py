"""The graph written out for one choice of parameter values: a scalar tree for each element of a node."""

import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.elementwise import ARRAY, SERIES_RADIUS
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, varying_nodes
from nlpsolve.compiler.program.outline import Helper
from nlpsolve.errors import ProblemError
from nlpsolve.numerics.arrays import Vector

MOST_OPERATIONS = 50_000
MOST_DEPTH = 100  # SymPy and Python's parser recurse
MOST_WORK = 200_000  # see `require_differentiable`
_GLANCES_PER_PASS = 50
_REDUCED = {"sum": "lin", "product": "mul", "largest": "Max"}
_CONDITIONS = ("lt", "le", "eq", "ne", "both", "either", "negate", "near_zero")


class TooLarge(ProblemError):
    def __init__(self, measure: str) -> None:
        super().__init__(
            f"the problem is too large for SymPy to take whole: written out, {measure}."
            " Make it smaller, with --set if a parameter is its size; the compiled derivatives have no such limit"
        )


class Term:
    """An elementwise operation or `lin`, or a leaf: `var` (a column), `num`, or `param` (a label and a value).

    A `select` may have several pairs of a condition and a value before its last operand.
    """

    __slots__ = ("columns", "data", "depth", "op", "operands", "size")

    def __init__(self, op: str, data: Any = None, operands: Sequence["Term"] = ()) -> None:
        self.op, self.data, self.operands = op, data, operands
        self.size: int = 1 + sum(operand.size for operand in operands)  # a shared part counts at each use
        self.depth: int = 1 + max((operand.depth for operand in operands), default=0)
        _require_small(self.size, self.depth)
        own = [data] if op == "var" else []
        self.columns: frozenset[int] = frozenset(own).union(*(operand.columns for operand in operands))


def _require_small(size: int, depth: int = 0) -> None:
    if size > MOST_OPERATIONS:
        raise TooLarge(f"it has more than {MOST_OPERATIONS:,} operations")
    if depth > MOST_DEPTH:
        raise TooLarge(f"its operations nest more than {MOST_DEPTH} deep")


def require_differentiable(rows: Iterable[Term]) -> None:
    """Refuse what SymPy would take many minutes over.

    A first derivative is a pass over its row. A second is a glance at the row, and a pass over some of its terms.
    """
    work = 0
    for row in rows:
        first_order = len(row.columns) * row.size
        work += first_order + len(row.columns) * first_order // _GLANCES_PER_PASS + _second_order_work(row)
    if work > MOST_WORK:
        raise TooLarge(f"its derivatives take {work:,} steps, and the limit is {MOST_WORK:,}")


def _second_order_work(term: Term) -> int:
    is_scaled = term.op == "mul" and sum(bool(operand.columns) for operand in term.operands) == 1
    if term.op == "lin" or is_scaled:
        return sum(map(_second_order_work, term.operands))
    return (len(term.columns) + 2) ** 2 * term.size  # even one variable takes several passes


class Writer:
    """Constants become numbers, unless `named` keeps the parameters in them."""

    def __init__(self, constants: Constants, named: bool = False, states: Sequence[Helper] = ()) -> None:
        """`states` are the helpers of recurrences that are to be replaced by their steps."""
        self._constants, self._named, self._states = constants, named, states
        self._steps: dict[int, Term] = {}  # by column
        self._varying: set[int] = set()
        self._terms: dict[tuple[int, int], Term] = {}
        self._labels: dict[int, list[str]] = {}

    def rows(self, families: Sequence[tuple[int, int]]) -> list[Term]:
        """Every element of each family, which is a node and a domain."""
        constants, nodes = self._constants, self._constants.nodes
        _require_small(sum(constants.size(domain) for _, domain in families))
        steps = [row.value for state in self._states for row in state.rows]
        self._varying |= varying_nodes(nodes, [*steps, *(node for node, _ in families)])
        rows, size = [], 0
        for node, domain in families:
            for element in range(constants.size(domain)):
                rows.append(self._term(node, self._within(domain, element, node), 0))
                _require_small(size := size + rows[-1].size)
        return rows

    def _within(self, domain: int, element: int, node: int) -> int:
        """The element of the node's own domain that this element of a descendant domain lies in."""
        constants, own = self._constants, self._constants.nodes[node].domain
        while own != SCALAR_DOMAIN and domain != own:
            domain, element = constants.domains[domain].parent, int(constants.extent(domain).groups[element])
        return 0 if own == SCALAR_DOMAIN else element

    def _term(self, node: int, element: int, depth: int) -> Term:
        op, args, _, _ = self._constants.nodes[node]
        if op == "var":
            return self._variable(int(self._constants.element(args[0], element)), depth)
        if (node, element) not in self._terms:
            _require_small(0, depth // 2)  # not every node on the way makes a term
            self._terms[node, element] = self._written(node, element, depth + 1)
        return self._terms[node, element]

    def _variable(self, column: int, depth: int) -> Term:
        for state in self._states if column not in self._steps else ():
            element = column - self._constants.offsets[self._constants.nodes[state.slot].data]
            if 0 <= element < self._constants.size(state.domain):
                self._steps[column] = Term("num", 0.0)  # its row is the state less its step
                row = self._term(state.rows[0].value, element, depth)
                self._steps[column] = Term("lin", (0.0, (-1.0,)), [row])
        return self._steps.get(column) or Term("var", column)

    def _written(self, node: int, element: int, depth: int) -> Term:
        constants = self._constants
        op, args, data, domain = constants.nodes[node]
        varies = node in self._varying

        def operand(arg: int) -> Term:
            return self._term(arg, self._within(domain, element, arg), depth)

        if op == "shift":  # any number gives the same result
            return Term("num", 0.0)
        if not varies and (not self._named or op in _CONDITIONS):
            return Term("num", constants.element(node, element))
        if op == "param":
            return Term("param", (self._label(node, element), constants.element(node, element)))
        if op == "take":
            return self._term(args[0], int(constants.element(args[1], element)), depth)
        if op in ("spread", "wrap"):
            return operand(args[0])
        if op == "select" and args[0] not in self._varying:
            return operand(args[1] if operand(args[0]).data else args[2])
        if op in ("interp", "spline"):
            return _curve(constants[args[0]], operand(args[1]), int(constants.element(args[2], element)))
        if op == "near_zero":
            return Term("lt", None, [Term("Abs", None, [operand(args[0])]), Term("num", SERIES_RADIUS)])
        if op in _REDUCED:
            operands = self._members(args[0], data, element, depth)
            op, data = _REDUCED[op], (0.0, (1.0,) * len(operands))
        elif varies or op == "lin" or op in ARRAY:
            operands = [operand(arg) for arg in args]
        else:
            operands = []
        if not varies and all(term.op == "num" for term in operands):
            return Term("num", constants.element(node, element))
        return _determinant(operands) if op == "det" else Term(op, data, operands)

    def _members(self, term: int, domain: int, group: int, depth: int) -> list[Term]:
        extent = self._constants.extent(domain)
        first, count = int(extent.starts[group]), int(extent.counts[group])
        _require_small(count)
        members, size = [], 0
        for element in range(first, first + count):
            members.append(self._term(term, self._within(domain, element, term), depth))
            _require_small(size := size + members[-1].size)
        return members

    def _label(self, node: int, element: int) -> str:
        if node not in self._labels:
            _, _, name, domain = self._constants.nodes[node]
            self._labels[node] = self._constants.labels(name, domain)
        return self._labels[node][element]


def _determinant(entries: Sequence[Term]) -> Term:
    """Of a square matrix, given row by row; by Laplace's expansion."""
    order = math.isqrt(len(entries))

    @cache
    def minor(columns: tuple[int, ...]) -> Term:
        row = entries[(order - len(columns)) * order :]
        if len(columns) == 1:
            return row[columns[0]]
        products = [Term("mul", None, [row[j], minor(tuple(k for k in columns if k != j))]) for j in columns]
        return Term("lin", (0.0, [(-1.0) ** at for at in range(len(columns))]), products)

    return minor(tuple(range(order)))


def _curve(curve: Vector, x: Term, order: int) -> Term:
    """A curve of `numerics.curves`, or its derivative, as a `select` with a branch for each piece."""
    starts, *coefficients = curve.reshape(5, -1)
    values = []
    for start, polynomial in zip(starts.tolist(), np.polynomial.polynomial.polyder(coefficients, order).T):
        distance = Term("lin", (-start, (1.0,)), [x])
        powers = np.flatnonzero(polynomial).tolist()
        terms = [Term("pow", None, [distance, Term("num", float(power))]) for power in powers]
        values.append(Term("lin", (0.0, polynomial[powers].tolist()), terms))
    ends = [Term("lt", None, [x, Term("num", end)]) for end in starts[1:].tolist()]
    return Term("select", None, [*(part for pair in zip(ends, values) for part in pair), values[-1]])
