"""What follows a name and a round bracket: a function, a sum or product, a Piecewise or a length."""

import sympy

from nlpsolve.errors import suggestion
from nlpsolve.problem.expressions import functions
from nlpsolve.problem.expressions.conditions import read_branch
from nlpsolve.problem.expressions.functions import MINUS_ONE, unevaluated
from nlpsolve.problem.expressions.scope import ScopedCursor
from nlpsolve.problem.expressions.tokens import NAME
from nlpsolve.problem.statement import Range

_SPECIAL_FORMS = ("Sum", "Product", "sum", "prod", "Piecewise", "Rational", "len")


def read_call(parser: ScopedCursor, written: str, at: int) -> sympy.Basic:
    name, meaning = functions.OTHER_SPELLINGS.get(written, written), parser.names.declared.get(written)
    is_function = name in functions.BY_NAME or name in _SPECIAL_FORMS
    if written in parser.indices or (meaning and not (is_function and meaning.kind == "data column")):
        form = "[...]" if meaning and meaning.indices else "*(...)"
        parser.fail(f"'{written}' is not a function; write {written}{form}", at)
    if not is_function:
        hint = suggestion(written[:40], [*_SPECIAL_FORMS, *functions.BY_NAME])
        parser.fail(f"there is no function '{written[:40]}'{hint}", at)
    opening = parser.at
    parser.at += 1
    if (kind := functions.REDUCTIONS.get(name.lower().removesuffix("uct"))) and (
        opening in parser.tokens.first_for or name in _SPECIAL_FORMS
    ):
        return _reduction(parser, kind, opening)
    if name == "len":
        node = unevaluated(functions.Length, functions.base(_whole_list(parser, only_its_size=True)))
    elif name == "Piecewise":
        node = unevaluated(sympy.Piecewise, *parser.listed(lambda: read_branch(parser)))
    else:
        node = _applied(parser, name, parser.listed(parser.expression), at)
    parser.expect(")")
    return node


def _applied(parser: ScopedCursor, name: str, args: list[sympy.Basic], at: int) -> sympy.Basic:
    if name == "log" and len(args) == 2:
        name, args = "Rational", [unevaluated(sympy.log, arg) for arg in args]
    if name == "Rational" and len(args) <= 2:
        return unevaluated(sympy.Mul, args[0], *(unevaluated(sympy.Pow, arg, MINUS_ONE) for arg in args[1:]))
    wanted = len(args) if name in ("Min", "Max") else 2 if name in ("atan2", "Mod", "Rational") else 1
    if len(args) != wanted:
        parser.fail(f"{name} takes {wanted} argument{'s' * (wanted > 1)}, not {len(args)}", at)
    return unevaluated(functions.BY_NAME[name], *args)


def _whole_list(parser: ScopedCursor, only_its_size: bool) -> str:
    name = parser.texts[parser.at]
    if (
        parser.kinds[parser.at] != NAME
        or name in parser.indices
        or not parser.look_up(name, parser.at, only_its_size)
    ):
        parser.fail("the name of a list is needed here")
    parser.at += 1
    return name


def _reduction(parser: ScopedCursor, kind: type, opening: int) -> sympy.Basic:
    """`sum(e for i in a..b)`, or SymPy's `Sum(e, (i, a, b))`, in which the first range is innermost."""
    outer, depth = len(parser.indices), parser.depth
    ranges, end = parser.family_ranges(opening)
    stop = "for"
    if end is None:
        if opening not in parser.tokens.first_comma:
            parser.fail("a range is needed, as in sum(x[i] for i in 1..N) or Sum(x[i], (i, 1, N))", opening)
        ranges, end, stop = _sympy_ranges(parser, opening), parser.tokens.partners[opening] + 1, ","
    parser.depth += len(ranges)
    node = parser.expression()
    parser.expect(stop)
    for span in reversed(ranges):
        limits = unevaluated(
            sympy.Tuple, functions.symbol(span.index), span.first.expression, span.last.expression
        )
        node = parser.placed(opening - 1, unevaluated(kind, node, limits))
    parser.at, parser.indices, parser.depth = end, parser.indices[:outer], depth
    return node


def _sympy_ranges(parser: ScopedCursor, opening: int) -> tuple[Range, ...]:
    back, starts = parser.at, []
    parser.at = parser.tokens.first_comma[opening]
    while parser.take(","):
        starts.append(parser.at)
        parser.expect("(", " of a range such as (i, 1, N)")
        parser.at = parser.tokens.partners[starts[-1]] + 1
    parser.expect(")")
    ranges: list[Range] = []
    for start in reversed(starts):
        parser.at = start + 1
        index = parser.index_name([span.index for span in ranges])
        ends = []
        for _ in range(2):
            parser.expect(",", " of a range such as (i, 1, N)")
            ends.append(parser.formula("a range"))
        parser.expect(")")
        ranges.append(Range(index, *ends))
        parser.indices.append(index)
    parser.at = back
    return tuple(ranges)
