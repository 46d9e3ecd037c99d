"""Where gathering stops: at variables and elements, which fill a form, and at scalars that its terms share."""

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any

from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.operands import Operand, Scope
from nlpsolve.compiler.program.graph import CORNERS, ONE, Op
from nlpsolve.problem import tree
from nlpsolve.problem.statement import Definition, Parameter, Statement, Variable


class Leaf:
    """A family, or a shared scalar. `node` takes the nodes of a member's indices."""

    def __init__(self, node: Callable[[list[int]], int], varies: bool, is_shared: bool = False) -> None:
        self.node, self.varies, self.is_shared = node, varies, is_shared
        self.has_corner = False
        self.literal: float | None = None


class _OnDemand(dict[str | int, Operand]):
    def __init__(self, make: Callable[[Any], Operand]) -> None:
        self._make = make

    def __missing__(self, name: str | int) -> Operand:
        return self.setdefault(name, self._make(name))


class Leaves:
    """Scalar variables are numbered by their positions. Elements, as in `w[3]`, follow as they are met."""

    def __init__(self, statement: Statement, lowering: Lowering) -> None:
        self._lowering, self.graph, self._declarations = lowering, lowering.graph, statement.declarations
        self.scope = Scope()  # it has the places of the formula in hand
        self.numbered: dict[Hashable, int] = {}  # by a variable's name, or an element's expression
        self.of: list[Leaf] = []  # by number, as are the next two
        self.indices: list[Sequence[float]] = []
        self.signs: list[Hashable] = []  # equal for those whose signs are known alike
        self._shared: dict[int, Leaf] = {}
        self._family, self.scalar = cache(self._new_family), cache(self._new_scalar)
        self._columns = statement.columns.keys()
        lowering.scalars = _OnDemand(self._named)

    def add_variables(self, variables: Sequence[Variable], domain: int, family: int) -> None:
        graph = self.graph

        def node(indices: list[int]) -> int:
            located = graph.aligned(Op.LOCATE, (ONE, *indices), (domain, ""))
            return graph.aligned(Op.VAR, (graph.aligned(Op.SLOT, (located,), ("variable", family)),))

        self.numbered |= {variable.name: at for at, variable in enumerate(variables, len(self.of))}
        self.of += [Leaf(node, varies=True)] * len(variables)
        self.indices += [(index + 1.0,) for index in range(len(variables))]
        self.signs += [type(v.lower) is float and v.lower >= 0 for v in variables]

    def find(self, expression: Any) -> tuple[Leaf, int | None]:
        """With its number, unless it is shared."""
        number = expression if type(expression) is int else self.numbered.get(expression)
        is_element = (
            number is None and tree.op_of(expression) == tree.ELEMENT and self.is_stored(expression[1])
        )
        if is_element and all(type(index) is float for index in expression[2:]):
            number = self.numbered[expression] = len(self.of)
            self.of.append(self._family(expression[1]))
            self.indices.append(expression[2:])
            self.signs.append(expression)
        if number is not None:
            return self.of[number], number
        node = self._lowering.lower(expression, self.scope)
        if node not in self._shared:
            leaf = self._shared[node] = Leaf(lambda _: node, self.graph.varies[node], is_shared=True)
            leaf.has_corner, leaf.literal = self.graph.holds(CORNERS, node), self.graph.literal(node)
        return self._shared[node], None

    def _new_scalar(self, number: int) -> int:
        return self.of[number].node([*map(self.graph.number, self.indices[number])])

    def _named(self, name: Any) -> Operand:
        """A gathered variable, or a definition that is written out, gets a node only if some formula needs one."""
        if type(declared := self._declarations.get(name)) is Definition:
            return self._lowering.operand_of(declared.value, Scope())
        return self.scalar(self.numbered.get(name, name))

    def is_stored(self, name: str) -> bool:
        """Whether it is a family of variables or of constants, and not one that is written out where it is used."""
        return name in self._columns or type(self._declarations.get(name)) in (Parameter, Variable)

    def _new_family(self, name: str) -> Leaf:
        def node(indices: list[int]) -> int:
            return self._lowering.number(self._lowering.lists[name].element([*indices], Scope()), ONE)

        return Leaf(node, varies=type(self._declarations.get(name)) is Variable)
