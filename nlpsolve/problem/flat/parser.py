"""The common part of the expression syntax, read quickly. `problem.expressions` reads all of it."""

import math
import re
from typing import Any

from nlpsolve.problem.expressions.functions import OTHER_SPELLINGS
from nlpsolve.problem.expressions.tokens import DATE, IDENTIFIER
from nlpsolve.problem.flat.patterns import Blank
from nlpsolve.problem.flat.statement import DEEPEST_NESTING, Expression
from nlpsolve.problem.limits import NUMBER_LENGTH

_NUMERAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]+)?+"
# A date is one token, which is no number, and so is left to the full reader.
_NO_NAME = rf"[-+/()]|\*\*?|{DATE.pattern}|{_NUMERAL}|[<>=]=|\.inf\b|\S"
_TOKEN = re.compile(f"{IDENTIFIER}|{_NO_NAME}")
_ASCII_TOKEN = re.compile(f" ?([A-Za-z_][A-Za-z_0-9]*+|{_NO_NAME})")  # the same, and quicker
_CONSTANTS = {"pi": math.pi, "E": math.e, "oo": math.inf, "inf": math.inf, ".inf": math.inf}
_RELATIONS = {"<=": "<=", "<": "<=", ">=": ">=", ">": ">=", "==": "==", "=": "=="}
_OF_ONE_OPERAND = frozenset(
    ("sqrt", "cbrt", "exp", "log", "log10", "log2", "sin", "cos", "tan", "cot", "asin", "acos", "atan")
) | {"sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc", "gamma", "loggamma", "Abs"}
_END = ""
_NUMBER, _VARIABLE = "a number", "a variable"  # in the shape of a text; no token has a space


class NotFlat(Exception):
    """The text is beyond this reader, or has a fault. The full reader will take it, or say what is wrong."""


class _Roles(dict[str, str]):
    """What stands for each token in the shape of a text."""

    def __init__(self) -> None:
        self.meanings: dict[str, float | int] = {}  # of the tokens that are numbers or variables

    def __missing__(self, token: str) -> str:
        if "0" <= token.removeprefix(".") < ":" and (number := _number(token)):  # a zero removes its term
            self.meanings[token] = number
        return self.setdefault(token, _NUMBER if token in self.meanings else token)


class FlatParser:
    def __init__(self, declared: frozenset[str] = frozenset()) -> None:
        """`declared` is every name of the problem, as even a later one hides a constant or a function."""
        self._declared = declared
        self._constant: dict[str, Any] = {k: v for k, v in _CONSTANTS.items() if k not in declared}
        self._varying: dict[str, Any] = {}
        self._roles = _Roles()
        self._tokens: list[str] = []  # those still to be read, the next one last
        self._met_a_zero = False
        self.varies = False  # whether the expression last read holds a variable

    def declare(self, name: str, meaning: Expression | Blank, varies: bool) -> None:
        (self._varying if varies else self._constant)[name] = meaning
        if isinstance(meaning, int):
            self._roles[name], self._roles.meanings[name] = _VARIABLE, meaning

    def shape(self, tokens: list[str]) -> tuple[str, ...]:
        """What texts have in common that differ only in their numbers and variables."""
        return tuple(map(self._roles.__getitem__, tokens))

    def filling(self, tokens: list[str], blanks: list[int]) -> list[Any]:
        """The numbers and variables at these positions."""
        meanings = self._roles.meanings
        return [meanings[tokens[position]] for position in blanks]

    def with_blanks(self, shape: tuple[str, ...]) -> tuple[list[str], list[int]]:
        """Tokens that are read as the template of the shape, and the positions of its blanks."""
        tokens, blanks = list(shape), [at for at, role in enumerate(shape) if role in (_NUMBER, _VARIABLE)]
        for at, position in enumerate(blanks):
            tokens[position] = f"{shape[position]} {at}"
            self.declare(tokens[position], Blank(at), varies=shape[position] == _VARIABLE)
        return tokens, blanks

    def expression(self, text: str) -> Expression:
        self._begin(tokens_of(text))
        found = self._side()
        self._expect(_END)
        return found

    def constant(self, text: str) -> Expression:
        found = self.expression(text)
        if self.varies:
            raise NotFlat
        return found

    def comparison(self, tokens: list[str]) -> tuple[list[tuple[Expression, bool]], str]:
        """The sides, each with whether it holds a variable, and the one relation between them."""
        self._begin(tokens)
        sides, relations = [(self._side(), self.varies)], set()
        while relation := _RELATIONS.get(self._tokens[-1]):
            self._tokens.pop()
            relations.add(relation)
            sides.append((self._side(), self.varies))
        self._expect(_END)
        if len(relations) != 1:
            raise NotFlat
        return sides, relations.pop()

    def _begin(self, tokens: list[str]) -> None:
        self._tokens = [_END, _END, *reversed(tokens)]
        self._met_a_zero = False

    def _expect(self, token: str) -> None:
        if self._tokens.pop() != token:
            raise NotFlat

    def _side(self) -> Expression:
        self.varies = False
        return self._sum(0)

    def _sum(self, depth: int) -> Expression:
        tokens = self._tokens
        terms = [self._product(depth)]
        while tokens[-1] in ("+", "-"):
            terms.append(self._product(depth) if tokens.pop() == "+" else _negated(self._product(depth)))
        return terms[0] if len(terms) == 1 else ("add", *terms)

    def _product(self, depth: int) -> Expression:
        tokens, varied = self._tokens, self.varies
        factors = [self._factor(depth)]
        while tokens[-1] in ("*", "/"):
            factors.append(self._factor(depth) if tokens.pop() == "*" else ("inv", self._factor(depth)))
        if self._met_a_zero and any(map(_is_zero, factors)):
            self.varies = varied
        return factors[0] if len(factors) == 1 else ("mul", *factors)

    def _factor(self, depth: int) -> Expression:
        tokens = self._tokens
        token = tokens.pop()
        if (found := self._varying.get(token)) is not None:
            self.varies = True
        elif "0" <= token < ":":
            found = _number(token)
            self._met_a_zero |= not found
        elif depth > DEEPEST_NESTING:
            raise NotFlat
        elif token in ("+", "-"):
            return self._factor(depth + 1) if token == "+" else _negated(self._factor(depth + 1))
        elif token == "(":
            found = self._sum(depth + 1)
            self._expect(")")
        elif tokens[-1] == "(":
            found = self._call(token, depth + 1)
        elif (found := self._constant.get(token)) is None:
            found = _number(token if token.startswith(".") else "")
        if tokens[-1] != "**" and tokens[-1] != "^":
            return found
        if depth > DEEPEST_NESTING:
            raise NotFlat
        tokens.pop()
        return ("pow", found, self._factor(depth + 1))

    def _call(self, written: str, depth: int) -> Expression:
        tokens, name = self._tokens, OTHER_SPELLINGS.get(written, written)
        tokens.pop()
        operands = [self._sum(depth)]
        while tokens[-1] == ",":
            tokens.pop()
            operands.append(self._sum(depth))
        self._expect(")")
        takes_them = name in _OF_ONE_OPERAND if len(operands) == 1 else name in ("Min", "Max")
        if written in self._declared or not (takes_them or (name == "atan2" and len(operands) == 2)):
            raise NotFlat
        return (name, *operands)


def tokens_of(text: str) -> list[str]:
    return (_ASCII_TOKEN if text.isascii() else _TOKEN).findall(text)


def _is_zero(expression: Expression) -> bool:
    if isinstance(expression, tuple):
        return expression[0] in ("mul", "neg") and any(map(_is_zero, expression[1:]))
    return isinstance(expression, float) and not expression


def _negated(expression: Expression) -> Expression:
    return -expression if isinstance(expression, float) else ("neg", expression)


def _number(token: str) -> float:
    try:
        value = float(token)
    except ValueError:
        raise NotFlat from None
    if value == math.inf or len(token) > NUMBER_LENGTH:
        raise NotFlat
    return value
