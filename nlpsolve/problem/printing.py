"""A Statement as text: for `nlpsolve check`, and as a problem file. Each expression reads back the same."""

import json
import math
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

from nlpsolve.problem import statement as stated
from nlpsolve.problem import tree
from nlpsolve.problem.labels import Label, quoted
from nlpsolve.problem.tree import Expression, Operation, op_of

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a piece of text holds together
_INFIX = {op: f" {sign} " for sign, op in tree.RELATIONS.items()} | {tree.AMONG: " in "}
_INFIX |= {tree.SPAN: "..", tree.UNION: " | "}
_JOINERS = {tree.BOTH: " and ", tree.EITHER: " or "}
_CALLED = {tree.NOT: "Not", tree.TUPLE: ""}
_TAKEN = frozenset((*tree.FUNCTIONS, "Piecewise", "True", "oo", "null", "and", "or", "Not"))
_MOST_ENTRIES = 8

Members = tuple[Sequence[tuple[Label, ...]], int]  # a set's first members, and how many it has


def describe(statement: stated.Statement, sets: Mapping[str, Members] = {}) -> list[tuple[str, list[str]]]:
    """The sections that are not empty: each one's title and lines. `sets` are shown below their formulas."""
    time = statement.declarations.get(tree.NOW)
    printer = _Printer({name: name for name in statement.declarations}, time.name if time else "")
    declared = statement.declarations.values()

    def lines(*kinds: type) -> list[str]:
        return [line for one in declared if type(one) in kinds for line in printer.declaration(one, sets)]

    sections = {
        **{f"data {name}".strip(): table.summary() for name, table in statement.tables.items()},
        "sets": lines(stated.Set),
        "parameters": lines(stated.Parameter),
        "time": lines(stated.Time),
        "variables": lines(stated.Variable),
        "define": lines(stated.Definition, stated.Function),
        statement.sense: [printer.value(statement.objective)] if statement.objective else [],
        "residuals": [printer.value(r.value) + printer.family(r.ranges) for r in statement.residuals],
        "loss": [f"{loss.kind}, with scale {printer.value(loss.scale)}"] if (loss := statement.loss) else [],
        "constraints": [f"{c.name}: {printer.constraint(c)}" for c in statement.constraints],
    }
    return [(title, lines) for title, lines in sections.items() if lines]


def as_yaml(statement: stated.Statement, origin: str, keys: Container[str]) -> str:
    """Of a generated statement. `x[1,'a']` is renamed `x_1_a`; so are the file's `keys`."""
    names = _identifiers(statement.declarations, keys)
    printer, variables, definitions = _Printer(names), [], []
    for name, declared in zip(names.values(), statement.declarations.values()):
        if isinstance(declared, stated.Variable):
            given = printer.given(declared)
            mapping = ", ".join(f"{key}: {text}" for key, text in given.items())
            value = f"{{{mapping}}}" if given.keys() - {"start"} else given.get("start", "0")
            variables.append(f"  {name}: {value}")
        elif isinstance(declared, stated.Definition):
            definitions.append(f"  {name}: {printer.value(declared.value)}")
    lines = [f"source: {json.dumps(origin)}", "variables:", *variables]
    lines += ["define:", *definitions] if definitions else []
    if statement.objective:
        lines.append(f"{statement.sense}: {printer.value(statement.objective)}")
    if statement.constraints:
        rows = _identifiers([row.name for row in statement.constraints], keys)
        lines += [
            "constraints:",
            *(f"  {rows[c.name]}: {printer.constraint(c)}" for c in statement.constraints),
        ]
    return "\n".join(lines) + "\n"


def _identifiers(names: Iterable[str], keys: Container[str]) -> dict[str, str]:
    originals: dict[str, str] = {}
    repeats: dict[str, int] = {}
    for original in names:
        name = stem = re.sub(r"[^A-Za-z0-9]+", "_", original).strip("_")[:200] or "x"
        if stem[0].isdigit() or stem in _TAKEN or stem.lower() in keys:
            name = stem = f"_{stem}"
        while name in originals:
            repeats[stem] = repeats.get(stem, 1) + 1
            name = f"{stem}_{repeats[stem]}"
        originals[name] = original
    return {original: name for name, original in originals.items()}


class _Printer:
    def __init__(self, names: Mapping[str, str], clock: str = "") -> None:
        """Each declared name with the one to print. Where variables go by position, they come first."""
        self._names, self._by_position, self._clock = names, list(names.values()), clock
        self._constants = {
            tree.CONSTANTS[name]: name for name in ("pi", "E") if name not in self._by_position
        }

    def declaration(self, declared: stated.Declaration, sets: Mapping[str, Members]) -> list[str]:
        if isinstance(declared, stated.Set):
            return self._set(declared, sets.get(declared.name))
        if isinstance(declared, stated.Function):
            return [f"{declared.name}({', '.join(declared.arguments)}) = {self.value(declared.value)}"]
        if isinstance(declared, stated.Time):
            return [f"{declared.name} from {self.value(declared.first)} to {self.value(declared.last)}"]
        head = f"{declared.name}[{self._ranges(declared.ranges)}]" if declared.ranges else declared.name
        head += f"({self._clock})" if not isinstance(declared, stated.Parameter) and declared.of_time else ""
        if not isinstance(declared, stated.Variable):
            return [f"{head} = {self.value(declared.value)}"]
        given = ", ".join(f"{part} {text}" for part, text in self.given(declared).items())
        return [f"{head}: {given}" if given else head]

    def given(self, variable: stated.Variable) -> dict[str, str]:
        parts = {"start": variable.start, "lower": variable.lower, "upper": variable.upper}
        return {part: self.value(value) for part, value in parts.items() if value is not None}

    def constraint(self, constraint: stated.Constraint) -> str:
        return f" {constraint.relation} ".join(map(self.value, constraint.written_sides())) + self.family(
            constraint.ranges
        )

    def family(self, ranges: Sequence[stated.Range]) -> str:
        return f" for {self._ranges(ranges)}" if ranges else ""

    def value(self, value: stated.Value) -> str:
        if isinstance(value, stated.Keyed):
            keys = [
                ",".join(
                    str(s.number if isinstance(s, stated.Position) else s) for s in path if s is not None
                )
                for path in value.paths[:_MOST_ENTRIES]
            ]
            pairs = [f"{key}: {self.value(entry)}" for key, entry in zip(keys, value.entries)]
            return _some(pairs, len(value.entries), "{}")
        if not isinstance(value, stated.Table):
            return self._text(value.expression if isinstance(value, stated.Formula) else value)
        shown = ", ".join(map(self.value, value.entries[:_MOST_ENTRIES]))
        if len(value.shape) == 1 and len(value.entries) <= _MOST_ENTRIES:
            return f"[{shown}]"
        more = ", ..." if len(value.entries) > _MOST_ENTRIES else ""
        return f"[{shown}{more}] ({' by '.join(map(str, value.shape))} entries)"

    def _ranges(self, ranges: Sequence[stated.Range]) -> str:
        return self._list([span.loop for span in ranges])

    def _set(self, declared: stated.Set, found: Members | None) -> list[str]:
        if declared.listed is not None:
            return [f"{declared.name} = {_members(declared.listed, len(declared.listed))}"]
        ranges = declared.ranges
        formula = (
            self.value(declared.member) + self.family(ranges) if declared.member else self._ranges(ranges)
        )
        return [f"{declared.name} = {formula}", *([f"  which is {_members(*found)}"] if found else [])]

    def _list(self, expressions: Sequence[Expression]) -> str:
        return ", ".join(map(self._text, expressions))

    def _text(self, expression: Expression, at_least: int = _SUM) -> str:
        text, strength = self._spelled(expression)
        return text if strength >= at_least else f"({text})"

    def _spelled(self, expression: Expression) -> tuple[str, int]:
        if isinstance(expression, tree.Filled):
            return self._spelled(expression.written_out())
        if isinstance(expression, str):
            return self._names.get(expression, expression), _ATOM
        if isinstance(expression, int):
            return self._by_position[expression], _ATOM
        if isinstance(expression, float):
            size = abs(expression)
            digits = self._constants.get(size) or (
                "oo" if size == math.inf else repr(size).removesuffix(".0")
            )
            return (f"-{digits}", _PRODUCT) if expression < 0 else (digits, _ATOM)
        op, *operands = expression
        match op:
            case tree.ADD:
                return self._text(operands[0]) + "".join(map(self._later_term, operands[1:])), _SUM
            case tree.NEG:
                return f"-{self._text(operands[0], _POWER)}", _PRODUCT
            case tree.MUL:
                return self._product(operands), _PRODUCT
            case tree.POW:
                return f"{self._text(operands[0], _ATOM)}**{self._text(operands[1], _POWER)}", _POWER
        if op in _INFIX:
            return _INFIX[op].join(map(self._text, operands)), _SUM
        if op in _JOINERS:
            parts = [self._text(part, _ATOM if op_of(part) in _JOINERS else _SUM) for part in operands]
            return _JOINERS[op].join(parts), _SUM
        return self._compound(expression), _ATOM

    def _later_term(self, term: Any) -> str:
        if op_of(term) == tree.NEG:
            return f" - {self._text(term[1], _PRODUCT)}"
        text, first = self._text(term, _PRODUCT), term[1] if op_of(term) == tree.MUL else term
        return f" - {text[1:]}" if type(first) is float and first < 0 else f" + {text}"

    def _product(self, factors: Sequence[Expression]) -> str:
        later = "".join(
            f"/{self._text(f[1], _POWER)}"
            if type(f) is tuple and f[0] == tree.INV
            else f"*{self._text(f, _POWER)}"
            for f in factors[1:]
        )
        first = self._text(factors[0], _PRODUCT)
        return f"-{later[1:]}" if first == "-1" and later and type(factors[1]) is int else first + later

    def _compound(self, operation: Operation) -> str:
        match operation:
            case ((tree.TRUE | tree.FALSE) as truth,):
                return truth
            case (tree.NOW,):
                return self._clock
            case tree.AT, inner, when if type(inner) is str or op_of(inner) == tree.ELEMENT:
                return f"{self._text(inner)}({self._text(when)})"
            case tree.AT, inner, when:
                return f"Subs({self._list([inner, (tree.NOW,), when])})"
            case tree.DIFF, inner, order:
                return f"diff({self._list([inner, (tree.NOW,), *[order] * (order > 1)])})"
            case tree.INTEGRAL, inner, *limits:
                return f"integrate({self._text(inner)}, ({self._list([(tree.NOW,), *limits])}))"
            case tree.LABEL, text:
                return quoted(text)
            case ((tree.FAMILY | tree.SET | tree.INDICES), name) | (tree.ELEMENT, name, tree.EVERY_INDEX):
                return name
            case tree.ELEMENT, name, *indices:
                return f"{name}[{self._list(indices)}]"
            case tree.LISTED, *members:
                return f"[{self._list(members)}]"
            case tree.SELECT, *items:
                items[-1:-1] = [(tree.TRUE,)] * (len(items) % 2)
                return (
                    f"Piecewise({self._list([(tree.TUPLE, *pair) for pair in zip(items[1::2], items[::2])])})"
                )
            case tree.LOOP, indices, source, *conditions:
                head = (
                    f"({', '.join(indices)}) in "
                    if len(indices) > 1
                    else "".join(f"{i} in " for i in indices)
                )
                filters = [self._text(c, _ATOM if c[0] == tree.EITHER else _SUM) for c in conditions]
                return head + self._text(source) + (f" if {' and '.join(filters)}" if filters else "")
            case tree.REDUCE, kind, _, (_, (tree.EVERY_INDEX,), source):
                return f"{kind}({self._text(source)})"
            case tree.REDUCE, kind, term, *loops:
                return f"{kind}({self._text(term)} for {self._list(loops)})"
            case ((tree.CALL | tree.FORM | tree.ORDER), name, *arguments):
                return f"{name}({self._list(arguments)})"
        return f"{_CALLED.get(operation[0], operation[0])}({self._list(operation[1:])})"


def _some(first: list[str], count: int, brackets: str) -> str:
    is_cut = count > len(first)
    return (
        f"{brackets[0]}{', '.join(first + ['...'] * is_cut)}{brackets[1]}" + f" ({count:,} in all)" * is_cut
    )


def _members(members: Sequence[tuple[Label, ...]], count: int) -> str:
    first = members[:_MOST_ENTRIES]
    texts = [str(one[0]) if len(one) == 1 else f"[{', '.join(map(str, one))}]" for one in first]
    return _some(texts, count, "[]")
