"""The flags that several commands share, and reading them into a plan."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import Any, TypeVar

import click

from nlpsolve import methods
from nlpsolve.batch.inputs import ENDINGS, find_files, read_data_choice, stray_data
from nlpsolve.batch.plan import Plan
from nlpsolve.batch.sweep import Grid, read_grid
from nlpsolve.errors import ProblemError, suggestion
from nlpsolve.options import (
    Options,
    read_assignments,
    read_constants,
    read_hessian,
    read_options,
    read_setting,
)
from nlpsolve.problem.source import chosen_data

Command = TypeVar("Command", bound=Callable[..., Any])
FORMATS = ("table", "csv", "json", "markdown", "latex")


@dataclass(frozen=True, eq=False, repr=False)
class Call:
    """What `solve` or `compare` was given. None means that the command line is silent."""

    paths: Sequence[str]
    method: str | None
    format: str | None
    output: str | None
    plot: str | None
    hessian: str | None
    derivatives: str | None
    option: Sequence[str]
    set: Sequence[str]
    sweep: Sequence[str]
    tol: str | None
    max_iterations: str | None
    time_limit: str | None
    jobs: int | None
    scheduler: str | None
    no_cache: bool
    data: Sequence[str]
    nl: bool
    iterations: bool = False
    with_x: bool = False
    sensitivity: bool = False
    starts: str | None = None
    seed: str | None = None
    start_from: str | None = None
    resume: bool = False
    warm: bool = False
    by: Sequence[str] = ()
    scenarios: str | None = None
    quiet: bool = False
    tidy: bool = False
    plot_x: str | None = None
    plot_y: Sequence[str] = ()
    absolute_sigma: bool | None = None
    confidence: str | None = None
    intervals: str | None = None
    sensitivity_to: Sequence[str] | None = None
    all_definitions: bool | None = None
    times: str | None = None
    predict: str | None = None

    def refuse_conflicts(self) -> None:
        format, iterations, resume = self.format, self.iterations, self.resume
        if self.tidy and format not in (None, "csv"):
            raise ProblemError(f"--tidy writes CSV, but the format asked for is {format}")
        if self.tidy and (iterations or resume):
            raise ProblemError(f"--tidy cannot be used with --{'resume' if resume else 'iterations'}")
        if self.quiet and iterations and format not in ("csv", "json"):
            raise ProblemError("--quiet hides the table that --iterations asks for")
        if (self.plot_x or self.plot_y) and not self.plot:
            raise ProblemError("--plot-x and --plot-y choose the axes of --plot FILE, which is missing")

    def options(self, method: str | None) -> Options:
        """For a method whose name has been checked. Raises ProblemError for what it doesn't take."""
        given = {spec.name: getattr(self, spec.name, None) for spec in fields(Options)}
        options = read_options(
            given | {"method": None, "sensitivity": self.sensitivity or None}, as_flags=True
        )
        if options.option or options.hessian:
            _check_constants(options, [method] if method else methods.NAMES)
        return replace(options, method=method)

    def grid(self) -> Grid:
        grid = read_grid(self.sweep)
        if both := read_settings(self.set).keys() & grid.keys():
            raise ProblemError(f"'{min(both)}' is given to both --set and --sweep")
        return grid

    def plan(self, variants: Sequence[Options]) -> Plan:
        data = read_data_choice(self.data, stray_data(self.paths, self.data, ENDINGS), self.output)
        files = find_files(self.problem_paths(), self.nl)
        scenarios = None
        if self.scenarios:
            from nlpsolve.batch.cases import Scenarios  # noqa: PLC0415 (it imports NumPy)

            scenarios = Scenarios(chosen_data(self.scenarios))
        settings = read_settings(self.set)
        return Plan(
            files,
            variants,
            self.grid(),
            settings,
            data,
            cache=not self.no_cache,
            by=self.by,
            scenarios=scenarios,
            predict=chosen_data(self.predict) if self.predict else None,
        )

    def problem_paths(self) -> list[str]:
        data = {*stray_data(self.paths, self.data, ENDINGS)}
        if data >= {*self.paths}:
            raise ProblemError("every PATH is a data file; give the problem file too")
        return [path for path in self.paths if path not in data]


def read_settings(texts: Sequence[str]) -> dict[str, object]:
    return dict(read_setting("--set", text, read_assignments).popitem() for text in texts)


def read_method(text: str, known: Sequence[str]) -> str:
    name = text.strip().lower().replace("_", "-")
    if name in known:
        return name
    if name in methods.BASELINES:
        raise ProblemError(f"{name} is an outside baseline, which only `nlpsolve compare` runs")
    raise ProblemError(f"there is no method '{text}'{suggestion(name, known) or '; use ' + ', '.join(known)}")


def _check_constants(options: Options, candidates: Sequence[str]) -> None:
    """Without -m each file may choose its method, so options are refused only if no method takes them."""
    faults = []
    for method in candidates:
        try:
            read_constants(method, options.option)
            read_hessian(method, options.hessian)
            return
        except ProblemError as fault:
            faults.append(fault)
    raise faults[0]


def completing(words: Callable[[Mapping[str, Any]], Sequence[str]]) -> Any:
    """Shell completion of the last of a comma-separated list, given the flags typed so far."""

    def complete(context: click.Context, _: click.Parameter, typed: str) -> list[str]:
        before, comma, last = typed.rpartition(",")
        return [before + comma + word for word in words(context.params) if word.startswith(last)]

    return complete


def _constant_names(given: Mapping[str, Any]) -> list[str]:
    method = given.get("method") or "auto"
    known = method in methods.NAMES
    return [f"{spec.name}=" for spec in fields(methods.find(method).constants)] if known else []


def refuse_empty(_: click.Context, flag: click.Parameter, value: Any) -> Any:
    # An unset shell variable, most likely.
    if value == "" or (isinstance(value, tuple) and "" in value):
        raise click.BadParameter("it is empty", param=flag)
    return value


def file_flag(*names: str, help: str) -> Callable[[Command], Command]:
    kind = click.Path(dir_okay=False, readable=False)
    return click.option(*names, metavar="FILE", type=kind, callback=refuse_empty, help=help)


paths_argument = click.argument(
    "paths",
    metavar="PATH...",
    nargs=-1,
    required=True,
    type=click.Path(readable=False),
    callback=refuse_empty,
)
set_flag = click.option(
    "--set", metavar="NAME=VALUE", multiple=True, help="Replace a parameter, or a variable's start."
)
data_flag = click.option(
    "--data", metavar="[NAME=]PATH", multiple=True, type=click.Path(readable=False), callback=refuse_empty,
    help="Replace the data file, or a named table. Several, or a pattern, give a result for each.",
)  # fmt: skip
nl_flag = click.option("--nl", is_flag=True, help="In folders, take .nl files as well as YAML ones.")
no_cache_flag = click.option("--no-cache", is_flag=True, help="Neither read nor keep a compiled problem.")
SHARED_FLAGS = [
    click.option("--format", type=click.Choice(FORMATS, case_sensitive=False), help="Default: table."),
    file_flag("-o", "--output", help="Write there; its ending picks the format."),
    file_flag("--plot", help="Draw a picture: .png, .svg or .pdf."),
    set_flag,
    data_flag,
    click.option(
        "--sweep", metavar="NAME=VALUES", multiple=True,
        help="Solve at each value: FIRST:LAST:COUNT, or numbers or labels A,B,C. Repeat it for a grid.",
    ),
    click.option(
        "--hessian", metavar="KIND", shell_complete=completing(lambda _: ("exact", "bfgs", "dfp")),
        help="exact, bfgs or dfp, as the method offers.",
    ),
    click.option(
        "--derivatives", metavar="ROUTE", shell_complete=completing(lambda _: ("compiled", "lambdify")),
        help="compiled (default), or lambdify: SymPy's own, for small problems.",
    ),
    click.option(
        "--option", metavar="KEY=VALUE", multiple=True, shell_complete=completing(_constant_names),
        help="A method's own constant; `nlpsolve methods` lists them.",
    ),
    click.option("--tol", metavar="NUMBER", help="Tolerance of the final check. Default: 1e-6."),
    click.option("--max-iterations", metavar="N", help="Stop after so many iterations."),
    click.option("--time-limit", metavar="SECONDS", help="For each problem, compiling included."),
    click.option("-j", "--jobs", metavar="N", type=click.IntRange(1), help="Cores to use. Default: all."),
    click.option("--scheduler", metavar="ADDRESS", callback=refuse_empty, help="Run on this Dask cluster."),
    nl_flag,
    no_cache_flag,
]  # fmt: skip


def with_flags(flags: Sequence[Callable[[Any], Any]]) -> Callable[[Command], Command]:
    """One decorator for them all. The help lists them in this order."""
    return lambda command: reduce(lambda decorated, flag: flag(decorated), reversed(flags), command)
