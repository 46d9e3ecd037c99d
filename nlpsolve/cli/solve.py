"""`nlpsolve solve`."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import click

from nlpsolve import methods
from nlpsolve.batch.inputs import Input, read_input
from nlpsolve.batch.job import explain
from nlpsolve.batch.plan import EarlierResults, Plan
from nlpsolve.batch.sweep import read_sweep
from nlpsolve.cli.delivery import Delivery, choose_runner, data_report
from nlpsolve.cli.flags import (
    FORMATS,
    SHARED_FLAGS,
    Call,
    completing,
    file_flag,
    paths_argument,
    read_method,
    refuse_empty,
    with_flags,
)
from nlpsolve.cli.outputs import check_outputs, with_format
from nlpsolve.errors import ProblemError
from nlpsolve.options import read_assignments, read_choice, read_setting, read_switch, read_whole
from nlpsolve.report.listing import ListingReport
from nlpsolve.report.progress import tell
from nlpsolve.report.rows import Report, Row, Shape, Tally
from nlpsolve.report.sink import Sink
from nlpsolve.report.solution import SolutionReport


def _sweeps(value: object) -> list[str]:
    texts = [f"{name}={values}" for name, values in read_assignments(value).items()]
    for text in texts:
        read_sweep(text)  # here a fault still has its line
    return texts


_FILE_CHOICES: dict[str, Callable[[object], Any]] = {
    "format": lambda value: read_choice(value, FORMATS),
    "iterations": read_switch,
    "with_x": read_switch,
    "jobs": lambda value: min(read_whole(value, 1), os.cpu_count() or 1),  # the file may be someone else's
    "no_cache": read_switch,
    "sweep": _sweeps,
    "warm": read_switch,
}


def _or_silent(_context: click.Context, _flag: click.Parameter, value: Any) -> Any:
    return value or None


_RESULT_FLAGS = [
    click.option("-q", "--quiet", is_flag=True, help="No iterations; in a batch, only failures and the summary."),
    click.option("--tidy", is_flag=True, help="CSV with a row for each variable, definition and constraint."),
    click.option(
        "--all-definitions", is_flag=True, callback=_or_silent, help="Report even very large definitions."
    ),
    click.option("--times", metavar="LIST", help="Give functions of time at 0,1.5,4 or at FIRST:LAST:COUNT."),
    click.option(
        "--sensitivity-to", metavar="NAME", multiple=True, callback=_or_silent,
        help="As --sensitivity, for this parameter, list or element only.",
    ),
    click.option(
        "--absolute-sigma", is_flag=True, callback=_or_silent,
        help="A fit's residuals are divided by true standard deviations.",
    ),
    click.option("--confidence", metavar="LEVEL", help="Of a fit's intervals. Default: 0.95."),
    click.option("--intervals", metavar="KIND", help="linear (the default), or profile: slower and truer."),
    file_flag("--predict", help="Give the fitted model, with intervals, at each row of this table."),
    click.option("--plot-x", metavar="NAME", help="What --plot draws along the horizontal axis."),
    click.option("--plot-y", metavar="NAME", multiple=True, help="What --plot draws; repeat it for more panels."),
]  # fmt: skip


@click.command(short_help="Solve problem files, folders of them, or standard input.")
@paths_argument
@click.option(
    "-m", "--method", metavar="NAME", shell_complete=completing(lambda _: methods.NAMES),
    help=f"{', '.join(methods.NAMES)}. Default: auto.",
)  # fmt: skip
@with_flags(SHARED_FLAGS)
@click.option(
    "--by", metavar="COLUMN", multiple=True, callback=refuse_empty,
    help="Solve once for each value in this column of the data, on its rows alone.",
)  # fmt: skip
@file_flag("--scenarios", help="Solve once for each row of this table, whose columns act as --set does.")
@click.option(
    "--warm", is_flag=True, help="Start each swept point or scenario from its neighbour's solution."
)
@click.option("--iterations", is_flag=True, help="Give every iteration, in a batch and in CSV and JSON too.")
@click.option("--with-x", is_flag=True, help="Give every value, in CSV and in tables too.")
@click.option("--sensitivity", is_flag=True, help="Differentiate the solution by each parameter.")
@with_flags(_RESULT_FLAGS)
@click.option("--starts", metavar="N", help="Try N starts and list the distinct solutions.")
@click.option("--seed", metavar="N", help="Choose other starts for --starts.")
@file_flag("--start-from", help="Start from a result that --format json wrote.")
@click.option("--resume", is_flag=True, help="Solve only what is missing or changed in the file of -o.")
def solve(**flags: Any) -> None:
    """Solve each PATH: a problem file, a folder (searched recursively) or - for standard input.

    The exit code is 0 if every problem is solved or meets its `expect`, 2 after any error, and else 1.
    """
    call, plan, alone = _prepare(Call(**flags))
    format, shape = call.format or "table", _shape(call, plan)
    if format == "csv" and shape.iterations and shape.analyses:
        tell(
            "CSV rows of iterations have no room for sensitivities, predictions or minima; --format json gives them all"
        )
    runner = choose_runner(call) if call.scheduler or call.resume or not alone else None
    sink = Sink(call.output, format)
    click.get_current_context().call_on_close(sink.unlock)
    ledger = None
    if call.resume and sink.is_holding:
        from nlpsolve.batch.resume import Ledger  # noqa: PLC0415

        ledger = Ledger(sink.name, format, shape)
    header = ledger.header if ledger else None
    report = data_report(format, shape, header) or _table(plan, shape, sink, alone)
    tally, picture = Tally(), None
    if call.plot:
        from nlpsolve.cli.picture import Picture  # noqa: PLC0415

        picture = Picture(call.plot, call, plan)

    def observe(row: Row) -> None:
        tally.add(row.result)
        if picture:
            picture.add(row)

    plan = replace(plan, history=call.iterations or (alone and bool(call.plot or call.scheduler)))
    delivery = Delivery(plan, sink, report, observe, ledger)
    delivery.tells_errors = alone or format != "table" or not sink.is_terminal
    delivery.progress.wanted &= not call.quiet
    if runner:
        delivery.run_batch(runner)
    else:
        delivery.run_one(next(plan.jobs()))
    if picture:
        try:
            picture.draw(delivery.solver.load)
        except ProblemError:
            raise
        except Exception as fault:
            raise ProblemError(explain(fault, picture.path)) from fault
    sys.exit(tally.exit_code)


def _prepare(call: Call) -> tuple[Call, Plan, bool]:
    """The call completed and checked, its plan, and whether that is one problem rather than a batch."""
    call = with_format(call)
    call.refuse_conflicts()
    if call.tidy:
        call = replace(call, format="csv")
    plan = call.plan([call.options(None if call.method is None else read_method(call.method, methods.NAMES))])
    paths, time_limit = call.problem_paths(), plan.variants[0].time_limit
    one_file, asks_for_warm = len(paths) == 1 and not os.path.isdir(paths[0]), call.warm
    if one_file:
        with suppress(ProblemError):  # it becomes the file's row
            plan = replace(plan, already_read={plan.files[0]: read_input(plan.files[0], time_limit)})
    for read in plan.already_read.values():
        call = _with_file_choices(call, read)
        if call.sweep and not plan.grid:  # the user has not seen how many points the file asks for
            plan = replace(plan, grid=call.grid(), total_seconds=time_limit)
    is_one_problem = one_file and plan.data.size == 1
    is_series = bool(plan.grid or plan.by or plan.scenarios)
    if is_one_problem and (plan.by or plan.scenarios):
        plan.require_sound()
    if (
        asks_for_warm
        and not (plan.grid or plan.scenarios)
        and not any(read.is_overdue for read in plan.already_read.values())
    ):
        raise ProblemError(
            "--warm needs --sweep or --scenarios; to start from an earlier result, use --start-from"
        )
    if call.plot and not is_series and (call.resume or not is_one_problem):
        raise ProblemError(
            "--plot draws one solve, or a --sweep, --by or --scenarios; `nlpsolve compare --plot` draws a batch"
        )
    if call.resume and not (call.output and call.format in ("csv", "json")):
        raise ProblemError("--resume needs -o FILE, in CSV or JSON")
    check_outputs(call, plan)
    earlier = EarlierResults(call.start_from) if call.start_from else None
    plan = replace(plan, earlier=earlier, cache=not call.no_cache, warm=call.warm)
    return call, plan, is_one_problem and not is_series


def _with_file_choices(call: Call, read: Input) -> Call:
    chosen = {}
    for key, (value, place) in read.preview.solver.items():
        try:
            if key in _FILE_CHOICES and not getattr(call, key):
                chosen[key] = read_setting(key, value, _FILE_CHOICES[key], place)
        except ProblemError as fault:
            fault.file = read.source.label
            raise
    if call.tidy or call.quiet:
        chosen.pop("iterations", None)
    return replace(call, **chosen)


def _shape(call: Call, plan: Plan) -> Shape:
    options = plan.variants[0]
    sections = [read.preview.solver for read in plan.already_read.values()]
    analyses = call.sensitivity or bool(call.sensitivity_to or call.predict) or (options.starts or 1) > 1
    analyses |= any(
        key in section for section in sections for key in ("sensitivity", "sensitivity_to", "starts")
    )
    own: dict[str, str] = {}
    if call.iterations and call.format == "csv":
        for name in _possible_methods(options.method, sections):
            own |= methods.find(name).columns
    return plan.shape()._replace(
        iterations=call.iterations, with_x=call.with_x, analyses=analyses, own_fields=tuple(own),
        quiet=call.quiet, tidy=call.tidy, predicts=bool(call.predict),
    )  # fmt: skip


def _possible_methods(chosen: str | None, sections: list[Any]) -> tuple[str, ...]:
    if sections and not chosen:
        with suppress(ProblemError):
            chosen = read_method(str(sections[0].get("method", ["auto"])[0]), methods.NAMES)
    return (chosen,) if chosen else methods.NAMES


def _table(plan: Plan, shape: Shape, sink: Sink, alone: bool) -> Report:
    if alone:
        return SolutionReport(sink.style(), shape)
    return ListingReport(sink.style(), shape, plan.files)
