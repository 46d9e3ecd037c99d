"""A Program with its parameters given values: where each variable and row lies, and their limits."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nlpsolve.compiler.program.compiled import Program
from nlpsolve.compiler.program.constants import Constants, Listed, Overrides
from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, Op
from nlpsolve.compiler.program.outline import RowFamily, VariableFamily
from nlpsolve.errors import Place, ProblemError
from nlpsolve.model.memory import require_memory
from nlpsolve.model.overrides import Dependents, check_kinds, check_overrides, dependents_of
from nlpsolve.model.states import States, state_helpers
from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.problem.labels import HIDDEN, element_name
from nlpsolve.result import Index

Family = VariableFamily | RowFamily
_Family = TypeVar("_Family", bound=Family)

_MOST_BESIDE_HIDDEN_STATES, _MOST_STATE_SLOPES = 100, 10_000_000


class AssumptionFailed(Exception):
    """The program was compiled for constants of another sign, or a product of another length."""


class Layout:
    """Variables are the user's and then the helpers; so are rows. Fixed variables are still among them.

    The states of recurrences are the first helpers. Where they are hidden (see `elimination`) they count as fixed.
    """

    def __init__(self, program: Program, overrides: Overrides) -> None:
        outline = program.outline
        self.program = program
        self.constants = constants = Constants(
            program.nodes, program.places, program.domains, overrides, outline.vocabulary
        )
        check_kinds(outline, overrides)
        require_memory(program, constants)
        self._settle_parameters_and_sets()
        self._require(outline.assumptions)
        for node in outline.checks:
            constants[node]  # raises for an index out of range, or a maximum of nothing
        self._place_columns()
        self.user_variables = sum(constants.size(family.domain) for family in outline.variables)
        self.user_rows = sum(constants.size(family.domain) for family in outline.constraints)
        check_overrides(outline, constants, overrides)
        self._limit_variables()
        self.states = States(outline, constants)
        start = np.pad(self.user_start, (0, self.columns - self.user_variables))
        self.states.filled(start)  # raises if a state depends on itself
        self.hides_states = self._can_hide_states()
        hidden = state_helpers(outline) if self.hides_states else []
        helpers = outline.helpers[len(hidden) :]
        if hidden:
            self.lower[self.states.columns] = self.upper[self.states.columns] = 0.0
        self.families = [*outline.constraints, *(row for helper in helpers for row in helper.rows)]
        self.hidden_families = [row for helper in hidden for row in helper.rows]  # their rows come last
        self._place_rows()
        self.c_lower, self.c_upper = self._limits(self.families)
        owners = [constants.over(helper.slot, row.domain) for helper in helpers for row in helper.rows]
        self.owners: Indices = np.concatenate([np.zeros(0, np.intp), *owners])  # of the helpers' rows
        self._check_constants()
        self.changed = frozenset[int]()  # the nodes whose values differ from those of the layout before it
        self._dependents: dict[frozenset[str], Dependents | None] = {}  # shared with those after it
        self._index_columns: dict[int, list[list[Index]]] = {}  # likewise

    def rebound(self, overrides: Overrides) -> "Layout | None":
        """A copy for other values, which shares all that does not depend on them. None if its structure does."""
        before = self.constants.overrides
        check_kinds(self.program.outline, overrides)
        if overrides.keys() - before.keys():
            check_overrides(self.program.outline, self.constants, overrides)
        changed = [name for name in {*before, *overrides} if before.get(name) != overrides.get(name)]
        names = frozenset([name.partition("[")[0] for name in changed])
        if names not in self._dependents:
            self._dependents[names] = dependents_of(self.program, names)
        if (dependents := self._dependents[names]) is None:
            return None
        copied = copy_with(self, constants=self.constants.with_overrides(overrides, dependents.nodes))
        if any(copied.constants.compute(node) != self.constants[node] for node in dependents.lengths):
            return None
        copied._work_out(dependents)  # noqa: SLF001
        return copied

    def _work_out(self, dependents: Dependents) -> None:
        self.changed = dependents.nodes
        self._require(dependents.assumptions)
        for node in dependents.must_be_defined:
            self.constants.require_defined(node)
        if dependents.moves_variables:
            self._limit_variables()
        if dependents.moves_rows:
            self.c_lower, self.c_upper = self._limits(self.families)

    def _require(self, assumptions: Iterable[tuple[str, int, float]]) -> None:
        if any(self.constants.answer(question, node) != answer for question, node, answer in assumptions):
            raise AssumptionFailed

    def _limit_variables(self) -> None:
        lower, upper = self._limits(self.program.outline.variables)
        self.user_start = self._starts(lower, upper)
        unbounded = np.full(self.columns - len(lower), np.inf)
        self.lower, self.upper = np.concatenate([lower, -unbounded]), np.concatenate([upper, unbounded])

    @property
    def functions(self) -> list[int]:
        """The nodes of the objective and of every family of rows, hidden ones too."""
        return [self.program.outline.objective, *(f.value for f in (*self.families, *self.hidden_families))]

    @property
    def own_variables(self) -> int:
        """How many are the user's own. Those that stand for functions of time follow them."""
        return sum(
            self.constants.size(f.domain) for f in self.program.outline.variables if not HIDDEN.match(f.name)
        )

    @cached_property
    def variable_names(self) -> list[str]:
        return self._labels(self.program.outline.variables)

    @cached_property
    def constraint_names(self) -> list[str]:
        return self._labels(self.program.outline.constraints)

    def index_columns(self, domain: int) -> list[list[Index]]:
        """For each index of a family over the domain, its value in each element."""
        if domain not in self._index_columns:
            self._index_columns[domain] = [
                *map(self.constants.vocabulary.labels, self.constants.keys(domain))
            ]
        return self._index_columns[domain]

    def name_of(self, families: Sequence[Family], at: int) -> tuple[str, Place | None]:
        """One element of all these families, for a message, and where it is written."""
        family, element = self.family_of(families, at)
        if not family.members:
            return self.constants.spell(family.name, family.domain, element), family.place
        names, places = family.members
        return names[element], places[element] if places else family.place

    def family_of(self, families: Sequence[_Family], at: int) -> tuple[_Family, int]:
        """For one element of all these families: its own, and which of that one's elements it is."""
        for family in families:
            if at < (size := self.constants.size(family.domain)):
                break
            at -= size
        return family, at

    def names_in(self, family: Family) -> Sequence[str]:
        return family.members.names if family.members else self.constants.labels(family.name, family.domain)

    def _settle_parameters_and_sets(self) -> None:
        """In the order in which they use one another, so that a gap or a bad index is found before its NaN."""
        outline, constants = self.program.outline, self.constants
        parameters = {node for name, node in outline.parameters.items() if name not in outline.columns}
        last = max(parameters, default=0)
        for node in sorted(parameters.union(check for check in outline.checks if check < last)):
            if node in parameters:
                constants.require_defined(node)
            else:
                constants[node]

    def _place(self, kind: str, domains: Iterable[tuple[int, int]], start: int) -> int:
        for key, domain in domains:
            self.constants.offsets[kind, key] = start
            start += self.constants.size(domain)
        return start

    def _place_columns(self) -> None:
        outline = self.program.outline
        users = self._place("variable", enumerate(family.domain for family in outline.variables), 0)
        self.columns = self._place("helper", enumerate(helper.domain for helper in outline.helpers), users)
        links = [(link, self.program.nodes[link].domain) for link in self.program.links]
        self._place("link column", links, self.columns)
        self.links = self._place("link row", links, 0)

    def _place_rows(self) -> None:
        outline = self.program.outline
        rows = list(enumerate([SCALAR_DOMAIN, *(family.domain for family in outline.rows)]))
        first, last = 1 + len(outline.constraints), 1 + len(outline.constraints) + len(self.hidden_families)
        self._place("row", rows[:first] + rows[last:] + rows[first:last], self.links)
        residuals = enumerate(family.domain for family in outline.residuals)
        self.residual_count = self._place("residual", residuals, self.links) - self.links
        if self.program.written.residuals and not self.residual_count:
            cause = "there is nothing to fit: the residuals' ranges are empty, or their filters leave out every row"
            raise ProblemError(cause, outline.residuals[0].place)

    def _can_hide_states(self) -> bool:
        """With few other variables, the states' slopes in those are cheap to keep in full."""
        states = len(self.states.columns)
        others = int(np.count_nonzero(self.lower < self.upper)) - states
        is_cheap = others <= _MOST_BESIDE_HIDDEN_STATES and others * states <= _MOST_STATE_SLOPES
        return states > 0 and is_cheap and not self.program.sums_lifted

    def _labels(self, families: Sequence[Family]) -> list[str]:
        return [label for family in families for label in self.names_in(family)]

    def _joined(self, families: Sequence[Family], values: list[Any]) -> Vector:
        if all(family.domain == SCALAR_DOMAIN for family in families):
            return np.array(values, float)
        return np.concatenate(
            [np.full(self.constants.size(f.domain), v, float) for f, v in zip(families, values)]
        )

    def _defined(self, nodes: list[int]) -> list[Any]:
        for node in set(nodes):
            if self.program.nodes[node].op != Op.NUM:
                self.constants.require_defined(node)
        return [self.constants[node] for node in nodes]

    def _limits(self, families: Sequence[Family]) -> tuple[Vector, Vector]:
        lower = self._joined(families, self._defined([family.lower for family in families]))
        upper = self._joined(families, self._defined([family.upper for family in families]))
        empty = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
        if empty.any():
            at = int(np.argmax(empty))
            family, element = self.family_of(families, at)
            if lower[at] == np.inf or upper[at] == -np.inf:
                self._blame_cell(family.lower if lower[at] == np.inf else family.upper, element)
            fault = "cross" if lower[at] > upper[at] else "leave no finite value"
            name, place = self.name_of(families, at)
            cause = f"the bounds of {name} {fault}: lower is {lower[at]:.12g} and upper is {upper[at]:.12g}"
            raise ProblemError(cause, place)
        return lower, upper

    def _starts(self, lower: Vector, upper: Vector) -> Vector:
        variables = self.program.outline.variables
        # A list that is replaced need no longer fit its range.
        nodes = [None if type(self.constants.overrides.get(v.name)) is Listed else v.start for v in variables]
        given = iter(self._defined([node for node in nodes if node is not None]))
        starts = [np.nan if node is None else next(given) for node in nodes]
        if self.constants.overrides:
            starts = [self._overridden_start(*pair) for pair in zip(variables, starts)]
        start = self._joined(variables, starts)
        if len(start) == 0:
            raise ProblemError("there are no variables: their ranges are empty", variables[0].place)
        if np.isinf(start).any():
            at = int(np.argmax(np.isinf(start)))
            variable, element = self.family_of(variables, at)
            self._blame_cell(variable.start, element)
            name, place = self.name_of(variables, at)
            raise ProblemError(f"the start of {name} is infinite", place)
        return np.where(np.isnan(start), np.clip(0.0, lower, upper), start)

    def _blame_cell(self, node: int | None, element: int) -> None:
        if node is not None and (cell := self.constants.infinite_cell(node, element)):
            raise cell

    def _overridden_start(self, variable: VariableFamily, start: Any) -> Any:
        if variable.members is None:
            return self.constants.overridden(variable.name, variable.domain, start)
        names = list(map(element_name, variable.members.names))
        return [self.constants.overrides.get(*pair) for pair in zip(names, np.full(len(names), start))]

    def _check_constants(self) -> None:
        """Refuse `log(y[i])` of a negative datum, say, now and with its place. A Piecewise may hide it."""
        for node in () if self.program.has_branches else self.program.main.values.constants:
            self.constants.require_defined(node)
