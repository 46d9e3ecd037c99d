"""The command line. Importing it loads neither NumPy nor SymPy, so that `--help` is instant."""

import gc
import os
import sys
from typing import Any

import click

from nlpsolve import __version__
from nlpsolve.batch.threads import limit_threads
from nlpsolve.cli.ampl.command import is_protocol, protocol
from nlpsolve.cli.check import check
from nlpsolve.cli.compare import compare
from nlpsolve.cli.convert import convert
from nlpsolve.cli.reference import completion, init, list_methods, schema
from nlpsolve.cli.solve import solve
from nlpsolve.errors import ProblemError
from nlpsolve.report.progress import tell
from nlpsolve.report.sink import OutputLost

_INTERRUPTED, _READER_LEFT = 130, 141  # as a shell reports SIGINT and SIGPIPE


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            tell("interrupted")
            sys.exit(_INTERRUPTED)
        except (ProblemError, OutputLost) as fault:
            if isinstance(fault, OutputLost) and fault.reader_left:
                sys.exit(_READER_LEFT)
            tell(f"error: {fault}")
            sys.exit(2)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[solve, check, compare, convert, list_methods, init, schema, completion],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="nlpsolve")
def commands() -> None:
    """Solve nonlinear programs written in YAML or as .nl files, with exact derivatives and checked answers.

    To begin: nlpsolve init, and then nlpsolve solve problem.yaml

    AMPL, Pyomo and JuMP call it as: nlpsolve STUB -AMPL [key=value ...]
    """


def run() -> None:
    limit_threads()
    # A stream that the shell has closed is None. Opened the wrong way round, it fails as any file may.
    sys.stdin = sys.stdin or open(os.open(os.devnull, os.O_WRONLY))  # noqa: SIM115
    sys.stdout = sys.stdout or open(os.open(os.devnull, os.O_RDONLY), "w")  # noqa: SIM115
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    try:
        if is_protocol(sys.argv[1:]):
            _Commands(commands=[protocol])([protocol.name, *sys.argv[1:]], prog_name="nlpsolve")
        else:
            commands(prog_name="nlpsolve")
    except OSError as fault:  # in what click writes itself, such as the help
        tell(f"error: {fault}")
        os._exit(2)
    finally:
        gc.freeze()  # or Python, as it exits, spends tens of milliseconds looking for garbage
