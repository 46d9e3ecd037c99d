"""A YAML file without lists, ranges or data, as a FlatStatement. Every message is left to the full reader."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from nlpsolve.errors import ProblemError
from nlpsolve.problem.document.header_sections import HEADER_SECTIONS, read_header
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.document.plain_blocks import read_long_sections
from nlpsolve.problem.document.sections import SECTIONS, SPELLINGS, VARIABLE_KEYS
from nlpsolve.problem.expressions.names import RESERVED
from nlpsolve.problem.expressions.tokens import IDENTIFIER
from nlpsolve.problem.flat.parser import FlatParser, NotFlat, tokens_of
from nlpsolve.problem.flat.patterns import FEWEST_ALIKE, Pattern, fill
from nlpsolve.problem.flat.statement import Expression, FlatStatement, Named, Row, Variable

_DECLARATIONS = ("parameters", "variables", "define")
_GOALS = ("minimize", "maximize", "residuals")
_FLAT_SECTIONS = frozenset((*HEADER_SECTIONS, *_DECLARATIONS, *_GOALS, "constraints"))
# A variable of such a name may be a key at the wrong depth.
DOUBTFUL_NAMES = frozenset((*VARIABLE_KEYS, *SECTIONS, *SPELLINGS, *RESERVED))
_NAME = re.compile(IDENTIFIER)


def read_flat(content: bytes) -> FlatStatement | None:
    """None if the file is not flat, or has a fault."""
    try:
        return _Reader(read_long_sections(content)).statement()
    except (NotFlat, ProblemError):
        return None


class _Reader:
    def __init__(self, sections: dict[str, Node]) -> None:
        if not sections.keys() <= _FLAT_SECTIONS or len(sections.keys() & _GOALS) > 1:
            raise NotFlat
        self.sections = sections
        self.declared = {section: list(self.declarations(section)) for section in _DECLARATIONS}
        names = [key.value for pairs in self.declared.values() for key, _ in pairs]
        if len(set(names)) < len(names) or not self.declared["variables"]:
            raise NotFlat
        self.parser = FlatParser(frozenset(names))
        self.constants: dict[str, Expression] = {}  # by their text, as bounds repeat
        self.shapes: Counter[tuple[str, ...]] = Counter()  # of the rows
        self.templates: dict[tuple[str, ...], tuple[Row, Pattern, list[int]]] = {}

    def statement(self) -> FlatStatement:
        sections, statement = self.sections, FlatStatement(read_header(self.sections))
        for key, node in self.declared["parameters"]:
            statement.parameters.append(Named(key.value, self.constant(node), key.place))
            self.parser.declare(key.value, key.value, varies=False)
        for position, (key, node) in enumerate(self.declared["variables"]):
            statement.variables.append(self.variable(key, node))
            self.parser.declare(key.value, position, varies=True)
        for key, node in self.declared["define"]:
            statement.definitions.append(self.named(key.value, node))
            self.parser.declare(key.value, key.value, self.parser.varies)
        statement.maximizes = "maximize" in sections
        if goal := sections.get("minimize") or sections.get("maximize"):
            statement.objective = self.named("objective", goal)
        statement.residuals = [self.named(*item) for item in self.items("residuals")]
        statement.rows = [self.row(*item) for item in self.items("constraints")]
        return statement

    def declarations(self, section: str) -> Iterator[tuple[Node, Node]]:
        node = self.sections.get(section)
        for item in node.as_list() if node else []:
            is_bare = section == "variables" and item.is_scalar
            for key, value in [(item, Node(item.place))] if is_bare else item.entries(section):
                if not _NAME.fullmatch(key.value) or key.value.lower() in DOUBTFUL_NAMES or item.is_empty:
                    raise NotFlat
                yield key, value

    def items(self, section: str) -> Iterator[tuple[str, Node]]:
        node, seen = self.sections.get(section), set()
        for number, item in enumerate(node.as_list() if node else [], 1):
            named = [(f"c{number}", item)] if item.pairs is None else [(k.value, v) for k, v in item.pairs]
            for name, value in named:
                if name in seen or not (item.pairs is None or _NAME.fullmatch(name)):
                    raise NotFlat
                seen.add(name)
                yield name, value

    def constant(self, node: Node) -> Expression:
        if (found := self.constants.get(node.value)) is None:
            found = self.constants[node.value] = self.parser.constant(node.value)
        return found

    def named(self, name: str, node: Node) -> Named:
        return Named(name, self.parser.expression(node.value), node.place)

    def variable(self, key: Node, node: Node) -> Variable:
        pairs = [("start", node)] if node.pairs is None else [(part.value, v) for part, v in node.pairs]
        if any(part not in VARIABLE_KEYS for part, _ in pairs):
            raise NotFlat
        given = {part: self.constant(value) for part, value in pairs if not value.is_empty}
        lower, upper = given.get("lower", -math.inf), given.get("upper", math.inf)
        return Variable(key.value, given.get("start"), lower, upper, key.place)

    def row(self, name: str, node: Node) -> Row:
        shape = self.parser.shape(tokens := tokens_of(node.value))
        if node.lines or (found := self.templates.get(shape)) is None:
            row = self.parsed_row(name, tokens, node)
            self.shapes[shape] += 1
            if self.shapes[shape] == FEWEST_ALIKE:
                tokens, blanks = self.parser.with_blanks(shape)
                template = self.parsed_row(name, tokens, node)
                self.templates[shape] = template, Pattern(template.value), blanks
            return row
        template, pattern, blanks = found
        filling = self.parser.filling(tokens, blanks)
        lower, upper = fill(template.lower, filling), fill(template.upper, filling)
        return Row(name, pattern.filled(filling), lower, upper, node.place, template.negated)

    def parsed_row(self, name: str, tokens: list[str], node: Node) -> Row:
        sides, relation = self.parser.comparison(tokens)
        if len(sides) == 2:
            value, limit = _against_a_limit(*sides[0], *sides[1])
            lower, upper = -math.inf if relation == "<=" else limit, math.inf if relation == ">=" else limit
            return Row(name, value, lower, upper, node.place, negated=sides[1][1] and not sides[0][1])
        # Over several lines, three sides may be two relations that YAML has run together.
        if len(sides) > 3 or relation == "==" or node.lines or sides[0][1] or sides[2][1]:
            raise NotFlat
        lower, value, upper = (side for side, _ in (sides if relation == "<=" else sides[::-1]))
        return Row(name, value, lower, upper, node.place)


def _against_a_limit(
    left: Expression, left_varies: bool, right: Expression, right_varies: bool
) -> tuple[Expression, Expression]:
    """As in `compiler.declarations`: raising the right-hand side raises the limit."""
    if not right_varies:
        return left, right
    if not left_varies:
        return ("neg", right), -left if isinstance(left, float) else ("neg", left)
    return ("add", left, ("neg", right)), 0.0
