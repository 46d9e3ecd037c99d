"""`nlpsolve check`."""

import sys

import click

from nlpsolve.batch.inputs import find_files, read_source
from nlpsolve.batch.job import explain
from nlpsolve.cli.flags import no_cache_flag, paths_argument, read_settings, set_flag
from nlpsolve.report.progress import tell
from nlpsolve.report.sink import Sink
from nlpsolve.report.text import count


@click.command(short_help="Validate problems, and show them as they are understood.")
@paths_argument
@set_flag
@no_cache_flag
@click.option("-q", "--quiet", is_flag=True, help="Show only errors and warnings.")
def check(paths: tuple[str, ...], set: tuple[str, ...], no_cache: bool, quiet: bool) -> None:
    """Read each PATH, print the problem as it is understood, and evaluate it at its start.

    The exit code is 2 if any file has an error, and else 0, warnings or not.
    """
    from nlpsolve.report.inspection import examine  # noqa: PLC0415 (--help needs no NumPy)

    settings, files, sink, faulty = read_settings(set), find_files(paths), Sink(), 0
    for file in files:
        try:
            text, warning = examine(
                read_source(file), settings, not no_cache, None if quiet else sink.style()
            )
            sink.write(text)
            if warning:
                tell(f"warning: {warning}")
        except Exception as fault:
            faulty += 1
            tell(f"error: {explain(fault, file)}")
    if len(files) > 1 and not quiet:
        sink.write(f"{count(len(files), 'file')} checked: {faulty:,} with an error.\n")
    sys.exit(2 if faulty else 0)
