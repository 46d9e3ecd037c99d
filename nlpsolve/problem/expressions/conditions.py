"""Relations, and the conditions of filters and of a Piecewise."""

import sympy

from nlpsolve.problem.expressions import nodes
from nlpsolve.problem.expressions.functions import unevaluated
from nlpsolve.problem.expressions.scope import ANY_WIDTH, ScopedCursor
from nlpsolve.problem.expressions.sources import read_source
from nlpsolve.problem.statement import Formula

RELATIONS = {"<=": sympy.Le, ">=": sympy.Ge, "<": sympy.Lt, ">": sympy.Gt, "==": sympy.Eq, "!=": sympy.Ne}
_SPELLED = {"Eq": "==", "Ne": "!=", "Le": "<=", "Ge": ">=", "Lt": "<", "Gt": ">"}
_ARITHMETIC = ("+", "-", "*", "/", "**", "%")


def read_branch(parser: ScopedCursor) -> sympy.Basic:
    parser.expect("(", " of a pair (value, condition)")
    value = parser.expression()
    parser.expect(",", " of a pair (value, condition)")
    condition = read_condition(parser)
    parser.expect(")")
    return unevaluated(sympy.functions.elementary.piecewise.ExprCondPair, value, condition)


def read_condition(parser: ScopedCursor, joiner: type = nodes.AnyOf) -> sympy.Basic:
    is_any = joiner is nodes.AnyOf
    parts: list[sympy.Basic] = []
    while not parts or parser.take(*(("|", "or") if is_any else ("&", "and"))):
        parts.append(read_condition(parser, nodes.AllOf) if is_any else _simple_condition(parser))
    return _joined(joiner, parts)


def _simple_condition(parser: ScopedCursor) -> sympy.Basic:
    parser.deeper()
    at, word = parser.at, parser.texts[parser.at]
    if parser.take("True", "true", "False", "false"):
        node = sympy.true if word.lower() == "true" else sympy.false
    elif parser.take("~", "not"):
        node = unevaluated(sympy.Not, _simple_condition(parser))
    elif word in ("And", "Or", "Not") and parser.texts[at + 1] == "(":
        parser.at += 2
        parts = parser.listed(lambda: read_condition(parser))
        node = _joined(nodes.AnyOf if word == "Or" else nodes.AllOf, parts)
        node = unevaluated(sympy.Not, node) if word == "Not" else node
        parser.expect(")")
    elif parser.calls("present"):
        parser.names.has_filters = True
        parser.at += 2
        node = parser.placed(at, unevaluated(nodes.Present, parser.expression()))
        parser.expect(")")
    elif word == "(" and not _begins_an_operand(parser):
        parser.at += 1
        node = read_condition(parser)
        parser.expect(")")
    else:
        node = _test(parser)
    parser.depth -= 1
    return node


def _begins_an_operand(parser: ScopedCursor) -> bool:
    follower = parser.texts[parser.tokens.partners[parser.at] + 1]
    return follower in (*RELATIONS, *_ARITHMETIC, "in", "not")


def _test(parser: ScopedCursor) -> sympy.Basic:
    """A comparison, a chain of them, or `in`."""
    at = parser.at
    if parser.texts[at] in _SPELLED and parser.texts[at + 1] == "(":
        formulas, relations = read_comparison(parser)
        sides = [formula.expression for formula in formulas]
    else:
        sides, relations = [parser.item()], []
        if parser.texts[parser.at] in ("in", "not"):
            return _membership(parser, sides[0], at)
        while parser.kinds[parser.at] in RELATIONS:
            relations.append(parser.kinds[parser.at])
            parser.at += 1
            sides.append(parser.item())
        if not relations:
            parser.unexpected("a comparison, such as `> 0` or `in S`,")
    pairs = zip(relations, sides, sides[1:])
    return _joined(nodes.AllOf, [parser.placed(at, unevaluated(RELATIONS[r], a, b)) for r, a, b in pairs])


def _membership(parser: ScopedCursor, item: sympy.Basic, at: int) -> sympy.Basic:
    is_negated = parser.take("not")
    parser.expect("in")
    source, width = read_source(parser)
    if parser.width(item) not in (width, ANY_WIDTH):
        parser.fail(f"this has {parser.width(item)} part(s), but each member of the set has {width}", at)
    if type(source) is nodes.Listed:
        node = _joined(nodes.AnyOf, [parser.placed(at, unevaluated(sympy.Eq, item, m)) for m in source.args])
    else:
        node = parser.placed(at, unevaluated(nodes.Among, item, source))
    return unevaluated(sympy.Not, node) if is_negated else node


def read_comparison(parser: ScopedCursor) -> tuple[list[Formula], list[str]]:
    """`a <= b`, `a < b < c` or `Eq(a, b)`: the sides, and the relations between them."""
    spelled = _SPELLED.get(parser.texts[parser.at])
    if spelled and parser.texts[parser.at + 1] == "(":
        parser.at += 2
        left = parser.formula()
        parser.expect(",")
        right = parser.formula()
        parser.expect(")")
        return [left, right], [spelled]
    sides, relations = [parser.formula()], []
    while parser.kinds[parser.at] in RELATIONS:
        relations.append(parser.kinds[parser.at])
        parser.at += 1
        sides.append(parser.formula())
    if not relations:
        parser.unexpected("a relation (<=, >= or ==)")
    return sides, relations


def _joined(joiner: type, parts: list[sympy.Basic]) -> sympy.Basic:
    if len(parts) == 1:
        return parts[0]
    return unevaluated(joiner, *(p for part in parts for p in (part.args if part.func is joiner else [part])))
