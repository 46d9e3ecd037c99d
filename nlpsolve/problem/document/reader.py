"""From a Source to a Statement."""

import hashlib
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any, Literal

from nlpsolve.errors import Place, ProblemError, suggestion
from nlpsolve.problem import statement as stated
from nlpsolve.problem.decoding import decode, is_legacy
from nlpsolve.problem.document.expect import read_expectation
from nlpsolve.problem.document.lists import read_table
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.document.sections import GOALS, SECTIONS, SPELLINGS, read_keys, read_sections
from nlpsolve.problem.document.settings import read_settings
from nlpsolve.problem.document.yaml_text import parse_yaml
from nlpsolve.problem.expressions.conditions import read_comparison
from nlpsolve.problem.expressions.names import Meaning, Names
from nlpsolve.problem.expressions.parser import Parser
from nlpsolve.problem.expressions.tokens import IDENTIFIER, Tokens
from nlpsolve.problem.header import Header
from nlpsolve.problem.source import Source
from nlpsolve.problem.tables.delimited import DataFile

VARIABLE_KEYS = ("start", "lower", "upper")
_KEYS = (*VARIABLE_KEYS, *SECTIONS, *SPELLINGS)
_RECURSION_LIMIT = 6000  # parsing and lowering take several frames for each level of nesting
_DECLARATION = re.compile(rf"\s*({IDENTIFIER})\s*(\[.*\]\s*)?", re.DOTALL)
_LIST_NAME = re.compile(rf"\b({IDENTIFIER}) ?\[|\blen\( ?({IDENTIFIER})")
_FUNCTION_HEAD = re.compile(r"\s*\w+\s*(\([\w, ]*\)\s*)?=[^=]")
_RELATION = re.compile("[<>=≤≥]")
_DIRECTIONS: dict[str, Literal["<=", ">=", "=="]] = {"<=": "<=", "<": "<=", ">=": ">=", ">": ">=", "==": "=="}

Declaration = tuple[str, Node, Node]  # the name, its key, and its value


def read_statement(source: Source, overrides: Mapping[str, str] = {}) -> stated.Statement:
    """`overrides` are texts that replace the values of parameters or the starts of variables."""
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))
    try:
        return _Reader(source, overrides).statement()
    except ProblemError as fault:
        if fault.file is None and not fault.cause.isascii() and is_legacy(source.content):
            fault.cause += " (the file is not UTF-8, and was read as Windows-1252; save it as UTF-8)"
        raise


class _Reader:
    def __init__(self, source: Source, overrides: Mapping[str, str]) -> None:
        self.source, self.overrides = source, overrides
        self.sections = read_sections(source.content)
        self.names = Names()

    def statement(self) -> stated.Statement:
        sections = self.sections
        if not (groups := [self.declarations(key) for key in ("parameters", "variables", "define")])[1]:
            raise ProblemError("there are no variables; add, say, `variables: {x: 0}`", Place(1))
        settable = [name for name, _, _ in groups[0] + groups[1]]
        for name in self.overrides.keys() - settable:
            raise ProblemError(
                f"cannot set '{name}': no such parameter or variable{suggestion(name, settable)}"
            )
        data, digest = self.data()
        parameters = tuple(self.parameter(*declaration) for declaration in groups[0])
        variables = tuple(self.variable(*declaration) for declaration in groups[1])
        definitions = tuple(self.definition(*declaration) for declaration in groups[2])
        goals = [key for key in sections if key in GOALS]
        if len(goals) > 1:
            raise ProblemError(
                f"there is both {goals[0]} and {goals[1]}; give one at most", sections[goals[1]].place
            )
        sense: Any = goals[0] if goals else "feasibility"
        objective = self.objective(sections[sense], sense) if goals and sense != "residuals" else None
        residuals = tuple(self.residual(*item) for item in self.items("residuals"))
        constraints = tuple(self.constraint(*item) for item in self.items("constraints"))
        self.refuse_stray_keys(variables)
        columns = self.names.used - self.names.places.keys()
        used = {name: data.column(name) for name in data.names if name in columns} if data else {}
        return stated.Statement(
            self.header(digest, variables),
            used,
            parameters,
            variables,
            definitions,
            sense,
            objective,
            residuals,
            constraints,
        )

    def objective(self, node: Node, sense: str) -> stated.Formula:
        if not node.is_scalar:
            hint = "write `minimize: EXPRESSION` or `maximize: EXPRESSION`, and a leading minus with no space after it"
            raise ProblemError(f"the objective must be one value; {hint}", node.place)
        if _FUNCTION_HEAD.match(node.value):
            raise ProblemError("give the expression alone, without the part up to '='", node.place)
        return self.whole(node, sense)

    def refuse_stray_keys(self, variables: tuple[stated.Variable, ...]) -> None:
        """A key at the wrong depth, such as `lower`, would otherwise be taken for one more variable."""
        for variable in variables:
            if variable.name.lower() in _KEYS and variable.name not in self.names.used:
                cause = f"'{variable.name}' is read as a variable here, and never used; check its indentation"
                raise ProblemError(cause, variable.place)

    def header(self, digest: str, variables: tuple[stated.Variable, ...]) -> Header:
        sections = self.sections
        text = {
            key: sections[key].text(key).strip()
            for key in ("name", "description", "source", "data")
            if key in sections
        }
        solver = read_settings(sections["solver"]) if "solver" in sections else {}
        expect = read_expectation(sections["expect"], variables) if "expect" in sections else None
        return Header(text.get("name"), text.get("description", ""), solver, expect, text.get("data"), digest)

    def data(self) -> tuple[DataFile | None, str]:
        if (node := self.sections.get("data")) is None:
            return None, ""
        name = node.text("data").strip()
        try:
            content = self.source.read_data(name)
        except ProblemError as fault:
            raise ProblemError(
                f"cannot read the data file '{name[:200]}': {fault.cause}", node.place
            ) from None
        wanted = {"".join(found) for found in _LIST_NAME.findall(decode(self.source.content))}
        data = DataFile(content, str(self.source.folder / name), wanted - self.names.places.keys())
        columns = [column for column in data.names if column and column not in self.names.places]
        self.names.declared |= dict.fromkeys(columns, Meaning("data column", 1))
        return data, hashlib.sha256(content).hexdigest()

    def declarations(self, section: str) -> list[Declaration]:
        node = self.sections.get(section, Node(Place(1)))
        pairs = []
        for item in [node] if node.items is None else node.items:
            is_bare = section == "variables" and item.is_scalar and not item.is_empty
            pairs += [(item, Node(item.place))] if is_bare else item.entries(section)
        found = []
        for key, value in pairs:
            if not (match := _DECLARATION.fullmatch(key.value)):
                raise ProblemError(f"'{key.value[:40]}' is not a name; {_naming_hint(key.value)}", key.place)
            self.names.announce(match[1], key.place)
            found.append((match[1], key, value))
        return found

    def parser(self, node: Node, what: str, indices: tuple[stated.Range, ...] = ()) -> Parser:
        if not node.text(what).strip():
            raise ProblemError(f"{what} is empty", node.place)
        return Parser(
            Tokens(node.value, node.locator()), self.names, tuple(r.index for r in indices if r.index)
        )

    def whole(
        self, node: Node, what: str, ranges: tuple[stated.Range, ...] = (), constant: bool = False
    ) -> stated.Formula:
        parser = self.parser(node, what, ranges)
        formula = parser.formula(what if constant else "")
        parser.expect("")
        return formula

    def ranges_of(self, key: Node) -> tuple[stated.Range, ...]:
        if "[" not in key.value:
            return ()
        parser = self.parser(key, "a name")
        parser.at = 2
        ranges = parser.ranges(named=False)
        parser.expect("]")
        parser.expect("")
        return ranges

    def value(self, node: Node, what: str, ranges: tuple[stated.Range, ...]) -> stated.Value:
        if node.items is None:
            return self.whole(node, what, ranges, constant=True)
        return read_table(node, lambda item: self.whole(item, "an entry", constant=True))

    def overridden(
        self, name: str, node: Node | None, what: str, ranges: tuple[stated.Range, ...]
    ) -> stated.Value | None:
        if name not in self.overrides:
            return None if node is None else self.value(node, what, ranges)
        text = self.overrides[name].encode(errors="replace").decode()
        try:
            return self.value(
                parse_yaml(text) if text.lstrip()[:1] == "[" else Node(Place(1), text), what, ranges
            )
        except ProblemError as fault:
            raise ProblemError(f"cannot set {name} to '{text[:40]}': {fault.cause}") from None

    def parameter(self, name: str, key: Node, node: Node) -> stated.Parameter:
        ranges = self.ranges_of(key)
        value = self.overridden(name, node, f"the parameter {name}", ranges)
        assert value is not None
        indices = len(ranges) or (len(value.shape) if isinstance(value, stated.Table) else 0)
        self.names.declared[name] = Meaning("parameter", indices)
        return stated.Parameter(name, ranges, value, key.place)

    def variable(self, name: str, key: Node, node: Node) -> stated.Variable:
        given = (
            {"start": node} if node.pairs is None else read_keys(node, f"the variable {name}", VARIABLE_KEYS)
        )
        given = {part: value for part, value in given.items() if not value.is_empty}
        ranges = self.ranges_of(key)
        for part, value in given.items():  # `start: guess` stands for `start: guess[i]`
            meaning = self.names.declared.get(value.value.strip())
            if (
                ranges
                and meaning
                and meaning.indices == len(ranges)
                and all(r.index != value.value for r in ranges)
            ):
                ranges = tuple(
                    stated.Range(r.index or self.names.unused(f"_{at}"), r.first, r.last)
                    for at, r in enumerate(ranges)
                )
                given[part] = Node(value.place, f"{value.value}[{', '.join(r.index or '' for r in ranges)}]")
        start = self.overridden(name, given.get("start"), f"the start of {name}", ranges)
        lower, upper = (
            self.value(given[side], f"the {side} bound of {name}", ranges) if side in given else None
            for side in VARIABLE_KEYS[1:]
        )
        if not ranges and (
            table := next((v for v in (start, lower, upper) if isinstance(v, stated.Table)), None)
        ):
            ends = [self.whole(Node(key.place, str(end)), "a range") for end in (1, *table.shape)]
            ranges = tuple(stated.Range(None, ends[0], last) for last in ends[1:])
        self.names.declared[name] = Meaning("variable", len(ranges), varies=True)
        return stated.Variable(name, ranges, start, lower, upper, key.place)

    def definition(self, name: str, key: Node, node: Node) -> stated.Definition:
        ranges = self.ranges_of(key)
        parser = self.parser(node, f"the definition of {name}", ranges)
        formula = parser.formula()
        parser.expect("")
        self.names.declared[name] = Meaning("function of the variables", len(ranges), parser.varies)
        return stated.Definition(name, ranges, formula, key.place)

    def items(self, section: str) -> Iterator[tuple[str, Node, tuple[stated.Range, ...]]]:
        """Each constraint or residual with its name, and the ranges that its name declares."""
        node = self.sections.get(section)
        seen: set[str] = set()
        for number, item in enumerate(
            [] if node is None else [node] if node.items is None else node.items, 1
        ):
            for key, value in (
                item.pairs if item.pairs is not None else [(Node(item.place, f"c{number}"), item)]
            ):
                name = key.value.strip()
                ranges: tuple[stated.Range, ...] = ()
                if ".." in name and (match := _DECLARATION.fullmatch(name)):
                    name, ranges = match[1], self.ranges_of(key)
                if value.is_empty and item.pairs is not None and _RELATION.search(name):
                    raise ProblemError(
                        "remove the colon after this relation, or the braces around it", key.place
                    )
                if name in seen:
                    raise ProblemError(f"two {section} are named '{name}'", key.place)
                seen.add(name)
                yield name, value, ranges

    def residual(self, _name: str, node: Node, declared: tuple[stated.Range, ...]) -> stated.Residual:
        parser = self.parser(node, "a residual", declared)
        ranges, end = parser.family_ranges()
        formula = parser.formula()
        parser.expect("for" if end else "")
        return stated.Residual(formula, declared + ranges)

    def constraint(self, name: str, node: Node, declared: tuple[stated.Range, ...]) -> stated.Constraint:
        parser = self.parser(node, f"the constraint {name[:40]}", declared)
        ranges, end = parser.family_ranges()
        sides, relations = read_comparison(parser)
        parser.expect("for" if end else "")
        if "!=" in relations:
            raise ProblemError("!= cannot be a constraint; write, say, (a - b)**2 >= 1e-6", sides[1].place)
        if len(sides) > 2 and _are_run_together(node):
            cause = (
                "this line would continue the relation above; line up the list's dashes, or quote the whole"
            )
            raise ProblemError(cause, Place(sides[2].place.line))
        directions = {_DIRECTIONS[relation] for relation in relations}
        if len(sides) > 3 or (len(sides) == 3 and (len(directions) > 1 or "==" in directions)):
            raise ProblemError(
                "a chain of relations must be a <= e <= b or a >= e >= b; split it up", sides[2].place
            )
        return stated.Constraint(name, tuple(sides), directions.pop(), declared + ranges, node.place)


def _naming_hint(key: str) -> str:
    if ":" in key:
        return "put a space after the colon"
    if key.isdigit():
        return "write decimals with a point"
    if _RELATION.search(key):
        return "a bound is written x: {lower: 0}"
    if "," in key and "[" not in key:
        return "a list of names is written [x, y]"
    return "write x, flow_rate, or x[1..N] for a family"


def _are_run_together(node: Node) -> bool:
    """Whether YAML has joined two relations into one, as it does when the second's dash is out of line."""
    with_relations = [line.lstrip() for line in node.lines if _RELATION.search(line.partition(" #")[0])]
    return not node.style and any(line.startswith("-") for line in with_relations[1:])
