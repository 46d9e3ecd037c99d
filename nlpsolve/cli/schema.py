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
_VARIABLE = _one_of(
    "A start, or a start and bounds", _OPTIONAL, _record(start=_OPTIONAL, lower=_OPTIONAL, upper=_OPTIONAL)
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
    "definitions": {"value": _one_of("A number, a constant expression or a list", _TEXT, _list(_VALUE))},
    **_record(
        name=_one_of("The problem's name; by default the file's", _TEXT),
        description=_one_of("Free text", _TEXT),
        source=_one_of("Where the problem comes from", _TEXT),
        parameters=_one_of("Constants, in order; each may use those above it", _mapping(_VALUE), _NOTHING),
        data=_one_of("A CSV file, relative to this one; each column becomes a list", {"type": "string"}),
        variables=_one_of(
            "The unknowns", _mapping(_VARIABLE), _list({"anyOf": [_TEXT, _mapping(_VARIABLE)]})
        ),
        define=_one_of("Named sub-expressions, in order", _mapping(_TEXT), _NOTHING),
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
