"""A FlatStatement as text: for `nlpsolve check`, and as a problem file that reads back the same."""

import json
import math
import re
from collections.abc import Callable, Container, Iterable, Mapping, Sequence

from nlpsolve.problem.expressions.functions import BY_NAME
from nlpsolve.problem.flat.patterns import Filled
from nlpsolve.problem.flat.statement import Expression, FlatStatement, Row, Variable

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a piece of text holds together
_RELATIONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
_CONNECTIVES = {"both": " & ", "either": " | "}
_TAKEN = frozenset((*BY_NAME, "Piecewise", "True", "oo", "null"))


def describe_flat(statement: FlatStatement) -> list[tuple[str, list[str]]]:
    """The sections that are not empty: each one's title and lines."""
    text = _Printer([variable.name for variable in statement.variables], {}).text
    objective = [text(statement.objective.value)] if statement.objective else []
    sections = {
        "variables": [_variable(variable, text) for variable in statement.variables],
        "define": [f"{name} = {text(value)}" for name, value, _ in statement.definitions],
        "maximize" if statement.maximizes else "minimize": objective,
        "constraints": [f"{row.name}: {_relation(row, text)}" for row in statement.rows],
    }
    return [(title, lines) for title, lines in sections.items() if lines]


def as_yaml(statement: FlatStatement, origin: str, keys: Container[str]) -> str:
    """For a statement without parameters or residuals. `x[1,'a']` is renamed `x_1_a`; so are the file's `keys`."""
    declared = _identifiers(
        [v.name for v in statement.variables] + [d.name for d in statement.definitions], keys
    )
    variables, definitions = declared[: len(statement.variables)], declared[len(statement.variables) :]
    text = _Printer(variables, {d.name: name for d, name in zip(statement.definitions, definitions)}).text
    lines = [f"source: {json.dumps(origin)}", "variables:"]
    for name, variable in zip(variables, statement.variables):
        given = _given(variable)
        mapping = ", ".join(f"{key}: {text(value)}" for key, value in given.items())
        lines.append(
            f"  {name}: {{{mapping}}}"
            if given.keys() - {"start"}
            else f"  {name}: {text(given.get('start', 0.0))}"
        )
    if definitions:
        lines += [
            "define:",
            *(f"  {name}: {text(d.value)}" for name, d in zip(definitions, statement.definitions)),
        ]
    if statement.objective:
        lines.append(
            f"{'maximize' if statement.maximizes else 'minimize'}: {text(statement.objective.value)}"
        )
    if statement.rows:
        names = _identifiers([row.name for row in statement.rows], keys)
        lines += [
            "constraints:",
            *(f"  {name}: {_relation(row, text)}" for name, row in zip(names, statement.rows)),
        ]
    return "\n".join(lines) + "\n"


def _identifiers(names: Iterable[str], keys: Container[str]) -> list[str]:
    found: dict[str, None] = {}
    repeats: dict[str, int] = {}
    for name in names:
        name = stem = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:200] or "x"
        if stem[0].isdigit() or stem in _TAKEN or stem.lower() in keys:
            name = stem = f"_{stem}"
        while name in found:
            repeats[stem] = repeats.get(stem, 1) + 1
            name = f"{stem}_{repeats[stem]}"
        found[name] = None
    return list(found)


def _given(variable: Variable) -> dict[str, Expression]:
    parts = (
        ("start", variable.start, None),
        ("lower", variable.lower, -math.inf),
        ("upper", variable.upper, math.inf),
    )
    return {key: value for key, value, default in parts if value is not None and value != default}


def _variable(variable: Variable, text: Callable[[Expression], str]) -> str:
    given = ", ".join(f"{key} {text(value)}" for key, value in _given(variable).items())
    return f"{variable.name}: {given}" if given else variable.name


def _relation(row: Row, text: Callable[[Expression], str]) -> str:
    value, lower, upper = map(text, (row.value, row.lower, row.upper))
    if row.lower == row.upper:
        return f"{value} == {lower}"
    if row.lower == -math.inf:
        return f"{value} <= {upper}"
    return f"{value} >= {lower}" if row.upper == math.inf else f"{lower} <= {value} <= {upper}"


class _Printer:
    def __init__(self, variables: Sequence[str], renamed: Mapping[str, str]) -> None:
        self._variables, self._renamed = variables, renamed

    def text(self, expression: Expression, at_least: int = _SUM) -> str:
        text, strength = self._spelled(expression)
        return text if strength >= at_least else f"({text})"

    def _spelled(self, expression: Expression) -> tuple[str, int]:
        if isinstance(expression, Filled):
            return self._spelled(expression.written_out())
        if isinstance(expression, str):
            return self._renamed.get(expression, expression), _ATOM
        if isinstance(expression, int):
            return self._variables[expression], _ATOM
        if isinstance(expression, float):
            number = repr(expression + 0.0).removesuffix(".0").replace("inf", "oo")
            return number, _PRODUCT if expression < 0 else _ATOM
        op, *operands = expression
        match op:
            case "add":
                terms = [self.text(operand, _PRODUCT) for operand in operands]
                later = (f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:])
                return terms[0] + "".join(later), _SUM
            case "neg":
                text = self.text(operands[0], _PRODUCT)
                return text[1:] if text[0] == "-" else f"-{text}", _PRODUCT
            case "mul":
                return self._product(operands), _PRODUCT
            case "pow":
                return f"{self.text(operands[0], _ATOM)}**{self.text(operands[1], _POWER)}", _POWER
            case "select":
                condition, chosen, otherwise = map(self.text, operands)
                return f"Piecewise(({chosen}, {condition}), ({otherwise}, True))", _ATOM
            case "negate":
                return f"~{self.text(operands[0], _ATOM)}", _SUM
        if op in _RELATIONS:
            return f" {_RELATIONS[op]} ".join(map(self.text, operands)), _SUM
        if op in _CONNECTIVES:
            return _CONNECTIVES[op].join(self.text(operand, _ATOM) for operand in operands), _SUM
        return f"{op}({', '.join(map(self.text, operands))})", _ATOM

    def _product(self, factors: list[Expression]) -> str:
        later = "".join(
            f"/{self.text(f[1], _POWER)}"
            if isinstance(f, tuple) and f[0] == "inv"
            else f"*{self.text(f, _POWER)}"
            for f in factors[1:]
        )
        first = self.text(factors[0], _PRODUCT)
        return f"-{later[1:]}" if first == "-1" and later[0] == "*" else first + later
