"""Functions that SymPy lacks, or whose derivatives it writes in a form that cancels or divides by zero.

Each class has the name that generated code calls it by. SymPy's `diff` takes the derivative from `fdiff`.
"""

import sympy


class sigmoid(sympy.Function):
    """1/(1 + exp(-x))."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self * sigmoid(-self.args[0])


class softplus(sympy.Function):
    """log(1 + exp(x))."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sigmoid(self.args[0])


class normcdf(sympy.Function):
    """The standard normal distribution function."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.exp(-(self.args[0] ** 2) / 2) / sympy.sqrt(2 * sympy.pi)


class lognormcdf(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return inverse_mills(self.args[0])


class inverse_mills(sympy.Function):
    """The normal density over the normal distribution function."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -self * mills_excess(self.args[0])


class mills_excess(sympy.Function):
    """x + inverse_mills(x), which cancels in the lower tail."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 - inverse_mills(self.args[0]) * self


class xlogy(sympy.Function):
    """x*log(y), and 0 where x is 0."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        x, y = self.args
        return sympy.log(y) if argindex == 1 else x / y


class LambertW(sympy.Function):
    """The branch through 0. SymPy's slope, W/(x (1 + W)), is 0/0 there."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.exp(-self) / (1 + self)


class lower_lambert(LambertW):
    """LambertW(x, -1)."""


class root(sympy.Function):
    """The square root in a 2-norm."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.Piecewise((1 / (2 * self), self.args[0] > 0), (0, True))


class sinc(sympy.Function):
    """sin(x)/x. Its derivatives are spherical Bessel functions, which need no case for 0."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -spherical_bessel(1, self.args[0])


class spherical_bessel(sympy.Function):
    def fdiff(self, argindex: int = 2) -> sympy.Expr:
        n, x = self.args  # DLMF 10.51.1
        return (n * spherical_bessel(n - 1, x) - (n + 1) * spherical_bessel(n + 1, x)) / (2 * n + 1)


class Si(sympy.Function):
    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sinc(self.args[0])
