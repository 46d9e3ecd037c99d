"""Values that `--set` gives: whether the problem takes them, and what must be worked out again for them."""

from collections.abc import Set
from typing import NamedTuple

from nlpsolve.compiler.program.compiled import Program
from nlpsolve.compiler.program.constants import Constants, Listed, Overrides
from nlpsolve.compiler.program.graph import Op
from nlpsolve.compiler.program.outline import Outline
from nlpsolve.errors import ProblemError, suggestion
from nlpsolve.problem.labels import element_name, nearest_label


def check_kinds(outline: Outline, overrides: Overrides) -> None:
    """A label takes the place of another that the problem knows, and a list that of a whole family's values."""
    for name, value in overrides.items():
        if type(value) is str and not (name in outline.label_parameters and value in outline.vocabulary):
            raise ProblemError(f"cannot set '{name}' to this label")
        if (
            type(value) is Listed
            and name not in outline.parameters
            and all(v.name != name for v in outline.variables)
        ):
            raise ProblemError(f"cannot set '{name}' to a list")
        if type(value) is float and name in outline.label_parameters:
            raise ProblemError(
                f"cannot set '{name}' to a number: it holds a label, which is quoted, as in \"{value:g}\""
            )


def check_overrides(outline: Outline, constants: Constants, overrides: Overrides) -> None:
    if not overrides:
        return
    domains = {name: constants.nodes[node].domain for name, node in outline.parameters.items()}
    domains |= {variable.name: variable.domain for variable in outline.variables if not variable.members}
    known, elements = {*domains, *outline.label_parameters}, dict[str, list[str]]()
    for variable in outline.variables:
        known.update(map(element_name, variable.members.names) if variable.members else ())
    for name in overrides:
        base = name if name in known else name.partition("[")[0]
        if base in outline.sets:
            raise ProblemError(f"cannot set '{name}' to a number: give a set as a list, as in {base}=[1, 2]")
        if base not in known:
            raise ProblemError(f"cannot set '{name}': no such parameter or variable{suggestion(base, known)}")
        if name != base:
            elements.setdefault(base, []).append(name)
    for base, names in elements.items():
        found = constants.positions(base, domain, names) if (domain := domains.get(base)) else {}
        if missing := [name for name in names if name not in found]:
            is_shown = domain and not constants.vocabulary.is_private
            nearest = nearest_label(missing[0], constants.labels(base, domains[base])) if is_shown else None
            hint = "" if nearest is None else f"; the nearest is {nearest}"
            raise ProblemError(f"cannot set '{missing[0]}': {base} has no such element{hint}")


class Dependents(NamedTuple):
    nodes: frozenset[int]
    lengths: list[int]  # the nodes of these lists' lengths, which must stay as they are
    must_be_defined: list[int]  # those among them, in order
    assumptions: list[tuple[str, int, float]]
    moves_variables: bool  # their starts or their bounds
    moves_rows: bool  # their limits


def structural_nodes(program: Program) -> set[int]:
    """Those on which the ranges, the filters and the indices depend. A gap in the data is no matter of structure."""
    structure = {node for node in program.outline.checks if program.nodes[node].op != Op.GIVEN}
    for domain in program.domains:
        structure |= {domain.first, domain.last}
        if selection := domain.selection:
            structure |= {*selection.keys, selection.condition}
            structure |= {node for match in selection.matches for pair in match for node in pair}
    return structure


def dependents_of(program: Program, names: Set[str]) -> Dependents | None:
    """`names` are parameters and variables. None if a range, an index or a recurrence may depend on them."""
    outline = program.outline
    parameters = outline.parameters | outline.label_parameters
    found = {node for name, node in parameters.items() if name in names}
    for node in sorted(program.nodes):
        op, args, _, _ = program.nodes[node]
        if op == Op.RECURRED:
            return None
        if not found.isdisjoint(args):
            found.add(node)
    if outline.recurrences or not found.isdisjoint(structural_nodes(program)):
        return None
    in_use = [node for name, node in outline.parameters.items() if name not in outline.columns]
    in_use += () if program.has_branches else program.main.values.constants
    return Dependents(
        frozenset(found),
        [node for node, (op, _, data, _) in program.nodes.items() if op == Op.LENGTH and data[0] in names],
        sorted(found.intersection(in_use)),
        [assumption for assumption in outline.assumptions if assumption[1] in found],
        not names <= parameters.keys()
        or any(not found.isdisjoint((v.start, v.lower, v.upper)) for v in outline.variables),
        any(row.lower in found or row.upper in found for row in outline.rows),
    )
