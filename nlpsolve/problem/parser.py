"""Tokens to SymPy expressions, by recursive descent. Nothing is evaluated, so no file can run code."""

import math
from collections.abc import Callable
from functools import lru_cache

import sympy

from nlpsolve.errors import Place
from nlpsolve.problem import functions
from nlpsolve.problem.calls import read_call
from nlpsolve.problem.cursor import Cursor
from nlpsolve.problem.functions import MINUS_ONE, unevaluated
from nlpsolve.problem.limits import EXPRESSION_DEPTH, NUMBER_LENGTH, RANGES_TOGETHER
from nlpsolve.problem.names import RESERVED, Names
from nlpsolve.problem.statement import Formula, Range
from nlpsolve.problem.tokens import NAME, NUMBER, TOO_DEEP, Tokens


class Parser(Cursor):
    """One text. Methods read one construct each, from the current token on."""

    def __init__(self, tokens: Tokens, names: Names, indices: tuple[str, ...] = ()) -> None:
        super().__init__(tokens)
        self.names = names
        self.indices = list(indices)
        self.varies = False  # whether a variable has been read
        self._must_be_constant = ""  # what is being read, if it may hold no variable
        self.depth = 0
        self._places: dict[int, Place] = {}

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

    def expression(self) -> sympy.Basic:
        terms = [self._product()]
        while (kind := self.kinds[self.at]) in ("+", "-"):
            self.at += 1
            term = self._product()
            terms.append(term if kind == "+" else unevaluated(sympy.Mul, MINUS_ONE, term))
        return terms[0] if len(terms) == 1 else unevaluated(sympy.Add, *terms)

    def _product(self) -> sympy.Basic:
        factors, depth = [self._factor()], self.depth
        while (kind := self.kinds[self.at]) in ("*", "/", "%"):
            self.at += 1
            if kind == "%":
                self.deeper()
                factors = [unevaluated(sympy.Mod, unevaluated(sympy.Mul, *factors), self._factor())]
            else:
                factor = self._factor()
                factors.append(factor if kind == "*" else unevaluated(sympy.Pow, factor, MINUS_ONE))
        self.depth = depth
        return factors[0] if len(factors) == 1 else unevaluated(sympy.Mul, *factors)

    def _factor(self) -> sympy.Basic:
        self.deeper()
        if (kind := self.kinds[self.at]) in ("+", "-"):
            self.at += 1
            node = self._factor() if kind == "+" else unevaluated(sympy.Mul, MINUS_ONE, self._factor())
        else:
            node = self._atom()
            if self.kinds[self.at] == "**":
                self.at += 1
                node = self.placed(self.at - 1, unevaluated(sympy.Pow, node, self._factor()))
        self.depth -= 1
        return node

    def deeper(self) -> None:
        self.depth += 1
        if self.depth > EXPRESSION_DEPTH:
            self.fail(TOO_DEEP)

    def placed(self, at: int, node: sympy.Basic) -> sympy.Basic:
        self._places[id(node)] = self.tokens.place(at)
        return node

    def _atom(self) -> sympy.Basic:
        at, kind, word = self.at, self.kinds[self.at], self.texts[self.at]
        if kind not in (NUMBER, NAME, "(") or word in RESERVED:
            self.unexpected("a number, a name or '('")
        self.at += 1
        if kind == NUMBER:
            try:
                return _number(word)
            except OverflowError:
                self.fail(f"this number is beyond 1.8e308, or longer than {NUMBER_LENGTH} characters", at)
        if kind == "(":
            inner = self.expression()
            self.expect(")")
            return inner
        if self.kinds[self.at] == "(":
            return self.placed(at, read_call(self, word, at))
        return self._name(word, at)

    def _name(self, name: str, at: int) -> sympy.Basic:
        wanted = 0
        if name not in self.indices:
            if name in functions.CONSTANTS and name not in self.names:
                return functions.CONSTANTS[name]
            wanted = self.look_up(name, at)
        given: list[sympy.Basic] = []
        while self.take("["):
            given += self.listed(lambda: self._constant("an index"))
            self.expect("]")
        if len(given) != wanted:
            example = f", as in {name}[{', '.join('ijklmnopqr'[:wanted])}]" if wanted else ""
            self.fail(f"'{name}' takes {wanted or 'no'} {'index' if wanted < 2 else 'indices'}{example}", at)
        return (
            self.placed(at, unevaluated(sympy.Indexed, functions.base(name), *given))
            if given
            else functions.symbol(name)
        )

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


@lru_cache(maxsize=4096)
def _number(word: str) -> sympy.Basic:
    if word.lower() in (".inf", "∞"):
        return sympy.oo
    if len(word) > NUMBER_LENGTH or math.isinf(value := float(word)):
        raise OverflowError
    return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 2**53 else sympy.Float(value)
