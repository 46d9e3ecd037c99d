"""The value of a parameter, a start or a bound: one formula, a list, or a mapping by label."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlpsolve.compiler.lowering_base import LoweringBase
from nlpsolve.compiler.operands import Coded, Operand, Scope, has_text
from nlpsolve.compiler.program.graph import ONE
from nlpsolve.compiler.program.lookups import ANY, BY_LABEL, BY_POSITION, KeyedValues, Paths
from nlpsolve.compiler.program.vocabulary import Vocabulary
from nlpsolve.problem import statement as stated


def operand_of(lowering: LoweringBase, formula: stated.Formula, scope: Scope) -> Operand:
    lowering.graph.place = formula.place
    return lowering.operand(formula.expression, replace(scope, places=formula.places))


def number_of(lowering: LoweringBase, formula: stated.Formula, scope: Scope) -> int:
    return lowering.number(operand_of(lowering, formula, scope), scope.guard, scope.spares_gaps)


def value_of(lowering: LoweringBase, name: str, value: stated.Value, domain: int, scope: Scope) -> Operand:
    graph = lowering.graph
    if isinstance(value, stated.Formula):
        return operand_of(lowering, value, scope)
    holes = {at: entry for at, entry in enumerate(value.entries) if isinstance(entry, stated.Formula)}
    operands = [lowering.single(operand_of(lowering, entry, Scope())) for entry in holes.values()]
    of_labels = any(map(has_text, operands))
    formulas = tuple(lowering.stored_key(o, ONE) if of_labels else lowering.number(o, ONE) for o in operands)
    numbers = np.array(
        [0.0 if isinstance(entry, stated.Formula) else entry for entry in value.entries], float
    )
    graph.place = value.place
    if isinstance(value, stated.Table):
        node = graph.make("table", formulas, (numbers.tobytes(), tuple(holes), value.shape), domain)
    else:
        paths = _paths(value, lowering.outline.vocabulary)
        node = graph.make(
            "keyed", formulas, KeyedValues(name, paths, numbers, list(holes), value.places), domain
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
