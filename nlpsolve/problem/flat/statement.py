"""A flat problem as plain tuples, which are far cheaper to make than SymPy's trees.

| expression | meaning |
| --- | --- |
| a `float` | that number |
| an `int` | the variable at that position |
| a `str` | the parameter or definition of that name |
| `("add", a, b, ...)`, `("neg", a)` | a sum; a negation |
| `("mul", a, b, ...)` | a product, in which a factor `("inv", b)` divides by b |
| `(op, a, ...)` | `pow`, `Min`, or an operation of `compiler.program.elementwise` |
| a `Filled` | an instance of a pattern; only as a row's value, or as a term of that |
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from nlpsolve.errors import Place
from nlpsolve.problem.flat.patterns import Filled
from nlpsolve.problem.header import Header

Expression: TypeAlias = float | int | str | tuple[Any, ...] | Filled

DEEPEST_NESTING = 30  # of a flat expression, which lets it be walked by recursion


class Named(NamedTuple):
    name: str
    value: Expression
    place: Place


class Variable(NamedTuple):
    name: str
    start: Expression | None
    lower: Expression
    upper: Expression
    place: Place


class Row(NamedTuple):
    """lower <= value <= upper. The limits depend on no variable."""

    name: str
    value: Expression
    lower: Expression
    upper: Expression
    place: Place
    negated: bool = False  # whether `value` is minus the side that holds the variables, as in `5 <= x + y`


@dataclass
class FlatStatement:
    header: Header = field(default_factory=Header)
    parameters: list[Named] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    definitions: list[Named] = field(default_factory=list)  # each may use those before it
    reports_definitions: bool = True  # False where their names are not the user's own
    objective: Named | None = None
    maximizes: bool = False
    residuals: list[Named] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)

    def expressions(self) -> Iterator[Expression]:
        """All that may hold a variable."""
        goal = [self.objective] if self.objective else []
        for item in (*self.definitions, *goal, *self.residuals):
            yield item.value
        for row in self.rows:
            yield row.value


def parts_of(expression: Expression) -> Iterator[Expression]:
    """The expression and all that is inside it, in the order written. Definitions are not opened.

    An instance of a pattern gives its template's parts.
    """
    pending = [expression]
    while pending:
        yield (part := pending.pop())
        if isinstance(part, tuple):
            pending += part[:0:-1]
        elif isinstance(part, Filled):
            pending.append(part.pattern.template)
