"""What a set, a parameter, a start or a bound is given: a formula, a list, or values by label."""

import re

import sympy

from nlpsolve.errors import ProblemError
from nlpsolve.problem import statement as stated
from nlpsolve.problem.document.keyed import has_labels, read_keyed, read_members
from nlpsolve.problem.document.lists import read_table
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.document.texts import Ranges, Texts
from nlpsolve.problem.expressions import functions, nodes
from nlpsolve.problem.expressions.functions import unevaluated
from nlpsolve.problem.expressions.loops import read_ahead, read_ranges
from nlpsolve.problem.expressions.names import FUNCTION, SET, TABLE
from nlpsolve.problem.expressions.tokens import DATE, IDENTIFIER

_WHOLE_FAMILY = re.compile(rf"\s*({IDENTIFIER})(\.{IDENTIFIER})?\s*")


def read_set(texts: Texts, name: str, key: Node, node: Node) -> stated.Set:
    if "[" in key.value:
        cause = "a set takes no index; make it a set of pairs, and filter: `for (k, j) in arcs if k == i`"
        raise ProblemError(cause, key.place)
    if node.pairs is not None:
        raise ProblemError(f"a set is a list in square brackets, as in {name}: [Oslo, Bergen]", node.place)
    if node.items is not None:
        members = read_members(node, name)
        texts.names.members.update(label for member in members for label in member if isinstance(label, str))
        texts.names.labels |= texts.names.members
        return stated.Set(name, members, None, (), len(members[0]) if members else 1, key.place)
    parser = texts.parser(node, f"the set {name}")
    ranges, end = read_ahead(parser)
    if end is None:
        if -1 in parser.tokens.first_comma and ".." not in parser.kinds and not parser.meaning_at(0):
            raise ProblemError(f"a set's labels stand in brackets, as in {name}: [Oslo, Bergen]", node.place)
        ranges = read_ranges(parser, named=False)
        parser.expect("")
        return stated.Set(name, None, None, ranges, sum(span.width for span in ranges), key.place)
    member = parser.formula("a set", parser.item)
    parser.expect("for")
    return stated.Set(name, None, member, ranges, parser.width(member.expression), key.place)


def read_value(texts: Texts, node: Node, what: str, ranges: Ranges) -> stated.Value:
    def entry(item: Node) -> stated.Formula:
        return _bare_label(texts, item) or texts.whole(item, "an entry", constant=True)

    if has_labels(node):
        if not ranges:
            cause = f"{what} must be one value or a list; values by label need a set, as in cost[plants]"
            raise ProblemError(cause, node.place)
        keyed = read_keyed(node, [span.width for span in ranges], entry)
        texts.names.labels.update(step for path in keyed.paths for step in path if isinstance(step, str))
        return keyed
    if node.items is not None:
        return read_table(node, entry)
    found = _bare_label(texts, node) or _like_another(texts, node, what, ranges)
    return found or texts.whole(node, what, ranges, constant=True)


def _bare_label(texts: Texts, node: Node) -> stated.Formula | None:
    """`hub: Oslo`, where that is a label in a set or a table and could be nothing else; or a date."""
    text, names = node.value.strip(), texts.names
    if DATE.fullmatch(text):
        names.labels.add(text)
        return stated.Formula(nodes.Quoted(text), node.place)
    if not text[:1].isalpha() or text in functions.CONSTANTS:
        return None
    if any(word in names for word in re.findall(IDENTIFIER, text)):
        return None
    is_label = text in names.members or any(
        text in cells for table in names.tables.values() if "(" not in text for cells in table.cells
    )
    if is_label:
        names.labels.add(text)
    return stated.Formula(nodes.Quoted(text), node.place) if is_label else None


def _like_another(texts: Texts, node: Node, what: str, ranges: Ranges) -> stated.Formula | None:
    """`start: guess` stands for `start: guess[i]`, and `upper: bus.most` for `upper: bus.most[i]`."""
    match = _WHOLE_FAMILY.fullmatch(node.value) if ranges else None
    if not match or any(match[1] in span.indices for span in ranges):
        return None
    is_constant = match[1] in functions.CONSTANTS
    if match[1] not in texts.names and (is_constant or not texts.names.column("", match[1])):
        return None
    parser = texts.parser(node, what)
    with parser.constant(what):
        name, meaning = parser.declared_name()
    if meaning.kind in (SET, TABLE, FUNCTION) or meaning.indices != sum(span.width for span in ranges):
        return None
    element = unevaluated(sympy.Indexed, functions.base(name), functions.symbol(nodes.EVERY_INDEX))
    return stated.Formula(element, node.place)
