"""An .nl file's expressions, which are in prefix order, as syntax trees. Nothing here recurses."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.limits import NL_DEPTH
from nlpsolve.problem.nl.operators import (
    COUNTED,
    OPERATORS,
    PIECEWISE_LINEAR,
    REFUSED,
    Operator,
    piecewise_linear,
    truth,
)
from nlpsolve.problem.nl.records import Records
from nlpsolve.problem.statement import Definition, Formula
from nlpsolve.problem.tree import FEWEST_ALIKE, Blank, Expression, Filled, Pattern

_LEVELS_BETWEEN_NAMES = 20  # a part this deep becomes a definition, so that every expression is shallow


@dataclass(slots=True)
class _Open:
    """An operator that awaits operands."""

    operator: Operator
    missing: int
    operands: list[Expression]

    def awaits_condition(self) -> bool:
        return len(self.operands) < self.operator.conditions


class ExpressionReader:
    def __init__(self, records: Records, variables: Sequence[str]) -> None:
        self._records, self._variables, self._names = records, len(variables), set(variables)
        self.definitions: list[Definition] = []
        self.defined: dict[int, str] = {}  # the file's defined variables, by their numbers
        self._shapes: Counter[Hashable] = Counter()
        self._patterns: dict[Hashable, Pattern] = {}
        self._blanks: Iterator[Any] | None = None  # the leaves, while a template is read

    def define(self, value: Expression, place: Place) -> str:
        name = f"d{len(self.definitions) + 1}"
        while name in self._names:
            name += "_"
        self.definitions.append(Definition(name, (), Formula(value, place), place))
        return name

    def variable(self, number: int) -> Expression:
        if 0 <= number < self._variables:
            return number
        if number not in self.defined:
            self._records.fail(f"v{number} is not among the {self._variables:,} variables, nor defined above")
        return self.defined[number]

    def read_row(self) -> Expression:
        """As `read`, but one that has the shape of many before it only fills their pattern."""
        stream = self._records.stream
        if (skimmed := self._records.skim()) is None:
            return self.read()
        shape, filling, end = skimmed
        if pattern := self._patterns.get(shape):
            stream.seek(end)
            return Filled(pattern, filling)
        start, definitions = stream.tell(), len(self.definitions)
        expression = self.read()
        self._shapes[shape] += 1
        is_as_skimmed = stream.tell() == end and len(self.definitions) == definitions
        if self._shapes[shape] == FEWEST_ALIKE and is_as_skimmed:
            stream.seek(start)
            self._blanks = map(Blank, itertools.count())
            with suppress(ProblemError):  # a breakpoint cannot be left blank
                self._patterns[shape] = Pattern(self.read())
            self._blanks = None
            stream.seek(end)
        return expression

    def read(self) -> Expression:
        stack: list[_Open] = []
        next_node = self._records.node
        while True:
            letter, number = next_node()
            if letter == "o" and number != PIECEWISE_LINEAR:
                self._open(number, stack)
                continue
            done = self._piecewise_linear() if letter == "o" else self._leaf(letter, number)
            while stack:
                top = stack[-1]
                top.operands.append(done)
                top.missing -= 1
                if top.missing:
                    break
                stack.pop()
                done = top.operator.build(*top.operands)
                is_named = stack and len(stack) % _LEVELS_BETWEEN_NAMES == 0
                if top.operator.gives_condition and (
                    is_named or not (stack and stack[-1].awaits_condition())
                ):
                    done = truth(done)
                if is_named:
                    done = self.define(done, self._records.place)
            else:
                return done

    def _leaf(self, letter: str, number: Any) -> Expression:
        if self._blanks:
            return next(self._blanks)
        if letter == "v":
            return self.variable(number)
        if letter == "f":
            self._records.fail("an external function is called here, and nlpsolve has none")
        if letter == "o":
            self._records.fail("a variable or a number is expected, not an operator")
        try:
            return float(number)
        except OverflowError:
            self._records.fail("this number is beyond 1.8e308")

    def _open(self, code: int, stack: list[_Open]) -> None:
        if (operator := OPERATORS.get(code)) is None:
            named = f"the operator '{REFUSED.get(code)}' (o{code}) is not supported"
            self._records.fail(named if code in REFUSED else f"there is no operator o{code}")
        count = self._count(1) if operator.operands == COUNTED else operator.operands
        if operator.chains and stack and stack[-1].operator.chains == operator.chains:
            stack[-1].missing += count - 1
            return
        if len(stack) >= NL_DEPTH:
            self._records.fail(f"the expression nests more than {NL_DEPTH:,} deep")
        stack.append(_Open(operator, count, []))

    def _count(self, fewest: int) -> int:
        count: int = self._records.record("i")[0]
        if count < fewest:
            self._records.fail(f"this operator needs at least {fewest} operands, not {count}")
        return count

    def _piecewise_linear(self) -> Expression:
        numbers = []  # slopes and breakpoints by turns
        for _ in range(2 * self._count(2) - 1):
            if not isinstance(number := self._leaf(*self._records.node()), float):
                self._records.fail("a slope or a breakpoint must be a number")
            numbers.append(number)
        return piecewise_linear(numbers[::2], numbers[1::2], self._leaf(*self._records.node()))
