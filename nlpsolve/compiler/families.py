"""Sets, parameters, variables, definitions and functions, each as the lowering will find it by its name."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NoReturn

import numpy as np

from nlpsolve.compiler.loops import enter, flattened
from nlpsolve.compiler.operands import (
    Cell,
    Coded,
    Declared,
    Operand,
    Operands,
    Scope,
    Single,
    Stored,
    View,
    has_text,
    parts_of,
)
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN, ZERO, Op, Selection
from nlpsolve.compiler.program.lookups import ANY, BY_LABEL, BY_POSITION, KeyedValues, Paths
from nlpsolve.compiler.program.outline import (
    DefinedFamily,
    Helper,
    Recurrence,
    RowFamily,
    Step,
    VariableFamily,
)
from nlpsolve.compiler.program.vocabulary import Vocabulary
from nlpsolve.compiler.tables import set_of
from nlpsolve.errors import ProblemError
from nlpsolve.problem import statement as stated
from nlpsolve.problem import tree
from nlpsolve.problem.limits import CALL_DEPTH, NESTED_USES

_NESTED = 3  # the depth from which uses count towards NESTED_USES


def enter_ranges(lowering: Operands, ranges: Sequence[stated.Range]) -> tuple[int, Scope]:
    """A declaration's domain, and the scope of its indices."""
    if not ranges:
        return SCALAR_DOMAIN, Scope()
    lowering.graph.place = ranges[-1].place
    places = {key: place for span in ranges for key, place in span.places.items()}
    levels, scope = enter(lowering, [span.loop for span in ranges], SCALAR_DOMAIN, Scope(places=places))
    every = tuple(lowering.all_indices(levels[-1]))
    return levels[-1], scope._replace(indices={**scope.indices, tree.EVERY_INDEX: every})


class Families:
    def __init__(self, statement: stated.Statement, lowering: Operands, places: Mapping[str, int]) -> None:
        """`places` has the place of each variable's family among all of them."""
        self.lowering, self.graph, self.outline = lowering, lowering.graph, lowering.outline
        self.declarations = statement.declarations
        self._places = places
        self._uses: dict[tuple[Any, ...], Operand] = {}
        self._depth = self._nested_uses = 0

    def declare(self, group: stated.Group) -> None:
        declared = self.declarations[group.names[0]]
        if group.is_recurrence:
            self._recurrence(group)
        elif isinstance(declared, stated.Set):
            self.lowering.sets[declared.name] = self.outline.sets[declared.name] = self._set(declared)
            self.lowering.checked(self.graph.count(self.outline.sets[declared.name]))
        elif isinstance(declared, stated.Parameter):
            self._parameter(declared)
        elif isinstance(declared, stated.Variable):
            self._variable(declared)
        elif isinstance(declared, stated.Definition):
            self._definition(declared)
        elif isinstance(declared, stated.Function):
            self._function(declared)

    def put_in_order(self) -> None:
        """As the file has them, which need not be the order in which they use one another."""
        outline, rank = self.outline, {name: at for at, name in enumerate(self.declarations)}
        outline.variables.sort(
            key=lambda family: rank[family.members.names[0] if family.members else family.name]
        )
        outline.definitions.sort(key=lambda family: rank[family.name])
        outline.parameters = dict(sorted(outline.parameters.items(), key=lambda pair: rank.get(pair[0], -1)))

    def _set(self, declared: stated.Set) -> int:
        lowering, graph = self.lowering, self.graph
        graph.place = declared.place
        if declared.listed is not None:
            return set_of(lowering, list(zip(*declared.listed)) or [()], declared.name)
        domain, scope = enter_ranges(lowering, declared.ranges)
        if declared.member is None:
            return flattened(lowering, domain)
        graph.place = declared.member.place
        parts = lowering.parts((declared.member.expression,), scope._replace(places=declared.member.places))
        keys = tuple(lowering.stored_key(part, ONE) for part in parts)
        kinds = tuple(
            has_text(part) or (isinstance(part, Cell) and part.column.labels().has_text) for part in parts
        )
        return graph.selected(SCALAR_DOMAIN, Selection("distinct", domain, keys, kinds, name=declared.name))

    def _name(self, name: str, domain: int, element: Callable[[int], Operand]) -> None:
        """`element` makes an operand from a `locate` node."""
        lowering = self.lowering

        def located(indices: list[Single], scope: Scope) -> Operand:
            keys = lowering.keys_into(domain, indices, scope.guard)
            return element(lowering.locate(name, domain, keys, scope.guard))

        lowering.lists[name] = Declared(domain, located)

    def _begin(self, name: str, domain: int) -> None:
        """Its own value may ask for a family's length."""

        def too_soon(_located: int) -> NoReturn:
            raise ProblemError(f"'{name}' depends on itself", self.graph.place)

        self._name(name, domain, too_soon)

    def _parameter(self, parameter: stated.Parameter) -> None:
        lowering, graph, name = self.lowering, self.graph, parameter.name
        domain, scope = enter_ranges(lowering, parameter.ranges)
        if isinstance(parameter.value, stated.Table) and not parameter.ranges:
            graph.place = parameter.place
            for axis, length in enumerate(parameter.value.shape):
                domain = graph.domain(
                    domain, ONE, graph.make(Op.LENGTH, (), (name, axis, length), SCALAR_DOMAIN)
                )
        self._begin(name, domain)
        value = lowering.single(_value_of(lowering, name, parameter.value, domain, scope))
        if has_text(value):
            written = value.written if isinstance(value, Coded) else None
            self._label_parameter(name, domain, lowering.stored_key(value, ONE), written)
            return
        node = self._number_parameter(parameter, domain, graph.spread(lowering.number(value, ONE), domain))
        if isinstance(value, Cell) and domain:  # a copy of a column can index by its cells as they are typed

            @cache
            def labels() -> View:
                codes = graph.make(Op.SPREAD, (lowering.key(value, ONE),), None, domain)
                return View(codes, None, value.column.labels().has_text)

            stored = Stored(lambda: View(node), labels, lambda: View(node), has_text=False)
            self._name(name, domain, lambda located: Cell(stored, located))

    def _number_parameter(self, parameter: stated.Parameter, domain: int, value: int) -> int:
        self.graph.place, name = parameter.place, parameter.name
        node = self.outline.parameters[name] = self.graph.make(Op.PARAM, (value,), name, domain)
        if domain == SCALAR_DOMAIN:
            self.lowering.scalars[name] = node
        else:
            self._name(name, domain, lambda located: self.lowering.take(node, located))
        return node

    def _label_parameter(self, name: str, domain: int, codes: int, written: str | None) -> None:
        if domain == SCALAR_DOMAIN:
            node = self.outline.label_parameters[name] = self.graph.make(Op.PARAM, (codes,), name, domain)
            self.lowering.scalars[name] = Coded(node, given=written)
        else:
            node = self.lowering.checked(self.graph.make(Op.SPREAD, (codes,), None, domain))
            self._name(name, domain, lambda located: Coded(self.lowering.take(node, located)))

    def _variable(self, variable: stated.Variable) -> None:
        lowering, graph, name = self.lowering, self.graph, variable.name
        domain, scope = enter_ranges(lowering, variable.ranges)
        if domain == SCALAR_DOMAIN:
            lowering.scalars[name] = graph.aligned(
                Op.VAR, (graph.aligned(Op.SLOT, (), ("variable", self._places[name])),)
            )
        else:
            self._name_variables(name, domain, ("variable", self._places[name]))

        def constant(value: stated.Value) -> int:
            return graph.spread(lowering.number(_value_of(lowering, name, value, domain, scope), ONE), domain)

        start = None if variable.start is None else constant(variable.start)
        lower = constant(-math.inf if variable.lower is None else variable.lower)
        upper = constant(math.inf if variable.upper is None else variable.upper)
        self.outline.variables.append(VariableFamily(name, domain, start, lower, upper, variable.place))

    def _name_variables(self, name: str, domain: int, segment: tuple[str, int]) -> None:
        graph = self.graph
        self._name(name, domain, lambda at: graph.aligned(Op.VAR, (graph.aligned(Op.SLOT, (at,), segment),)))

    def _definition(self, definition: stated.Definition) -> None:
        lowering, name = self.lowering, definition.name
        domain, scope = enter_ranges(lowering, definition.ranges)
        self._begin(name, domain)
        # An indexed one too is lowered whole, so that its indices are checked and its values can be reported.
        scope = scope._replace(spares_gaps=domain != SCALAR_DOMAIN)
        whole = lowering.single(lowering.operand_of(definition.value, scope))
        if not has_text(whole):
            self._report(definition, domain, lowering.number(whole, ONE, scope.spares_gaps))
        if domain == SCALAR_DOMAIN:
            lowering.scalars[name] = whole
            return

        def element(indices: list[Single], around: Scope) -> Operand:
            return self._written_out(
                name, definition.value, self._indices(definition, domain, indices, around), around
            )

        lowering.lists[name] = Declared(domain, element)

    def _indices(
        self, family: stated.Definition | stated.Function, domain: int, indices: list[Single], around: Scope
    ) -> dict[str, Operand]:
        """Those of one use, checked, and under the names that the family's formula has for them."""
        lowering = self.lowering
        keys = lowering.keys_into(domain, indices, around.guard)
        lowering.locate(family.name, domain, keys, around.guard)
        kinds = map(has_text, lowering.all_indices(domain))
        return _by_name(
            family.ranges, [Coded(key, is_index=True) if text else key for key, text in zip(keys, kinds)]
        )

    def _report(self, definition: stated.Definition, domain: int, value: int) -> None:
        family = DefinedFamily(definition.name, domain, self.graph.spread(value, domain), definition.place)
        self.outline.definitions.append(family)

    def _function(self, function: stated.Function) -> None:
        def call(arguments: list[Operand], around: Scope) -> Operand:
            given = dict(zip(function.arguments, arguments))
            if function.ranges:
                given |= self._indices(function, domain, parts_of(*arguments[len(given) :]), around)
            return self._written_out(function.name, function.value, given, around)

        domain, _ = enter_ranges(self.lowering, function.ranges)
        self.lowering.functions[function.name] = call

    def _written_out(
        self, name: str, body: stated.Formula, given: dict[str, Operand], around: Scope
    ) -> Operand:
        key = (name, around.guard, around.spares_gaps, *given.values())
        if key not in self._uses:
            place = self.graph.place
            self._depth += 1
            self._nested_uses += self._depth >= _NESTED
            if self._nested_uses > NESTED_USES or self._depth > CALL_DEPTH:
                how = f"{CALL_DEPTH} deep" if self._depth > CALL_DEPTH else f"{NESTED_USES:,} times"
                cause = (
                    f"functions and indexed definitions are written out more than {how} inside one another"
                )
                raise ProblemError(f"{cause}; use a recurrence, or variables with constraints", place)
            self._uses[key] = self.lowering.operand_of(body, around._replace(indices=given))
            self.graph.place, self._depth = place, self._depth - 1
        return self._uses[key]

    def _recurrence(self, group: stated.Group) -> None:
        """Of constants, it is run when the model is bound. Otherwise its elements become helper variables."""
        lowering, graph, outline = self.lowering, self.graph, self.outline
        families: list[tuple[Any, int, Scope, Any]] = []
        for declared in map(self.declarations.__getitem__, group.names):
            if isinstance(declared, stated.Function):
                self._function(declared)
                continue
            assert isinstance(declared, stated.Parameter | stated.Definition)
            domain, scope = enter_ranges(lowering, declared.ranges)
            key: Any = ("helper", len(outline.helpers) + len(families)) if group.varies else declared.name
            if group.varies:
                self._name_variables(declared.name, domain, key)
            else:
                self._name(declared.name, domain, lambda at, key=key: graph.aligned(Op.EARLIER, (at,), key))  # type: ignore[misc]
            families.append((declared, domain, scope, key))
        steps = []
        for declared, domain, scope, key in families:
            if isinstance(declared.value, stated.Table | stated.Keyed):
                cause = (
                    f"the entries of '{declared.name}' cannot use one another; write one formula for them all"
                )
                raise ProblemError(cause, declared.place)
            value = graph.spread(lowering.number_of(declared.value, scope), domain)
            steps.append(Step(declared.name, domain, value, declared.place, key))
        recurrence = Recurrence(tuple(steps))
        if group.varies:
            outline.recurrences.append(len(steps))
        else:
            self._uses.clear()  # they hold `earlier` nodes
        for at, ((declared, *_), step) in enumerate(zip(families, steps)):
            graph.place = step.place
            node = (
                self._helper(step)
                if group.varies
                else graph.make(Op.RECURRED, (), (recurrence, at), step.domain)
            )
            if isinstance(declared, stated.Parameter):
                self._number_parameter(declared, step.domain, node)
                continue
            self._report(declared, step.domain, node)
            if not group.varies:
                self._name(step.name, step.domain, lambda at, node=node: lowering.take(node, at))  # type: ignore[misc]

    def _helper(self, step: Step) -> int:
        graph = self.graph
        slot = graph.make(Op.SLOT, (), step.key, step.domain)
        variable = graph.aligned(Op.VAR, (slot,))
        gap = graph.subtract(variable, step.value)
        self.outline.helpers.append(
            Helper(step.domain, (RowFamily(step.name, step.domain, gap, ZERO, ZERO, step.place),), slot)
        )
        return variable


def _by_name(ranges: Sequence[stated.Range], indices: list[Single]) -> dict[str, Operand]:
    named: dict[str, Operand] = {}
    for span in ranges:
        own, indices = indices[: span.width], indices[span.width :]
        named |= zip(span.indices, [tuple(own)] if len(span.indices) == 1 < span.width else own)
    return named


def _value_of(lowering: Operands, name: str, value: stated.Value, domain: int, scope: Scope) -> Operand:
    graph = lowering.graph
    if not isinstance(value, stated.Table | stated.Keyed):
        return lowering.operand_of(value, scope) if isinstance(value, stated.Formula) else graph.number(value)
    holes = {at: entry for at, entry in enumerate(value.entries) if isinstance(entry, stated.Formula)}
    operands = [lowering.single(lowering.operand_of(entry, Scope())) for entry in holes.values()]
    of_labels = any(map(has_text, operands))
    formulas = tuple(lowering.stored_key(o, ONE) if of_labels else lowering.number(o, ONE) for o in operands)
    numbers = np.array(
        [0.0 if isinstance(entry, stated.Formula) else entry for entry in value.entries], float
    )
    graph.place = value.place
    if isinstance(value, stated.Table):
        node = graph.table(numbers.reshape(value.shape), domain, dict(zip(holes, formulas)))
    else:
        paths = _paths(value, lowering.outline.vocabulary)
        node = graph.make(
            Op.KEYED, formulas, KeyedValues(name, paths, numbers, list(holes), value.places), domain
        )
    return Coded(node) if of_labels else node


def _paths(keyed: stated.Keyed, vocabulary: Vocabulary) -> list[Paths]:
    alike: dict[tuple[str, ...], list[int]] = {}
    for at, path in enumerate(keyed.paths):
        steps = [
            ANY if s is None else BY_POSITION if isinstance(s, stated.Position) else BY_LABEL for s in path
        ]
        alike.setdefault(tuple(steps), []).append(at)

    def column(entries: Sequence[int], index: int) -> np.ndarray:
        steps = [keyed.paths[entry][index] for entry in entries]
        return vocabulary.codes(step.number if isinstance(step, stated.Position) else step for step in steps)

    # The most general come first, so that a value for one element wins over one for its whole row.
    return [
        Paths(steps, [column(entries, at) for at, step in enumerate(steps) if step != ANY], np.array(entries))
        for steps, entries in sorted(alike.items(), key=lambda pair: -pair[0].count(ANY))
    ]
