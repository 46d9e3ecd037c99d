"""The functions that an expression may call, as SymPy classes."""

import sympy
from sympy.codegen.cfunctions import Cbrt, Sqrt, log2, log10


class Length(sympy.Function):
    """`len(list)`. Its argument is an `IndexedBase`."""


# By the names that generated code calls them. `Sqrt` and `Cbrt` are real functions, where SymPy's own
# `sqrt` and `cbrt` are powers: the cube root of -8 is -2.
SMOOTH: dict[str, type] = {"sqrt": Sqrt, "cbrt": Cbrt, "log10": log10, "log2": log2} | {
    name: getattr(sympy, name)
    for name in (
        *("exp", "log", "sin", "cos", "tan", "cot", "asin", "acos", "atan", "atan2"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc", "gamma", "loggamma"),
    )
}
KINKED: dict[str, type] = {"Abs": sympy.Abs, "Min": sympy.Min, "Max": sympy.Max, "sign": sympy.sign}
# For index arithmetic above all: `x[Mod(i, N) + 1]`, `1..floor(N/2)`.
STEPPED: dict[str, type] = {"floor": sympy.floor, "ceiling": sympy.ceiling, "Mod": sympy.Mod}
