"""Relations, and the branches of a Piecewise with their conditions."""

import sympy

from nlpsolve.problem.expressions.functions import unevaluated
from nlpsolve.problem.expressions.scope import ScopedCursor
from nlpsolve.problem.statement import Formula

RELATIONS = {"<=": sympy.Le, ">=": sympy.Ge, "<": sympy.Lt, ">": sympy.Gt, "==": sympy.Eq, "!=": sympy.Ne}
_SPELLED = {"Eq": "==", "Ne": "!=", "Le": "<=", "Ge": ">=", "Lt": "<", "Gt": ">"}
_ARITHMETIC = ("+", "-", "*", "/", "**", "%")


def read_branch(parser: ScopedCursor) -> sympy.Basic:
    parser.expect("(", " of a pair (value, condition)")
    value = parser.expression()
    parser.expect(",", " of a pair (value, condition)")
    condition = _condition(parser)
    parser.expect(")")
    return unevaluated(sympy.functions.elementary.piecewise.ExprCondPair, value, condition)


def _condition(parser: ScopedCursor, joiner: type = sympy.Or) -> sympy.Basic:
    words = ("|", "or") if joiner is sympy.Or else ("&", "and")
    parts: list[sympy.Basic] = []
    while not parts or parser.take(*words):
        parts.append(_condition(parser, sympy.And) if joiner is sympy.Or else _simple_condition(parser))
    return _joined(joiner, parts)


def _simple_condition(parser: ScopedCursor) -> sympy.Basic:
    parser.deeper()
    word, follower = parser.texts[parser.at], parser.tokens.partners.get(parser.at, parser.at - 1) + 1
    if parser.take("True", "true", "False", "false"):
        node = sympy.true if word.lower() == "true" else sympy.false
    elif parser.take("~", "not"):
        node = unevaluated(sympy.Not, _simple_condition(parser))
    elif word in ("And", "Or", "Not") and parser.texts[parser.at + 1] == "(":
        parser.at += 2
        parts = parser.listed(lambda: _condition(parser))
        node = _joined(sympy.Or if word == "Or" else sympy.And, parts)
        node = unevaluated(sympy.Not, node) if word == "Not" else node
        parser.expect(")")
    elif word == "(" and parser.kinds[follower] not in (*RELATIONS, *_ARITHMETIC):
        parser.at += 1
        node = _condition(parser)
        parser.expect(")")
    else:
        sides, relations = read_comparison(parser)
        pairs = zip(relations, sides, sides[1:])
        node = _joined(
            sympy.And, [unevaluated(RELATIONS[r], a.expression, b.expression) for r, a, b in pairs]
        )
    parser.depth -= 1
    return node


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
    node = unevaluated(joiner, *parts)
    node._argset = frozenset(parts)  # noqa: SLF001 (And and Or take their `args` from it)
    return node
