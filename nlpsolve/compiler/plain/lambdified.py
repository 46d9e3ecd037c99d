"""Values and derivatives by SymPy's `jacobian`, `hessian` and `lambdify`, in the form that a Model takes."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import sympy
from sympy.printing.numpy import NumPyPrinter

from nlpsolve.compiler.plain.functions import DIFFERENTIABLE
from nlpsolve.compiler.plain.to_sympy import Translator, Trees
from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.elementwise import ARRAY
from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.numerics.special_functions import SPECIAL

_BEYOND_NUMPY = {
    **SPECIAL,
    **{name: ARRAY[name] for name in ("cbrt", "root", "Heaviside")},
    "step": lambda u: np.heaviside(u, 1.0),
    "DiracDelta": lambda *_: 0.0,  # the slope of a step, which the compiled derivatives take as 0 too
}


class _Printer(NumPyPrinter):
    """It calls special functions by our names. SymPy's SciPy printer lacks some, and has others complex."""

    def _print(self, expr: sympy.Basic, **settings: object) -> str:
        if (name := type(expr).__name__) in _BEYOND_NUMPY:
            return f"{name}({', '.join(map(self._print, expr.args))})"
        return str(super()._print(expr, **settings))


class Lambdified:
    """A vector function of all the variables, and the non-zeros of its derivatives in the `free` ones.

    Only symbols of our own making, x0, x1, ... and c0, c1, ..., reach the generated text.
    """

    def __init__(
        self,
        constants: Constants,
        families: Sequence[tuple[int, int]],
        columns: int,
        free: Indices,
        with_hessian: bool,
    ) -> None:
        """Each family of rows is a node and a domain."""
        trees = Trees(constants)
        trees.require_differentiable(rows := trees.rows(families))
        self._x = x = sympy.symbols(f"x:{columns}", real=True)
        self._constants: dict[float, sympy.Symbol] = {}
        # SymPy's rewriting widens domains, as of x/x or exp(log(x)), so the values are those written.
        with sympy.evaluate(False):
            written = list(map(Translator(trees, x.__getitem__, self._constant, DIFFERENTIABLE), rows))
        functions = map(Translator(trees, x.__getitem__, self._constant, DIFFERENTIABLE), rows)

        place = {column: at for at, column in enumerate(free.tolist())}
        slopes, curvatures = {}, {}
        for row, (term, function) in enumerate(zip(rows, functions)):
            if not (own := sorted(trees.measure(term).columns & place.keys())):
                continue
            variables = [x[column] for column in own]
            for (_, j), slope in sympy.Matrix([function]).jacobian(variables).todok().items():
                slopes[row, place[own[j]]] = slope
            for (i, j), entry in sympy.hessian(function, variables).todok().items() if with_hessian else ():
                if i >= j:
                    curvatures[row, place[own[i]], place[own[j]]] = entry

        self.values = self._lambdify(written, cse=False)
        self.jacobian = self._lambdify(list(slopes.values()), cse=True)
        self._curvatures = self._lambdify(list(curvatures.values()), cse=True)
        in_row, in_column = np.array(list(slopes), np.intp).reshape(-1, 2).T
        self._curved_rows, first, second = np.array(list(curvatures), np.intp).reshape(-1, 3).T
        self.jacobian_slots, self.hessian_slots = (in_row, in_column), (first, second)
        self._shares = np.where(first == second, 0.5, 1.0)

    def hessian(self, x: Vector, weights: Vector) -> Vector:
        """The entries of B, where B + B' is the Hessian of the weighted sum of the rows."""
        with np.errstate(all="ignore"):
            return self._shares * weights[self._curved_rows] * self._curvatures(x)

    def _constant(self, value: float) -> sympy.Expr:
        """A symbol, as SymPy would print a float to 15 digits, and turn exp(x - 800.) into 0 exp(x)."""
        if value == 1:
            return sympy.S.One
        if value < 0:  # SymPy is quicker with symbols whose sign it knows
            return -self._constant(-value)
        symbol = sympy.Symbol(f"c{len(self._constants)}", real=True, positive=value > 0 or None)
        return self._constants.setdefault(value, symbol)

    def _lambdify(self, expressions: list[sympy.Expr], cse: bool) -> Callable[[Vector], Vector]:
        arguments, constants = [self._x, list(self._constants.values())], np.array(list(self._constants))
        function = sympy.lambdify(
            arguments,
            expressions,
            [_BEYOND_NUMPY, "numpy"],
            _Printer({"fully_qualified_modules": False, "inline": True}),
            cse=cse and partial(sympy.cse, order="none", list=False),
            docstring_limit=0,
        )

        def evaluate(x: Vector) -> Vector:
            with np.errstate(all="ignore"):
                return np.array(function(x, constants), float)

        return evaluate
