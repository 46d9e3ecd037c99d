"""Flat expressions as sums of terms, each parted into a form and the numbers and variables that fill it.

`3*x*cos(y - z)` and `-u*cos(2*v + w + 1)` have one form. This is the idea of Shin, Pacaud and Anitescu's
ExaModels, where the user states the forms.

| form | meaning |
| --- | --- |
| `VARIABLE` | the term's next variable |
| `CONSTANT` | 1 |
| `LONG_SUM` | the term's next inner sum, which has terms and forms of its own |
| a `str`, a `float` | a parameter or a shared definition; an exponent |
| `("mul", a, b, ...)` | the product of the forms |
| `("add", a, b, ...)` | the sum of the operands, and of the term's next number |
| `(op, a, ...)` | the operation, of the operands |

An operand is a form times the number that follows those inside it.

The instances of a pattern are split together, with arrays in place of their numbers and variables.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import repeat
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlpsolve.errors import ProblemError
from nlpsolve.problem.flat.patterns import FEWEST_ALIKE, Filled, Pattern, fill
from nlpsolve.problem.flat.statement import Expression, FlatStatement, parts_of

Form: TypeAlias = Any
VARIABLE, CONSTANT, LONG_SUM = ("variable",), ("constant",), ("long sum",)

_CORNERS = frozenset(("Abs", "Min", "Max"))
_LONGEST_SUM_IN_A_FORM = 20  # its Hessian takes the square of this many operations
# A definition is written out where it is used, so that its terms can share their forms, within these limits.
_LARGEST_REPEATED, _DEEPEST_WRITTEN_OUT, _MOST_REPEATED_IN_ALL = 100, 60, 2_000_000


class Term(NamedTuple):
    coefficient: float
    form: Form
    numbers: Sequence[float]
    variables: Sequence[int]
    sums: "Sequence[Sum]"
    has_corner: bool

    @property
    def size(self) -> int:
        """About how many operations it takes."""
        inner = sum(term.size for part in self.sums for term in part.terms) if self.sums else 0
        return 1 + len(self.numbers) + len(self.variables) + inner


class Sum(NamedTuple):
    offset: float
    terms: Sequence[Term]

    @property
    def has_corner(self) -> bool:
        return any(map(attrgetter("has_corner"), self.terms))


class _Unlike(Exception):
    """The instances of a pattern have different forms. Those of one kind agree so far."""

    def __init__(self, kinds: Any) -> None:
        self.kinds = kinds


class Splitter:
    def __init__(self, statement: FlatStatement, fold: Callable[[str, Sequence[float]], float]) -> None:
        """`fold` works out an operation on numbers."""
        self._fold = fold
        self.written_out = _worth_writing_out(statement)
        self.shared_corners: set[str] = set()  # the shared definitions that hold a corner
        self._instances: dict[Pattern, dict[int, Sum]] = {}  # those that could be split together
        self._numbers: list[Any] = []
        self._variables: list[int] = []
        self._sums: list[Sum] = []
        self._has_corner = False

    def split(self, expression: Expression) -> Sum:
        """A short bracket with a coefficient is not opened: `1e9*(x - y)` would lose digits."""
        offset = 0.0
        terms: list[Term] = []
        pending = [(1.0, expression)]
        while pending:
            sign, part = pending.pop()
            if type(part) is int:
                terms.append(Term(sign, VARIABLE, (), (part,), (), False))
            elif type(part) is Filled:
                instance = self._instance(part)
                offset += instance.offset
                terms += instance.terms
            elif type(part) is tuple and part[0] == "add":
                pending += [(sign, addend) for addend in part[:0:-1]]
            elif type(part) is tuple and part[0] == "neg":
                pending.append((-sign, part[1]))
            elif type(part) is str and part in self.written_out:
                pending.append((sign, self.written_out[part]))
            elif (term := self._term(sign, part)).form is CONSTANT:
                offset += term.coefficient
            elif term.form is LONG_SUM:
                scale, inner = term.coefficient, term.sums[0]
                offset += scale * inner.offset
                terms += [t._replace(coefficient=scale * t.coefficient) for t in inner.terms]
            else:
                terms.append(term)
        return Sum(offset, terms)

    def _instance(self, instance: Filled) -> Sum:
        if (sums := self._instances.get(pattern := instance.pattern)) is None:
            sums = self._instances[pattern] = {}
            columns = [np.array(column) for column in zip(*pattern.fillings)]
            self._split_together(pattern.template, columns, np.arange(len(pattern.fillings)), sums)
        return sums.pop(instance.at, None) or self.split(instance.written_out())

    def _split_together(self, template: Any, columns: list[Any], chosen: Any, sums: dict[int, Sum]) -> None:
        if len(chosen) < FEWEST_ALIKE:
            return
        filling = [_one_if_all_same(column[chosen]) for column in columns]
        try:
            sums.update(zip(chosen.tolist(), _each_sum(self.split(fill(template, filling)), len(chosen))))
        except _Unlike as unlike:
            kinds, counts = np.unique(unlike.kinds, return_counts=True)
            for kind in kinds[counts >= FEWEST_ALIKE]:
                self._split_together(template, columns, chosen[unlike.kinds == kind], sums)
        except ProblemError:
            pass  # each instance will raise it with its own line

    def _term(self, sign: float, expression: Expression) -> Term:
        self._numbers, self._variables, self._sums, self._has_corner = [], [], [], False
        coefficient, form = self._scaled_form(expression)
        return Term(sign * coefficient, form, self._numbers, self._variables, self._sums, self._has_corner)

    def _scaled_form(self, expression: Any) -> tuple[Any, Form]:
        kind = type(expression)
        if kind is int:
            self._variables.append(expression)
            return 1.0, VARIABLE
        if kind is float:
            return expression, CONSTANT
        if kind is str:
            if expression in self.written_out:
                return self._scaled_form(self.written_out[expression])
            self._has_corner |= expression in self.shared_corners
            return 1.0, expression
        if kind is np.ndarray:
            if expression.dtype == float:
                return expression, CONSTANT
            self._variables.append(expression)
            return 1.0, VARIABLE
        op = expression[0]
        if op == "mul":
            return self._product(expression[1:])
        if op == "add":
            is_long = len(expression) > _LONGEST_SUM_IN_A_FORM + 1
            return self._long_sum(expression) if is_long else self._short_sum(expression[1:])
        if op == "neg":
            coefficient, form = self._scaled_form(expression[1])
            return -coefficient, form
        return self._operation(op, expression[1:])

    def _product(self, factors: tuple[Any, ...]) -> tuple[float, Form]:
        marks = len(self._numbers), len(self._variables), len(self._sums)
        coefficient, forms = 1.0, []
        for factor in factors:
            divides = type(factor) is tuple and factor[0] == "inv"
            scale, form = self._scaled_form(factor[1] if divides else factor)
            if not divides:
                coefficient *= scale
            elif form is CONSTANT:
                quotient = math.nan if _agreed(scale == 0) else coefficient / scale
                is_finite = _agreed(abs(quotient) < math.inf)
                coefficient = quotient if is_finite else self._folded("div", (coefficient, scale))
            else:
                self._numbers.append(scale)
                form = ("inv", form)
            if form is not CONSTANT:
                forms.append(form)
        if not forms or _agreed(coefficient == 0):
            del self._numbers[marks[0] :], self._variables[marks[1] :], self._sums[marks[2] :]
            return coefficient, CONSTANT
        return coefficient, forms[0] if len(forms) == 1 else ("mul", *forms)

    def _short_sum(self, addends: tuple[Any, ...]) -> tuple[float, Form]:
        offset, forms = 0.0, []
        for addend in addends:
            scale, form = self._scaled_form(addend)
            if form is CONSTANT:
                offset += scale
            else:
                self._numbers.append(scale)
                forms.append(form)
        if not forms:
            return offset, CONSTANT
        self._numbers.append(offset)
        return 1.0, ("add", *forms)

    def _long_sum(self, expression: Expression) -> tuple[float, Form]:
        around = self._numbers, self._variables, self._sums, self._has_corner
        inner = self.split(expression)
        self._numbers, self._variables, self._sums, self._has_corner = around
        if not inner.terms:
            return inner.offset, CONSTANT
        self._sums.append(inner)
        self._has_corner |= inner.has_corner
        return 1.0, LONG_SUM

    def _operation(self, op: str, operands: tuple[Any, ...]) -> tuple[float, Form]:
        numbers, forms = self._numbers, []
        for operand in operands:
            scale, form = self._scaled_form(operand)
            numbers.append(scale)
            forms.append(form)
        if forms.count(CONSTANT) == len(forms):
            return self._folded(op, [numbers.pop() for _ in forms][::-1]), CONSTANT
        # A whole power has a wider domain than others, and it and the square root have quicker code.
        if op == "pow" and forms[1] is CONSTANT and _agreed((numbers[-1] % 1 == 0) | (numbers[-1] == 0.5)):
            forms[1] = _agreed(numbers.pop())
        self._has_corner |= op in _CORNERS
        return 1.0, (op, *forms)

    def _folded(self, op: str, operands: Sequence[Any]) -> float:
        return self._fold(op, [_agreed(operand) for operand in operands])


def _agreed(value: Any) -> Any:
    """One on which the form depends, and which all the instances of a pattern must therefore share."""
    if type(value) is not np.ndarray:
        return value
    if (value != value[0]).any():
        raise _Unlike(value)
    return value[0].item()


def _one_if_all_same(column: Any) -> Any:
    return column[0].item() if (column == column[0]).all() else column


def _each_sum(together: Sum, count: int) -> list[Sum]:
    """From a sum that holds arrays, the sum of each element."""

    def each(value: Any) -> Any:
        return value.tolist() if type(value) is np.ndarray else repeat(value, count)

    def across(columns: list[Any]) -> Any:
        return zip(*columns) if columns else repeat((), count)

    terms = [
        map(
            Term, each(coefficient), each(form), across([*map(each, numbers)]), across([*map(each, variables)]),
            across([_each_sum(inner, count) for inner in sums]), each(has_corner),
        )
        for coefficient, form, numbers, variables, sums, has_corner in together.terms
    ]  # fmt: skip
    return list(map(Sum, each(together.offset), across(terms)))


def _worth_writing_out(statement: FlatStatement) -> dict[str, Expression]:
    """The other definitions are evaluated once, as scalars, and shared."""
    if not statement.definitions:
        return {}
    uses = Counter(part for whole in statement.expressions() for part in parts_of(whole) if type(part) is str)
    measures: dict[str, tuple[int, int]] = {}

    def size_and_depth(expression: Expression) -> tuple[int, int]:
        if not isinstance(expression, tuple):
            return measures.get(expression, (1, 0)) if isinstance(expression, str) else (1, 0)
        sizes, depths = zip(*map(size_and_depth, expression[1:]))
        return 1 + sum(sizes), 1 + max(depths)

    chosen, repeated = {}, 0
    for name, value, _ in statement.definitions:
        size, depth = size_and_depth(value)
        added = size * max(uses[name] - 1, 0)
        is_affordable = not added or (size <= _LARGEST_REPEATED and repeated + added <= _MOST_REPEATED_IN_ALL)
        if is_affordable and depth < _DEEPEST_WRITTEN_OUT:
            chosen[name], measures[name] = value, (size, depth + 1)
            repeated += added
    return chosen
