"""SymPy expressions to nodes of the graph, with every name resolved and no sum unrolled."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce

import sympy

from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import LEAVES, ONE, SCALAR_DOMAIN, ZERO, Graph
from nlpsolve.compiler.program.outline import Outline
from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.expressions import functions
from nlpsolve.problem.limits import PRODUCT_FACTORS

# An operand with more variables than this is wrapped, so that the square of its length is left to matrices.
WIDEST_OPERAND = 40

_COMPARISONS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">": "lt", ">=": "le"}


@dataclass(frozen=True, slots=True)
class Scope:
    indices: Mapping[str, int] = field(default_factory=dict)
    guard: int = ONE  # the constant conditions of the Piecewise branches around; indices count only there
    places: Mapping[int, Place] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Declared:
    """An indexed name. `element` makes its node from the `locate` node, the indices and the guard."""

    domain: int
    element: Callable[[int, list[int], int], int]


class Lowering:
    def __init__(self, graph: Graph, outline: Outline, constants: Constants) -> None:
        self.graph, self.outline, self.constants = graph, outline, constants
        self.scalars: dict[str, int] = {}
        self.lists: dict[str, Declared] = {}
        self._leaves: list[frozenset[int] | None] = []  # by node; None when there are too many

    def lower(self, expression: sympy.Basic, scope: Scope) -> int:
        graph = self.graph
        if expression.is_Symbol:
            name = expression.name
            return scope.indices[name] if name in scope.indices else self.scalars[name]
        if expression.is_Number or expression.is_NumberSymbol:
            return graph.number(float(expression))
        if expression.is_Add:
            return graph.combine([(1.0, self.lower(term, scope)) for term in expression.args])
        if expression.is_Mul:
            return self._product_of(expression.args, scope)
        around, graph.place = graph.place, scope.places.get(id(expression), graph.place)
        node = self._compound(expression, scope)
        graph.place = around
        return node

    def assume(self, question: str, node: int) -> float:
        answer = self.constants.answer(question, node)
        self.outline.assumptions.append((question, node, answer))
        return answer

    def narrow(self, node: int) -> int:
        """The node, ready to be the operand of something nonlinear."""
        graph, leaves = self.graph, self._leaves
        for fresh in range(len(leaves), node + 1):
            op, args, _, _ = graph.nodes[fresh]
            found: frozenset[int] | None = frozenset()
            if graph.varies[fresh]:
                parts = [frozenset((fresh,))] if op in LEAVES else [leaves[arg] for arg in args]
                known = [part for part in parts if part is not None]
                found = frozenset().union(*known) if len(known) == len(parts) else None
            leaves.append(found if found is not None and len(found) <= WIDEST_OPERAND else None)
        return node if leaves[node] is not None else graph.aligned("wrap", (node,))

    def _compound(self, expression: sympy.Basic, scope: Scope) -> int:
        graph, kind, args = self.graph, type(expression), expression.args
        if expression.is_Pow:
            base, exponent = [self.narrow(self.lower(arg, scope)) for arg in args]
            return graph.power(base, exponent)
        if kind is sympy.Indexed:
            name = args[0].args[0].name
            return self._element(name, [self.lower(index, scope) for index in args[1:]], scope)
        if kind in functions.NAME_OF:
            return self._call(functions.NAME_OF[kind], [self.narrow(self.lower(arg, scope)) for arg in args])
        if kind in functions.REDUCTIONS.values():
            return self._reduction(expression, scope)
        if kind is sympy.Piecewise:
            return self._piecewise(args, scope)
        if kind is functions.Length:
            outermost = self.constants.lineage(self.lists[args[0].args[0].name].domain)[0]
            return graph.make("count", (), outermost, SCALAR_DOMAIN)
        return self._condition(expression, scope)

    def _call(self, name: str, operands: list[int]) -> int:
        graph = self.graph
        if name in ("Min", "Max") and len(operands) == 1:
            return operands[0]
        if name == "Min":
            return graph.scale(-1, graph.apply("Max", *[graph.scale(-1, operand) for operand in operands]))
        return graph.apply(name, *operands)

    def _product_of(self, factors: tuple[sympy.Basic, ...], scope: Scope) -> int:
        """Constant factors are gathered, to be multiplied once and not at every evaluation."""
        graph = self.graph
        constant = varying = ONE
        for factor in factors:
            inverse = factor.is_Pow and factor.args[1] is sympy.S.NegativeOne
            node = self.lower(factor.args[0] if inverse else factor, scope)
            operation = graph.divide if inverse else graph.multiply
            if not graph.varies[node]:
                constant = operation(constant, node)
            elif varying == ONE and not inverse:
                varying = node
            else:
                varying = operation(self.narrow(varying), self.narrow(node))
        return graph.multiply(constant, varying)

    def _element(self, name: str, indices: list[int], scope: Scope) -> int:
        declared = self.lists[name]
        located = self.graph.aligned("locate", (scope.guard, *indices), (declared.domain, name))
        self.outline.checks.append(located)
        return declared.element(located, indices, scope.guard)

    def _reduction(self, expression: sympy.Basic, scope: Scope) -> int:
        graph, checks = self.graph, self.outline.checks
        body, (index, *limits) = expression.args
        first, last = [self.lower(limit, scope) for limit in limits]
        # It is worked out once for each value of the outer indices that it uses, and no more often.
        used = {atom.name for atom in sympy.preorder_traversal(body) if atom.is_Symbol} - {index.name}
        outer = [node for name, node in scope.indices.items() if name in used]
        domain = graph.domain(graph.deepest([first, last, scope.guard, *outer]), first, last)
        inner = replace(scope, indices={**scope.indices, index.name: graph.make("index", (), None, domain)})
        term = self.lower(body, inner)
        if type(expression) in (functions.Largest, functions.Smallest):
            # In `max(e for i in 1..n, j in i+1..n)` only the ranges together must hold an element.
            inside = graph.nodes[checks.pop()].args[0] if type(body) is type(expression) else ONE
            checks.append(graph.make("filled", (graph.reduce("sum", inside, domain),), None, SCALAR_DOMAIN))
        match type(expression):
            case sympy.Sum:
                return graph.reduce("sum", term, domain)
            case functions.Largest:
                return graph.reduce("largest", term, domain)
            case functions.Smallest:
                return graph.scale(-1, graph.reduce("largest", graph.scale(-1, term), domain))
        if not graph.varies[term]:
            return graph.reduce("product", term, domain)
        return self._written_out_product(body, index.name, domain, scope)

    def _written_out_product(self, body: sympy.Basic, index: str, domain: int, scope: Scope) -> int:
        """A product's Hessian is full, so writing out its factors costs no more than the result does."""
        graph = self.graph
        parent, first = graph.domains[domain][:2]
        count = graph.make("count", (), domain, parent)
        most = int(self.assume("largest", count))
        if most > PRODUCT_FACTORS:
            cause = f"this product has {most:,} factors; the limit is {PRODUCT_FACTORS:,}"
            raise ProblemError(f"{cause}. Use the sum of their logarithms", graph.place)
        factors = []
        for offset in range(most):
            present = ONE if parent == SCALAR_DOMAIN else graph.apply("lt", graph.number(offset), count)
            indices = {**scope.indices, index: graph.combine([(1.0, first), (offset, ONE)])}
            factor = self.lower(body, replace(scope, indices=indices, guard=self._both(scope.guard, present)))
            factors.append(graph.select(present, factor, ONE))
        while len(factors) > 1:  # by pairs, which keeps operands narrow
            narrowed = [self.narrow(factor) for factor in factors]
            factors = [reduce(graph.multiply, narrowed[at : at + 2]) for at in range(0, len(narrowed), 2)]
        return factors[0] if factors else ONE

    def _piecewise(self, branches: tuple[sympy.Basic, ...], scope: Scope) -> int:
        graph = self.graph
        lowered, reached = [], scope.guard
        for branch in branches:
            condition = self.lower(branch.args[1], replace(scope, guard=reached))
            guard = reached
            if not graph.varies[condition]:
                guard = self._both(reached, condition)
                reached = self._both(reached, graph.apply("negate", condition))
            if guard != ZERO:
                lowered.append((condition, self.lower(branch.args[0], replace(scope, guard=guard))))
        node = graph.number(math.nan)  # as in SymPy, where no condition holds
        for condition, value in reversed(lowered):
            node = graph.select(condition, value, node)
        return node

    def _both(self, left: int, right: int) -> int:
        if ZERO in (left, right):
            return ZERO
        return right if left == ONE else left if right == ONE else self.graph.apply("both", left, right)

    def _condition(self, expression: sympy.Basic, scope: Scope) -> int:
        graph, kind = self.graph, type(expression)
        if not expression.args:
            return ONE if expression is sympy.true else ZERO
        operands = [self.lower(arg, scope) for arg in expression.args]
        if kind is sympy.Not:
            return graph.apply("negate", *operands)
        if kind is sympy.And:
            return reduce(self._both, operands)
        if kind is sympy.Or:
            return reduce(lambda left, right: graph.apply("either", left, right), operands)
        flipped = expression.rel_op in (">", ">=")
        return graph.apply(_COMPARISONS[expression.rel_op], *(operands[::-1] if flipped else operands))
