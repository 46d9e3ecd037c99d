"""The expression graph: shared operations, each on a scalar or on an array over one index range.

A sum or a family is one term over a *domain*, so the graph does not grow with the problem's size.
Domain 0 is a single point. Every other has a group of elements for each element of its parent domain: the range
`first..last`, or a `Selection` from another domain. A label is held as a number (see `vocabulary`).
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Final, Literal, NamedTuple, TypeAlias

from nlpsolve.compiler.program.elementwise import SCALAR, describe_fault
from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem import tree
from nlpsolve.problem.limits import EXPRESSION_NODES


class Op:
    """The structural operations, each with its `args`; its `data`; and what it is.

    The others act on each element alone, and are named in `elementwise`.
    """

    NUM: Final = "num"  # ; the number
    INPUT: Final = "input"  # ; a value that comes from the data, and that other data may replace
    TABLE: Final = "table"  # the entries that are formulas; the numbers, where the formulas go, and the shape
    KEYED: Final = "keyed"  # the entries that are formulas; `KeyedValues`; values that are given by label
    PARAM: Final = "param"  # its formula; its name; the formula, unless `--set` replaces it
    LENGTH: Final = (
        "length"  # ; a list's name, an axis and its length there, unless `--set` gives another list
    )
    RECURRED: Final = "recurred"  # ; a `Recurrence` of constants, and which step; that step's elements
    EARLIER: Final = (
        "earlier"  # LOCATE; a name; such elements within their own recurrence. It counts as varying
    )

    INDEX: Final = "index"  # ; which, in a selection; the domain's own index
    COUNT: Final = "count"  # ; a domain; how many elements that has for each element of its parent
    NTH: Final = "nth"  # a node of a child domain; the child, and n; element n (from 0) of each group, or NaN
    MEMBER: Final = "member"  # indices; a domain; whether it has an element with those indices
    LOCATE: Final = "locate"  # a guard, and indices; a domain and its name; where those indices lie in it
    TAKE: Final = "take"  # a constant list, and LOCATE; ; those elements
    CELL: Final = (
        "cell"  # a row and a column (both LOCATE), and the number of rows; ; a place in all the columns
    )
    AS_NUMBER: Final = (
        "as_number"  # a guard, and a label; ; its number, which it must have where the guard holds
    )
    LABEL_VALUE: Final = "label_value"  # a label; ; its number, or else NaN
    LABEL_RANK: Final = "label_rank"  # a label; ; a number in the order of the labels
    GIVEN: Final = (
        "given"  # a guard, a value, its place, and its columns; ; a fault if it is a gap, where guarded
    )
    REQUIRED: Final = "required"  # a condition; a cause; that fault, unless the condition holds throughout

    SLOT: Final = "slot"  # LOCATE, if any; a segment; positions among the variables or the rows
    VAR: Final = "var"  # SLOT; ; variables
    WEIGHT: Final = "weight"  # SLOT; ; the weights of rows in the Lagrangian
    SPREAD: Final = "spread"  # a node of an ancestor domain; ; it, repeated over this one
    WRAP: Final = "wrap"  # a node; ; the node itself, but a leaf to differentiation
    SHIFT: Final = (
        "shift"  # a node; ; the node, with no slope. Outside `Pieces`, any other number would do as well
    )
    SUM: Final = "sum"  # a term; its domain; the term reduced over that, to its parent
    PRODUCT: Final = "product"  # likewise
    LARGEST: Final = "largest"  # likewise
    PEAK: Final = "peak"  # a term; its domain; true at the first largest element of each group
    TRANSPOSED: Final = "transposed"  # a constant over pairs of indices; their domain
    MATRIX_ROOT: Final = "matrix_root"  # likewise; R, where R'R is that matrix

    LIN: Final = "lin"  # terms; an offset, and their coefficients; a linear combination
    MUL: Final = "mul"  # two factors
    DIV: Final = "div"
    POW: Final = "pow"
    SELECT: Final = "select"  # a condition, the value where it holds, and the value elsewhere


SCALAR_DOMAIN = 0
ZERO, ONE = 0, 1
REDUCTIONS = (Op.SUM, Op.PRODUCT, Op.LARGEST)
# Differentiation stops at these. All but `var` are links, whose chain rule is carried by matrices.
LINKS = (Op.SUM, Op.LARGEST, Op.WRAP)
CORNERS = ("Abs", "Max", Op.LARGEST)
_VARYING = frozenset((Op.VAR, Op.WEIGHT, Op.EARLIER))
LEAVES = frozenset((Op.VAR, Op.SPREAD, *LINKS))


class Node(NamedTuple):
    op: str
    args: tuple[int, ...]
    data: Any
    domain: int


class Selection(NamedTuple):
    """Elements picked from a base domain, whose indices are the `keys` there.

    - distinct: the first of the base's elements with each key. This is a set; its parent is domain 0.
    - filter: those where `condition` holds. The base has the same parent.
    - join: for each element of the parent where `condition` holds, the base's elements that meet every equality in
      one of `matches`. An equality is a node over the base and a node over the parent.
    """

    kind: Literal["distinct", "filter", "join"]
    base: int
    keys: tuple[int, ...]
    has_text: tuple[bool, ...]  # for each key, whether it may be a text label
    condition: int = ONE
    matches: tuple[tuple[tuple[int, int], ...], ...] = ((),)
    name: str = ""  # of a set
    source: int | None = None  # the domain that has all of its members, for messages


class Domain(NamedTuple):
    parent: int
    first: int
    last: int
    depth: int
    place: Place | None
    selection: Selection | None = None  # with one, `first` and `last` mean nothing
    written_at: Sequence[Place | None] | None = None  # each element's place, if they are separate statements


# A whole graph's, or those that a program keeps.
Nodes: TypeAlias = Sequence[Node] | Mapping[int, Node]
Places: TypeAlias = Sequence[Place | None] | Mapping[int, Place | None]


def reachable(nodes: Nodes, roots: Iterable[int]) -> list[int]:
    """The roots and all that they are made of, operands first."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        for arg in nodes[pending.pop()].args:
            if arg not in seen:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen)


def varying_nodes(nodes: Nodes, roots: Iterable[int]) -> set[int]:
    """Those among the roots and their parts that depend on a variable."""
    varying: set[int] = set()
    for node in reachable(nodes, roots):
        if nodes[node].op == Op.VAR or not varying.isdisjoint(nodes[node].args):
            varying.add(node)
    return varying


def unspread(nodes: Nodes, node: int) -> int:
    while nodes[node].op == Op.SPREAD:
        node = nodes[node].args[0]
    return node


class Graph:
    """Nodes are numbered as they are made, so operands come first. Equal nodes are made once."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.varies: list[bool] = []  # whether the node changes from one evaluation to the next
        self.places: list[Place | None] = []
        self.domains = [Domain(SCALAR_DOMAIN, ONE, ONE, 0, None)]
        self.place: Place | None = None  # of the text being read; given to new nodes
        self.refuses_faults = True  # whether an undefined constant is an error at once
        self._known: dict[tuple[Any, ...], int] = {}
        self._spread: dict[tuple[int, int], int] = {}
        self._holding: dict[tuple[tuple[str, ...], str], list[bool]] = {}
        self.number(0.0)
        self.number(1.0)

    def make(self, op: str, args: tuple[int, ...], data: Any, domain: int) -> int:
        node = self._known.get(key := (op, args, data, domain))
        if node is None:
            node = self._known[key] = self.fresh(key)
        return node

    def fresh(self, fields: tuple[str, tuple[int, ...], Any, int]) -> int:
        """A node of its own, even if there is an equal one."""
        if (node := len(self.nodes)) > EXPRESSION_NODES:
            cause = f"the problem and its derivatives take more than {EXPRESSION_NODES:,} operations"
            raise ProblemError(f"{cause}; write repeated terms as a sum or a family", self.place)
        varies = self.varies
        for arg in fields[1]:
            if varies[arg]:
                varies.append(True)
                break
        else:
            varies.append(fields[0] in _VARYING)
        self.nodes.append(tuple.__new__(Node, fields))  # in half the time of `Node(...)`
        self.places.append(self.place)
        return node

    def number(self, value: float) -> int:
        return self.make(Op.NUM, (), value + 0.0, SCALAR_DOMAIN)

    def literal(self, node: int) -> float | None:
        op, _, data, _ = self.nodes[node]
        return data if op == Op.NUM else None

    def domain(self, parent: int, first: int, last: int) -> int:
        key = ("domain", parent, first, last)
        if key not in self._known:
            self._known[key] = len(self.domains)
            ends = self.spread(first, parent), self.spread(last, parent)
            self.domains.append(Domain(parent, *ends, self.domains[parent].depth + 1, self.place))
        return self._known[key]

    def selected(self, parent: int, selection: Selection) -> int:
        key = ("selection", parent, selection)
        if key not in self._known:
            self._known[key] = len(self.domains)
            self.domains.append(
                Domain(parent, ONE, ONE, self.domains[parent].depth + 1, self.place, selection)
            )
        return self._known[key]

    def table(self, numbers: Any, domain: int, formulas: Mapping[int, int] = {}) -> int:
        """A list, from an array of its shape. `formulas` stand for some entries, by their flat places."""
        data = numbers.tobytes(), tuple(formulas), numbers.shape
        return self.make(Op.TABLE, tuple(formulas.values()), data, domain)

    def count(self, domain: int) -> int:
        """Of the domain's elements in all, which must lie at the top level."""
        return self.make(Op.COUNT, (), domain, SCALAR_DOMAIN)

    def up_to(self, last: int) -> int:
        """The domain 1..last, at the top level."""
        return self.domain(SCALAR_DOMAIN, ONE, last)

    def gathered(self, places: Sequence[Place | None]) -> int:
        """A new domain 1..len(places), of rows or terms that are written one by one and have no index."""
        self.domains.append(
            Domain(SCALAR_DOMAIN, ONE, self.number(len(places)), 1, self.place, written_at=places)
        )
        return len(self.domains) - 1

    def holds(self, ops: tuple[str, ...], node: int, outside: str = "") -> bool:
        """Whether the node varies through one of these operations, other than by way of `outside`."""
        found = self._holding.setdefault((ops, outside), [])
        for fresh in range(len(found), node + 1):
            op, args, _, _ = self.nodes[fresh]
            is_open = self.varies[fresh] and op != outside
            found.append(is_open and (op in ops or any(found[arg] for arg in args)))
        return found[node]

    def deepest(self, nodes: Iterable[int]) -> int:
        found = {self.nodes[node].domain for node in nodes}
        if len(found) == 1:
            return found.pop()
        return max(found, key=lambda domain: self.domains[domain].depth, default=SCALAR_DOMAIN)

    def aligned(self, op: str, args: Sequence[int], data: Any = None) -> int:
        """An operation on operands that are brought to the deepest of their domains."""
        domain = self.deepest(args) if len(self.domains) > 1 else SCALAR_DOMAIN
        if domain != SCALAR_DOMAIN:
            args = [self.spread(arg, domain) for arg in args]
        return self.make(op, tuple(args), data, domain)

    def spread(self, node: int, domain: int) -> int:
        """The node over a descendant of its domain. Scalars are left to broadcast."""
        op, args, data, own = self.nodes[node]
        if own in (SCALAR_DOMAIN, domain):
            return node
        if not self.varies[node] or op in LINKS or op == Op.PEAK:
            return self.make(Op.SPREAD, (node,), None, domain)
        if op == Op.SPREAD:
            return self.make(Op.SPREAD, args, None, domain)
        # Only leaves change domain, so that differentiation never has to.
        if (node, domain) not in self._spread:
            args = tuple([self.spread(arg, domain) for arg in args])
            self._spread[node, domain] = self.make(op, args, data, domain)
        return self._spread[node, domain]

    def reduce(self, op: str, term: int, domain: int) -> int:
        return self.make(op, (self.spread(term, domain),), domain, self.domains[domain].parent)

    def total(self, term: int, domain: int, within: int = SCALAR_DOMAIN, op: str = Op.SUM) -> int:
        """A term reduced over a domain and its ancestors, for each element of the ancestor `within`."""
        while domain != within:
            term, domain = self.reduce(op, term, domain), self.domains[domain].parent
        return term

    def split_scale(self, node: int) -> tuple[float, int]:
        """The node as a number times another node."""
        op, args, data, _ = self.nodes[node]
        if op == Op.NUM:
            return data, ONE
        if op == Op.LIN and len(args) == 1 and data[0] == 0:
            return data[1][0], args[0]
        return 1.0, node

    def combine(self, terms: Iterable[tuple[float, int]]) -> int:
        """A linear combination. Brackets are not opened nor like terms merged, which would change rounding."""
        offset, coefficients, args = 0.0, [], []
        for coefficient, term in terms:
            scale, term = self.split_scale(term)
            if term == ONE:
                offset += coefficient * scale
            elif coefficient * scale != 0:
                coefficients.append(coefficient * scale)
                args.append(term)
        if not args:
            return self.number(offset)
        if offset == 0 and coefficients == [1.0]:
            return args[0]
        return self.aligned(Op.LIN, args, (offset, tuple(coefficients)))

    def addends(self, node: int) -> list[tuple[float, int]]:
        """What `combine` made a `lin` node of. Its offset comes last, as the coefficient of ONE."""
        _, args, (offset, coefficients), _ = self.nodes[node]
        return [*zip(coefficients, args), *([(offset, ONE)] if offset else [])]

    def add(self, *terms: int) -> int:
        return self.combine([(1.0, term) for term in terms])

    def subtract(self, left: int, right: int) -> int:
        return self.combine([(1.0, left), (-1.0, right)])

    def shift(self, node: int) -> int:
        return self.aligned(Op.SHIFT, (node,)) if self.varies[node] else node

    def scale(self, coefficient: float, node: int) -> int:
        return node if coefficient == 1 else self.combine([(coefficient, node)])

    def multiply(self, left: int, right: int) -> int:
        left_scale, left = self.split_scale(left)
        right_scale, right = self.split_scale(right)
        if left == ONE or right == ONE:
            product = left if right == ONE else right
        else:
            product = self.aligned(Op.MUL, (left, right) if left < right else (right, left))
        return self.scale(left_scale * right_scale, product)

    def divide(self, numerator: int, denominator: int) -> int:
        if not self.varies[numerator]:
            return numerator if denominator == ONE else self.apply(Op.DIV, numerator, denominator)
        if not self.varies[denominator]:
            return self.multiply(numerator, self.apply(Op.DIV, ONE, denominator))
        scale, numerator = self.split_scale(numerator)
        return self.scale(scale, self.aligned(Op.DIV, (numerator, denominator)))

    def power(self, base: int, exponent: int) -> int:
        if exponent == ZERO:
            return ONE
        if exponent == ONE:
            return base
        if self.literal(exponent) == 0.5:
            return self.apply("sqrt", base)
        return self.apply(Op.POW, base, exponent)

    def call(self, name: str, operands: Sequence[int]) -> int:
        """A function, a power or a condition, as the syntax tree has it."""
        if name in (tree.POW, tree.SELECT):
            return self.power(*operands) if name == tree.POW else self.select(*operands)
        if name in ("Min", "Max") and len(operands) == 1:
            return operands[0]
        if name == "Min":  # as a Max, so that later passes have one kind of corner less
            return self.scale(-1, self.apply("Max", *[self.scale(-1, operand) for operand in operands]))
        if name == "LambertW" and len(operands) == 2:
            if operands[1] not in (ZERO, self.number(-1)):
                raise ProblemError("the real branches of LambertW are 0 and -1", self.place)
            return self.apply(name if operands[1] == ZERO else "lower_lambert", operands[0])
        return self.apply(name, *operands)

    def select(self, condition: int, chosen: int, otherwise: int) -> int:
        if (known := self.literal(condition)) is not None:
            return chosen if known else otherwise
        return self.aligned(Op.SELECT, (condition, chosen, otherwise))

    def apply(self, op: str, *args: int) -> int:
        """An elementwise operation, worked out now if its operands are numbers."""
        operands = [value for arg in args if (value := self.literal(arg)) is not None]
        if len(operands) < len(args):
            return self.aligned(op, args)
        try:
            value = float(SCALAR[op](*operands))
        except (ArithmeticError, ValueError):
            value = math.nan
        if math.isnan(value) or (math.isinf(value) and all(map(math.isfinite, operands))):
            # The logarithm of a factorial that overflows may still have a value; see `stable_forms`.
            if not self.refuses_faults or (op in ("factorial", "gamma", "binomial") and min(operands) > 0):
                return self.aligned(op, args)
            hint = f"; {tree.COMPLEX}" if op == "sqrt" else ""
            raise ProblemError(describe_fault(op, operands) + hint, self.place)
        return self.number(value)
