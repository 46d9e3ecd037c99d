"""A problem as the text of another kind of file."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np

from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import REDUCTIONS, SCALAR_DOMAIN, Op, reachable
from nlpsolve.compiler.unrolling import Unroller
from nlpsolve.errors import Place, ProblemError
from nlpsolve.model.states import state_helpers
from nlpsolve.problem import tree
from nlpsolve.problem.document.reader import DOUBTFUL_NAMES
from nlpsolve.problem.header import Header
from nlpsolve.problem.limits import NL_LINES
from nlpsolve.problem.nl.operators import SPELLINGS
from nlpsolve.problem.nl.reader import read_nl
from nlpsolve.problem.nl.writer import CODES, write_nl
from nlpsolve.problem.printing import as_yaml
from nlpsolve.problem.statement import Definition, Formula, Variable, generated, limited
from nlpsolve.problem.tree import Expression
from nlpsolve.solving.loading import Instance, faults_in, require_no_time

_LARGEST_REPEATED = 12  # operations; a larger part that is used twice becomes a definition
_REPEATING = frozenset((Op.SPREAD, Op.TAKE, "det", "interp", "spline", *SPELLINGS)) - {
    "root"
}  # their operands
_NOWHERE = Place(1)  # the writer refuses nothing, and so names no place


def to_nl(problem: Instance) -> dict[str, str]:
    """The texts of the .nl, .col and .row files, by their endings. Corners are written as they stand."""
    require_no_time(problem, ".nl form")
    layout = problem.model.layout
    outline = layout.program.written
    # Each step of a recurrence is a variable and a row.
    steps = [helper.rows[0] for helper in state_helpers(outline)]
    families = [
        (outline.objective, SCALAR_DOMAIN),
        *((row.value, row.domain) for row in (*outline.constraints, *steps)),
    ]
    with faults_in(problem.file), np.errstate(all="ignore"):
        unroller = _NlUnroller(layout.constants, [node for node, _ in families])
        objective, *bodies = (Formula(body, _NOWHERE) for body in unroller.unroll(families))
    starts = layout.states.filled(
        np.pad(layout.user_start, (0, layout.columns - len(layout.user_start)))
    ).tolist()
    columns = zip(problem.variables, starts, layout.lower.tolist(), layout.upper.tolist())
    variables = [Variable(name, (), start, lower, upper, _NOWHERE) for name, start, lower, upper in columns]
    rows = list(map(limited, problem.constraints, layout.c_lower.tolist(), bodies, layout.c_upper.tolist()))
    states = [name for step in steps for name in layout.names_in(step)]
    for name, start, body in zip(states, starts[len(variables) :], bodies[len(rows) :]):
        variables.append(
            Variable(name, (), start if math.isfinite(start) else None, -math.inf, math.inf, _NOWHERE)
        )
        rows.append(limited(f"{name}.definition", 0.0, body, 0.0))
    if maximizes := outline.sign < 0:
        objective = Formula((tree.NEG, objective.expression), _NOWHERE)
    goal = objective if outline.objective_place else None
    return write_nl(generated([*variables, *unroller.definitions], goal, maximizes, rows, Header()))


def to_yaml(problem: Instance) -> str:
    """Of a problem that was read from an .nl file."""
    source = problem.recipe.source
    statement = read_nl(source, problem.recipe.all_as_texts())
    return as_yaml(statement, f"converted from {PurePath(source.label).name}", DOUBTFUL_NAMES)


def _admit(operations: int) -> None:
    if operations > NL_LINES:
        raise ProblemError(f"written out, the problem has more than {NL_LINES:,} operations")


class _NlUnroller(Unroller):
    """With only the operations of .nl files, and with definitions for what would be written many times."""

    # The format has no NaN, and readers refuse a constant that is one.
    undefined = ("sqrt", (tree.ADD, -1.0, (tree.NEG, (tree.POW, 0, 2.0))))

    def __init__(self, constants: Constants, roots: Sequence[int]) -> None:
        super().__init__(constants, _admit)
        self.definitions: list[Definition] = []
        self._sizes: dict[int, float] = {}  # about how many operations each of a node's elements has
        self._uses, nodes = Counter(roots), constants.nodes
        for op, args, _, domain in map(nodes.__getitem__, reachable(nodes, roots)):
            for arg in args:
                is_broadcast = nodes[arg].domain == SCALAR_DOMAIN and domain != SCALAR_DOMAIN
                self._uses[arg] += 1 + (op in _REPEATING or is_broadcast)

    def elements_of(self, node: int) -> list[Any]:
        op, args, data, domain = self.constants.nodes[node]
        size = 1 + sum(self._sizes.get(arg, 1) for arg in args)
        size *= self.constants.size(data) / max(self.constants.size(domain), 1) if op in REDUCTIONS else 1
        elements = super().elements_of(node)
        if self._uses[node] > 1 and size > _LARGEST_REPEATED and op not in tree.CONDITIONS:
            elements, size = [self.shared(element, node) for element in elements], 1
        self._sizes[node] = size
        return elements

    def shared(self, expression: Expression, node: int) -> Expression:
        if not isinstance(expression, tuple):
            return expression
        name = f"definition {len(self.definitions)}"  # which no variable can be called
        self.definitions.append(Definition(name, (), Formula(expression, _NOWHERE), _NOWHERE))
        return name

    def spelled(self, node: int, operands: tuple[Expression, ...]) -> Expression:
        if (op := self.constants.nodes[node].op) in SPELLINGS:
            return SPELLINGS[op](*operands)
        if op not in CODES and op not in (Op.DIV, "near_zero"):
            raise ProblemError(
                f".nl files have no function {op}, nor a way to spell it", self.constants.places[node]
            )
        return super().spelled(node, operands)
