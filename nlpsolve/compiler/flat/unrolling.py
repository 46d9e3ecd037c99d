"""The graph, for one choice of parameter values, as flat expressions with only the operations of .nl files."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from nlpsolve.compiler.flat.rewrites import REWRITES, on_curve
from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import REDUCTIONS, SCALAR_DOMAIN, reachable
from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.flat.statement import Expression, Named
from nlpsolve.problem.nl.limits import NL_LINES
from nlpsolve.problem.nl.operators import COMPARISONS, CONNECTIVES
from nlpsolve.problem.nl.writer import CODES

_LARGEST_REPEATED = 12  # operations; a larger part that is used twice becomes a definition
_CURVES = ("interp", "spline")
_REDUCED = {"sum": ("add", 0.0), "product": ("mul", 1.0), "largest": ("Max", -math.inf)}
# Where no condition of a Piecewise holds. The format has no NaN, and readers refuse a constant that is one.
_UNDEFINED = ("sqrt", ("add", -1.0, ("neg", ("pow", 0, 2.0))))


class Unrolled:
    def __init__(self, constants: Constants, roots: Sequence[int]) -> None:
        """Raises ProblemError for an operation that cannot be written."""
        self._constants, nodes = constants, constants.nodes
        self.definitions: list[Named] = []
        self._elements: dict[int, list[Expression]] = {}  # of the nodes that vary
        self._sizes: dict[int, float] = {}  # about how many operations each of a node's elements has
        self._written = 0
        in_order = reachable(nodes, roots)
        uses = Counter(roots)
        for op, args, _, domain in map(nodes.__getitem__, in_order):
            repeats = op in ("spread", "take", "det", *_CURVES) or (
                op in REWRITES and op not in ("div", "root")
            )
            for arg in args:
                uses[arg] += 1 + (repeats or (nodes[arg].domain == SCALAR_DOMAIN and domain != SCALAR_DOMAIN))
        for node in in_order:
            if nodes[node].op == "var" or not self._elements.keys().isdisjoint(nodes[node].args):
                self._unroll(node, is_shared=uses[node] > 1)

    def over(self, node: int, domain: int) -> list[Expression]:
        """The node, for each element of its own domain or of a descendant."""
        constants, own = self._constants, self._constants.nodes[node].domain
        if node not in self._elements:
            numbers = np.asarray(constants.over(node, domain), float).tolist()
            return [_UNDEFINED if math.isnan(number) else number for number in numbers]
        elements = self._elements[node]
        if own == SCALAR_DOMAIN:
            return elements * constants.size(domain)
        return (
            elements if own == domain else [elements[at] for at in constants.ancestors(domain, own).tolist()]
        )

    def _unroll(self, node: int, is_shared: bool) -> None:
        constants = self._constants
        op, args, data, domain = constants.nodes[node]
        count = constants.size(domain)
        self._count(constants.size(data) if op in REDUCTIONS else count * len(args))
        size = 1 + sum(self._sizes.get(arg, 1) for arg in args)
        size *= constants.size(data) / max(count, 1) if op in REDUCTIONS else 1
        elements = self._operation(node)
        if is_shared and size > _LARGEST_REPEATED and op not in COMPARISONS and op not in CONNECTIVES:
            elements, size = [self._defined(e, constants.places[node] or Place(1)) for e in elements], 1
        self._elements[node], self._sizes[node] = elements, size

    def _defined(self, expression: Expression, place: Place) -> Expression:
        if not isinstance(expression, tuple):
            return expression
        self.definitions.append(Named(f"d{len(self.definitions) + 1}", expression, place))
        return self.definitions[-1].name

    def _determinant(self, entries: Sequence[Expression], place: Place) -> Expression:
        """By Laplace's expansion, with each minor of the last rows defined once."""
        order = math.isqrt(len(entries))
        minors: dict[tuple[int, ...], Expression] = {(): 1.0}
        for size in range(1, order + 1):
            row = entries[(order - size) * order :]
            self._count(size * math.comb(order, size))
            for columns in combinations(range(order), size):
                terms = [
                    _product(row[c], minors[columns[:at] + columns[at + 1 :]]) for at, c in enumerate(columns)
                ]
                minors[columns] = self._defined(
                    _linear(0.0, [(-1.0) ** at for at in range(size)], terms), place
                )
        return minors[tuple(range(order))]

    def _count(self, operations: int) -> None:
        self._written += operations
        if self._written > NL_LINES:
            raise ProblemError(f"written out, the problem has more than {NL_LINES:,} operations")

    def _operation(self, node: int) -> list[Any]:
        constants = self._constants
        op, args, data, domain = constants.nodes[node]
        if op == "var":
            return list(constants.over(args[0], domain).tolist())
        if op in ("spread", "wrap"):
            return self.over(args[0], domain)
        if op == "take":
            listed = self._elements[args[0]] or [_UNDEFINED]
            return [listed[at] for at in constants.over(args[1], domain).tolist()]
        if op in _CURVES:
            return [on_curve(constants[args[0]], x) for x in self.over(args[1], domain)]
        if op in REDUCTIONS:
            terms, extent, (joined, identity) = self.over(args[0], data), constants.extent(data), _REDUCED[op]
            groups = zip(extent.starts.tolist(), (extent.starts + extent.counts).tolist())
            return [_joined(joined, terms[first:end], identity) for first, end in groups]
        if op not in (*CODES, *REWRITES, "lin", "det"):
            raise ProblemError(
                f".nl files have no function {op}, nor a way to spell it", constants.places[node]
            )
        operands = zip(*(self.over(arg, domain) for arg in args))
        if op == "det":
            return [self._determinant(entries, constants.places[node] or Place(1)) for entries in operands]
        if op == "lin":
            return [_linear(data[0], data[1], terms) for terms in operands]
        if op == "select":
            return [(a if c else b) if isinstance(c, float) else ("select", c, a, b) for c, a, b in operands]
        if op == "mul":
            return [_product(*pair) for pair in operands]
        return [REWRITES[op](*each) if op in REWRITES else (op, *each) for each in operands]


def _joined(op: str, operands: list[Expression], identity: float) -> Expression:
    operands = [operand for operand in operands if not (isinstance(operand, float) and operand == identity)]
    return (op, *operands) if len(operands) > 1 else operands[0] if operands else identity


def _scaled(coefficient: float, term: Expression) -> Expression:
    """A zero in a table removes its term, also where the term is undefined."""
    if isinstance(term, float):
        return coefficient * term
    if abs(coefficient) == 1:
        return term if coefficient == 1 else ("neg", term)
    return ("mul", coefficient, term) if coefficient else 0.0


def _product(left: Expression, right: Expression) -> Expression:
    if isinstance(left, float):
        return _scaled(left, right)
    return _scaled(right, left) if isinstance(right, float) else ("mul", left, right)


def _linear(offset: float, coefficients: Sequence[float], terms: Sequence[Expression]) -> Expression:
    return _joined("add", [*map(_scaled, coefficients, terms), offset], 0.0)
