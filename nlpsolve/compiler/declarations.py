"""A Statement's sections, in order, as an Outline."""

import math

from nlpsolve.compiler.families import Families, enter_ranges
from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.operands import Scope
from nlpsolve.compiler.program.outline import ResidualFamily, RowFamily
from nlpsolve.compiler.tables import Tables
from nlpsolve.compiler.values import number_of
from nlpsolve.errors import ProblemError, likely_slip
from nlpsolve.problem import statement as stated
from nlpsolve.problem.labels import Label, nearest_label
from nlpsolve.problem.tables.column import label_of


def declare(statement: stated.Statement, lowering: Lowering) -> None:
    """Fill in the lowering's outline."""
    graph, outline = lowering.graph, lowering.outline
    tables = Tables(statement, lowering)
    families, sections = Families(statement, lowering), _Sections(lowering)
    for group in statement.order:
        families.declare(group)
    if statement.objective is not None:
        outline.sign = -1 if statement.sense in ("maximize", "log_likelihood") else 1
        outline.is_likelihood = statement.sense == "log_likelihood"
        outline.objective = graph.scale(outline.sign, number_of(lowering, statement.objective, Scope()))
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
    families.put_in_order()
    _refuse_unknown_labels(statement, lowering, tables)


def _refuse_unknown_labels(statement: stated.Statement, lowering: Lowering, tables: Tables) -> None:
    """`if p != "Olso"` would hold for every p. Data may well lack a label, so there only a likely slip is refused."""
    if not (lowering.compared or lowering.compared_parameters):
        return
    known: set[Label | None] = set(tables.known_labels)
    for declared in statement.declarations.values():
        if isinstance(declared, stated.Set):
            known.update(label for member in declared.listed or () for label in member)
    # A parameter may hold a label such as "none" on purpose, so there too only a likely slip is refused.
    doubtful = {(label, False): place for label, place in lowering.compared_parameters.items()}
    doubtful |= {
        key: place for key, place in lowering.compared.items() if key[0] not in lowering.stated_labels
    }
    texts = sorted({label for label in known if isinstance(label, str)} | lowering.stated_labels)
    folded_headings = {
        heading.casefold() for table in statement.tables.values() for heading in table.headings
    }
    for (written, with_index), place in doubtful.items():
        if (
            label_of(written) in known
            or isinstance(label_of(written), int)
            or written.casefold() in folded_headings
        ):
            continue
        meant = likely_slip(written, texts)
        if meant or with_index:
            nearest = meant or nearest_label(written, texts)
            hint = (
                ""
                if nearest is None or lowering.outline.vocabulary.is_private
                else f"; the nearest is '{nearest}'"
            )
            raise ProblemError(f"the label '{written[:60]}' is in no set and no table{hint}", place)


class _Sections:
    def __init__(self, lowering: Lowering) -> None:
        self.lowering, self.graph = lowering, lowering.graph
        self.infinity = self.graph.number(math.inf)
        self.minus_infinity = self.graph.number(-math.inf)

    def residual(self, residual: stated.Residual) -> ResidualFamily:
        graph = self.graph
        domain, scope = enter_ranges(self.lowering, residual.ranges)
        value = graph.spread(number_of(self.lowering, residual.value, scope), domain)
        return ResidualFamily(domain, value, residual.value.place)

    def constraint(self, constraint: stated.Constraint) -> list[RowFamily]:
        graph, name = self.graph, constraint.name
        domain, scope = enter_ranges(self.lowering, constraint.ranges)
        sides = [number_of(self.lowering, side, scope) for side in constraint.sides]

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
            family = row(name, value, lower, self.infinity if relation == ">=" else limit)
            return family._replace(negated=graph.varies[right] and not graph.varies[left])

        if len(sides) == 2:
            return [one_sided(name, sides[0], constraint.relation, sides[1])]
        low, middle, high = sides if constraint.relation == "<=" else sides[::-1]
        if graph.varies[low] or graph.varies[high]:
            return [
                one_sided(f"{name}.lower", middle, ">=", low),
                one_sided(f"{name}.upper", middle, "<=", high),
            ]
        return [row(name, middle, low, high)]
