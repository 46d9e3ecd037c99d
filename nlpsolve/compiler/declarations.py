"""A Statement's sections, in order, as an Outline."""

import math
from array import array

import numpy as np

from nlpsolve.compiler.lowering import Declared, Lowering, Scope
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN, reachable
from nlpsolve.compiler.program.outline import DefinedFamily, ResidualFamily, RowFamily, VariableFamily
from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem import statement as stated
from nlpsolve.problem.limits import NESTED_USES


def declare(statement: stated.Statement, lowering: Lowering) -> None:
    """Fill in the lowering's outline."""
    sections = _Sections(lowering)
    graph, outline = lowering.graph, lowering.outline
    for name, column in statement.data.items():
        sections.column(name, np.asarray(column, float).tobytes(), len(column))
    for parameter in statement.parameters:
        sections.parameter(parameter)
    for variable in statement.variables:
        sections.variable(variable)
    for definition in statement.definitions:
        sections.definition(definition)
    if statement.objective is not None:
        outline.sign = -1 if statement.sense in ("maximize", "log_likelihood") else 1
        outline.is_likelihood = statement.sense == "log_likelihood"
        outline.objective = graph.scale(outline.sign, sections.formula(statement.objective, {}))
        outline.objective_place = statement.objective.place
    if statement.residuals:
        outline.residuals = [sections.residual(residual) for residual in statement.residuals]
        two = graph.number(2)
        squares = [
            graph.total(graph.power(lowering.narrow(r.value), two), r.domain) for r in outline.residuals
        ]
        outline.objective = graph.combine([(0.5, square) for square in squares])
        outline.objective_place = outline.residuals[0].place
    for constraint in statement.constraints:
        outline.constraints += sections.constraint(constraint)


class _Sections:
    def __init__(self, lowering: Lowering) -> None:
        self.lowering, self.graph, self.outline = lowering, lowering.graph, lowering.outline
        self._depth = self._nested_uses = 0
        self.infinity = self.graph.number(math.inf)
        self.minus_infinity = self.graph.number(-math.inf)

    def formula(self, formula: stated.Formula, indices: dict[str, int], guard: int = ONE) -> int:
        self.graph.place = formula.place
        return self.lowering.lower(formula.expression, Scope(indices, guard, formula.places))

    def ranges(self, ranges: tuple[stated.Range, ...]) -> tuple[int, dict[str, int]]:
        domain = SCALAR_DOMAIN
        indices: dict[str, int] = {}
        for span in ranges:
            domain = self.graph.domain(
                domain, self.formula(span.first, indices), self.formula(span.last, indices)
            )
            if span.index:
                indices[span.index] = self.graph.make("index", (), None, domain)
        return domain, indices

    def value(self, value: stated.Value, domain: int, indices: dict[str, int]) -> int:
        if isinstance(value, stated.Formula):
            return self.graph.spread(self.formula(value, indices), domain)
        holes = {at: e for at, e in enumerate(value.entries) if isinstance(e, stated.Formula)}
        formulas = tuple(self.formula(entry, {}) for entry in holes.values())
        numbers = array("d", [0.0 if isinstance(e, stated.Formula) else e for e in value.entries]).tobytes()
        self.graph.place = value.place
        return self.graph.make("table", formulas, (numbers, tuple(holes), value.shape), domain)

    def column(self, name: str, numbers: bytes, length: int) -> None:
        domain = self.graph.domain(SCALAR_DOMAIN, ONE, self.graph.number(length))
        self._constant(name, self.graph.make("table", (), (numbers, (), (length,)), domain), domain, None)

    def parameter(self, parameter: stated.Parameter) -> None:
        domain, indices = self.ranges(parameter.ranges)
        if isinstance(parameter.value, stated.Table) and not parameter.ranges:
            self.graph.place = parameter.place
            for length in parameter.value.shape:
                domain = self.graph.domain(domain, ONE, self.graph.number(length))
        self._constant(parameter.name, self.value(parameter.value, domain, indices), domain, parameter.place)

    def _constant(self, name: str, value: int, domain: int, place: Place | None) -> None:
        graph = self.graph
        graph.place = place
        node = self.outline.parameters[name] = graph.make("param", (value,), name, domain)

        def element(located: int, _indices: list[int], _guard: int) -> int:
            return graph.make("take", (node, located), None, graph.nodes[located].domain)

        if domain == SCALAR_DOMAIN:
            self.lowering.scalars[name] = node
        else:
            self.lowering.lists[name] = Declared(domain, element)

    def variable(self, variable: stated.Variable) -> None:
        graph, segment = self.graph, ("variable", len(self.outline.variables))
        domain, indices = self.ranges(variable.ranges)
        start, lower, upper = (
            None if value is None else self.value(value, domain, indices)
            for value in (variable.start, variable.lower, variable.upper)
        )
        lower = self.minus_infinity if lower is None else lower
        upper = self.infinity if upper is None else upper
        self.outline.variables.append(
            VariableFamily(variable.name, domain, start, lower, upper, variable.place)
        )

        def element(located: int, _indices: list[int], _guard: int) -> int:
            return graph.aligned("var", (graph.aligned("slot", (located,), segment),))

        if domain == SCALAR_DOMAIN:
            self.lowering.scalars[variable.name] = graph.aligned("var", (graph.aligned("slot", (), segment),))
        else:
            self.lowering.lists[variable.name] = Declared(domain, element)

    def definition(self, definition: stated.Definition) -> None:
        domain, indices = self.ranges(definition.ranges)
        whole = self.formula(definition.value, indices)  # an indexed one too, so that its indices are checked
        self.outline.definitions.append(
            DefinedFamily(definition.name, domain, self.graph.spread(whole, domain), definition.place)
        )
        uses: dict[tuple[int, ...], int] = {}

        def element(_located: int, at: list[int], guard: int) -> int:
            if (guard, *at) not in uses:
                around = self.graph.place
                self._enter_definition()
                named = {span.index: node for span, node in zip(definition.ranges, at) if span.index}
                uses[guard, *at] = self.formula(definition.value, named, guard)
                self.graph.place, self._depth = around, self._depth - 1
            return uses[guard, *at]

        if domain == SCALAR_DOMAIN:
            self.lowering.scalars[definition.name] = whole
        else:
            self.lowering.lists[definition.name] = Declared(domain, element)

    def _enter_definition(self) -> None:
        self._depth += 1
        self._nested_uses += self._depth >= 3
        if self._nested_uses > NESTED_USES:
            cause = f"indexed definitions are written out more than {NESTED_USES:,} times inside one another"
            raise ProblemError(f"{cause}; make some of them variables, with constraints", self.graph.place)

    def residual(self, residual: stated.Residual) -> ResidualFamily:
        graph = self.graph
        domain, indices = self.ranges(residual.ranges)
        value = graph.spread(self.formula(residual.value, indices), domain)
        family = ResidualFamily(domain, value, residual.value.place)
        op, args, data, _ = graph.nodes[value]
        if domain == SCALAR_DOMAIN or op != "lin" or data[1][0] != 1 or graph.varies[args[0]]:
            return family
        observed, along = self._lists_in(args[:1], domain), self._lists_in(args[1:], domain)
        if len(observed) != 1:
            return family
        name, element = observed[0]
        name = name if element == args[0] else f"function of {name}"
        return family._replace(observed=(name, args[0]), abscissa=along[0] if len(along) == 1 else None)

    def _lists_in(self, roots: tuple[int, ...], domain: int) -> list[tuple[str, int]]:
        nodes = self.graph.nodes
        takes = [node for node in reachable(nodes, roots) if nodes[node].op == "take"]
        inside = set(reachable(nodes, [nodes[node].args[0] for node in takes]))  # the lists' own formulas
        return [
            (nodes[nodes[t].args[0]].data, t) for t in takes if t not in inside and nodes[t].domain == domain
        ]

    def constraint(self, constraint: stated.Constraint) -> list[RowFamily]:
        graph, name = self.graph, constraint.name
        domain, indices = self.ranges(constraint.ranges)
        sides = [self.formula(side, indices) for side in constraint.sides]

        def row(name: str, value: int, lower: int, upper: int) -> RowFamily:
            nodes = (graph.spread(node, domain) for node in (value, lower, upper))
            return RowFamily(name, domain, next(nodes), next(nodes), next(nodes), constraint.place)

        def one_sided(name: str, left: int, relation: str, right: int) -> RowFamily:
            # In each form, raising the right-hand side raises the limit: the multiplier's sign follows.
            if not graph.varies[right]:
                value, limit = left, right
            elif not graph.varies[left]:
                value, limit = graph.scale(-1, right), graph.scale(-1, left)
            else:
                value, limit = graph.combine([(1.0, left), (-1.0, right)]), graph.number(0)
            lower = self.minus_infinity if relation == "<=" else limit
            return row(name, value, lower, self.infinity if relation == ">=" else limit)

        if len(sides) == 2:
            return [one_sided(name, sides[0], constraint.relation, sides[1])]
        low, middle, high = sides if constraint.relation == "<=" else sides[::-1]
        if graph.varies[low] or graph.varies[high]:
            return [
                one_sided(f"{name}.lower", middle, ">=", low),
                one_sided(f"{name}.upper", middle, "<=", high),
            ]
        return [row(name, middle, low, high)]
