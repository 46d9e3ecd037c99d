"""What must be worked out again when some parameters get other values."""

from collections.abc import Set
from typing import NamedTuple

from nlpsolve.compiler.program.compiled import Program


class Dependents(NamedTuple):
    nodes: frozenset[int]
    must_be_defined: list[int]  # those among them, in order
    assumptions: list[tuple[str, int, float]]
    moves_variables: bool  # their starts or their bounds
    moves_rows: bool  # their limits


def dependents_of(program: Program, names: Set[str]) -> Dependents | None:
    """`names` are parameters and variables. None if a range, an index or a recurrence may depend on them."""
    outline = program.outline
    found = {node for name, node in outline.parameters.items() if name in names}
    for node in sorted(program.nodes):
        op, args, _, _ = program.nodes[node]
        if op == "recurred":
            return None
        if not found.isdisjoint(args):
            found.add(node)
    structure = set(outline.checks)
    for domain in program.domains:
        structure |= {domain.first, domain.last}
        if selection := domain.selection:
            structure |= {*selection.keys, selection.condition}
            structure |= {node for match in selection.matches for pair in match for node in pair}
    if outline.recurrences or not found.isdisjoint(structure):
        return None
    in_use = [node for name, node in outline.parameters.items() if name not in outline.columns]
    in_use += () if program.has_branches else program.main.values.constants
    return Dependents(
        frozenset(found),
        sorted(found.intersection(in_use)),
        [assumption for assumption in outline.assumptions if assumption[1] in found],
        not names <= outline.parameters.keys()
        or any(not found.isdisjoint((v.start, v.lower, v.upper)) for v in outline.variables),
        any(row.lower in found or row.upper in found for row in outline.rows),
    )
