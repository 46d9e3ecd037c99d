"""A list, or a list of lists, of numbers and constant expressions."""

import re
from collections.abc import Callable
from itertools import pairwise

from nlpsolve.errors import ProblemError
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.statement import Formula, Table

_PLAIN_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?")
_DIGITS = r"[0-9.]+(?:[eE][-+]?[0-9]+)?"
_WITHOUT_COMMAS = re.compile(rf"[-+−]?{_DIGITS}(?: +[-+−]{_DIGITS})+")  # [1 -2 -3] is not meant as [-4]
_SUM_OR_DIFFERENCE = re.compile(r"[eE]| \+")  # which on one line is read as arithmetic


def read_table(node: Node, read_formula: Callable[[Node], Formula]) -> Table:
    shape, rows, level = [], [], [node]
    while level and level[0].items is not None:
        shape.append(len(level[0].items))
        for row in level:
            if row.items is None or len(row.items) != shape[-1]:
                raise ProblemError(f"every row of this list must have {shape[-1]} entries", row.place)
        rows = [row.items or [] for row in level]
        level = [item for items in rows for item in items]
    for items in rows:
        _refuse_commas_in_numbers(items)
    return Table(tuple(shape), tuple([read_entry(item, read_formula) for item in level]), node.place)


def read_entry(item: Node, read_formula: Callable[[Node], Formula]) -> float | Formula:
    if _PLAIN_NUMBER.fullmatch(item.value):
        return float(item.value)
    if _WITHOUT_COMMAS.fullmatch(item.value) and (item.lines or not _SUM_OR_DIFFERENCE.search(item.value)):
        raise ProblemError("separate a list's entries with commas", item.place)
    return read_formula(item)


def _refuse_commas_in_numbers(items: list[Node]) -> None:
    """`[1,5, 2,25]` and `[1,200, 35]` show by their spaces that some commas do not part entries."""
    suspect, is_spaced, run = None, False, 0
    for left, right in pairwise(items):
        if left.place.line != right.place.line:
            run = 0
        elif (right.place.column or 0) - (left.place.column or 0) > len(left.value) + 1:
            is_spaced, run = True, 0
        else:
            run += 1
            is_inside = left.value.lstrip("-+").isdigit() and right.value[:1].isdigit()
            if not is_inside or (run > 1 and len(right.value.partition(".")[0]) != 3):
                return  # this comma cannot be part of a number, so the spacing is merely uneven
            suspect = suspect or (left, right)
    if suspect and is_spaced:
        left, right = suspect
        cause = f"'{left.value[:20]},{right.value[:20]}' may be one number or two"
        advice = "write decimals with a point, no thousands separators, and a space after every comma"
        raise ProblemError(f"{cause}; {advice}", left.place)
