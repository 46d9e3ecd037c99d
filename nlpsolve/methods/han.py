"""Han (1975), A globally convergent method for nonlinear programming.

SQP with an exact line search on the l1 penalty function. Equation numbers are the paper's; its g is our -c.
"""

from dataclasses import dataclass
from functools import partial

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
from nlpsolve.numerics.quasi_newton import damped_bfgs, dfp
from nlpsolve.numerics.step_lengths import minimise_along
from nlpsolve.numerics.subproblems import solve_linearised, solve_linearised_dual

UPDATES = {"dfp": dfp, "bfgs": damped_bfgs, "exact": None}


@dataclass(frozen=True)
class Constants(SharedConstants):
    r: float | None = constant(
        None, "a fixed penalty; unset, it rises to stay above the multipliers", above=0
    )
    alpha: float = constant(1.0, "the longest step that the line search considers", above=0)
    qp: str = constant("primal", "the form of the QP to solve (Comment 1)", choices=("primal", "dual"))
    full_steps: bool = constant(False, "take full steps, unsearched, near the solution (Comment 2)")
    near: float = constant(0.1, "with full_steps, the length of direction that counts as near", above=0)
    epsilon: float = constant(1e-6, "stop when the direction is this short", at_least=0)


def han(task: Task[Constants], form: StandardForm, point: Point) -> Loop:
    """The algorithm of Section 2."""
    given, hessians = task.constants, Hessians(form, UPDATES[task.hessian])
    solve = solve_linearised_dual if given.qp == "dual" else solve_linearised
    H, r = hessians.first(point, given.b0), given.r or 1.0  # Steps 1 and 2
    while True:
        qp = solve(H, point.g, point.c, point.A, form.is_equality)  # Step 3
        p, u = qp.step, qp.multipliers
        if not qp.solved:
            return halt_at_qp(row_at(form, point, u, 1, r=r)._replace(kkt=None), qp)
        largest = norm(u, float("inf"))
        if given.r is None and r < 1.1 * largest:  # Departure: Theorem 3.2 needs this, but no r is given
            r = 1.5 * largest
        theta = partial(_penalty_function, form, r)
        own = {"p": norm(p), "u": largest, "theta": theta(point)}
        row = row_at(form, point, u, 1, r=r, own=own, converged=norm(p) <= given.epsilon)
        if row.converged:
            yield row
        path = Path(form, point, p)
        unsearched = given.full_steps and norm(p) <= given.near
        t = 1.0 if unsearched else minimise_along(path.merit(theta), given.alpha, path.shortest)  # Step 4
        if (landing := path.land(t)) is None:
            return Halt(row, _too_low(r, largest) if r < largest else NO_DESCENT)
        t, new = landing
        yield row._replace(t=t)
        H, point = hessians.next(H, point, new, u), new  # Step 5


def _penalty_function(form: StandardForm, r: float, values: Values) -> float:
    """(1.3), to which an equality adds its absolute value."""
    return values.f + r * norm(form.shortfall(values.c), 1)


def _too_low(r: float, largest: float) -> str:
    return (
        f"the fixed penalty r = {r:g} is below the largest multiplier, {largest:.3g}, so the direction does"
        " not descend; raise r, or leave it unset"
    )


METHOD = Method(
    summary="Han (1975): SQP with an exact line search on the l1 penalty function",
    run=partial(with_restarts, han),
    constants=Constants,
    hessians=tuple(UPDATES),
    columns={"p": "‖p‖", "u": "max |u|", "theta": "θ_r", "note": "note"},
)
