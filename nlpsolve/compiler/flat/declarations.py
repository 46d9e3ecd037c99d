"""A FlatStatement's parts, in order, as an Outline."""

import math
from collections.abc import Hashable, Sequence
from itertools import groupby
from operator import itemgetter

import numpy as np

from nlpsolve.compiler.flat.arrays import ArrayBuilder, operation
from nlpsolve.compiler.flat.likeness import cone_kind
from nlpsolve.compiler.flat.terms import Splitter, Sum
from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN
from nlpsolve.compiler.program.outline import (
    DefinedFamily,
    Members,
    ResidualFamily,
    RowFamily,
    VariableFamily,
)
from nlpsolve.errors import Place
from nlpsolve.problem.flat.statement import Expression, FlatStatement, Named, Row, Variable

# Cones that alternate with other rows more often than this are taken for ordinary rows, or none would be an array.
_MOST_RUNS_OF_CONES = 500


def declare_flat(statement: FlatStatement, lowering: Lowering, arrays: bool) -> bool:
    """Fill in the lowering's outline. With `arrays`, terms are gathered by form; returns whether that pays."""
    parts = _Parts(statement, lowering, arrays)
    for parameter in statement.parameters:
        parts.parameter(parameter)
    parts.variables(statement.variables)
    for definition in statement.definitions:
        parts.definition(definition, statement.reports_definitions)
    if statement.objective:
        parts.objective(statement.objective, -1 if statement.maximizes else 1)
    if statement.residuals:
        parts.residuals(statement.residuals)
    parts.rows(statement.rows)
    return parts.builder.arrays_pay


class _Parts:
    def __init__(self, statement: FlatStatement, lowering: Lowering, arrays: bool) -> None:
        self.graph, self.outline = lowering.graph, lowering.outline
        self.splitter = Splitter(statement, self.fold)
        self.variable_domain = self.graph.gathered([variable.place for variable in statement.variables])
        nonnegative = [isinstance(v.lower, float) and v.lower >= 0 for v in statement.variables]
        self.builder = ArrayBuilder(lowering, self.variable_domain, nonnegative, arrays)

    def fold(self, op: str, operands: Sequence[float]) -> float:
        graph = self.graph
        return float(graph.nodes[operation(graph, op, [graph.number(value) for value in operands])].data)

    def split(self, expression: Expression, place: Place) -> Sum:
        self.graph.place = place
        return self.splitter.split(expression)

    def scalar(self, expression: Expression, place: Place) -> int:
        if isinstance(expression, float):
            return self.graph.number(expression)
        return self.builder.scalar(self.split(expression, place))

    def constants(self, values: Sequence[Expression], places: Sequence[Place], domain: int) -> int:
        numbers = np.array([value if isinstance(value, float) else 0.0 for value in values])
        holes = tuple(at for at, value in enumerate(values) if not isinstance(value, float))
        if not holes:
            return self.builder.column(numbers, domain)
        formulas = tuple(self.scalar(values[at], places[at]) for at in holes)
        return self.graph.make("table", formulas, (numbers.tobytes(), holes, numbers.shape), domain)

    def parameter(self, parameter: Named) -> None:
        name, value, place = parameter
        formula, self.graph.place = self.scalar(value, place), place
        node = self.graph.make("param", (formula,), name, SCALAR_DOMAIN)
        self.outline.parameters[name] = self.builder.shared[name] = node

    def variables(self, variables: Sequence[Variable]) -> None:
        names, _, lower, upper, places = zip(*variables)
        starts = [_start(variable) for variable in variables]
        start, low, high = (self.constants(v, places, self.variable_domain) for v in (starts, lower, upper))
        family = VariableFamily("", self.variable_domain, start, low, high, places[0], Members(names, places))
        self.outline.variables.append(family)

    def definition(self, definition: Named, is_reported: bool) -> None:
        name, value, place = definition
        if not is_reported and name in self.splitter.written_out:
            return
        total = self.split(value, place)
        node = self.builder.shared[name] = self.builder.scalar(total)
        if total.has_corner:
            self.splitter.shared_corners.add(name)
        if is_reported:
            self.outline.definitions.append(DefinedFamily(name, SCALAR_DOMAIN, node, place))

    def objective(self, objective: Named, sign: int) -> None:
        self.outline.sign, self.outline.objective_place = sign, objective.place
        self.outline.objective = self.graph.scale(sign, self.scalar(objective.value, objective.place))

    def residuals(self, residuals: Sequence[Named]) -> None:
        _, values, places = zip(*residuals)
        sums = [self.split(*pair) for pair in zip(values, places)]
        if array := self.builder.gathered(sums, places):
            self.outline.residuals = [ResidualFamily(*array, places[0])]
        else:
            self.outline.residuals = [
                ResidualFamily(SCALAR_DOMAIN, self.scalar(value, place), place)
                for value, place in zip(values, places)
            ]
        squares = ("add", *(("pow", value, 2.0) for value in values))
        self.objective(Named("", ("mul", 0.5, squares), places[0]), 1)

    def rows(self, rows: Sequence[Row]) -> None:
        """Rows keep their order, so only neighbours can be one family."""
        graph, builder = self.graph, self.builder
        split = [(row, self.split(row.value, row.place)) for row in rows]
        cones = [_cone_class(*pair) for pair in split]
        if sum(kind is not None for kind, _ in groupby(cones)) > _MOST_RUNS_OF_CONES:
            cones = [None] * len(rows)
        classes = [(cone, _lifting_class(*pair)) for cone, pair in zip(cones, split)]
        for (cone, _), neighbours in groupby(zip(classes, split), itemgetter(0)):
            run, sums = zip(*(pair for _, pair in neighbours))
            if array := builder.gathered(sums, [row.place for row in run], by_position=cone is not None):
                self.outline.constraints.append(self.row_family(run, *array))
                continue
            for (name, _, lower, upper, place, negated), total in zip(run, sums):
                graph.place = place
                nodes = builder.scalar(total), self.scalar(lower, place), self.scalar(upper, place)
                self.outline.constraints.append(RowFamily(name, SCALAR_DOMAIN, *nodes, place, None, negated))

    def row_family(self, rows: Sequence[Row], domain: int, value: int) -> RowFamily:
        names, _, lower, upper, places, negated = zip(*rows)
        low, high = (self.constants(limits, places, domain) for limits in (lower, upper))
        return RowFamily("", domain, value, low, high, places[0], Members(names, places), negated)


def _start(variable: Variable) -> Expression:
    _, start, lower, upper, _ = variable
    if start is not None:
        return start
    if isinstance(lower, float) and isinstance(upper, float):
        return max(lower, min(0.0, upper))
    return ("Max", lower, ("Min", 0.0, upper))


def _cone_class(row: Row, total: Sum) -> Hashable:
    if row.lower == -math.inf and row.upper == 0:
        return cone_kind(total, 1)
    return cone_kind(total, -1) if row.lower == 0 and row.upper == math.inf else None


def _lifting_class(row: Row, total: Sum) -> Hashable:
    """A family's corners are lifted by the side on which all of its rows are limited."""
    if not total.has_corner:
        return None
    if row.lower == -math.inf or row.upper == math.inf:
        return row.lower == -math.inf, row.upper == math.inf
    return "equality" if row.lower == row.upper else row.name
