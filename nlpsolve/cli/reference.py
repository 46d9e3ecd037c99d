"""The commands that solve nothing: `methods`, `init`, `schema` and `completion`."""

import json
from dataclasses import Field, fields
from typing import Any

import click
from click.shell_completion import get_completion_class

from nlpsolve import methods
from nlpsolve.cli.flags import completing, read_method
from nlpsolve.errors import ProblemError
from nlpsolve.options import SOLVER_KEYS
from nlpsolve.problem.statement import LOSSES
from nlpsolve.report.progress import tell
from nlpsolve.report.sink import Sink, has_content, write_whole
from nlpsolve.report.styles import Column
from nlpsolve.result import STATUSES

_TEXT, _NOTHING = {"type": ["string", "number"]}, {"type": "null"}
_VALUE = {"$ref": "#/definitions/value"}
_OPTIONAL = {"anyOf": [_VALUE, _NOTHING]}
_LIST = {"$ref": "#/definitions/list"}
_LABEL = {"type": ["string", "number", "boolean"]}  # an editor's YAML takes NO for false
_STATUS = {"enum": list(STATUSES)}
_SOLVER: dict[str, Any] = {key: {} for key in SOLVER_KEYS} | {"method": {"enum": list(methods.NAMES)}}
_GOALS = ("minimize", "minimise", "objective", "maximize", "maximise", "log_likelihood", "residuals")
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


def _one_of(description: str, *forms: Any) -> dict[str, Any]:
    return {"description": description, "anyOf": list(forms)}


def _mapping(values: Any) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": values}


def _list(items: Any) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _record(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


_BOUNDED = _record(start=_OPTIONAL, lower=_OPTIONAL, upper=_OPTIONAL)
_VARIABLES = {
    "type": "object",
    "patternProperties": {r"\[": _one_of("Starts, or starts and bounds", _OPTIONAL, _BOUNDED)},
    "additionalProperties": _one_of("A start, or a start and bounds", _LIST, _NOTHING, _BOUNDED),
}
_SET = _one_of(
    "Labels, tuples of labels, a range, or `p for p in plants if ...`",
    _TEXT,
    _list(_LABEL),
    _list(_list(_LABEL)),
)
_PATH, _NAMES = {"type": "string"}, {"anyOf": [_LABEL, _list(_LABEL)]}
_TABLE = _one_of(
    "A data file, relative to this one",
    _PATH,
    _record(
        file=_one_of("A text file or a workbook", _PATH),
        index=_one_of("The column, or columns, whose labels name the rows", _NAMES),
        sheet=_one_of("The sheet of a workbook", _TEXT),
        header=_one_of("The header's line, counted from 1", _TEXT),
        columns=_one_of("Names for the columns of a file that has no header", _NAMES),
        skip=_one_of("Lines to pass over", _TEXT, _list(_TEXT)),
        separator=_one_of("A sign such as ';', or tab, or space", _PATH),
        decimal=_one_of("The decimal mark", {"enum": [".", ",", "point", "comma"]}),
        encoding=_one_of("Such as utf-8 or cp1250", _TEXT),
        summaries=_one_of("What to do with rows that look like totals", {"enum": ["keep", "refuse"]}),
    )
    | {"required": ["file"]},
)
_RELATIONS = (_TEXT, _mapping(_TEXT), _list({"anyOf": [_TEXT, _mapping(_TEXT)]}))
_MINIMIZE, _MAXIMIZE = (
    _one_of("The expression to minimise", _TEXT),
    _one_of("The expression to maximise", _TEXT),
)
_CONSTRAINTS = _one_of("Relations such as `x + y <= 1` or `u[k] == 0 for k in 1..N`", *_RELATIONS, _NOTHING)

SCHEMA: dict[str, Any] = {
    "$schema": "http://json-schema.org/draft-07/schema#",
    "title": "nlpsolve problem",
    "definitions": {
        "list": _one_of("A number, a constant expression or a list", _TEXT, _list(_LIST)),
        "value": _one_of("A constant, a list, or values by label", _LABEL, _list(_VALUE), _mapping(_VALUE)),
    },
    **_record(
        name=_one_of("The problem's name; by default the file's", _TEXT),
        description=_one_of("Free text", _TEXT),
        source=_one_of("Where the problem comes from", _TEXT),
        sets=_one_of("What families and sums run over", _mapping(_SET), _NOTHING),
        parameters=_one_of("Constants", _mapping(_VALUE), _NOTHING),
        data=_one_of("One file, whose columns become lists, or tables by name", _TABLE, _mapping(_TABLE)),
        time=_one_of(
            "The independent variable of functions such as x(t), and its two ends",
            _mapping(_list(_TEXT) | {"minItems": 2, "maxItems": 2}) | {"maxProperties": 1},
        ),
        variables=_one_of("The unknowns", _VARIABLES, _list({"anyOf": [_TEXT, _VARIABLES]})),
        define=_one_of("Named expressions, functions and recurrences", _mapping(_TEXT), _NOTHING),
        minimize=_MINIMIZE,
        minimise=_MINIMIZE,
        objective=_MINIMIZE,
        maximize=_MAXIMIZE,
        maximise=_MAXIMIZE,
        log_likelihood=_one_of("An expression to maximise, whose result has standard errors", _TEXT),
        residuals=_one_of("Least squares: half the sum of their squares is minimised", *_RELATIONS),
        loss=_one_of(
            "A robust loss for the residuals, with its scale",
            {"enum": [*LOSSES, "linear"]},
            _record(**dict.fromkeys([*LOSSES, "linear"], _TEXT)) | {"minProperties": 1, "maxProperties": 1},
        ),
        constraints=_CONSTRAINTS,
        subject_to=_CONSTRAINTS,
        solver=_one_of("Options of `nlpsolve solve`; the command line overrides them", _record(**_SOLVER)),
        expect=_one_of(
            "What the result is checked against",
            _record(
                status={"anyOf": [_STATUS, _list(_STATUS)]}, objective=_TEXT, x=_mapping(_VALUE), tol=_TEXT
            ),
        ),
    ),
    "required": ["variables"],
    "not": {"anyOf": [{"required": [a, b]} for at, a in enumerate(_GOALS) for b in _GOALS[:at]]},
}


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
    if file != "-" and has_content(file):
        raise ProblemError("it exists already; name another file", file=file)
    write_whole({file: _STARTER})
    if file != "-":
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
