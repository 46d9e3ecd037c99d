"""Terms as SymPy expressions."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import sympy

from nlpsolve.compiler.plain.terms import Term
from nlpsolve.problem.expressions.functions import BY_NAME, INTERNAL

_OPERATORS: dict[str, Callable[..., sympy.Basic]] = {
    "mul": sympy.Mul, "div": lambda top, bottom: top / bottom, "sqrt": sympy.sqrt,
    "lt": sympy.Lt, "le": sympy.Le, "eq": sympy.Eq, "ne": sympy.Ne,
}  # fmt: skip
_LOGIC: dict[str, Callable[..., sympy.Basic]] = {"both": sympy.And, "either": sympy.Or, "negate": sympy.Not}
_LARGEST_DENOMINATOR, _LARGEST_WHOLE, _SHORT_DECIMAL = 1000, 1e15, 10
_MOST_BITS = 200


def plain_number(value: float) -> sympy.Expr:
    """As a person would write it: 2, 0.25, 1/3."""
    if not math.isfinite(value):
        return sympy.S(value)
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    is_exact = float(fraction) == value and abs(value) < _LARGEST_WHOLE
    if is_exact and (value.is_integer() or len(repr(value)) > _SHORT_DECIMAL):
        return sympy.Rational(fraction.numerator, fraction.denominator)
    return sympy.Float(repr(value))


class Translator:
    def __init__(
        self,
        variable: Callable[[int], sympy.Expr],
        number: Callable[[float], sympy.Expr],
        functions: Mapping[str, Callable[..., sympy.Basic]],
    ) -> None:
        """`variable` takes a column. `functions` take the place of SymPy's own, by name."""
        self._variable, self._number = variable, number
        self._functions: dict[str, Any] = {**BY_NAME, **INTERNAL, **_OPERATORS, **functions}
        self._known: dict[Term, sympy.Basic] = {}
        self.parameters: dict[sympy.Symbol, float] = {}  # those met so far

    def __call__(self, term: Term) -> sympy.Basic:
        if term not in self._known:
            self._known[term] = self._translated(term)
        return self._known[term]

    def _translated(self, term: Term) -> sympy.Basic:
        op, data, operands = term.op, term.data, term.operands
        match op:
            case "var":
                return self._variable(data)
            case "num":
                return self._number(data)
            case "param":
                self.parameters[symbol := sympy.Symbol(data[0], real=True)] = data[1]
                return symbol
            case "lin":
                terms = [
                    self._scaled(coefficient, operand) for coefficient, operand in zip(data[1], operands)
                ]
                return sympy.Add(*terms, *([self._number(data[0])] if data[0] else []))
            case "pow":
                return self._power(*operands)
            case "Max" if len(operands) < 2:  # over a range, which an outer index may leave empty
                return self(operands[0]) if operands else self._number(-math.inf)
            case "select":
                return self._piecewise(term)
            case _ if op in _LOGIC:
                return _LOGIC[op](*map(self._condition, operands))
        return self._functions[op](*map(self, operands))

    def _scaled(self, coefficient: float, term: Term) -> sympy.Expr:
        if coefficient < 0 and term.op == "Max" and len(term.operands) > 1:  # which is how the graph has Min
            pieces = [self(piece) for piece in term.operands]
            if all(piece.is_number or piece.could_extract_minus_sign() for piece in pieces):
                return self._number(-coefficient) * self._functions["Min"](*(-piece for piece in pieces))
        return self(term) if coefficient == 1 else self._number(coefficient) * self(term)

    def _power(self, base: Term, exponent: Term) -> sympy.Expr:
        """A number in the exponent never becomes a symbol: SymPy's slope of x**p is p x**p/x, undefined at 0."""
        raised, power = self(base), plain_number(exponent.data) if exponent.op == "num" else self(exponent)
        if base.op == "num" and base.data == 0:  # as at a dose of 0. SymPy's slope would hold log(0)
            return sympy.Piecewise((0, power > 0), (1, power >= 0), (sympy.oo, True))
        scale = raised.as_coeff_Mul()[0]
        if (
            power.is_Rational
            and scale.is_Rational
            and abs(power.p) * (max(abs(scale.p), scale.q).bit_length() - 1) > _MOST_BITS
        ):
            power = sympy.Float(power)  # or SymPy works out every digit of the scale's power
        return sympy.Pow(raised, power)

    def _piecewise(self, term: Term) -> sympy.Expr:
        branches: list[tuple[sympy.Basic, sympy.Basic]] = []
        while term.op == "select":
            *pairs, term = term.operands
            branches += zip(map(self, pairs[1::2]), map(self._condition, pairs[::2]))
        return sympy.Piecewise(*branches, (self(term), True))

    def _condition(self, term: Term) -> sympy.Basic:
        return sympy.S(bool(term.data)) if term.op == "num" else self(term)
