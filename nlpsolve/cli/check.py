"""`nlpsolve check`."""

import sys

import click

from nlpsolve.batch.inputs import find_files, read_source
from nlpsolve.batch.job import explain
from nlpsolve.cli.flags import data_flag, nl_flag, no_cache_flag, paths_argument, read_settings, set_flag
from nlpsolve.report.progress import tell
from nlpsolve.report.sink import Sink
from nlpsolve.report.text import count


@click.command(short_help="Validate problems, and show them as they are understood.")
@paths_argument
@set_flag
@data_flag
@nl_flag
@click.option(
    "--derivatives", is_flag=True,
    help="Show the derivatives and KKT conditions as formulas, and test the compiled ones against SymPy's.",
)  # fmt: skip
@click.option(
    "--format", type=click.Choice(("text", "latex"), case_sensitive=False),
    help="Of the formulas. Default: text.",
)  # fmt: skip
@click.option("--seed", metavar="N", type=click.IntRange(0), help="Of the test's points. Default: 0.")
@no_cache_flag
@click.option("-q", "--quiet", is_flag=True, help="Show only errors and warnings.")
def check(
    paths: tuple[str, ...], set: tuple[str, ...], data: tuple[str, ...], nl: bool, derivatives: bool,
    format: str | None, seed: int | None, no_cache: bool, quiet: bool,
) -> None:  # fmt: skip
    """Read each PATH, print the problem as it is understood, and evaluate it at its start.

    The exit code is 2 if any file has an error, 1 if --derivatives finds a difference, and else 0, warnings
    or not.
    """
    from nlpsolve.report.inspection import examine  # noqa: PLC0415 (--help needs no NumPy)

    if not derivatives and (format == "latex" or seed is not None):
        raise click.UsageError("--format latex and --seed need --derivatives")
    settings, files, faulty, differing = read_settings(set), find_files(paths, nl), 0, 0
    sink = Sink(format="latex" if format == "latex" else "table")
    style = None if quiet else sink.style()
    for file in files:
        try:
            source = read_source(file, data)
            text, warnings = examine(source, settings, not no_cache, None if derivatives else style)
            sink.write(text)
            for warning in warnings:
                tell(f"warning: {warning}")
            if derivatives:
                from nlpsolve.report.derivatives import examine_derivatives  # noqa: PLC0415 (it imports SymPy)

                text, difference = examine_derivatives(source, settings, not no_cache, style, seed or 0)
                sink.write(text)
                if difference:
                    differing += 1
                    tell(f"warning: {file}: {difference}")
        except Exception as fault:
            faulty += 1
            tell(f"error: {explain(fault, file)}")
    if len(files) > 1 and not quiet:
        sink.write(f"{count(len(files), 'file')} checked: {faulty:,} with an error.\n")
    sys.exit(2 if faulty else 1 if differing else 0)
