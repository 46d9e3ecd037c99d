"""The public API: `load`, `solve`, and the `Problem` that passes between them."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from nlpsolve.options import read_options
from nlpsolve.problem.source import DICT_LABEL, Source
from nlpsolve.problem.tables.in_memory import as_data_file, with_data
from nlpsolve.result import Iteration, Result
from nlpsolve.solving import driver
from nlpsolve.solving.loading import Instance, Recipe, faults_in

if TYPE_CHECKING:
    from nlpsolve.compiler.plain.formulas import Expressions

Loadable: TypeAlias = str | os.PathLike[str] | Mapping[Any, Any] | Source


class Problem:
    """A problem that has been read, checked and compiled. `nlpsolve.load` makes one."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    @property
    def name(self) -> str:
        return self._instance.name

    @name.setter
    def name(self, name: str) -> None:
        self._instance.name = name

    @property
    def compile_seconds(self) -> float:
        return self._instance.compile_seconds

    @compile_seconds.setter
    def compile_seconds(self, seconds: float) -> None:
        self._instance.compile_seconds = seconds

    @property
    def file(self) -> str:
        return self._instance.file

    @property
    def description(self) -> str:
        return self._instance.header.description

    @property
    def variables(self) -> list[str]:
        """One label for each scalar unknown: `x`, `u[3]`, `q[2,5]`."""
        return self._instance.variables

    @property
    def constraints(self) -> list[str]:
        return self._instance.constraints

    @property
    def parameters(self) -> dict[str, float]:
        """The scalar parameters' values."""
        return self._instance.parameters

    def with_values(self, values: Mapping[Any, object]) -> "Problem":
        """The same problem with other values of parameters, or other starts. It is not compiled again."""
        return Problem(self._instance.with_values(values))

    def expressions(self) -> "Expressions":
        """The problem as SymPy expressions, with sums written out. Raises ProblemError if it is too large."""
        from nlpsolve.solving.plain_route import expressions_of  # noqa: PLC0415 (it imports SymPy)

        return expressions_of(self._instance)

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {len(self.variables)} variables, {len(self.constraints)} constraints>"
        )


def instance_of(problem: Problem) -> Instance:
    """What a Problem stands for. It is not public."""
    return problem._instance  # noqa: SLF001


def load(
    source: Loadable, *, set: Mapping[str, object] | None = None, cache: bool = True, data: object = None
) -> Problem:
    """Read and compile a problem from a path, from YAML text, or from a dict with the file's keys.

    A dict may hold SymPy expressions and NumPy arrays. `set` replaces parameters or starts, as `--set` does.
    `data` replaces the problem's data: a path, a DataFrame, a mapping of columns, or those by table name.
    Raises ProblemError for bad input.
    """
    settings = {str(name): value for name, value in (set or {}).items()}
    read = as_source(source) if data is None else with_data(as_source(source), data)
    return Problem(Instance(Recipe(read, cache, settings)))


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
    sensitivity_to: str | Sequence[str] | None = None,
    absolute_sigma: bool | None = None,
    confidence: float | None = None,
    intervals: str | None = None,
    all_definitions: bool | None = None,
    derivatives: str | None = None,
    times: Iterable[float] | str | None = None,
    start_from: Result | Mapping[str, Any] | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
    predict: object = None,
) -> Result:
    """Solve a Problem, or anything that `load` takes.

    The options are those of `nlpsolve solve`; one that is None is left to the problem's `solver` section.
    `on_iteration` is given each row of the iteration table as it is made. `predict` is a table of new rows for a fit.
    Raises ProblemError for bad input.
    """
    options = read_options({
        "method": method, "tol": tol, "max_iterations": max_iterations, "time_limit": time_limit,
        "hessian": hessian, "option": option, "sensitivity": sensitivity, "starts": starts, "seed": seed,
        "sensitivity_to": sensitivity_to, "absolute_sigma": absolute_sigma, "confidence": confidence,
        "intervals": intervals, "all_definitions": all_definitions, "derivatives": derivatives, "times": times,
    })  # fmt: skip
    problem = problem if isinstance(problem, Problem) else load(problem)
    rows = None if predict is None else as_data_file(predict, "predict")
    return driver.run(
        instance_of(problem), options, start_from=start_from, on_iteration=on_iteration, predict=rows
    )


def as_source(source: Loadable) -> Source:
    if isinstance(source, Source):
        return source
    if isinstance(source, Mapping):
        from nlpsolve.problem.document.from_python import to_source  # noqa: PLC0415 (it imports the YAML writer)

        with faults_in(DICT_LABEL):
            return to_source(source)
    if isinstance(source, str) and ("\n" in source or ": " in source) and not os.path.exists(source):
        return Source("<text>", source.encode(errors="replace"))
    with faults_in(os.fspath(source)):
        return Source.from_path(os.fspath(source))
