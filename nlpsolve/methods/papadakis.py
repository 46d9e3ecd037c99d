"""Papadakis and Papalambros (1989), Essentially quadratic penalty functions and the Maratos effect.

SQP with a smooth augmented Lagrangian as the merit function. Equation numbers are the paper's. Its g is the
amount by which a constraint is missed, and for an equality we take the absolute value.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from nlpsolve.methods.protocol import Method, Task, constant
from nlpsolve.methods.sqp import (
    NO_DESCENT,
    Halt,
    Hessians,
    Loop,
    Path,
    SharedConstants,
    halt_at_qp,
    norm,
    row_at,
    with_restarts,
)
from nlpsolve.methods.standard_form import Point, StandardForm, Values
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.quasi_newton import bfgs
from nlpsolve.numerics.step_lengths import goldstein
from nlpsolve.numerics.subproblems import solve_linearised


@dataclass(frozen=True)
class Constants(SharedConstants):
    c: float = constant(1.0, "the penalty coefficient (2.5)", above=0)
    epsilon: float = constant(1e-4, "the slope of Goldstein's lines (5.2), (5.3)", above=0, below=0.5)
    sigma: float = constant(0.1, "the least share by which a trial narrows the bracket", above=0, below=0.5)
    safeguard: bool = constant(False, "shorten steps until the violation or the objective falls (Section 4)")
    stop: float = constant(1e-5, "stop when the direction and the violation are this small", at_least=0)


@dataclass(frozen=True, slots=True)
class AugmentedLagrangian:
    """The merit function (2.5) of one line search."""

    form: StandardForm
    multipliers: Vector
    c: float
    rho: Vector

    def __call__(self, values: Values) -> float:
        g = abs(self.form.shortfall(values.c))
        penalty = (g**self.rho / self.rho + g**2 / 2).sum()  # (2.6)
        return float(values.f - self.multipliers @ values.c + self.c * penalty)

    def slope(self, point: Point, d: Vector) -> float:
        g, rate = misses(self.form, point, d)
        beta = g ** (self.rho - 1) + g  # (3.5)
        return float(point.lagrangian_gradient(self.multipliers) @ d + self.c * (beta @ rate))  # (3.3)


def papadakis(task: Task[Constants], form: StandardForm, point: Point) -> Loop:
    """The algorithm of Sections 2 and 5."""
    given, hessians = task.constants, Hessians(form, bfgs if task.hessian == "bfgs" else None)
    B, multipliers, length = hessians.first(point, given.b0), np.zeros(form.m), np.inf
    while True:
        row = row_at(form, point, multipliers, 2, r=given.c)
        if length <= given.stop and row.violation <= given.stop:
            yield (row := row._replace(converged=True))
        qp = solve_linearised(B, point.g, point.c, point.A, form.is_equality)  # (2.2)
        if not qp.solved:
            return halt_at_qp(row, qp)
        d, multipliers, length = qp.step, qp.multipliers, norm(qp.step)
        m = AugmentedLagrangian(form, multipliers, given.c, exponents(*misses(form, point, d)))
        path = Path(form, point, d)
        alpha = goldstein(path.merit(m), m.slope(point, d), given.epsilon, given.sigma, path.shortest)
        if given.safeguard and alpha is not None:
            alpha = _safeguarded(path, m, alpha)
        if (landing := path.land(alpha)) is None:
            return Halt(row, NO_DESCENT)
        alpha, new = landing
        own = {"d": length, "rho": m.rho.min(initial=2.0), "merit": m(point), "trials": path.trials}
        yield row._replace(t=alpha, own=own)
        B, point = hessians.next(B, point, new, multipliers), new


def misses(form: StandardForm, point: Point, d: Vector) -> tuple[Vector, Vector]:
    """Each constraint's violation g, and its derivative along d if it is violated."""
    shortfall = form.shortfall(point.c)
    return abs(shortfall), np.sign(shortfall) * (point.A @ d)


def exponents(g: Vector, rate: Vector) -> Vector:
    """(3.9). Its "otherwise" is blank; we take 2, also where the formula leaves the range (1, 2]."""
    rho, small = np.full(len(g), 2.0), (g > 0) & (g < 1)
    g, rate = g[small], rate[small]
    rho[small] = 1 - (1 + g + rate) * g / (2 * (g * np.log(g) + rate))
    return np.where((rho > 1) & (rho <= 2), rho, 2.0)


def _safeguarded(path: Path, m: AugmentedLagrangian, alpha: float) -> float | None:
    """Section 4: shorten the step until (4.8) or (4.14) holds together with (3.1)."""
    violation = path.merit(lambda values: norm(m.form.shortfall(values.c), 1))  # (4.3)
    objective, merit = path.merit(lambda values: values.f), path.merit(m)
    while alpha >= path.shortest:
        if (violation(alpha) < violation(0) or objective(alpha) < objective(0)) and merit(alpha) <= merit(0):
            return alpha
        alpha /= 2
    return None


METHOD = Method(
    summary="Papadakis and Papalambros (1989): SQP with a merit function that avoids the Maratos effect",
    run=partial(with_restarts, papadakis),
    constants=Constants,
    hessians=("bfgs", "exact"),
    columns={"d": "‖d‖", "rho": "min ρ", "merit": "merit", "trials": "trials", "note": "note"},
)
