"""What may follow `in`: a range, a set, a table, a table's columns, or a list."""

import sympy

from nlpsolve.problem.expressions import hints, nodes
from nlpsolve.problem.expressions.functions import unevaluated
from nlpsolve.problem.expressions.names import SET, TABLE
from nlpsolve.problem.expressions.scope import ANY_WIDTH, ScopedCursor
from nlpsolve.problem.expressions.tokens import DOTTED, NAME
from nlpsolve.problem.limits import RANGES_TOGETHER


def read_source(parser: ScopedCursor) -> tuple[sympy.Basic, int]:
    """With the number of labels in one of its members."""
    at = parser.at
    with parser.constant("a range"):
        source, width = _source(parser)
    return parser.placed(at, source), width


def read_union(parser: ScopedCursor) -> tuple[sympy.Basic, int]:
    """A source, or several joined by `|`. In a condition that sign means `or`, so only a loop reads this."""
    at, found = parser.at, [read_source(parser)]
    while parser.take("|"):
        found.append(read_source(parser))
    sources, widths = zip(*found)
    if type(sources[-1]) is nodes.SetName and (advice := hints.AFTER_A_SET.get(parser.texts[parser.at])):
        parser.fail(f"sets are not joined by '{parser.texts[parser.at]}'; {advice}")
    if len(found) == 1:
        return found[0]
    if len(found) > RANGES_TOGETHER:
        parser.fail(f"there are more than {RANGES_TOGETHER} sets in this union", at)
    if nodes.Span in map(type, sources):
        parser.fail("give the range a name under `sets`, and use that in the union", at)
    if len(set(widths)) > 1:
        parser.fail("the members of these sets are tuples of different lengths", at)
    return parser.placed(at, unevaluated(nodes.Union, *sources)), widths[0]


def names_a_set(parser: ScopedCursor, at: int) -> bool:
    meaning = parser.meaning_at(at)
    return bool(meaning and meaning.kind in (SET, TABLE) and parser.kinds[at + 1] not in (DOTTED, "["))


def _source(parser: ScopedCursor) -> tuple[sympy.Basic, int]:
    at, word = parser.at, parser.texts[parser.at]
    if names_a_set(parser, at):
        name, meaning = parser.declared_name()
        return nodes.SetName(name), meaning.indices
    if parser.calls("columns"):
        parser.at += 2
        if not names_a_set(parser, parser.at) or parser.texts[parser.at] not in parser.names.tables:
            parser.fail("the name of a table is needed here")
        name = parser.declared_name()[0]
        parser.expect(")")
        return nodes.ColumnsOf(name), 1
    if word == "[" or (word == "(" and at in parser.tokens.first_comma):
        return _listed(parser)
    if parser.calls("range"):
        parser.fail("a range is written `1..N`, and includes both ends")
    _refuse_a_family(parser)
    first = parser.expression()
    parser.expect("..", " of a range such as 1..N")
    return unevaluated(nodes.Span, first, parser.expression()), 1


def _listed(parser: ScopedCursor) -> tuple[sympy.Basic, int]:
    opening = parser.at
    parser.at += 1
    members = parser.listed(parser.item)
    if parser.texts[parser.at] == "..":
        parser.fail("a range is written without brackets, as in `for i in 1..N`")
    parser.expect("]" if parser.texts[opening] == "[" else ")")
    widths = {parser.width(member) for member in members} - {ANY_WIDTH}
    if len(widths) > 1:
        parser.fail("the members of this list are tuples of different lengths", opening)
    return unevaluated(nodes.Listed, *members), min(widths, default=1)


def _refuse_a_family(parser: ScopedCursor) -> None:
    meaning, word = parser.meaning_at(parser.at), parser.texts[parser.at]
    if meaning is None:
        return
    end = parser.at + 1 + (parser.kinds[parser.at + 1] == DOTTED)
    if meaning.indices and (parser.texts[end] in ("", ",", ")", "]") or parser.kinds[end] == NAME):
        whole = "".join(parser.texts[parser.at : end])
        over = word if meaning.kind == TABLE else f"1..len({word})"
        advice = f"use {whole}[i] with `for i in {over}`; under `sets`, that gives its distinct values"
        parser.fail(f"'{whole}' is not a set; {advice}")
