"""The problem as SymPy expressions: the user's names, parameters as symbols, and no helper variables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import sympy

from nlpsolve.compiler.plain.corners import DIFFERENTIABLE
from nlpsolve.compiler.plain.terms import Term, Writer, require_differentiable
from nlpsolve.compiler.plain.to_sympy import Translator, plain_number
from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN
from nlpsolve.compiler.program.outline import Outline, RowFamily, VariableFamily
from nlpsolve.problem.expressions.functions import BY_NAME

# SymPy's own classes. Left to evaluate, they are slow, and refuse operands that may not be real.
_AS_WRITTEN = {name: partial(BY_NAME[name], evaluate=False) for name in DIFFERENTIABLE}


class Limited(NamedTuple):
    """lower <= value <= upper. A missing limit is infinite, and an equality's are the same."""

    lower: sympy.Expr
    value: sympy.Expr
    upper: sympy.Expr


@dataclass(frozen=True)
class Expressions:
    """Sums and families are written out. Each symbol is real, and named by its label: `x`, `u[3]`."""

    variables: dict[str, sympy.Symbol]
    parameters: dict[sympy.Symbol, float]  # the values of those that occur, ready for `subs`
    sense: str  # `minimize` or `maximize`
    objective: sympy.Expr
    constraints: dict[str, Limited]
    bounds: dict[str, Limited]  # of every variable
    residuals: list[sympy.Expr]


def as_expressions(
    outline: Outline,
    constants: Constants,
    variable_names: Sequence[str],
    constraint_names: Sequence[str],
    to_differentiate: bool = False,
) -> Expressions:
    """`to_differentiate` gives the functions of `corners`, and holds to that task's limit of size."""
    writer = Writer(constants, named=True, replaced=_helpers_undone(outline, constants))
    rows = [(outline.objective, SCALAR_DOMAIN), *((row.value, row.domain) for row in outline.constraints)]
    objective, *values = writer.rows(rows)
    if to_differentiate:
        require_differentiable([objective, *values])
    symbols = [sympy.Symbol(name, real=True) for name in variable_names]
    functions = DIFFERENTIABLE if to_differentiate else _AS_WRITTEN
    translate = Translator(
        symbols.__getitem__, plain_number, {**functions, "Max": partial(_largest, functions)}
    )

    def limited(families: Sequence[RowFamily | VariableFamily], middles: list[sympy.Expr]) -> list[Limited]:
        lower = writer.rows([(family.lower, family.domain) for family in families])
        upper = writer.rows([(family.upper, family.domain) for family in families])
        return list(map(Limited, map(translate, lower), middles, map(translate, upper)))

    return Expressions(
        variables=dict(zip(variable_names, symbols)),
        parameters=translate.parameters,
        sense="minimize" if outline.sign > 0 else "maximize",
        objective=translate(_negated(objective) if outline.sign < 0 else objective),
        constraints=dict(zip(constraint_names, limited(outline.constraints, list(map(translate, values))))),
        bounds=dict(zip(variable_names, limited(outline.variables, symbols))),
        residuals=list(map(translate, writer.rows([(r.value, r.domain) for r in outline.residuals]))),
    )


def _helpers_undone(outline: Outline, constants: Constants) -> dict[int, Term]:
    """By column, what each helper stands for: the largest of its pieces. A row is the helper less a piece."""
    undone: dict[int, Term] = {}
    for helper in outline.helpers:
        pieces: dict[int, list[Term]] = {c: [] for c in constants.over(helper.slot, helper.domain).tolist()}
        writer = Writer(constants, named=True, replaced=undone | dict.fromkeys(pieces, Term("num", 0.0)))
        owners = [
            column for row in helper.rows for column in constants.over(helper.slot, row.domain).tolist()
        ]
        for column, row in zip(owners, writer.rows([(row.value, row.domain) for row in helper.rows])):
            pieces[column].append(_negated(row))
        undone |= {column: Term("Max", None, terms) for column, terms in pieces.items()}
    return undone


def _negated(term: Term) -> Term:
    if term.op != "lin":
        return Term("lin", (0.0, (-1.0,)), [term])
    return Term("lin", (-term.data[0], tuple(-coefficient for coefficient in term.data[1])), term.operands)


def _largest(functions: Mapping[str, Callable[..., sympy.Expr]], *pieces: sympy.Expr) -> sympy.Expr:
    """A piece and its negative were an Abs, before a helper stood in for it."""
    joined: list[sympy.Expr] = []
    for piece in pieces:
        if -piece in joined:
            joined[joined.index(-piece)] = functions["Abs"](-piece)
        else:
            joined.append(piece)
    return joined[0] if len(joined) == 1 else functions["Max"](*joined)
