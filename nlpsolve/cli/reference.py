"""The commands that solve nothing: `methods`, `init`, `schema` and `completion`."""

import json
from dataclasses import Field, fields
from typing import Any

import click
from click.shell_completion import get_completion_class

from nlpsolve import methods
from nlpsolve.cli.flags import completing, read_method
from nlpsolve.cli.schema import SCHEMA
from nlpsolve.errors import ProblemError
from nlpsolve.report.progress import tell
from nlpsolve.report.sink import Sink, has_content
from nlpsolve.report.styles import Column

_STARTER = """\
# Solve this file with `nlpsolve solve FILE`; `nlpsolve check FILE` shows how it is understood.
description: The can that holds a given volume with the least metal.

parameters:                    # constants; `--set volume=500` or `--sweep volume=250:1000:4` replaces one
  volume: 330

variables:                     # `name: start`, or with bounds; `x[1..10]: 0` makes ten
  radius: {start: 2, lower: 0}
  height: {start: 10, lower: 0}

define:                        # named sub-expressions
  lid: pi*radius**2

minimize: 2*lid + 2*pi*radius*height    # or `maximize`, or `residuals` for least squares

constraints:                   # ==, <= or >=; a family ends in `for i in 1..10`
  holds: lid*height >= volume
  fits_a_hand: radius <= 3.3

# solver: {method: auto, tol: 1e-8}     # the command line overrides these
# expect: {objective: 268.42389}        # checked after the solve
"""


@click.command("methods", short_help="List the methods and their options.")
@click.argument("names", metavar="[NAME]...", nargs=-1, shell_complete=completing(lambda _: methods.NAMES))
def list_methods(names: tuple[str, ...]) -> None:
    """List the methods, or those named, with the constants that --option sets."""
    sink = Sink()
    style = sink.style()
    columns = [Column(heading, False) for heading in ("--option", "default", "allowed", "meaning")]
    for name in [read_method(name, methods.NAMES) for name in names] or methods.NAMES:
        method = methods.find(name)
        hessians = ", ".join([f"{method.hessians[0]} (default)", *method.hessians[1:]])
        limits = f"--hessian {hessians}; --max-iterations {method.max_iterations} by default"
        rows = [
            [spec.name, _default(spec.default), _allowed(spec), spec.metadata["about"]]
            for spec in fields(method.constants)
        ]
        sink.write(style.title(name) + style.paragraph(method.summary, limits))
        sink.write(style.table(columns, rows) if rows else "")


@click.command(short_help="Write a commented starter problem.")
@click.argument("file", default="problem.yaml", type=click.Path(dir_okay=False, allow_dash=True))
def init(file: str) -> None:
    """Write a starter problem to FILE (default: problem.yaml), or to standard output for -."""
    if file == "-":
        Sink().write(_STARTER)
        return
    if has_content(file):
        raise ProblemError("it exists already; name another file", file=file)
    sink = Sink(file)
    sink.write(_STARTER)
    sink.close()
    tell(f"wrote {file}; now try: nlpsolve solve {file}")


@click.command(short_help="Print the problem file's JSON Schema.")
def schema() -> None:
    """Print the JSON Schema of the problem file, for an editor's completion and checks."""
    Sink().write(json.dumps(SCHEMA, indent=2) + "\n")


@click.command(short_help="Print the script for a shell's tab completion.")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the completion script. For bash, put this in ~/.bashrc: eval "$(nlpsolve completion bash)" """
    kind = get_completion_class(shell)
    assert kind
    Sink().write(kind(context.find_root().command, {}, "nlpsolve", "_NLPSOLVE_COMPLETE").source() + "\n")


def _default(value: object) -> str:
    return "automatic" if value is None else f"{value:g}" if isinstance(value, float) else str(value).lower()


def _allowed(spec: Field[Any]) -> str:
    if isinstance(spec.default, bool):
        return "true, false"
    signs = {"above": ">", "at_least": ">=", "below": "<"}
    limits = [
        f"{sign} {spec.metadata[key]:g}" for key, sign in signs.items() if spec.metadata[key] is not None
    ]
    return ", ".join(spec.metadata["choices"] or limits)
