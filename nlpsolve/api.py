"""The two functions of the public API. The command line goes through them, too."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from nlpsolve import driver
from nlpsolve.loading import Problem, Recipe, faults_in
from nlpsolve.options import read_options
from nlpsolve.problem.source import DICT_LABEL, Source
from nlpsolve.result import Iteration, Result

Loadable: TypeAlias = str | os.PathLike[str] | Mapping[Any, Any] | Source


def load(source: Loadable, *, set: Mapping[str, object] | None = None, cache: bool = True) -> Problem:
    """Read and compile a problem from a path, from YAML text, or from a dict with the file's keys.

    A dict may hold SymPy expressions and NumPy arrays. `set` replaces parameters or starts, as `--set` does.
    Raises ProblemError for bad input.
    """
    return Problem(
        Recipe(_as_source(source), cache, {str(name): value for name, value in (set or {}).items()})
    )


def solve(
    problem: Problem | Loadable,
    *,
    method: str | None = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    hessian: str | None = None,
    option: Mapping[str, object] | None = None,
    sensitivity: bool | None = None,
    starts: int | None = None,
    seed: int | None = None,
    start_from: Result | Mapping[str, Any] | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Result:
    """Solve a Problem, or anything that `load` takes.

    The options are those of `nlpsolve solve`; one that is None is left to the problem's `solver` section.
    `on_iteration` is given each row of the iteration table as it is made. Raises ProblemError for bad input.
    """
    options = read_options({
        "method": method, "tol": tol, "max_iterations": max_iterations, "time_limit": time_limit,
        "hessian": hessian, "option": option, "sensitivity": sensitivity, "starts": starts, "seed": seed,
    })  # fmt: skip
    problem = problem if isinstance(problem, Problem) else load(problem)
    return driver.run(problem, options, start_from=start_from, on_iteration=on_iteration)


def _as_source(source: Loadable) -> Source:
    if isinstance(source, Source):
        return source
    if isinstance(source, Mapping):
        from nlpsolve.problem.from_python import to_source

        with faults_in(DICT_LABEL):
            return to_source(source)
    if isinstance(source, str) and ("\n" in source or ": " in source) and not os.path.exists(source):
        return Source("<text>", source.encode(errors="replace"))
    with faults_in(os.fspath(source)):
        return Source.from_path(os.fspath(source))
