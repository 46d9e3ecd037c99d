"""Functions that .nl files lack, in terms of those that they have. Each keeps its function's domain."""

import math
from collections.abc import Callable

from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.flat.statement import Expression


def over(top: Expression, bottom: Expression) -> Expression:
    return ("mul", top, ("inv", bottom))


def _by_sign(x: Expression, negative: Expression, zero: Expression, positive: Expression) -> Expression:
    return ("select", ("lt", x, 0.0), negative, ("select", ("eq", x, 0.0), zero, positive))


def _log1p(x: Expression) -> Expression:
    return ("log", ("add", 1.0, x))


REWRITES: dict[str, Callable[..., Expression]] = {
    "div": over,
    "root": lambda x: ("sqrt", x),
    "cot": lambda x: over(("cos", x), ("sin", x)),
    "sec": lambda x: over(1.0, ("cos", x)),
    "csc": lambda x: over(1.0, ("sin", x)),
    "coth": lambda x: over(1.0, ("tanh", x)),
    "sech": lambda x: over(1.0, ("cosh", x)),
    "csch": lambda x: over(1.0, ("sinh", x)),
    "acot": lambda x: ("atan", over(1.0, x)),
    "asec": lambda x: ("acos", over(1.0, x)),
    "acsc": lambda x: ("asin", over(1.0, x)),
    "acoth": lambda x: ("atanh", over(1.0, x)),
    "log2": lambda x: ("mul", 1 / math.log(2), ("log", x)),
    "log1p": _log1p,
    "expm1": lambda x: ("add", ("exp", x), -1.0),
    "cbrt": lambda x: ("select", ("lt", x, 0.0), ("neg", ("pow", ("neg", x), 1 / 3)), ("pow", x, 1 / 3)),
    "sigmoid": lambda x: over(1.0, ("add", 1.0, ("exp", ("neg", x)))),
    "softplus": lambda x: _log1p(("exp", x)),
    "xlogy": lambda x, y: ("select", ("both", ("eq", x, 0.0), ("le", y, 0.0)), 0.0, ("mul", x, ("log", y))),
    "sinc": lambda x: ("select", ("eq", x, 0.0), ("add", 1.0, ("mul", -1 / 6, x, x)), over(("sin", x), x)),
    "sign": lambda x: _by_sign(x, -1.0, 0.0, 1.0),
    "Heaviside": lambda x, at_zero=0.5: _by_sign(x, 0.0, at_zero, 1.0),
    "Mod": lambda x, y: ("add", x, ("neg", ("mul", y, ("floor", over(x, y))))),
}


def on_curve(curve: Vector, x: Expression) -> Expression:
    """A curve of `numerics.curves`, as a search by halves for its piece."""
    starts, *coefficients = curve.reshape(5, -1).tolist()

    def among(first: int, end: int) -> Expression:
        if (middle := (first + end) // 2) > first:
            return ("select", ("lt", x, starts[middle]), among(first, middle), among(middle, end))
        distance = ("add", x, -starts[first])
        powers = (1.0, distance, ("pow", distance, 2.0), ("pow", distance, 3.0))
        terms = [("mul", row[first], power) for row, power in zip(coefficients, powers) if row[first]]
        return ("add", *terms) if terms else 0.0

    return among(0, len(starts))
