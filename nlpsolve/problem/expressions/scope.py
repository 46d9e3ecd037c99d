"""What every part of the grammar shares: the names and indices in scope, and how deeply the text nests."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import sympy

from nlpsolve.errors import Place
from nlpsolve.problem.expressions.cursor import Cursor
from nlpsolve.problem.expressions.names import RESERVED, Names
from nlpsolve.problem.expressions.tokens import NAME, TOO_DEEP, Tokens
from nlpsolve.problem.limits import EXPRESSION_DEPTH, RANGES_TOGETHER
from nlpsolve.problem.statement import Formula, Range


class ScopedCursor(Cursor, ABC):
    """One text. Methods read one construct each, from the current token on."""

    def __init__(self, tokens: Tokens, names: Names, indices: tuple[str, ...] = ()) -> None:
        super().__init__(tokens)
        self.names = names
        self.indices = list(indices)
        self.varies = False  # whether a variable has been read
        self._must_be_constant = ""  # what is being read, if it may hold no variable
        self.depth = 0
        self._places: dict[int, Place] = {}

    @abstractmethod
    def expression(self) -> sympy.Basic: ...

    def formula(self, constant: str = "") -> Formula:
        """`constant` names what is read, if that may not depend on a variable."""
        place = self.tokens.place(self.at)
        return Formula(self._constant(constant) if constant else self.expression(), place, self._places)

    def ranges(self, named: bool) -> tuple[Range, ...]:
        """`i in 1..n, j in i..n`. Their indices stay in scope. Unless `named`, `0..N` alone will do."""
        ranges: list[Range] = []
        while not ranges or self.take(",", "for"):
            index = None
            if named or self.texts[self.at + 1 : self.at + 2] == ["in"]:
                index = self.index_name([span.index for span in ranges])
                self.expect("in", " of a range such as `i in 1..N`")
            if self.texts[self.at] == "range":
                self.fail("a range is written `1..N`, and includes both ends")
            first = self.formula("a range")
            self.expect("..", " of a range such as 1..N")
            ranges.append(Range(index, first, self.formula("a range")))
            self.indices += [index] if index else []
            if len(ranges) > RANGES_TOGETHER:
                self.fail(f"there are more than {RANGES_TOGETHER} ranges here")
        return tuple(ranges)

    def family_ranges(self, opening: int = -1) -> tuple[tuple[Range, ...], int | None]:
        """Read ahead the ranges after `for`, which the text before it needs. Also returns where they end."""
        if opening not in self.tokens.first_for:
            return (), None
        back, self.at = self.at, self.tokens.first_for[opening] + 1
        ranges = self.ranges(named=True)
        self.expect(")" if opening >= 0 else "")
        self.at, end = back, self.at
        return ranges, end

    def index_name(self, taken: list[str | None]) -> str:
        name = self.texts[self.at]
        if self.kinds[self.at] != NAME or name in RESERVED:
            self.unexpected("the name of an index")
        if name in taken:
            self.fail(f"the index '{name}' is used for two ranges")
        self.at += 1
        return name

    def _constant(self, what: str) -> sympy.Basic:
        around, self._must_be_constant = self._must_be_constant, what
        expression = self.expression()
        self._must_be_constant = around
        return expression

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > EXPRESSION_DEPTH:
            self.fail(TOO_DEEP)

    def placed(self, at: int, node: sympy.Basic) -> sympy.Basic:
        self._places[id(node)] = self.tokens.place(at)
        return node

    def look_up(self, name: str, at: int, only_its_size: bool = False) -> int:
        """How many indices a declared name takes."""
        meaning = self.names.declared.get(name)
        if meaning is None:
            self.fail(self.names.why_unknown(name, self.indices, self._must_be_constant == "an index"), at)
        if meaning.varies and not only_its_size:
            if self._must_be_constant:
                self.fail(f"{self._must_be_constant} must be constant, but '{name}' is a {meaning.kind}", at)
            self.varies = True
        self.names.used.add(name)
        return meaning.indices

    def listed(self, read: Callable[[], sympy.Basic]) -> list[sympy.Basic]:
        items = [read()]
        while self.take(","):
            items.append(read())
        return items
