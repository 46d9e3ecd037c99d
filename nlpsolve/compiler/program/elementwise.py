"""The operations that act on each element alone: on floats, on arrays, and in words when they fail."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from nlpsolve.numerics.deferred import special

Function = Callable[..., Any]


def _special(name: str, *leading: int) -> Function:
    def call(value: Any) -> Any:
        return getattr(special, name)(*leading, value)

    return call


def _loggamma(value: float) -> float:
    if value <= 0:
        raise ValueError  # complex there, where `math.lgamma` gives the logarithm of the magnitude
    return math.lgamma(value)


def _array_power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, int) and 2 < exponent <= 6:
        return reduce(operator.mul, [base] * exponent)  # several times faster than `pow`
    return np.power(base, exponent)


_COMMON: dict[str, Function] = {
    **{name: getattr(operator, name) for name in ("mul", "lt", "le", "eq", "ne")},
    "digamma": _special("digamma"),
    "trigamma": _special("polygamma", 1),
}
_IN_MATH_AND_NUMPY = (
    *("sqrt", "cbrt", "exp", "log", "log10", "log2", "sin", "cos", "tan", "asin", "acos", "atan", "atan2"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)

# These raise outside their domains.
SCALAR: dict[str, Function] = {
    **_COMMON,
    **{name: getattr(math, name) for name in (*_IN_MATH_AND_NUMPY, "erf", "erfc", "gamma", "pow")},
    "div": operator.truediv,
    "cot": lambda a: 1 / math.tan(a),
    "loggamma": _loggamma,
    "Abs": abs,
    "Max": max,
    "sign": lambda a: math.copysign(1.0, a) if a else 0.0,
    "floor": lambda a: float(math.floor(a)),
    "ceiling": lambda a: float(math.ceil(a)),
    "Mod": operator.mod,
    "both": lambda a, b: bool(a and b),
    "either": lambda a, b: bool(a or b),
    "negate": operator.not_,
    "select": lambda condition, chosen, otherwise: chosen if condition else otherwise,
}

# These give NaN or infinity there.
ARRAY: dict[str, Function] = {
    **_COMMON,
    **{name: getattr(np, name) for name in (*_IN_MATH_AND_NUMPY, "sign", "floor")},
    **{name: _special(name) for name in ("erf", "erfc", "gamma", "loggamma")},
    "div": np.divide,
    "pow": _array_power,
    "cot": lambda a: 1 / np.tan(a),
    "Abs": np.abs,
    "Max": lambda *operands: reduce(np.maximum, operands),
    "ceiling": np.ceil,
    "Mod": np.mod,
    "both": np.logical_and,
    "either": np.logical_or,
    "negate": np.logical_not,
    "select": np.where,
}

# Where one of these holds a variable, the function may have a corner or a jump.
NONSMOOTH = frozenset(("Abs", "Max", "largest", "select", "sign", "floor", "ceiling", "Mod"))


def spell(op: str, operands: Sequence[float]) -> str:
    shown = [f"{value:.6g}" for value in operands]
    if op in ("pow", "mul", "div"):
        shown = [f"({text})" if text.startswith("-") else text for text in shown]
        return {"pow": "**", "mul": "*", "div": "/"}[op].join(shown)
    return f"{op}({', '.join(shown)})"


def describe_fault(op: str, operands: Sequence[float]) -> str:
    """Why an operation on these operands has no finite value."""
    if op not in ARRAY:
        return "a sum overflows" if all(map(math.isfinite, operands)) else "a sum of infinities is undefined"
    if op in ("div", "Mod") and operands[1] == 0:
        return f"division by zero in {spell(op, operands)}"
    with np.errstate(all="ignore"):
        value = ARRAY[op](*map(np.float64, operands))
    if np.isinf(value) and op != "atanh" and operands[0] != 0:
        return f"{spell(op, operands)} overflows: numbers may not exceed 1.8e308"
    return f"{spell(op, operands)} is undefined"
