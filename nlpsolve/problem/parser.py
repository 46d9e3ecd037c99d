"""Tokens to SymPy expressions, by recursive descent. Nothing is evaluated, so no file can run code."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NoReturn

import sympy

from nlpsolve.errors import Place, ProblemError, suggestion
from nlpsolve.problem import functions
from nlpsolve.problem.functions import unevaluated
from nlpsolve.problem.limits import EXPRESSION_DEPTH, NUMBER_LENGTH
from nlpsolve.problem.names import Names
from nlpsolve.problem.statement import Formula, Range
from nlpsolve.problem.tokens import END, NAME, NUMBER, Tokens

RELATIONS = {"<=": sympy.Le, ">=": sympy.Ge, "<": sympy.Lt, ">": sympy.Gt, "==": sympy.Eq, "!=": sympy.Ne}
_SPELLED = {"Eq": "==", "Ne": "!=", "Le": "<=", "Ge": ">=", "Lt": "<", "Gt": ">"}
_ARITHMETIC = ("+", "-", "*", "/", "**", "%")
_SPECIAL_FORMS = ("Sum", "Product", "sum", "prod", "Piecewise", "Rational", "len")
_MINUS_ONE = sympy.S.NegativeOne


class Parser:
    """One text. Each public method reads one construct from the current token on."""

    def __init__(self, tokens: Tokens, names: Names, indices: tuple[str, ...] = ()) -> None:
        self.tokens, self.kinds, self.texts, self.names = tokens, tokens.kinds, tokens.texts, names
        self.at = 0
        self.indices = list(indices)
        self.varies = False  # whether a variable has been read
        self._must_be_constant = ""  # what is being read, if it may hold no variable
        self._depth = 0
        self._places: dict[int, Place] = {}

    def fail(self, cause: str, at: int | None = None) -> NoReturn:
        raise ProblemError(cause, self.tokens.place(self.at if at is None else at))

    def take(self, *words: str) -> bool:
        found = self.texts[self.at] in words
        self.at += found
        return found

    def expect(self, word: str, context: str = "") -> None:
        """Pass `word`, or with none require the end."""
        if self.texts[self.at] != word:
            self._unexpected(f"'{word}'{context}" if word else "the end of the expression")
        self.at += bool(word)

    def formula(self, constant: str = "") -> Formula:
        """`constant` names what is read, if that may not depend on a variable."""
        place = self.tokens.place(self.at)
        return Formula(self._constant(constant) if constant else self._sum(), place, self._places)

    def ranges(self, named: bool) -> tuple[Range, ...]:
        """`i in 1..n, j in i..n`. Their indices stay in scope. Unless `named`, `0..N` alone will do."""
        ranges: list[Range] = []
        while not ranges or self.take(",", "for"):
            index = None
            if named or self.texts[self.at + 1 : self.at + 2] == ["in"]:
                index = self._index_name([span.index for span in ranges])
                self.expect("in", ", as in `for i in 1..N`")
            if self.texts[self.at] == "range":
                self.fail("a range is written `1..N`, and includes both ends")
            first = self.formula("a range")
            self.expect("..", " of a range such as 1..N")
            ranges.append(Range(index, first, self.formula("a range")))
            self.indices += [index] if index else []
            if len(ranges) > 10:
                self.fail("there are more than 10 ranges here")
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

    def _index_name(self, taken: list[str | None]) -> str:
        name = self.texts[self.at]
        if self.kinds[self.at] != NAME or name in ("for", "in"):
            self._unexpected("the name of an index")
        if name in taken:
            self.fail(f"the index '{name}' is used for two ranges")
        self.at += 1
        return name

    def _constant(self, what: str) -> sympy.Basic:
        around, self._must_be_constant = self._must_be_constant, what
        expression = self._sum()
        self._must_be_constant = around
        return expression

    def _sum(self) -> sympy.Basic:
        terms = [self._product()]
        while (kind := self.kinds[self.at]) in ("+", "-"):
            self.at += 1
            term = self._product()
            terms.append(term if kind == "+" else unevaluated(sympy.Mul, _MINUS_ONE, term))
        return terms[0] if len(terms) == 1 else unevaluated(sympy.Add, *terms)

    def _product(self) -> sympy.Basic:
        factors, depth = [self._factor()], self._depth
        while (kind := self.kinds[self.at]) in ("*", "/", "%"):
            self.at += 1
            if kind == "%":
                self._deeper()
                factors = [unevaluated(sympy.Mod, unevaluated(sympy.Mul, *factors), self._factor())]
            else:
                factor = self._factor()
                factors.append(factor if kind == "*" else unevaluated(sympy.Pow, factor, _MINUS_ONE))
        self._depth = depth
        return factors[0] if len(factors) == 1 else unevaluated(sympy.Mul, *factors)

    def _factor(self) -> sympy.Basic:
        self._deeper()
        if (kind := self.kinds[self.at]) in ("+", "-"):
            self.at += 1
            node = self._factor() if kind == "+" else unevaluated(sympy.Mul, _MINUS_ONE, self._factor())
        else:
            node = self._atom()
            if self.kinds[self.at] == "**":
                self.at += 1
                node = self._placed(self.at - 1, unevaluated(sympy.Pow, node, self._factor()))
        self._depth -= 1
        return node

    def _deeper(self) -> None:
        self._depth += 1
        if self._depth > EXPRESSION_DEPTH:
            self.fail(f"the expression nests more than {EXPRESSION_DEPTH} deep; name its parts in `define`")

    def _placed(self, at: int, node: sympy.Basic) -> sympy.Basic:
        self._places[id(node)] = self.tokens.place(at)
        return node

    def _atom(self) -> sympy.Basic:
        at, kind, word = self.at, self.kinds[self.at], self.texts[self.at]
        if kind not in (NUMBER, NAME, "(") or word in ("for", "in"):
            self._unexpected("a number, a name or '('")
        self.at += 1
        if kind == NUMBER:
            try:
                return _number(word)
            except OverflowError:
                self.fail(f"this number is beyond 1.8e308, or longer than {NUMBER_LENGTH} characters", at)
        if kind == "(":
            inner = self._sum()
            self.expect(")")
            return inner
        if self.kinds[self.at] == "(":
            return self._placed(at, self._call(word, at))
        return self._name(word, at)

    def _name(self, name: str, at: int) -> sympy.Basic:
        wanted = 0
        if name not in self.indices:
            if (
                name in functions.CONSTANTS
                and name not in self.names.declared
                and name not in self.names.places
            ):
                return functions.CONSTANTS[name]
            wanted = self._look_up(name, at)
        given: list[sympy.Basic] = []
        while self.take("["):
            given += self._listed(lambda: self._constant("an index"))
            self.expect("]")
        if len(given) != wanted:
            example = f", as in {name}[{', '.join('ijklmnopqr'[:wanted])}]" if wanted else ""
            self.fail(f"'{name}' takes {wanted or 'no'} {'index' if wanted < 2 else 'indices'}{example}", at)
        return self._placed(at, unevaluated(sympy.Indexed, _base(name), *given)) if given else _symbol(name)

    def _look_up(self, name: str, at: int, only_its_size: bool = False) -> int:
        """How many indices a declared name takes."""
        meaning = self.names.declared.get(name)
        if meaning is None:
            self.fail(self._undeclared(name), at)
        if meaning.varies and not only_its_size:
            if self._must_be_constant:
                self.fail(f"{self._must_be_constant} must be constant, but '{name}' is a {meaning.kind}", at)
            self.varies = True
        self.names.used.add(name)
        return meaning.indices

    def _undeclared(self, name: str) -> str:
        if name in self.names.places:
            return f"'{name}' (line {self.names.places[name].line}) cannot be used here: parameters come first, then variables, then definitions, each in order"
        if name in functions.BY_NAME or name in functions.OTHER_SPELLINGS:
            return f"'{name}' is a function; write {name}(x)"
        known = [*self.indices, *self.names.declared]
        hint = "; Euler's number is E" if name == "e" else suggestion(name[:40], [*known[:2000], "pi"])
        if name[0] in known and name[1:] in known:
            hint = f"; write {name[0]}*{name[1:]} for a product"
        elif "an index" in self._must_be_constant and not hint:
            hint = f"; add `for {name} in 1..N` if it is an index"
        elif not hint and (columns := [n for n, m in self.names.declared.items() if m.kind == "data column"]):
            hint = f"; the data's columns are named {', '.join(columns[:12])}"
        return f"'{name[:40]}' is not declared{hint}"

    def _listed(self, read: Callable[[], sympy.Basic]) -> list[sympy.Basic]:
        items = [read()]
        while self.take(","):
            items.append(read())
        return items

    def _call(self, written: str, at: int) -> sympy.Basic:
        name, meaning = functions.OTHER_SPELLINGS.get(written, written), self.names.declared.get(written)
        is_function = name in functions.BY_NAME or name in _SPECIAL_FORMS
        if written in self.indices or (meaning and not (is_function and meaning.kind == "data column")):
            self.fail(
                f"'{written}' is not a function; write {written}{'[...]' if meaning and meaning.indices else '*(...)'}",
                at,
            )
        if not is_function:
            hint = suggestion(written[:40], [*_SPECIAL_FORMS, *functions.BY_NAME])
            self.fail(f"there is no function '{written[:40]}'{hint}", at)
        opening = self.at
        self.at += 1
        if (kind := functions.REDUCTIONS.get(name.lower().removesuffix("uct"))) and (
            opening in self.tokens.first_for or name in _SPECIAL_FORMS
        ):
            return self._reduction(kind, opening)
        if name == "len":
            node = unevaluated(functions.Length, _base(self._whole_list(only_its_size=True)))
        elif name == "Piecewise":
            node = unevaluated(sympy.Piecewise, *self._listed(self._branch))
        else:
            node = self._applied(name, self._listed(self._sum), at)
        self.expect(")")
        return node

    def _applied(self, name: str, args: list[sympy.Basic], at: int) -> sympy.Basic:
        if name == "log" and len(args) == 2:
            name, args = "Rational", [unevaluated(sympy.log, arg) for arg in args]
        if name == "Rational" and len(args) <= 2:
            return unevaluated(
                sympy.Mul, args[0], *(unevaluated(sympy.Pow, arg, _MINUS_ONE) for arg in args[1:])
            )
        wanted = len(args) if name in ("Min", "Max") else 2 if name in ("atan2", "Mod", "Rational") else 1
        if len(args) != wanted:
            self.fail(f"{name} takes {wanted} argument{'s' * (wanted > 1)}, not {len(args)}", at)
        return unevaluated(functions.BY_NAME[name], *args)

    def _whole_list(self, only_its_size: bool) -> str:
        name = self.texts[self.at]
        if (
            self.kinds[self.at] != NAME
            or name in self.indices
            or not self._look_up(name, self.at, only_its_size)
        ):
            self.fail("the name of a list is needed here")
        self.at += 1
        return name

    def _reduction(self, kind: type, opening: int) -> sympy.Basic:
        """`sum(e for i in a..b)`, or SymPy's `Sum(e, (i, a, b))`, in which the first range is innermost."""
        outer, depth = len(self.indices), self._depth
        ranges, end = self.family_ranges(opening)
        stop = "for"
        if end is None:
            if opening not in self.tokens.first_comma:
                self.fail("a range is needed, as in sum(x[i] for i in 1..N) or Sum(x[i], (i, 1, N))", opening)
            ranges, end, stop = self._sympy_ranges(opening), self.tokens.partners[opening] + 1, ","
        self._depth += len(ranges)
        node = self._sum()
        self.expect(stop)
        for span in reversed(ranges):
            limits = unevaluated(
                sympy.Tuple, _symbol(span.index), span.first.expression, span.last.expression
            )
            node = self._placed(opening - 1, unevaluated(kind, node, limits))
        self.at, self.indices, self._depth = end, self.indices[:outer], depth
        return node

    def _sympy_ranges(self, opening: int) -> tuple[Range, ...]:
        back, starts = self.at, []
        self.at = self.tokens.first_comma[opening]
        while self.take(","):
            starts.append(self.at)
            self.expect("(", " of a range such as (i, 1, N)")
            self.at = self.tokens.partners[starts[-1]] + 1
        self.expect(")")
        ranges: list[Range] = []
        for start in reversed(starts):
            self.at = start + 1
            index = self._index_name([span.index for span in ranges])
            ends = []
            for _ in range(2):
                self.expect(",", " of a range such as (i, 1, N)")
                ends.append(self.formula("a range"))
            self.expect(")")
            ranges.append(Range(index, *ends))
            self.indices.append(index)
        self.at = back
        return tuple(ranges)

    def _branch(self) -> sympy.Basic:
        self.expect("(", " of a pair (value, condition)")
        value = self._sum()
        self.expect(",", " of a pair (value, condition)")
        condition = self._condition()
        self.expect(")")
        return unevaluated(sympy.functions.elementary.piecewise.ExprCondPair, value, condition)

    def _condition(self, joiner: type = sympy.Or) -> sympy.Basic:
        words = ("|", "or") if joiner is sympy.Or else ("&", "and")
        parts: list[sympy.Basic] = []
        while not parts or self.take(*words):
            parts.append(self._condition(sympy.And) if joiner is sympy.Or else self._simple_condition())
        return _joined(joiner, parts)

    def _simple_condition(self) -> sympy.Basic:
        self._deeper()
        word, follower = self.texts[self.at], self.tokens.partners.get(self.at, self.at - 1) + 1
        if self.take("True", "true", "False", "false"):
            node = sympy.true if word.lower() == "true" else sympy.false
        elif self.take("~", "not"):
            node = unevaluated(sympy.Not, self._simple_condition())
        elif word in ("And", "Or", "Not") and self.texts[self.at + 1] == "(":
            self.at += 2
            parts = self._listed(self._condition)
            node = _joined(sympy.Or if word == "Or" else sympy.And, parts)
            node = unevaluated(sympy.Not, node) if word == "Not" else node
            self.expect(")")
        elif word == "(" and self.kinds[follower] not in (*RELATIONS, *_ARITHMETIC):
            self.at += 1
            node = self._condition()
            self.expect(")")
        else:
            sides, relations = self.comparison()
            pairs = zip(relations, sides, sides[1:])
            node = _joined(
                sympy.And, [unevaluated(RELATIONS[r], a.expression, b.expression) for r, a, b in pairs]
            )
        self._depth -= 1
        return node

    def comparison(self) -> tuple[list[Formula], list[str]]:
        """`a <= b`, `a < b < c` or `Eq(a, b)`: the sides, and the relations between them."""
        spelled = _SPELLED.get(self.texts[self.at])
        if spelled and self.texts[self.at + 1] == "(":
            self.at += 2
            left = self.formula()
            self.expect(",")
            right = self.formula()
            self.expect(")")
            return [left, right], [spelled]
        sides, relations = [self.formula()], []
        while self.kinds[self.at] in RELATIONS:
            relations.append(self.kinds[self.at])
            self.at += 1
            sides.append(self.formula())
        if not relations:
            self._unexpected("a relation (<=, >= or ==)")
        return sides, relations

    def _unexpected(self, wanted: str) -> NoReturn:
        kind, word = self.kinds[self.at], self.texts[self.at][:40]
        before = self.kinds[self.at - 1] if self.at else ""
        if (
            kind in (NAME, NUMBER, "(")
            and before in (NAME, NUMBER, ")", "]")
            and word not in ("for", "if", "in")
        ):
            previous = self.texts[self.at - 1][:40]
            if previous not in ("for", "in"):
                self.fail(f"an operator is missing before '{word}'; write {previous}*{word} for a product")
        hint = {
            "|": "; write Abs(x) for |x|", "if": "; use Piecewise, or split the range",
            "for": "; a sum is written sum(e for i in 1..N)",
        }.get(word, "")  # fmt: skip
        if kind == "," and before == NUMBER == self.kinds[self.at + 1]:
            hint = "; write decimals with a point, and no thousands separators"
        elif kind in RELATIONS and before == "==":
            hint = "; write <= or >="
        found = "the text ends" if kind == END else f"there is '{word}'"
        self.fail(f"{wanted} is expected, but {found}{hint}")


def _joined(joiner: type, parts: list[sympy.Basic]) -> sympy.Basic:
    if len(parts) == 1:
        return parts[0]
    node = unevaluated(joiner, *parts)
    node._argset = frozenset(parts)  # which And and Or take their `args` from
    return node


@lru_cache(maxsize=4096)
def _number(word: str) -> sympy.Basic:
    if word.lower() in (".inf", "∞"):
        return sympy.oo
    if len(word) > NUMBER_LENGTH or math.isinf(value := float(word)):
        raise OverflowError
    return sympy.Integer(int(value)) if value.is_integer() and abs(value) < 2**53 else sympy.Float(value)


_symbol = lru_cache(maxsize=4096)(sympy.Symbol)


@lru_cache(maxsize=4096)
def _base(name: str) -> sympy.Basic:
    return sympy.IndexedBase(_symbol(name))
