"""Each function as a SymPy class, and the rules that SymPy derives for it.

The classes here are those that SymPy lacks, or whose derivatives it writes in a form that cancels or divides by
zero. Each has the name that generated code calls it by, and `diff` takes its derivative from `fdiff`.
"""

from collections.abc import Callable
from typing import Any

import sympy
from sympy.codegen import cfunctions

from nlpsolve.problem import tree
from nlpsolve.problem.tree import Expression

_SERIES_TERMS = 12  # enough for second derivatives to full precision within elementwise.SERIES_RADIUS
_ODD = ("sin", "sinh", "tan", "tanh", "asin", "asinh", "atan", "atanh", "erf")
_WITH_SERIES = (*_ODD, "cos", "cosh", "expm1", "log1p")
_OPERANDS = sympy.symbols("a b")


def _function(name: str, slope: Callable[[sympy.Expr, int], sympy.Expr], **members: object) -> type:
    """`slope` takes a call and the place of an operand, counted from 1."""
    return type(name, (sympy.Function,), {"fdiff": slope, "__module__": __name__, **members})


def _call(name: str, *operands: sympy.Expr) -> sympy.Expr:
    return BY_NAME[name](*operands)


def _spherical_bessel_slope(_: sympy.Expr, n: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
    below, above = (_call("spherical_bessel", order, x) for order in (n - 1, n + 1))
    return (n * below - (n + 1) * above) / (2 * n + 1)  # DLMF 10.51.1


# The slope in the last operand, from the function's value f and its operands.
_SLOPES: dict[str, Callable[..., sympy.Expr]] = {
    "sigmoid": lambda f, x: f * _call("sigmoid", -x),
    "softplus": lambda f, x: _call("sigmoid", x),
    "normcdf": lambda f, x: sympy.exp(-(x**2) / 2) / sympy.sqrt(2 * sympy.pi),
    "lognormcdf": lambda f, x: _call("inverse_mills", x),
    "inverse_mills": lambda f, x: -f * _call("mills_excess", x),  # the normal density over its distribution
    "mills_excess": lambda f, x: 1 - _call("inverse_mills", x) * f,  # x + that, without its cancellation
    "LambertW": lambda f, x: sympy.exp(-f) / (1 + f),  # SymPy's, W/(x (1 + W)), is 0/0 at 0
    "lower_lambert": lambda f, x: sympy.exp(-f) / (1 + f),  # LambertW(x, -1)
    "root": lambda f, x: sympy.Piecewise((1 / (2 * f), x > 0), (0, True)),  # the square root in a 2-norm
    "sinc": lambda f, x: -_call("spherical_bessel", 1, x),  # which needs no case for 0
    "spherical_bessel": _spherical_bessel_slope,
    "Si": lambda f, x: _call("sinc", x),
}
_OURS = {name: _function(name, lambda f, _: _SLOPES[type(f).__name__](f, *f.args)) for name in _SLOPES}
_OURS["xlogy"] = _function("xlogy", lambda f, at: sympy.log(f.args[1]) if at == 1 else f.args[0] / f.args[1])
# `Sqrt` and `Cbrt` are real functions, where SymPy's own `sqrt` and `cbrt` are powers.
_FROM_C = {
    name.lower(): getattr(cfunctions, name) for name in ("Sqrt", "Cbrt", "log10", "log2", "log1p", "expm1")
}
BY_NAME: dict[str, type] = {
    name: _OURS.get(name) or _FROM_C.get(name) or getattr(sympy, name)
    for name in (*tree.FUNCTIONS, *tree.INTERNAL)
}
_NAME_OF = {kind: name for name, kind in BY_NAME.items()}


def derive(name: str) -> tuple[list[Any], list[Any], list[float]]:
    """The fields of a `cache.Rule`."""
    operands = _OPERANDS[: tree.ARITY.get(name, (1,))[0]]
    function = BY_NAME[name](*operands)
    slopes = [(i, function.diff(operands[i])) for i in range(name in tree.WITH_ORDER, len(operands))]
    pairs = [
        (i, j, _as_tree(slope.diff(operands[j]))) for i, slope in slopes for j in range(i, len(operands))
    ]
    return [(i, _as_tree(slope)) for i, slope in slopes], pairs, _series(name) if name in _WITH_SERIES else []


def _series(name: str) -> list[float]:
    term = getattr(sympy, {"expm1": "exp", "log1p": "log"}.get(name, name)).taylor_term
    first = {"cos": 2, "cosh": 2, "log1p": 0}.get(name, 1)  # SymPy counts the terms of log(1 + x) from 0
    return [float(term(n, sympy.S.One)) for n in range(first, first + _SERIES_TERMS)]


def _as_tree(rule: sympy.Expr) -> Expression:
    if not rule.args:
        return _OPERANDS.index(rule) if rule.is_Symbol else float(rule)
    parts = [_as_tree(arg) for arg in rule.args]
    if rule.is_Pow and (exponent := rule.args[1]).is_Rational:  # by the root, which is real and often at hand
        base = parts[0] if exponent.q == 1 else ({2: "sqrt", 3: "cbrt"}[exponent.q], parts[0])
        return (tree.POW, base if exponent.p > 0 else (tree.INV, base), float(abs(exponent.p)))
    if rule.func is sympy.polygamma and rule.args[0] in (0, 1):
        return ("trigamma" if rule.args[0] else "digamma", parts[1])
    return (
        {sympy.Add: tree.ADD, sympy.Mul: tree.MUL, sympy.Pow: tree.POW}.get(rule.func) or _NAME_OF[rule.func],
        *parts,
    )


def _level(_value: sympy.Expr, _place: int) -> sympy.Expr:
    return sympy.S.Zero


def _extreme(side: int) -> Callable[[sympy.Expr, int], sympy.Expr]:
    def slope(call: sympy.Expr, place: int) -> sympy.Expr:
        before, own, after = call.args[: place - 1], call.args[place - 1], call.args[place:]
        beats_earlier = [1 - step(side * (other - own)) for other in before]
        return sympy.Mul(*beats_earlier, *(step(side * (own - other)) for other in after))

    return slope


# SymPy's own functions with corners or jumps give deltas, unevaluated derivatives, or the parts of an operand that
# it cannot prove real. These have the slope of the piece that holds, and at a corner that of the first piece. They
# bear SymPy's names, so its printers know them.
step = _function("step", _level)  # 1 from 0 on, and else 0
floor = _function("floor", _level)
DIFFERENTIABLE: dict[str, type] = {
    "Abs": _function("Abs", lambda call, _: 2 * step(call.args[0]) - 1),
    "Max": _function("Max", _extreme(1)),
    "Min": _function("Min", _extreme(-1)),
    "Mod": _function("Mod", lambda call, at: sympy.S.One if at == 1 else -floor(call.args[0] / call.args[1])),
    "floor": floor,
    "ceiling": _function("ceiling", _level),
    "Heaviside": _function("Heaviside", _level, pargs=property(lambda call: call.args)),
    "sign": _function("sign", _level),
    # SymPy's slope is a fractional power, which has no value where the operand is negative.
    "cbrt": _function("cbrt", lambda call, _: 1 / (3 * call**2)),
}
