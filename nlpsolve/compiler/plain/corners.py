"""Functions with corners or jumps, in forms that SymPy can differentiate twice.

SymPy's own give deltas, unevaluated derivatives, or the real and imaginary parts of an operand that it cannot
prove real. These have the slope of the piece that holds, and at a corner that of the first piece. They bear
SymPy's names, so its printers know them.
"""

from collections.abc import Callable

import sympy


def _function(name: str, slope: Callable[[sympy.Expr, int], sympy.Expr], **members: object) -> type:
    """`slope` takes a call and the place of an operand, counted from 1."""
    return type(name, (sympy.Function,), {"fdiff": slope, "__module__": __name__, **members})


def _level(_call: sympy.Expr, _place: int) -> sympy.Expr:
    return sympy.S.Zero


def _extreme(side: int) -> Callable[[sympy.Expr, int], sympy.Expr]:
    def slope(call: sympy.Expr, place: int) -> sympy.Expr:
        before, own, after = call.args[: place - 1], call.args[place - 1], call.args[place:]
        beats_earlier = [1 - step(side * (other - own)) for other in before]
        return sympy.Mul(*beats_earlier, *(step(side * (own - other)) for other in after))

    return slope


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
