"""A result against the file's `expect`, which no method ever sees."""

from collections.abc import Mapping

from nlpsolve.errors import ProblemError, suggestion
from nlpsolve.problem.header import Expectation
from nlpsolve.result import SOLVED


def check_names(expect: Expectation, variables: list[str]) -> None:
    known = set(variables) if expect.x else set()
    for name, (_, place) in expect.x.items():
        if name not in known:
            raise ProblemError(
                f"expect names '{name}', which is no variable{suggestion(name, variables[:1000])}", place
            )


def unmet(expect: Expectation, status: str, objective: float | None, x: Mapping[str, float]) -> str | None:
    """The first expectation that is not met, in words."""
    allowed = expect.statuses or SOLVED
    if status not in allowed:
        return f"expected the status {' or '.join(allowed)}"
    wanted = [] if expect.objective is None else [("the objective", expect.objective, objective)]
    wanted += [(name, value, x.get(name)) for name, (value, _) in expect.x.items()]
    for name, value, found in wanted:
        if found is None or not abs(found - value) <= expect.tol * max(1.0, abs(value)):
            return f"expected {name} to be {value:.12g}"
    return None
