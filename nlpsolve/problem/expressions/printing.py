"""A Statement as text, for `nlpsolve check`. Each expression reads back as the same expression."""

from collections.abc import Mapping, Sequence

import sympy
from sympy.core.symbol import Str

from nlpsolve.problem import statement as stated
from nlpsolve.problem.expressions import functions, nodes
from nlpsolve.problem.labels import Label, quoted

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a piece of text holds together
_JOINERS = {nodes.AllOf: " and ", nodes.AnyOf: " or "}
_CALLED = {nodes.Length: "len", nodes.Present: "present", sympy.Piecewise: "Piecewise", sympy.Not: "Not"}
_MOST_ENTRIES = 8

Members = tuple[Sequence[tuple[Label, ...]], int]  # a set's first members, and how many it has


def describe(statement: stated.Statement, sets: Mapping[str, Members] = {}) -> list[tuple[str, list[str]]]:
    """The sections that are not empty: each one's title and lines. `sets` are shown below their formulas."""

    def lines(*kinds: type) -> list[str]:
        return [_declaration(found) for found in statement.declarations.values() if isinstance(found, kinds)]

    sections = {
        **{f"data {name}".strip(): table.summary() for name, table in statement.tables.items()},
        "sets": [
            line
            for found in statement.declarations.values()
            if isinstance(found, stated.Set)
            for line in _set(found, sets.get(found.name))
        ],
        "parameters": lines(stated.Parameter),
        "variables": lines(stated.Variable),
        "define": lines(stated.Definition, stated.Function),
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
    if isinstance(expression, Str):
        return _word(expression), _ATOM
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
        parts = [expression_text(arg, _ATOM if type(arg) in _JOINERS else _SUM) for arg in args]
        return _JOINERS[kind].join(parts), _SUM
    if kind is nodes.Among:
        return f"{expression_text(args[0])} in {expression_text(args[1])}", _SUM
    return _compound(kind, args), _ATOM


def _word(word: Str) -> str:
    if type(word) is nodes.Quoted:
        return quoted(word.name)
    return f"columns({word.name})" if type(word) is nodes.ColumnsOf else word.name


def _compound(kind: type, args: Sequence[sympy.Basic]) -> str:
    texts = [] if kind is nodes.Reduction else list(map(expression_text, args[kind is nodes.Loop :]))
    match kind:
        case sympy.IndexedBase:
            return args[0].name
        case sympy.Indexed:
            return texts[0] if texts[1:] == [nodes.EVERY_INDEX] else f"{texts[0]}[{', '.join(texts[1:])}]"
        case nodes.Span:
            return "..".join(texts)
        case nodes.Union:
            return " | ".join(texts)
        case nodes.Listed:
            return f"[{', '.join(texts)}]"
        case nodes.Loop:
            indices = ", ".join(index.name for index in args[0].args)
            head = f"({indices}) in " if len(args[0].args) > 1 else indices and f"{indices} in "
            filters = [expression_text(c, _ATOM if type(c) is nodes.AnyOf else _SUM) for c in args[2:]]
            return head + texts[0] + (f" if {' and '.join(filters)}" if filters else "")
        case nodes.Reduction if args[2].args[0].args[0].name == nodes.EVERY_INDEX:
            return f"{args[0].name}({expression_text(args[2].args[1])})"
        case nodes.Reduction:
            return (
                f"{args[0].name}({expression_text(args[1])} for {', '.join(map(expression_text, args[2:]))})"
            )
        case nodes.Call | nodes.Form | nodes.Order:
            return f"{texts[0]}({', '.join(texts[1:])})"
    return f"{functions.NAME_OF.get(kind) or _CALLED.get(kind, '')}({', '.join(texts)})"


def _is_negation(expression: sympy.Basic) -> bool:
    return bool(expression.is_Mul and len(expression.args) == 2 and expression.args[0] is sympy.S.NegativeOne)


def _is_inverse(expression: sympy.Basic) -> bool:
    return bool(expression.is_Pow and expression.args[1] is sympy.S.NegativeOne)


def _value(value: stated.Value | float) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, stated.Formula):
        return expression_text(value.expression)
    if isinstance(value, stated.Keyed):
        keys = [
            ",".join(str(s.number if isinstance(s, stated.Position) else s) for s in path if s is not None)
            for path in value.paths[:_MOST_ENTRIES]
        ]
        pairs = [f"{key}: {_value(entry)}" for key, entry in zip(keys, value.entries)]
        return _some(pairs, len(value.entries), "{}")
    shown = ", ".join(map(_value, value.entries[:_MOST_ENTRIES]))
    if len(value.shape) == 1 and len(value.entries) <= _MOST_ENTRIES:
        return f"[{shown}]"
    more = ", ..." if len(value.entries) > _MOST_ENTRIES else ""
    return f"[{shown}{more}] ({' by '.join(map(str, value.shape))} entries)"


def _some(first: list[str], count: int, brackets: str) -> str:
    is_cut = count > len(first)
    return (
        f"{brackets[0]}{', '.join(first + ['...'] * is_cut)}{brackets[1]}" + f" ({count:,} in all)" * is_cut
    )


def _ranges(ranges: tuple[stated.Range, ...]) -> str:
    return ", ".join(_value(span.loop) for span in ranges)


def _head(name: str, ranges: tuple[stated.Range, ...]) -> str:
    return f"{name}[{_ranges(ranges)}]" if ranges else name


def _family(ranges: tuple[stated.Range, ...]) -> str:
    return f" for {_ranges(ranges)}" if ranges else ""


def _declaration(declared: stated.Declaration) -> str:
    if isinstance(declared, stated.Variable):
        return _variable(declared)
    if isinstance(declared, stated.Function):
        return f"{declared.name}({', '.join(declared.arguments)}) = {_value(declared.value)}"
    assert not isinstance(declared, stated.Set)
    return f"{_head(declared.name, declared.ranges)} = {_value(declared.value)}"


def _set(declared: stated.Set, found: Members | None) -> list[str]:
    if declared.listed is not None:
        return [f"{declared.name} = {_members(declared.listed, len(declared.listed))}"]
    ranges = declared.ranges
    formula = _value(declared.member) + _family(ranges) if declared.member else _ranges(ranges)
    return [f"{declared.name} = {formula}", *([f"  which is {_members(*found)}"] if found else [])]


def _members(members: Sequence[tuple[Label, ...]], count: int) -> str:
    first = members[:_MOST_ENTRIES]
    texts = [str(one[0]) if len(one) == 1 else f"[{', '.join(map(str, one))}]" for one in first]
    return _some(texts, count, "[]")


def _variable(variable: stated.Variable) -> str:
    parts = {"start": variable.start, "lower": variable.lower, "upper": variable.upper}
    given = ", ".join(f"{part} {_value(value)}" for part, value in parts.items() if value is not None)
    return _head(variable.name, variable.ranges) + (f": {given}" if given else "")
