"""`for i in 1..n, (p, c) in routes if p != c`, and the same between the brackets of a declaration."""

import sympy

from nlpsolve.problem.expressions import functions, nodes
from nlpsolve.problem.expressions.conditions import read_condition
from nlpsolve.problem.expressions.functions import unevaluated
from nlpsolve.problem.expressions.scope import ScopedCursor
from nlpsolve.problem.expressions.sources import read_union
from nlpsolve.problem.limits import RANGES_TOGETHER
from nlpsolve.problem.statement import Range


def read_ranges(parser: ScopedCursor, named: bool) -> tuple[Range, ...]:
    """Their indices stay in scope. Unless `named`, `0..N` or `plants` alone will do."""
    ranges: list[Range] = []
    taken: list[str] = []
    while not ranges or parser.take(",", "for"):
        ranges.append(_range(parser, named, taken))
        if len(ranges) > RANGES_TOGETHER:
            parser.fail(f"there are more than {RANGES_TOGETHER} ranges here")
    return tuple(ranges)


def read_ahead(parser: ScopedCursor, opening: int = -1) -> tuple[tuple[Range, ...], int | None]:
    """Read the ranges after `for`, which the text before it needs. Also returns where they end."""
    if opening not in parser.tokens.first_for:
        return (), None
    back, parser.at = parser.at, parser.tokens.first_for[opening] + 1
    ranges = read_ranges(parser, named=True)
    parser.expect(")" if opening >= 0 else "")
    parser.at, end = back, parser.at
    return ranges, end


def loop_over(indices: list[str], source: sympy.Basic, *conditions: sympy.Basic) -> sympy.Basic:
    targets = unevaluated(sympy.Tuple, *map(functions.symbol, indices))
    return unevaluated(nodes.Loop, targets, source, *conditions)


def _range(parser: ScopedCursor, named: bool, taken: list[str]) -> Range:
    at = parser.at
    after = parser.tokens.partners[at] + 1 if parser.texts[at] == "(" else at + 1
    indices = _indices(parser, taken) if named or parser.texts[after : after + 1] == ["in"] else []
    widths: dict[str, int] = {}
    width = 0

    def loop() -> sympy.Basic:
        nonlocal width
        source, width = read_union(parser)
        if len(indices) not in (0, 1, width):
            parser.fail(f"there are {len(indices)} indices here, but each member has {width}", at)
        widths.update(dict.fromkeys(indices, width if len(indices) == 1 else 1))
        parser.indices |= widths
        parser.runs_over |= dict.fromkeys(indices, source)
        conditions: list[sympy.Basic] = []
        while parser.take("if"):
            parser.names.has_filters = True
            with parser.constant("a filter"):
                condition = read_condition(parser)
            conditions += condition.args if type(condition) is nodes.AllOf else [condition]
        return loop_over(indices, source, *conditions)

    return Range(parser.formula(read=loop), width, widths)


def _indices(parser: ScopedCursor, taken: list[str]) -> list[str]:
    at, first = parser.at, len(taken)
    is_tuple = parser.take("(")
    taken.append(parser.index_name(taken))
    if not is_tuple and parser.texts[parser.at] == ",":
        parser.fail("indices that run together stand in brackets, as in `for (i, j) in arcs`")
    while is_tuple and parser.take(","):
        taken.append(parser.index_name(taken))
    if is_tuple:
        parser.expect(")")
    parser.expect("in", " of a range such as `i in 1..N`")
    indices = taken[first:]
    bound = [index for index in indices if index in parser.indices]
    if 0 < len(bound) < len(indices):  # AMPL would keep its value, and Python would hide it
        cause = (
            f"'{bound[0]}' is an index already; to keep its value, use a new name and `if new == {bound[0]}`"
        )
        parser.fail(cause, at)
    return indices
