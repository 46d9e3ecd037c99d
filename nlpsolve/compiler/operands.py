"""What a piece of a formula stands for: a number, a label, a table's cell, or a tuple of those.

A cell is read as a number or as a label only where it is used, so `007` can index one family and `7.0` another.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from nlpsolve.compiler.program.constants import Constants, Overrides
from nlpsolve.compiler.program.graph import LEAVES, ONE, SCALAR_DOMAIN, ZERO, Graph, Op
from nlpsolve.compiler.program.outline import Outline
from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.statement import Formula
from nlpsolve.problem.tree import Expression, Operation

# An operand with more variables than this is wrapped, so that the square of its length is left to matrices.
WIDEST_OPERAND = 40


@dataclass(frozen=True, slots=True)
class Coded:
    """A label that may be text. Its node holds the code."""

    node: int
    written: str | None = None  # if it is quoted in the formula
    is_index: bool = False
    given: str | None = None  # if it is a parameter whose value is this label


class View(NamedTuple):
    """One reading of a column: a list over the table's rows, with NaN for a cell that has no such reading."""

    node: int
    faults: int | None = (
        None  # holds the columns that can say why, if there is such a cell. None: there never is
    )
    has_text: bool = False  # among labels


class Stored(NamedTuple):
    """A column, or several laid end to end. Its views are made on demand."""

    numbers: Callable[[], View]
    labels: Callable[[], View]
    present: Callable[[], View]
    has_text: bool


@dataclass(frozen=True, slots=True)
class Cell:
    """Of a column, at the rows that a node locates."""

    column: Stored
    located: int


Single: TypeAlias = int | Coded | Cell  # an int is the node of a number
Operand: TypeAlias = Single | tuple[Single, ...]


class Scope(NamedTuple):
    indices: Mapping[str, Operand] = {}
    guard: int = ONE  # the constant conditions around; indices and gaps count only where they hold
    places: Mapping[int, Place] = {}
    spares_gaps: bool = False  # in a definition as a whole, of which only some elements may be used


def parts_of(*operands: Operand) -> list[Single]:
    return [part for operand in operands for part in (operand if isinstance(operand, tuple) else (operand,))]


def node_of(operand: Single) -> int:
    """One that lies over the operand's domain."""
    if isinstance(operand, int):
        return operand
    return operand.node if isinstance(operand, Coded) else operand.located


def has_text(operand: Single) -> bool:
    return isinstance(operand, Coded) or (isinstance(operand, Cell) and operand.column.has_text)


class Declared(NamedTuple):
    """An indexed name. `element` makes its operand from the indices, which it checks."""

    domain: int
    element: Callable[[list[Single], Scope], Operand]


class Operands(ABC):
    """What all parts of the lowering share: the graph in the making, and what each declared name stands for."""

    def __init__(self, overrides: Overrides) -> None:
        """`overrides` only settle the outline's assumptions."""
        self.graph, self.outline = graph, outline = Graph(), Outline()
        self.constants = Constants(graph.nodes, graph.places, graph.domains, overrides, outline.vocabulary)
        self.scalars: dict[str | int, Operand] = {}
        self.lists: dict[str, Declared] = {}
        self.functions: dict[str, Callable[[list[Operand], Scope], Operand]] = {}
        self.sets: dict[str, int] = {}  # the domains of sets, and of tables' rows
        self.column_sets: dict[str, Callable[[], int]] = {}  # by table
        self._leaves: list[frozenset[int] | None] = []  # by node; None when there are too many
        self.stated_labels: set[str] = set()  # the quoted ones that stand as values, and not in comparisons
        # Quoted labels that are compared with an index (True) or a cell, and so may be typing errors.
        self.compared: dict[tuple[str, bool], Place | None] = {}
        self.compared_parameters: dict[str, Place | None] = {}  # likewise, the labels that parameters hold

    @abstractmethod
    def operand(self, expression: Expression, scope: Scope) -> Operand: ...

    @abstractmethod
    def condition(self, expression: Operation, scope: Scope) -> int: ...

    def lower(self, expression: Expression, scope: Scope) -> int:
        """The node of a number."""
        operand = self.operand(expression, scope)
        return operand if type(operand) is int else self.number(operand, scope.guard, scope.spares_gaps)

    def operand_of(self, formula: Formula, scope: Scope) -> Operand:
        self.graph.place = formula.place
        return self.operand(formula.expression, scope._replace(places=formula.places))

    def number_of(self, formula: float | Formula, scope: Scope) -> int:
        if not isinstance(formula, Formula):
            return self.graph.number(formula)
        return self.number(self.operand_of(formula, scope), scope.guard, scope.spares_gaps)

    def parts(self, expressions: Sequence[Expression], scope: Scope) -> list[Single]:
        """Indices, or the sides of a comparison, with tuples spread out."""
        scope = scope._replace(spares_gaps=False) if scope.spares_gaps else scope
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
            found: frozenset[int] | None = frozenset((fresh,) if op in LEAVES and graph.varies[fresh] else ())
            for arg in args if op not in LEAVES else ():
                found = None if found is None or (part := leaves[arg]) is None else found | part
                if found and len(found) > WIDEST_OPERAND:
                    found = None
            leaves.append(found)
        return node if leaves[node] is not None else graph.aligned(Op.WRAP, (node,))

    def domain_of(self, *operands: Operand) -> int:
        return self.graph.deepest(map(node_of, parts_of(*operands)))

    def single(self, operand: Operand) -> Single:
        if isinstance(operand, tuple):
            cause = "a tuple stands where one value is needed; name its parts, as in `for (i, j) in arcs`"
            raise ProblemError(cause, self.graph.place)
        return operand

    def number(self, operand: Operand, guard: int, spares_gaps: bool = False) -> int:
        if isinstance(operand := self.single(operand), int):
            return operand
        if isinstance(operand, Coded):
            return self.checked(self.graph.aligned(Op.AS_NUMBER, (guard, operand.node)))
        return self._read(operand, operand.column.numbers(), ZERO if spares_gaps else guard)

    def key(self, operand: Single, guard: int, among_text: bool = True) -> int:
        """As an index. Among whole numbers alone, a numeric cell counts by its value and not by its spelling."""
        if isinstance(operand, Cell) and (among_text or operand.column.has_text):
            return self._read(operand, operand.column.labels(), guard)
        return operand.node if isinstance(operand, Coded) else self.number(operand, guard)

    def stored_key(self, operand: Single, guard: int) -> int:
        """As a member of a set, or as the value of a parameter or a branch."""
        if isinstance(operand, Coded) and operand.written is not None:
            self.stated_labels.add(operand.written)
        return self.key(operand, guard)

    def present(self, operand: Operand) -> int:
        if not isinstance(operand, Cell):
            raise ProblemError("present takes a table's cell, as in present(obs.y[i])", self.graph.place)
        view = operand.column.present()
        return ONE if view.faults is None else self.graph.apply("eq", self._read(operand, view, ZERO), ONE)

    def comparable(
        self, left: Single, right: Single, guards: tuple[int, int], ordered: bool = False
    ) -> list[int]:
        """Two nodes that compare as the operands do."""
        sides = list(zip((left, right), guards))
        for one, other in ((left, right), (right, left)):
            is_quoted = isinstance(other, Coded) and other.written is not None
            if isinstance(one, Coded) and one.written is not None and not (is_quoted or ordered):
                is_index = isinstance(other, int) or (isinstance(other, Coded) and other.is_index)
                self.compared.setdefault((one.written, is_index), self.graph.place)
            is_member = isinstance(other, Cell) or (isinstance(other, Coded) and other.is_index)
            if isinstance(one, Coded) and one.given is not None and is_member and not ordered:
                self.compared_parameters.setdefault(one.given, self.graph.place)
        if ordered and has_text(left) and has_text(right):
            self.outline.orders_labels = True
            return [self.graph.aligned(Op.LABEL_RANK, (self.key(*side),)) for side in sides]
        if ordered or not (has_text(left) or has_text(right)):
            return [self.number(*side) for side in sides]
        if isinstance(left, int) or isinstance(right, int):
            return [self._value(*side) for side in sides]
        return [self.key(*side) for side in sides]

    def constant(self, node: int, what: str) -> int:
        """The reader cannot tell for a function's argument, nor for a recurrence's own elements."""
        if self.graph.varies[node]:
            cause = (
                f"{what} must be constant, but depends on a variable or on the recurrence that it is part of"
            )
            raise ProblemError(cause, self.graph.place)
        return node

    def checked(self, node: int) -> int:
        self.outline.checks.append(node)
        return node

    def require(self, condition: int, guard: int, cause: str) -> None:
        """Refuse the problem, when it is bound, unless the condition holds wherever the guard does."""
        holds = self.graph.select(guard, condition, ONE)
        self.checked(self.graph.make(Op.REQUIRED, (holds,), cause, SCALAR_DOMAIN))

    def own_indices(self, domain: int) -> list[Single]:
        """Those that the domain adds to its ancestors'."""
        graph, selection = self.graph, self.graph.domains[domain].selection
        if selection is None:
            return [graph.make(Op.INDEX, (), None, domain)]
        nodes = [graph.make(Op.INDEX, (), at, domain) for at in range(len(selection.keys))]
        return [Coded(node, is_index=True) if text else node for node, text in zip(nodes, selection.has_text)]

    def all_indices(self, domain: int) -> list[Single]:
        if domain == SCALAR_DOMAIN:
            return []
        return [*self.all_indices(self.graph.domains[domain].parent), *self.own_indices(domain)]

    def keys_into(self, domain: int, operands: list[Single], guard: int) -> list[int]:
        """The operands as indices of a domain."""
        kinds = [has_text(index) for index in self.all_indices(domain)]
        if len(kinds) != len(operands):
            raise ProblemError(f"there are {len(operands)} indices here, for {len(kinds)}", self.graph.place)
        return [self.constant(self.key(o, guard, is_text), "an index") for o, is_text in zip(operands, kinds)]

    def locate(self, name: str, domain: int, keys: list[int], guard: int) -> int:
        return self.checked(self.graph.aligned(Op.LOCATE, (guard, *keys), (domain, name)))

    def take(self, listed: int, located: int) -> int:
        return self.graph.make(Op.TAKE, (listed, located), None, self.graph.nodes[located].domain)

    def _value(self, operand: Single, guard: int) -> int:
        """A number that text is simply unequal to."""
        if isinstance(operand, Coded):
            return self.graph.aligned(Op.LABEL_VALUE, (operand.node,))
        if has_text(operand):
            self.key(operand, guard)  # a gap is still a fault
        return self.number(operand, guard, spares_gaps=has_text(operand))

    def _read(self, cell: Cell, view: View, guard: int) -> int:
        value = self.take(view.node, cell.located)
        if view.faults is not None and guard != ZERO:
            self.checked(self.graph.aligned(Op.GIVEN, (guard, value, cell.located, view.faults)))
        return value
