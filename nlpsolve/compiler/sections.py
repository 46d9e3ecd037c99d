"""A Statement's sections, in order, as an Outline."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from nlpsolve.compiler.families import Families, enter_ranges
from nlpsolve.compiler.losses import twice_the_cost
from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.operands import Scope
from nlpsolve.compiler.program.graph import ONE, ZERO
from nlpsolve.compiler.program.outline import Loss, ResidualFamily, RowFamily
from nlpsolve.compiler.tables import Tables
from nlpsolve.problem import statement as stated

_Side = TypeVar("_Side")


class Sections:
    """It lowers each formula on its own. `gathering` puts like terms together instead."""

    def __init__(self, statement: stated.Statement, lowering: Lowering) -> None:
        self.statement, self.lowering = statement, lowering
        self.graph, self.outline = lowering.graph, lowering.outline

    def declare(self) -> None:
        """Fill in the lowering's outline."""
        statement, outline = self.statement, self.outline
        outline.declared = frozenset(statement.declarations)
        tables = Tables(statement, self.lowering)
        families = Families(statement, self.lowering, self.variable_places())
        self.declarations(families)
        if statement.objective is not None:
            outline.sign = -1 if statement.sense in ("maximize", "log_likelihood") else 1
            outline.is_likelihood = statement.sense == "log_likelihood"
            outline.objective = self.graph.scale(outline.sign, self.scalar(statement.objective))
            outline.objective_place = statement.objective.place
        if statement.residuals:
            squares = self.residuals(statement.residuals)
            squares = self.costs(statement.loss) if statement.loss else squares
            outline.objective = self.graph.combine([(0.5, square) for square in squares])
            outline.objective_place = outline.residuals[0].place
        self.constraints(statement.constraints)
        families.put_in_order()
        tables.refuse_unknown_labels()
        outline.labels = statement.labels
        outline.warnings = tables.data.warnings(outline)

    def variable_places(self) -> Mapping[str, int]:
        declared = self.statement.declarations.values()
        return {v.name: at for at, v in enumerate(v for v in declared if isinstance(v, stated.Variable))}

    def declarations(self, families: Families) -> None:
        for group in self.statement.order:
            families.declare(group)

    def scalar(self, formula: float | stated.Formula) -> int:
        return self.lowering.number_of(formula, Scope())

    def residuals(self, residuals: Sequence[stated.Residual]) -> list[int]:
        """Returns nodes that add up to the sum of their squares."""
        graph, families = self.graph, []
        for residual in residuals:
            domain, scope = enter_ranges(self.lowering, residual.ranges)
            value = graph.spread(self.lowering.number_of(residual.value, scope), domain)
            families.append(ResidualFamily(domain, value, residual.value.place))
        self.outline.residuals += families
        two = graph.number(2)
        return [graph.total(graph.power(self.lowering.narrow(r.value), two), r.domain) for r in families]

    def costs(self, loss: stated.Loss) -> list[int]:
        """What takes the place of those squares."""
        graph, scale = self.graph, self.lowering.number_of(loss.scale, Scope())
        graph.place = loss.place
        is_usable = self.lowering.both(
            graph.apply("lt", ZERO, scale), graph.apply("lt", scale, graph.number(math.inf))
        )
        self.lowering.require(is_usable, ONE, "the scale of a loss must be above 0, and finite")
        self.outline.loss = Loss(loss.kind, graph.select(is_usable, scale, ONE))
        return [twice_the_cost(self.lowering, self.outline.loss, family) for family in self.outline.residuals]

    def constraints(self, constraints: Sequence[stated.Constraint]) -> None:
        graph = self.graph
        for constraint in constraints:
            domain, scope = enter_ranges(self.lowering, constraint.ranges)
            sides = [self.lowering.number_of(side, scope) for side in constraint.written_sides()]
            rows = as_rows(constraint.relation, sides, graph.varies.__getitem__, graph.combine, graph.number)
            for ending, *nodes, negated in rows:
                value, lower, upper = (graph.spread(node, domain) for node in nodes)
                family = RowFamily(
                    constraint.name + ending, domain, value, lower, upper, constraint.place, negated=negated
                )
                self.outline.constraints.append(family)


def as_rows(
    relation: str,
    sides: Sequence[_Side],
    varies: Callable[[_Side], bool],
    combine: Callable[[list[tuple[float, _Side]]], _Side],
    number: Callable[[float], _Side],
    ending: str = "",
) -> list[tuple[str, _Side, _Side, _Side, bool]]:
    """For each row: the ending of its name, its value and limits, and whether it is `RowFamily.negated`."""
    if len(sides) == 3:
        low, middle, high = sides if relation == "<=" else sides[::-1]
        if not (varies(low) or varies(high)):
            return [(ending, middle, low, high, False)]
        lower_row = as_rows(">=", (middle, low), varies, combine, number, ".lower")
        return lower_row + as_rows("<=", (middle, high), varies, combine, number, ".upper")
    # In each form, raising the right-hand side raises the limit: the multiplier's sign follows.
    (value, limit), negated = sides, False
    if varies(limit):
        if negated := not varies(value):
            value, limit = combine([(-1.0, limit)]), combine([(-1.0, value)])
        else:
            value, limit = combine([(1.0, value), (-1.0, limit)]), number(0.0)
    lower = number(-math.inf) if relation == "<=" else limit
    return [(ending, value, lower, number(math.inf) if relation == ">=" else limit, negated)]
