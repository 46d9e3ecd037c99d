"""The problem file as a JSON Schema, for editors. It knows the usual spelling of each key."""

from typing import Any

from nlpsolve import methods
from nlpsolve.options import SOLVER_KEYS
from nlpsolve.result import STATUSES


def _one_of(description: str, *forms: Any) -> dict[str, Any]:
    return {"description": description, "anyOf": list(forms)}


def _mapping(values: Any) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": values}


def _list(items: Any) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _record(**properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "additionalProperties": False}


_TEXT, _NOTHING = {"type": ["string", "number"]}, {"type": "null"}
_VALUE = {"$ref": "#/definitions/value"}
_OPTIONAL = {"anyOf": [_VALUE, _NOTHING]}
_LIST = {"$ref": "#/definitions/list"}
_BOUNDED = _record(start=_OPTIONAL, lower=_OPTIONAL, upper=_OPTIONAL)
_VARIABLES = {
    "type": "object",
    "patternProperties": {r"\[": _one_of("Starts, or starts and bounds", _OPTIONAL, _BOUNDED)},
    "additionalProperties": _one_of("A start, or a start and bounds", _LIST, _NOTHING, _BOUNDED),
}
_LABEL = {"type": ["string", "number", "boolean"]}  # an editor's YAML takes NO for false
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
_STATUS = {"enum": list(STATUSES)}
_SOLVER: dict[str, Any] = {key: {} for key in SOLVER_KEYS} | {"method": {"enum": list(methods.NAMES)}}
_GOALS = ("minimize", "minimise", "objective", "maximize", "maximise", "log_likelihood", "residuals")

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
        variables=_one_of("The unknowns", _VARIABLES, _list({"anyOf": [_TEXT, _VARIABLES]})),
        define=_one_of("Named expressions, functions and recurrences", _mapping(_TEXT), _NOTHING),
        minimize=_MINIMIZE,
        minimise=_MINIMIZE,
        objective=_MINIMIZE,
        maximize=_MAXIMIZE,
        maximise=_MAXIMIZE,
        log_likelihood=_one_of("An expression to maximise, whose result has standard errors", _TEXT),
        residuals=_one_of("Least squares: half the sum of their squares is minimised", *_RELATIONS),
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
