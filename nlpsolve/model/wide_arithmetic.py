"""Slow arithmetic for the points at which doubles give NaN although the answer exists.

It mends two things. Its exponent cannot overflow, so exp(u)/(1 + exp(u))**2 is 0 at large u. And it knows
which numbers do not depend on the variables, so that a constant zero (a dose of 0 in a table, the branch
of a Piecewise that is not taken) times an infinite slope is 0. A true pole stays infinite.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nlpsolve.compiler.program import reductions
from nlpsolve.compiler.program.elementwise import ARRAY
from nlpsolve.compiler.program.reductions import Extent
from nlpsolve.numerics.deferred import special

_LN2 = math.log(2)
_ZERO_EXPONENT = -1e300  # lower than any other, so that a zero never sets the scale of a sum
_EXTREME_EXPONENT = 1000  # of 2, past which doubles are about to overflow or underflow
_LONGEST_SHIFT = 5000  # of an exponent of 2; a longer one gives the same 0 or infinity
_ONE_EXPONENTIAL = 600  # past this |u|, cosh(u) and |sinh(u)| are exp(|u|)/2


class Wide:
    """mantissa * 2**exponent, as a scalar or as an array."""

    __slots__ = ("constant", "exponent", "mantissa")
    __array_ufunc__ = None  # so that NumPy leaves `array * wide` to this class

    def __init__(self, mantissa: Any, exponent: Any, constant: Any) -> None:
        self.mantissa, shift = np.frexp(mantissa)
        self.exponent = np.where(self.mantissa == 0, _ZERO_EXPONENT, exponent + shift)
        self.constant = constant

    @property
    def value(self) -> Any:
        return _shifted(self.mantissa, self.exponent)

    @property
    def vanishes(self) -> Any:
        return self.constant & (self.mantissa == 0)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """By which a kernel stores it in an ordinary array."""
        return np.asarray(self.value, dtype)

    def __getitem__(self, at: Any) -> "Wide":
        return Wide(
            self.mantissa[at], self.exponent[at], np.broadcast_to(self.constant, self.exponent.shape)[at]
        )

    def __len__(self) -> int:
        return len(self.mantissa)

    def tolist(self) -> list["Wide"]:
        return [self[at] for at in range(len(self))]

    def __neg__(self) -> "Wide":
        return Wide(-self.mantissa, self.exponent, self.constant)

    def __add__(self, other: Any) -> "Wide":
        other = widen(other)
        top = np.maximum(self.exponent, other.exponent)
        total = _shifted(self.mantissa, self.exponent - top) + _shifted(other.mantissa, other.exponent - top)
        return Wide(total, top, self.constant & other.constant)

    def __sub__(self, other: Any) -> "Wide":
        return self + -widen(other)

    def __rsub__(self, other: Any) -> "Wide":
        return -self + other

    def __mul__(self, other: Any) -> "Wide":
        other = widen(other)
        vanishes = self.vanishes | other.vanishes
        product = np.where(vanishes, 0.0, self.mantissa * other.mantissa)
        return Wide(product, self.exponent + other.exponent, vanishes | (self.constant & other.constant))

    def __truediv__(self, other: Any) -> "Wide":
        other = widen(other)
        constant = self.vanishes | (self.constant & other.constant)
        exponent = self.exponent - np.where(other.mantissa == 0, 0.0, other.exponent)
        return Wide(self.mantissa / other.mantissa, np.where(self.mantissa == 0, 0.0, exponent), constant)

    def __rtruediv__(self, other: Any) -> "Wide":
        return widen(other) / self

    def __pow__(self, exponent: Any) -> "Wide":
        return _power(self, exponent)

    __radd__, __rmul__ = __add__, __mul__


def widen(value: Any) -> Wide:
    """Whatever is not Wide yet came from no variable."""
    return value if isinstance(value, Wide) else Wide(np.asarray(value, float), 0.0, np.True_)


def plain(value: Any) -> Any:
    return value.value if isinstance(value, Wide) else value


def _shifted(mantissa: Any, exponent: Any) -> Any:
    return np.ldexp(
        mantissa, np.minimum(np.maximum(exponent, -_LONGEST_SHIFT), _LONGEST_SHIFT).astype(np.intc)
    )


def _from_log2(sign: Any, power: Any, direct: Any, constant: Any) -> Wide:
    """sign * 2**power where doubles run out, and elsewhere `direct`, which is more accurate."""
    extreme = np.isfinite(power) & (abs(power) > _EXTREME_EXPONENT)
    whole = np.where(extreme, np.floor(power), 0.0)
    return Wide(np.where(extreme, sign * np.exp2(power - whole), direct), whole, constant)


def _exp(operand: Any) -> Wide:
    operand = widen(operand)
    return _from_log2(1.0, operand.value / _LN2, np.exp(operand.value), operand.constant)


def _log(operand: Any) -> Wide:
    operand = widen(operand)
    extreme = np.log(operand.mantissa) + operand.exponent * _LN2
    return Wide(
        np.where(abs(operand.exponent) > _EXTREME_EXPONENT, extreme, np.log(operand.value)),
        0.0,
        operand.constant,
    )


def _power(base: Any, exponent: Any) -> Wide:
    base, exponent = widen(base), widen(exponent)
    power = exponent.value * (np.log2(abs(base.mantissa)) + base.exponent)
    sign = np.power(np.sign(base.mantissa), exponent.value)
    out_of_range = (abs(base.exponent) > _EXTREME_EXPONENT) & (base.mantissa != 0)
    direct = np.where(out_of_range, sign * np.exp2(power), np.power(base.value, exponent.value))
    return _from_log2(sign, power, direct, base.vanishes | (base.constant & exponent.constant))


def _lambert(operand: Any) -> Wide:
    operand = widen(operand)
    huge = special.wrightomega(_log(operand).value)  # W(exp(z))
    value = np.where(operand.value == np.inf, huge, ARRAY["LambertW"](operand.value))
    return Wide(value, 0.0, operand.constant)


def _log1p(operand: Any) -> Wide:
    operand = widen(operand)
    value = np.where(operand.value == np.inf, _log(operand).value, np.log1p(operand.value))
    return Wide(value, 0.0, operand.constant)


def _expm1(operand: Any) -> Wide:
    operand = widen(operand)
    return _from_log2(1.0, np.maximum(operand.value, 0.0) / _LN2, np.expm1(operand.value), operand.constant)


def _hyperbolic(function: Callable[[Any], Any]) -> Callable[[Any], Wide]:
    def call(operand: Any) -> Wide:
        operand = widen(operand)
        direct = function(operand.value)
        power = np.where(abs(operand.value) > _ONE_EXPONENTIAL, abs(operand.value) / _LN2 - 1, 0.0)
        return _from_log2(np.sign(direct), power, direct, operand.constant)

    return call


def _select(condition: Any, chosen: Any, otherwise: Any) -> Wide:
    chosen, otherwise = widen(chosen), widen(otherwise)
    parts = [
        np.where(plain(condition), getattr(chosen, name), getattr(otherwise, name)) for name in Wide.__slots__
    ]
    constant, exponent, mantissa = parts
    return Wide(mantissa, exponent, constant)


def _sum(terms: Any, extent: Extent) -> Wide:
    terms = widen(terms) + np.zeros(extent.size)
    top = np.maximum(reductions.largest(terms.exponent, extent), _ZERO_EXPONENT)
    aligned = _shifted(terms.mantissa, terms.exponent - np.atleast_1d(top)[extent.groups])
    return Wide(reductions.add_up(aligned, extent), top, np.False_)


def _in_doubles(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*operands: Any) -> Any:
        result = function(*map(plain, operands))
        if np.asarray(result).dtype == bool:
            return result
        constant = np.True_
        for operand in operands:
            constant = constant & operand.constant if isinstance(operand, Wide) else constant
        return Wide(result, 0.0, constant)

    return call


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _in_doubles(function) for name, function in ARRAY.items()},
    "exp": _exp,
    "log": _log,
    "log1p": _log1p,
    "expm1": _expm1,
    "LambertW": _lambert,
    "pow": _power,
    "sqrt": lambda operand: _power(operand, 0.5),
    "root": lambda operand: _power(operand, 0.5),
    "sinh": _hyperbolic(np.sinh),
    "cosh": _hyperbolic(np.cosh),
    "select": _select,
    "sum": _sum,
    "largest": lambda terms, extent: Wide(reductions.largest(plain(terms), extent), 0.0, np.False_),
    "peak": lambda terms, extent: reductions.peak(plain(terms), extent),
}
