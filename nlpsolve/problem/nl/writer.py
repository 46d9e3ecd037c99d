"""From a generated Statement to an .nl file in text, with its names. Its limits and starts must be numbers."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

from nlpsolve.problem import tree
from nlpsolve.problem.nl import operators
from nlpsolve.problem.nl.files import OUR_OPENING
from nlpsolve.problem.statement import Constraint, Definition, Formula, Statement, Variable
from nlpsolve.problem.tree import Expression, op_of, parts_of

CODES = {
    **operators.FUNCTIONS, **operators.OF_TWO, **operators.OF_MANY, **operators.COMPARISONS,
    **operators.CONNECTIVES, tree.NEG: operators.NEGATION, tree.SELECT: operators.IF, tree.ADD: operators.SUM,
    tree.MUL: operators.TIMES,
}  # fmt: skip
_LINE_BREAK = re.compile("[\n-\r\x1c-\x1e\x85\u2028\u2029]")


class _Function(NamedTuple):
    """A constraint's body or the objective, parted as the format wants it."""

    constant: float
    linear: dict[int, float]  # it has every variable, with 0 for one that is only in the rest
    nonlinear: list[Expression]
    leaves: set[int | str]  # the variables and definitions of the nonlinear terms, also through definitions


class _Row(NamedTuple):
    name: str
    lower: Any
    body: _Function
    upper: Any


def write_nl(statement: Statement) -> dict[str, str]:
    """The texts of the .nl, .col and .row files, by their endings."""
    return _Writer(statement).files()


class _Writer:
    def __init__(self, statement: Statement) -> None:
        self.statement, declared = statement, statement.declarations.values()
        variables = [variable for variable in declared if type(variable) is Variable]
        self.values = {d.name: d.value.expression for d in declared if type(d) is Definition}
        self.leaves = {name: _leaves(value) for name, value in self.values.items()}
        # The format puts what is nonlinear first: among rows, and among variables by where they are so.
        self.rows = sorted(map(self.row, statement.constraints), key=lambda row: not row.body.nonlinear)
        self.bodies = [row.body for row in self.rows]
        self.goals = [self.parted(statement.objective.expression)] if statement.objective else []
        self.variables = self.by_use(range(len(variables)))
        self.definitions = self.by_use(self.values)[:3]
        ordered = [item for kind in (*self.variables, *self.definitions) for item in kind]
        self.numbers = {item: number for number, item in enumerate(ordered)}
        self.columns = [variables[at] for at in ordered[: len(variables)]]

    def row(self, constraint: Constraint) -> _Row:
        """From what `statement.limited` made."""
        name, sides, relation = constraint.name, constraint.written_sides(), constraint.relation
        value, limit = sides[-2:]
        assert isinstance(value, Formula)
        lower = sides[0] if len(sides) == 3 else -math.inf if relation == "<=" else limit
        return _Row(name, lower, self.parted(value.expression), math.inf if relation == ">=" else limit)

    def by_use(self, items: Iterable[Any]) -> list[list[Any]]:
        """Those used in both, in constraints alone, in the objective alone, and in neither; each in order."""
        rows, goals = (set[Any]().union(*(f.leaves for f in each)) for each in (self.bodies, self.goals))
        kinds: list[list[Any]] = [[], [], [], []]
        for item in items:
            kinds[2 * (item not in rows) + (item not in goals)].append(item)
        return kinds

    def parted(self, expression: Expression) -> _Function:
        constant = 0.0
        nonlinear: list[Expression] = []
        linear: dict[int, float] = {}
        pending = [(1.0, expression)]
        while pending:
            match pending.pop():
                case scale, float(number):
                    constant += scale * number
                case scale, int(position):
                    linear[position] = linear.get(position, 0.0) + scale
                case scale, (tree.ADD, *terms):
                    pending += [(scale, term) for term in reversed(terms)]
                case scale, (tree.NEG, term):
                    pending.append((-scale, term))
                case scale, (tree.MUL, float(number), term) if not _is_inverse(term):
                    pending.append((scale * number, term))
                case scale, term:
                    nonlinear.append(
                        term if scale == 1 else (tree.NEG, term) if scale == -1 else (tree.MUL, scale, term)
                    )
        found = _leaves((tree.ADD, *nonlinear))
        unopened = [leaf for leaf in found if isinstance(leaf, str)]
        while unopened:
            fresh = self.leaves[unopened.pop()] - found
            found |= fresh
            unopened += [leaf for leaf in fresh if isinstance(leaf, str)]
        zeros = {leaf: 0.0 for leaf in found if isinstance(leaf, int)}
        return _Function(constant, zeros | linear, nonlinear, found)

    def files(self) -> dict[str, str]:
        columns = [_on_one_line(variable.name) for variable in self.columns]
        rows = [_on_one_line(row.name) for row in self.rows] + ["objective"] * len(self.goals)
        parts = {".nl": [*self.preamble(columns, rows), *self.segments()], ".col": columns, ".row": rows}
        return {ending: "".join(f"{line}\n" for line in lines) for ending, lines in parts.items()}

    def preamble(self, columns: list[str], rows: list[str]) -> Iterator[str]:
        both, in_rows, in_goal, _ = map(len, self.variables)
        limits = [_limits(row.lower, row.upper)[0] for row in self.rows]
        nonlinear = [sum(bool(f.nonlinear) for f in functions) for functions in (self.bodies, self.goals)]
        entries = [sum(len(f.linear) for f in functions) for functions in (self.bodies, self.goals)]
        longest = [max((len(name.encode()) for name in names), default=0) for names in (rows, columns)]
        yield OUR_OPENING
        for counts, meaning in (
            (
                (len(columns), len(self.rows), len(self.goals), limits.count("0"), limits.count("4")),
                "variables, constraints, objectives, ranges, equations",
            ),
            (nonlinear, "nonlinear constraints, objectives"),
            ((0, 0), "network constraints"),
            (
                (both + in_rows, both + in_rows + in_goal if in_goal else both, both),
                "nonlinear variables in constraints, objectives, both",
            ),
            ((0, 0, 0, 1), "network variables, functions, arithmetic, flags"),
            ((0, 0, 0, 0, 0), "discrete variables"),
            (entries, "entries of the Jacobian, the gradient"),
            (longest, "longest names of constraints, variables"),
            ((*map(len, self.definitions), 0, 0), "defined variables in both, constraints, objectives"),
        ):
            yield f" {' '.join(map(str, counts))}\t# {meaning}"

    def segments(self) -> Iterator[str]:
        for name in (name for kind in self.definitions for name in kind):
            yield f"V{self.numbers[name]} 0 0"
            yield from self.prefix(self.values[name])
        for at, body in enumerate(self.bodies):
            yield f"C{at}"
            yield from self.prefix(_added(body) if body.nonlinear else 0.0)
        for goal in self.goals:
            yield f"O0 {int(self.statement.sense == 'maximize')}"
            yield from self.prefix(_added(goal))
        starts = [f"{at} {_number(v.start)}" for at, v in enumerate(self.columns) if v.start is not None]
        yield from (f"x{len(starts)}", *starts)
        if self.rows:
            yield "r"
            # Solvers take a linear row from its J segment alone, so its constant moves to its limits.
            for _, lower, body, upper in self.rows:
                yield _limits(lower, upper, 0.0 if body.nonlinear else body.constant)
        yield "b"
        yield from (_limits(variable.lower, variable.upper) for variable in self.columns)
        heights = Counter(self.numbers[position] for body in self.bodies for position in body.linear)
        yield f"k{len(self.columns) - 1}"
        yield from map(str, accumulate(heights[column] for column in range(len(self.columns) - 1)))
        for letter, functions in (("J", self.bodies), ("G", self.goals)):
            for at, function in enumerate(functions):
                if entries := sorted((self.numbers[v], c) for v, c in function.linear.items()):
                    yield f"{letter}{at} {len(entries)}"
                    yield from (f"{column} {_number(coefficient)}" for column, coefficient in entries)

    def prefix(self, expression: Expression) -> Iterator[str]:
        pending = [expression]
        while pending:
            part = pending.pop()
            if not isinstance(part, tuple):
                yield f"n{_number(part)}" if isinstance(part, float) else f"v{self.numbers[part]}"
                continue
            op, *operands = part
            if op == tree.MUL:
                yield from (
                    f"o{operators.OVER if _is_inverse(f) else operators.TIMES}" for f in operands[:0:-1]
                )
                operands = [factor[1] if _is_inverse(factor) else factor for factor in operands]
            elif op == tree.ADD and len(operands) < 3:  # a list has at least three
                yield from [f"o{operators.PLUS}"] * (len(operands) - 1)
            else:
                yield f"o{CODES[op]}"
                yield from [str(len(operands))] * (op == tree.ADD or op in operators.OF_MANY)
            pending += reversed(operands)


def _on_one_line(name: str) -> str:
    return _LINE_BREAK.sub(lambda found: ascii(found[0])[1:-1], name)


def _leaves(expression: Expression) -> set[Any]:
    return {part for part in parts_of(expression) if isinstance(part, int | str)}


def _is_inverse(expression: Expression) -> bool:
    return op_of(expression) == tree.INV


def _added(function: _Function) -> Expression:
    has_constant = function.constant != 0 or not function.nonlinear
    return (tree.ADD, *function.nonlinear, *[function.constant] * has_constant)


def _limits(lower: Any, upper: Any, less: float = 0.0) -> str:
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    low, high = _number(lower - less), _number(upper - less)
    if lower == -math.inf:
        return "3" if upper == math.inf else f"1 {high}"
    return f"2 {low}" if upper == math.inf else f"4 {low}" if lower == upper else f"0 {low} {high}"


def _number(value: Any) -> str:
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Infinity")
