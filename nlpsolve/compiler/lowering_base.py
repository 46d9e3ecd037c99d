"""What every part of the lowering shares: the graph in the making, and what each declared name stands for."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy

from nlpsolve.compiler.operands import Operand, Operands, Scope, Single, parts_of
from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import LEAVES, ONE, ZERO, Graph
from nlpsolve.compiler.program.outline import Outline

# An operand with more variables than this is wrapped, so that the square of its length is left to matrices.
WIDEST_OPERAND = 40


@dataclass(frozen=True, slots=True)
class Declared:
    """An indexed name. `element` makes its operand from the indices, which it checks."""

    domain: int
    element: Callable[[list[Single], Scope], Operand]


class LoweringBase(Operands, ABC):
    def __init__(self, graph: Graph, outline: Outline, constants: Constants) -> None:
        super().__init__(graph, outline)
        self.constants = constants
        constants.vocabulary = outline.vocabulary
        self.scalars: dict[str, Operand] = {}
        self.lists: dict[str, Declared] = {}
        self.functions: dict[str, Callable[[list[Operand], Scope], Operand]] = {}
        self.sets: dict[str, int] = {}  # the domains of sets, and of tables' rows
        self.column_sets: dict[str, Callable[[], int]] = {}  # by table
        self._leaves: list[frozenset[int] | None] = []  # by node; None when there are too many

    @abstractmethod
    def operand(self, expression: sympy.Basic, scope: Scope) -> Operand: ...

    @abstractmethod
    def condition(self, expression: sympy.Basic, scope: Scope) -> int: ...

    def lower(self, expression: sympy.Basic, scope: Scope) -> int:
        """The node of a number."""
        operand = self.operand(expression, scope)
        return operand if type(operand) is int else self.number(operand, scope.guard, scope.spares_gaps)

    def parts(self, expressions: tuple[sympy.Basic, ...], scope: Scope) -> list[Single]:
        """Indices, or the sides of a comparison, with tuples spread out."""
        scope = replace(scope, spares_gaps=False) if scope.spares_gaps else scope
        return parts_of(*[self.operand(expression, scope) for expression in expressions])

    def both(self, left: int, right: int) -> int:
        if ZERO in (left, right):
            return ZERO
        return right if left == ONE else left if right == ONE else self.graph.apply("both", left, right)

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
