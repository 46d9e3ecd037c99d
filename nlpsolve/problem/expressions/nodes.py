"""The parts of a formula that SymPy has no class for. All are built by `functions.unevaluated`."""

from collections.abc import Sequence

import sympy
from sympy.core.symbol import Str

# The index of `sum(w)` and of `start: guess`, which stands for all of an element's indices. No name is like it.
EVERY_INDEX = "·"


class Quoted(Str):
    """A label: `"New York"`."""


class Name(Str):
    """The name of a function, or of a whole family or column."""


class SetName(Str):
    """A declared set, or a table as the set of its rows."""


class ColumnsOf(Str):
    """`columns(table)`."""


class IndicesOf(Str):
    """The set of a family's or a column's indices."""


class Span(sympy.Basic):
    """`first..last`."""


class Listed(sympy.Basic):
    """`[a, b, c]` as a set. Its members may be Tuples."""


class Union(sympy.Basic):
    """`a | b`, of sources."""


class Order(sympy.Basic):
    """A Name from `ORDERS`, the member that is asked about unless it is `first` or `last`, and a SetName."""


class Loop(sympy.Basic):
    """`for (i, j) in source if a and b`: a Tuple of the indices (perhaps empty), the source, and the conditions."""


class Reduction(sympy.Basic):
    """A Name from `REDUCTIONS`, the term, and its Loops, the outermost first."""


class Form(sympy.Basic):
    """A Name (dot, det, hypot, logsumexp, interp, spline) and its arguments, of which whole families are Names."""


class Call(sympy.Basic):
    """The Name of one of the file's own functions, and its arguments."""


class Length(sympy.Basic):
    """`len` of a source, or of a Name."""


class Among(sympy.Basic):
    """`item in source`."""


class Present(sympy.Basic):
    """`present(cell)`."""


class AllOf(sympy.Basic):
    """`a and b`. SymPy's And would sort its conditions, and here each may rely on those before it."""


class AnyOf(sympy.Basic):
    """`a or b`."""


REDUCTIONS = ("sum", "prod", "max", "min", "mean", "norm", "logsumexp", "len")
ORDERS = ("first", "last", "ord", "prev", "next")


def indices_of(loop: sympy.Basic) -> list[str]:
    return [index.name for index in loop.args[0].args]


def free_symbols(parts: Sequence[sympy.Basic], loops: Sequence[sympy.Basic] = ()) -> set[str]:
    """The names that these parts and the loops around them take from outside."""
    found, pending = set(), list(parts)
    while pending:
        part = pending.pop()
        if part.is_Symbol:
            found.add(part.name)
        elif type(part) is Reduction:
            found |= free_symbols(part.args[1:2], part.args[2:])
        else:
            pending += part.args[1:] if type(part) is sympy.Indexed else part.args
    for loop in reversed(loops):
        found = (found | free_symbols(loop.args[2:])).difference(indices_of(loop))
        found |= free_symbols(loop.args[1:2])
    return found
