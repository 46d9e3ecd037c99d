"""From a Source to a Statement."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal

from nlpsolve.errors import Place, ProblemError, suggestion
from nlpsolve.problem import statement as stated
from nlpsolve.problem.document.declarations import DECLARATION, RELATION, Declarations, in_order
from nlpsolve.problem.document.header_sections import read_header
from nlpsolve.problem.document.plain_blocks import read_long_sections
from nlpsolve.problem.document.sections import GOALS, SECTIONS, SPELLINGS, VARIABLE_KEYS, plain_key
from nlpsolve.problem.document.shapes import Shapes
from nlpsolve.problem.document.values import Ranges
from nlpsolve.problem.document.yaml_text import Node
from nlpsolve.problem.expressions import hints
from nlpsolve.problem.expressions.clauses import read_ahead, read_comparison
from nlpsolve.problem.expressions.names import COLUMN, RESERVED, SET, TABLE, VARIABLE, Meaning
from nlpsolve.problem.expressions.tokens import IDENTIFIER
from nlpsolve.problem.limits import allow_deep_recursion
from nlpsolve.problem.source import Source, is_legacy

# A variable of such a name may be a key at the wrong depth.
DOUBTFUL_NAMES = frozenset((*VARIABLE_KEYS, *SECTIONS, *SPELLINGS, *RESERVED))
_USABLE_AS_NAMES = {
    "sets",
    "log_likelihood",
    "time",
    "loss",
}  # files that are older than these keys may use them freely
_KEYS = DOUBTFUL_NAMES - _USABLE_AS_NAMES
_CALLED = ("Eq", "Ne", "Le", "Ge", "Lt", "Gt")  # which make a relation, even where they name variables
_FUNCTION_HEAD = re.compile(r"\s*\w+\s*(\([\w, ]*\)\s*)?=[^=]")
_INLINE_SET = re.compile(r"\bin\s*\[")
_WHOLE_VALUES = re.compile(r"\s*\w+(\[[^]]*\])?\s+((in|∈)\s*(\{|[Zℤ]\b|[iI]nteger)|(is )?(integer|binary)\b)")
_DIRECTIONS: dict[str, Literal["<=", ">=", "=="]] = {"<=": "<=", "<": "<=", ">=": ">=", ">": ">=", "==": "=="}


def read_statement(source: Source, overrides: Mapping[str, str] = {}) -> stated.Statement:
    """`overrides` are texts that replace the values of sets and parameters, or the starts of variables."""
    allow_deep_recursion()
    try:
        return _Reader(source, overrides).statement()
    except ProblemError as fault:
        if fault.file is None and not fault.cause.isascii() and is_legacy(source.content):
            fault.cause += " (the file is not UTF-8, and was read as Windows-1252; save it as UTF-8)"
        raise


class _Reader:
    def __init__(self, source: Source, overrides: Mapping[str, str]) -> None:
        self.source = source
        self.sections = read_long_sections(source.content)
        self.texts = Declarations(self.sections, overrides)
        self.names = self.texts.names

    def statement(self) -> stated.Statement:
        sections, names = self.sections, self.names
        if not any(entry.kind == VARIABLE for entry in self.texts.entries.values()):
            raise ProblemError("there are no variables; add, say, `variables: {x: 0}`", Place(1))
        self.declare_tables()
        declarations = self.texts.read()
        order = in_order(declarations, self.texts.uses)
        goals = [key for key in sections if key in GOALS]
        if len(goals) > 1:
            raise ProblemError(
                f"there is both {goals[0]} and {goals[1]}; give one at most", sections[goals[1]].place
            )
        sense: Any = goals[0] if goals else "feasibility"
        objective = self.objective(sections[sense], sense) if goals and sense != "residuals" else None
        residuals = tuple(self.residual(*item) for item in self.items("residuals"))
        loss = self.loss(sections["loss"], sense) if "loss" in sections else None
        scalars = [
            n for n, found in declarations.items() if type(found) is stated.Variable and not found.ranges
        ]
        shapes = Shapes([name for name in scalars if name.lower() not in _KEYS and name not in _CALLED])
        constraints = [self.constraint(*item, shapes) for item in self.items("constraints")]
        varying = {name for group in order if group.varies for name in group.names}
        for name, what, place in names.must_be_constant:
            if name in varying:
                raise ProblemError(
                    f"{what} must be constant, but '{name}' is a function of the variables", place
                )
        self.refuse_stray_keys(declarations)
        if "data" not in sections and "" in names.tables and not names.columns:
            raise ProblemError("data is given, but the problem uses no data file")
        whole = [  # the columns of the one data file are whole lists, unless something may pick among rows
            name
            for name, (owner, column) in names.columns.items()
            if not (owner or names.has_filters or names.labels) and (column.is_numeric or column.doubtful)
        ]
        header = read_header(sections, declarations.values(), tuple(t.stamp for t in names.tables.values()))
        return stated.Statement(
            header, declarations, order, sense, objective, constraints, residuals,
            names.tables, names.columns, whole, frozenset(names.labels), loss,
        )  # fmt: skip

    def declare_tables(self) -> None:
        node, names = self.sections.get("data"), self.names
        if node is None and not self.source.replacements:
            return
        from nlpsolve.problem.document.data_section import read_tables  # noqa: PLC0415 (a dozen modules)

        names.tables = read_tables(node, self.source, names.places.keys())
        if bare := names.tables.get(""):
            columns = [column for column in bare.names if column and column not in names.places]
            names.declared |= dict.fromkeys(columns, Meaning(COLUMN, len(bare.index) or 1))
        elif node:
            for (key, _), (name, table) in zip(node.pairs or (), names.tables.items()):
                names.announce(name, key.place)
                names.declared[name] = Meaning(TABLE, len(table.index) or 1)

    def objective(self, node: Node, sense: str) -> stated.Formula:
        if not node.is_scalar:
            hint = "write `minimize: EXPRESSION` or `maximize: EXPRESSION`, and a leading minus with no space after it"
            if sense == "log_likelihood":
                hint = "add up its terms, as in `log_likelihood: sum(e for i in obs)`"
            raise ProblemError(f"the objective must be one value; {hint}", node.place)
        if _FUNCTION_HEAD.match(node.value):
            raise ProblemError("give the expression alone, without the part up to '='", node.place)
        return self.texts.whole(node, sense)

    def loss(self, node: Node, sense: str) -> stated.Loss | None:
        """`linear` is SciPy's word for none."""
        if sense != "residuals":
            raise ProblemError("a loss needs `residuals`; an objective goes under `minimize`", node.place)
        key, scale = node.pairs[0] if node.pairs and len(node.pairs) == 1 else (node, None)
        if (kind := plain_key(key.value) if key.is_scalar else "") not in (*stated.LOSSES, "linear"):
            hint = suggestion(kind, stated.LOSSES) if kind else ""
            cause = f"loss is one of {', '.join(stated.LOSSES)}, with its scale, as in {{huber: 1.5}}{hint}"
            raise ProblemError(cause, key.place)
        if scale is None or scale.is_empty:
            return None if kind == "linear" else stated.Loss(kind, 1.0, key.place)
        parser = self.texts.parser(scale, "the scale of a loss", ())
        formula = parser.formula("the scale of a loss")
        parser.expect("")
        return None if kind == "linear" else stated.Loss(kind, formula, key.place)

    def refuse_stray_keys(self, declarations: Mapping[str, stated.Declaration]) -> None:
        """A key at the wrong depth, such as `lower`, would otherwise be taken for one more variable."""
        for name, declared in declarations.items():
            if (
                isinstance(declared, stated.Variable)
                and name.lower() in _KEYS
                and name not in self.names.used
            ):
                cause = f"'{name}' is read as a variable here, and never used; check its indentation"
                raise ProblemError(cause, declared.place)

    def declares_ranges(self, name: str) -> bool:
        """Any text may name a constraint, `limit[May]` too. It is a family if it holds a range or a set."""
        inside = name.partition("[")[2]
        meanings = [self.names.declared.get(word) for word in re.findall(IDENTIFIER, inside)]
        has_set = any(meaning and meaning.kind in (SET, TABLE) for meaning in meanings)
        return has_set or ".." in inside or bool(_INLINE_SET.search(inside))

    def items(self, section: str) -> Iterator[tuple[str, Node, Ranges]]:
        """Each constraint or residual with its name, and the ranges that its name declares."""
        node = self.sections.get(section)
        seen: set[str] = set()
        for number, item in enumerate(node.as_list() if node else [], 1):
            for key, value in [(item, item)] if item.pairs is None else item.pairs:
                name = f"c{number}" if item.pairs is None else key.value.strip()
                ranges: Ranges = ()
                if "[" in name and (match := DECLARATION.fullmatch(name)) and self.declares_ranges(name):
                    name, ranges = match[1], self.texts.ranges_of(key)
                if item.pairs is not None and value.is_empty and RELATION.search(name):
                    raise ProblemError(
                        "remove the colon after this relation, or the braces around it", key.place
                    )
                if name in seen:
                    raise ProblemError(f"two {section} are named '{name}'", key.place)
                seen.add(name)
                yield name, value, ranges

    def residual(self, _name: str, node: Node, declared: Ranges) -> stated.Residual:
        parser = self.texts.parser(node, "a residual", declared)
        ranges, end = read_ahead(parser)
        formula = parser.formula()
        if parser.kinds[parser.at] == "==":
            parser.fail("a residual is a difference, and no equation; write observed - model")
        parser.expect("for" if end else "")
        return stated.Residual(formula, declared + ranges)

    def constraint(self, name: str, node: Node, declared: Ranges, shapes: Shapes) -> stated.Constraint:
        is_one_row = not (declared or node.lines or self.names.clock)
        if is_one_row and (known := shapes.known(name, node)):
            return known
        if _WHOLE_VALUES.match(node.value):
            raise ProblemError(hints.INTEGERS, node.place)
        parser = self.texts.parser(node, f"the constraint {name[:40]}", declared)
        ranges, end = read_ahead(parser)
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
        constraint = stated.Constraint(name, tuple(sides), directions.pop(), declared + ranges, node.place)
        if is_one_row:
            shapes.learn(constraint, parser)
        return constraint


def _are_run_together(node: Node) -> bool:
    """Whether YAML has joined two relations into one, as it does when the second's dash is out of line."""
    with_relations = [line.lstrip() for line in node.lines if RELATION.search(line.partition(" #")[0])]
    return not node.style and any(line.startswith("-") for line in with_relations[1:])
