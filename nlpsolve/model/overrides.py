"""Whether the names that `--set` gives values to are those of parameters, variables or their elements."""

from collections.abc import Mapping

from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.outline import Outline
from nlpsolve.errors import ProblemError, suggestion
from nlpsolve.problem.labels import element_name, nearest_label


def check_overrides(outline: Outline, constants: Constants, overrides: Mapping[str, float]) -> None:
    if not overrides:
        return
    domains = {name: constants.nodes[node].domain for name, node in outline.parameters.items()}
    domains |= {variable.name: variable.domain for variable in outline.variables if not variable.members}
    known, elements = set(domains), dict[str, list[str]]()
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
        found = constants.positions(base, domains[base], names) if domains.get(base) else {}
        for name in names:
            if name not in found:
                raise ProblemError(
                    f"cannot set '{name}': {base} has no such element{_nearest(constants, name, domains)}"
                )


def _nearest(constants: Constants, name: str, domains: Mapping[str, int]) -> str:
    base = name.partition("[")[0]
    if not domains.get(base) or constants.vocabulary.is_private:
        return ""
    nearest = nearest_label(name, constants.labels(base, domains[base]))
    return "" if nearest is None else f"; the nearest is {nearest}"
