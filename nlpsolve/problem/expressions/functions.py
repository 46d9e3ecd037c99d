"""The functions that an expression may call, as SymPy classes."""

from functools import lru_cache

import sympy
from sympy.codegen.cfunctions import Cbrt, Sqrt, log2, log10


class Length(sympy.Function):
    """`len(list)`. Its argument is an `IndexedBase`."""


class Largest(sympy.Expr):
    """`max(e for i in a..b)`, with the arguments of a Sum."""


class Smallest(sympy.Expr):
    """`min(e for i in a..b)`."""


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

OTHER_SPELLINGS = {
    "ln": "log", "abs": "Abs", "min": "Min", "max": "Max", "ceil": "ceiling", "mod": "Mod",
    "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2",
    "arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh",
}  # fmt: skip
BY_NAME = SMOOTH | KINKED | STEPPED
NAME_OF = {kind: name for name, kind in BY_NAME.items()}
REDUCTIONS: dict[str, type] = {"sum": sympy.Sum, "prod": sympy.Product, "max": Largest, "min": Smallest}
CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "E": sympy.E, "oo": sympy.oo, "inf": sympy.oo}


def unevaluated(kind: type, *args: sympy.Basic) -> sympy.Basic:
    """A SymPy node exactly as written.

    The usual constructors rewrite, which can change a domain (x/x) or never end (9**9**9**9), and are slow.
    """
    node = sympy.Basic.__new__(kind, *args)
    if kind in _WITH_COMMUTATIVITY:
        node.is_commutative = True
    return node


_WITH_COMMUTATIVITY = frozenset((sympy.Add, sympy.Mul, sympy.Pow, sympy.Sum, sympy.Product))
MINUS_ONE = sympy.S.NegativeOne
symbol = lru_cache(maxsize=4096)(sympy.Symbol)


@lru_cache(maxsize=4096)
def base(name: str) -> sympy.Basic:
    return sympy.IndexedBase(symbol(name))
