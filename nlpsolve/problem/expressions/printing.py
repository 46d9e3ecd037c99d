"""A Statement as text, for `nlpsolve check`. Each expression reads back as the same expression."""

import sympy

from nlpsolve.problem import statement as stated
from nlpsolve.problem.expressions import functions

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a piece of text holds together
_REDUCTION_NAMES = {kind: name for name, kind in functions.REDUCTIONS.items()}
_JOINERS = {sympy.And: " & ", sympy.Or: " | "}
_MOST_ENTRIES = 8


def describe(statement: stated.Statement) -> list[tuple[str, list[str]]]:
    """The sections that are not empty: each one's title and lines."""
    sections = {
        "data": [f"{name}[1..{len(column)}]" for name, column in statement.data.items()],
        "parameters": [f"{_head(p.name, p.ranges)} = {_value(p.value)}" for p in statement.parameters],
        "variables": [_variable(variable) for variable in statement.variables],
        "define": [f"{_head(d.name, d.ranges)} = {_value(d.value)}" for d in statement.definitions],
        statement.sense: [_value(statement.objective)] if statement.objective else [],
        "residuals": [_value(r.value) + _family(r.ranges) for r in statement.residuals],
        "constraints": [
            f"{c.name}: {f' {c.relation} '.join(map(_value, c.sides))}{_family(c.ranges)}"
            for c in statement.constraints
        ],
    }
    return [(title, lines) for title, lines in sections.items() if lines]


def expression_text(expression: sympy.Basic, at_least: int = _SUM) -> str:
    text, strength = _spelled(expression)
    return text if strength >= at_least else f"({text})"


def _spelled(expression: sympy.Basic) -> tuple[str, int]:
    kind, args = type(expression), expression.args
    if expression.is_Symbol:
        return expression.name, _ATOM
    if not args:
        text = repr(float(expression)) if expression.is_Float else str(expression)
        return text, _PRODUCT if text.startswith("-") else _ATOM
    if expression.is_Add:
        terms = [
            f" - {expression_text(t.args[1], _PRODUCT)}"
            if _is_negation(t)
            else f" + {expression_text(t, _PRODUCT)}"
            for t in args[1:]
        ]
        return expression_text(args[0]) + "".join(terms), _SUM
    if _is_negation(expression):
        return f"-{expression_text(args[1], _POWER)}", _PRODUCT
    if expression.is_Mul:
        factors = [
            f"/{expression_text(f.args[0], _POWER)}" if _is_inverse(f) else f"*{expression_text(f, _POWER)}"
            for f in args[1:]
        ]
        return expression_text(args[0], _PRODUCT) + "".join(factors), _PRODUCT
    if expression.is_Pow:
        return f"{expression_text(args[0], _ATOM)}**{expression_text(args[1], _POWER)}", _POWER
    if expression.is_Relational:
        return f"{expression_text(args[0])} {expression.rel_op} {expression_text(args[1])}", _SUM
    if kind in _JOINERS:
        return _JOINERS[kind].join(expression_text(arg, _ATOM) for arg in args), _SUM
    if kind in _REDUCTION_NAMES:
        index, first, last = map(expression_text, args[1].args)
        return f"{_REDUCTION_NAMES[kind]}({expression_text(args[0])} for {index} in {first}..{last})", _ATOM
    if kind is sympy.IndexedBase:
        return args[0].name, _ATOM
    if kind is sympy.Indexed:
        return f"{expression_text(args[0])}[{', '.join(map(expression_text, args[1:]))}]", _ATOM
    name = functions.NAME_OF.get(kind) or {"Length": "len", "ExprCondPair": ""}.get(
        kind.__name__, kind.__name__
    )
    return f"{name}({', '.join(map(expression_text, args))})", _ATOM


def _is_negation(expression: sympy.Basic) -> bool:
    return bool(expression.is_Mul and len(expression.args) == 2 and expression.args[0] is sympy.S.NegativeOne)


def _is_inverse(expression: sympy.Basic) -> bool:
    return bool(expression.is_Pow and expression.args[1] is sympy.S.NegativeOne)


def _value(value: stated.Value | float) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, stated.Formula):
        return expression_text(value.expression)
    shown = ", ".join(map(_value, value.entries[:_MOST_ENTRIES]))
    if len(value.shape) == 1 and len(value.entries) <= _MOST_ENTRIES:
        return f"[{shown}]"
    more = ", ..." if len(value.entries) > _MOST_ENTRIES else ""
    return f"[{shown}{more}] ({' by '.join(map(str, value.shape))} entries)"


def _ranges(ranges: tuple[stated.Range, ...]) -> str:
    return ", ".join(
        f"{f'{r.index} in ' if r.index else ''}{_value(r.first)}..{_value(r.last)}" for r in ranges
    )


def _head(name: str, ranges: tuple[stated.Range, ...]) -> str:
    return f"{name}[{_ranges(ranges)}]" if ranges else name


def _family(ranges: tuple[stated.Range, ...]) -> str:
    return f" for {_ranges(ranges)}" if ranges else ""


def _variable(variable: stated.Variable) -> str:
    parts = {"start": variable.start, "lower": variable.lower, "upper": variable.upper}
    given = ", ".join(f"{part} {_value(value)}" for part, value in parts.items() if value is not None)
    return _head(variable.name, variable.ranges) + (f": {given}" if given else "")
