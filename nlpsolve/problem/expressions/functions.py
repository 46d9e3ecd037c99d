"""The functions that an expression may call, as SymPy classes."""

from functools import lru_cache

import sympy
from sympy.codegen.cfunctions import Cbrt, Sqrt, expm1, log1p, log2, log10

from nlpsolve.problem.expressions import stable_functions

_FROM_SYMPY = (
    *("exp", "log", "sin", "cos", "tan", "cot", "sec", "csc", "asin", "acos", "atan", "atan2", "acot"),
    *("asec", "acsc", "sinh", "cosh", "tanh", "coth", "sech", "csch", "asinh", "acosh", "atanh", "acoth"),
    *("erf", "erfc", "erfi", "erfinv", "erfcinv", "fresnels", "fresnelc"),
    *("gamma", "loggamma", "digamma", "trigamma", "polygamma", "beta", "factorial", "binomial"),
    *("lowergamma", "uppergamma", "besselj", "bessely", "besseli", "besselk"),
    *("airyai", "airybi", "airyaiprime", "airybiprime"),
    *("Ei", "expint", "Ci", "li", "elliptic_k", "elliptic_e"),
)
_STABLE = ("sigmoid", "softplus", "normcdf", "lognormcdf", "xlogy", "LambertW", "sinc", "Si")
# By the names that generated code calls them. `Sqrt` and `Cbrt` are real functions, where SymPy's own
# `sqrt` and `cbrt` are powers: the cube root of -8 is -2.
SMOOTH: dict[str, type] = {
    **{"sqrt": Sqrt, "cbrt": Cbrt, "log10": log10, "log2": log2, "log1p": log1p, "expm1": expm1},
    **{name: getattr(sympy, name) for name in _FROM_SYMPY},
    **{name: getattr(stable_functions, name) for name in _STABLE},
}
# Those that only derivatives and other spellings bring in.
INTERNAL: dict[str, type] = {
    name: getattr(stable_functions, name)
    for name in ("inverse_mills", "mills_excess", "spherical_bessel", "lower_lambert", "root")
}
# Their first argument is an order, in which they have no derivative.
WITH_ORDER = frozenset(
    ("besselj", "bessely", "besseli", "besselk", "polygamma", "lowergamma", "uppergamma", "expint")
) | {"spherical_bessel"}
# The allowed counts of arguments, where that is not just 1. Min and Max take any number.
ARITY: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(("atan2", "Mod", "xlogy", "beta", "binomial", *WITH_ORDER), (2,)),
    **dict.fromkeys(("LambertW", "Heaviside"), (1, 2)),
}
KINKED: dict[str, type] = {name: getattr(sympy, name) for name in ("Abs", "Min", "Max", "sign", "Heaviside")}
# For index arithmetic above all: `x[Mod(i, N) + 1]`, `1..floor(N/2)`.
STEPPED: dict[str, type] = {"floor": sympy.floor, "ceiling": sympy.ceiling, "Mod": sympy.Mod}

OTHER_SPELLINGS = {
    "ln": "log", "abs": "Abs", "min": "Min", "max": "Max", "ceil": "ceiling", "mod": "Mod",
    "arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2",
    "arcsinh": "asinh", "arccosh": "acosh", "arctanh": "atanh",
    "expit": "sigmoid", "lambertw": "LambertW", "heaviside": "Heaviside", "gammaln": "loggamma",
}  # fmt: skip
BY_NAME = SMOOTH | KINKED | STEPPED
NAME_OF = {kind: name for name, kind in (BY_NAME | INTERNAL).items()}
CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "E": sympy.E, "oo": sympy.oo, "inf": sympy.oo}


def unevaluated(kind: type, *args: sympy.Basic) -> sympy.Basic:
    """A SymPy node exactly as written.

    The usual constructors rewrite, which can change a domain (x/x) or never end (9**9**9**9), and are slow.
    """
    node = sympy.Basic.__new__(kind, *args)
    if kind in _WITH_COMMUTATIVITY:
        node.is_commutative = True
    return node


_WITH_COMMUTATIVITY = frozenset((sympy.Add, sympy.Mul, sympy.Pow))
MINUS_ONE = sympy.S.NegativeOne
symbol = lru_cache(maxsize=4096)(sympy.Symbol)


@lru_cache(maxsize=4096)
def base(name: str) -> sympy.Basic:
    return sympy.IndexedBase(symbol(name))
