"""What may follow `in`: a range, a set, a table, a table's columns, or a list."""

import sympy

from nlpsolve.problem.expressions import nodes
from nlpsolve.problem.expressions.functions import unevaluated
from nlpsolve.problem.expressions.names import SET, TABLE
from nlpsolve.problem.expressions.scope import ANY_WIDTH, ScopedCursor
from nlpsolve.problem.expressions.tokens import DOTTED, NAME


def read_source(parser: ScopedCursor) -> tuple[sympy.Basic, int]:
    """With the number of labels in one of its members."""
    at = parser.at
    with parser.constant("a range"):
        source, width = _source(parser)
    return parser.placed(at, source), width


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
        parser.fail(
            f"'{whole}' is not a set; the set of its values is `{whole}[i] for i in {over}`, under `sets`"
        )
