"""From the text of a node to formulas and ranges."""

from nlpsolve.errors import ProblemError
from nlpsolve.problem import statement as stated
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.expressions.loops import read_ranges
from nlpsolve.problem.expressions.names import Names
from nlpsolve.problem.expressions.parser import Parser
from nlpsolve.problem.expressions.tokens import Tokens

Ranges = tuple[stated.Range, ...]


class Texts:
    """Parses the expressions of one problem."""

    def __init__(self, names: Names) -> None:
        self.names = names

    def parser(self, node: Node, what: str, ranges: Ranges = ()) -> Parser:
        if not node.text(what).strip():
            raise ProblemError(f"{what} is empty", node.place)
        indices = {index: width for span in ranges for index, width in span.indices.items()}
        parser = Parser(Tokens(node.value, node.locator()), self.names, indices)
        parser.runs_over = {index: span.loop.expression.args[1] for span in ranges for index in span.indices}
        return parser

    def whole(self, node: Node, what: str, ranges: Ranges = (), constant: bool = False) -> stated.Formula:
        parser = self.parser(node, what, ranges)
        formula = parser.formula(what if constant else "")
        parser.expect("")
        return formula

    def ranges_of(self, key: Node) -> Ranges:
        if "[" not in key.value:
            return ()
        parser = self.parser(key, "a name")
        parser.at = 2
        ranges = read_ranges(parser, named=False)
        parser.expect("]")
        parser.expect("")
        return ranges
