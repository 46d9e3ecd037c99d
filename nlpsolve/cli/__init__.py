"""The command line. Importing it loads neither NumPy nor SymPy, so that `--help` is instant."""

import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from nlpsolve import __version__
from nlpsolve.cli.ampl import is_protocol, protocol
from nlpsolve.errors import ProblemError
from nlpsolve.numerics.threads import limit_threads
from nlpsolve.report.progress import tell
from nlpsolve.report.sink import OutputLost

_INTERRUPTED, _READER_LEFT = 130, 141  # as a shell reports SIGINT and SIGPIPE
# Each command's module and function, in the order of the help. Only the one that is called is imported.
_HOMES = {
    "solve": "solve.solve", "check": "check.check", "compare": "compare.compare", "convert": "convert.convert",
    "methods": "reference.list_methods", "init": "reference.init", "schema": "reference.schema",
    "completion": "reference.completion",
}  # fmt: skip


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
        return list(_HOMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for name in [cmd_name] if cmd_name in _HOMES else () if cmd_name in self.commands else _HOMES:
            # An unknown name is compared with them all, for a hint.
            module, function = _HOMES[name].split(".")
            self.add_command(getattr(import_module(f"nlpsolve.cli.{module}"), function))
        return self.commands.get(cmd_name)


@click.group(
    cls=_Commands,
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
        if is_protocol(sys.argv[1:], _HOMES):
            _Commands(commands=[protocol])([protocol.name, *sys.argv[1:]], prog_name="nlpsolve")
        else:
            commands(prog_name="nlpsolve")
    except OSError as fault:  # in what click writes itself, such as the help
        tell(f"error: {fault}")
        os._exit(2)
    finally:
        gc.freeze()  # or Python, as it exits, spends tens of milliseconds looking for garbage
