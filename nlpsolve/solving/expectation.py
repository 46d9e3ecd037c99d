"""A result against the file's `expect`, which no method ever sees."""

from collections.abc import Collection, Mapping

from nlpsolve.errors import ProblemError, suggestion
from nlpsolve.problem.header import Expectation
from nlpsolve.problem.labels import IN_ORDER, element_name, nearest_label
from nlpsolve.result import SOLVED


def check_names(expect: Expectation, variables: list[str], is_private: bool = False) -> None:
    """Where the data `is_private`, the error quotes none of its labels."""
    known = set(variables) if expect.x else set()
    for (written, (_, place)), name in zip(expect.x.items(), _names(expect, variables)):
        family, in_order, _ = written.partition(IN_ORDER) if "[" not in written else ("", "", "")
        if name not in known and in_order:
            raise ProblemError(f"expect lists more values for '{family}' than it has elements", place)
        if name not in known:
            kin = [other for other in variables if other.partition("[")[0] == name.partition("[")[0]]
            nearest = (
                f"; the nearest is {nearest_label(name, kin)}" if kin else suggestion(name, variables[:1000])
            )
            raise ProblemError(
                f"expect names '{name}', which is no variable{'' if is_private else nearest}", place
            )


def _names(expect: Expectation, variables: Collection[str]) -> list[str]:
    """The variable that each expected value is for."""
    listed = {name.partition(IN_ORDER)[0] for name in expect.x if IN_ORDER in name and "[" not in name}
    by_position: dict[str, str] = {}
    for family in listed:
        elements = [name for name in variables if name.startswith(f"{family}[")]
        by_position |= {f"{family}{IN_ORDER}{at}": name for at, name in enumerate(elements)}
    # A label may hold a comma and a space, which `expect` reads as a mere separator.
    spaced = {element_name(name): name for name in variables if ", " in name} if expect.x else {}
    return [by_position.get(name) or spaced.get(name, name) for name in expect.x]


def unmet(expect: Expectation, status: str, objective: float | None, x: Mapping[str, float]) -> str | None:
    """The first expectation that is not met, in words."""
    allowed = expect.statuses or SOLVED
    if status not in allowed:
        return f"expected the status {' or '.join(allowed)}"
    wanted = [] if expect.objective is None else [("the objective", expect.objective, objective)]
    wanted += [(name, value, x.get(name)) for name, (value, _) in zip(_names(expect, x), expect.x.values())]
    for name, value, found in wanted:
        if found is None or not abs(found - value) <= expect.tol * max(1.0, abs(value)):
            return f"expected {name} to be {value:.12g}" + ("" if found is None else f", not {found:.12g}")
    return None
