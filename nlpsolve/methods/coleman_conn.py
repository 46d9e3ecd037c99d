"""Coleman and Conn (1982), Nonlinear programming via an exact penalty function: global analysis.

The loops are in `exact_penalty.loop`.
"""

from dataclasses import dataclass

from numpy.linalg import norm

from nlpsolve.methods.exact_penalty.hessians import ExactHessian, ProjectedBFGS
from nlpsolve.methods.exact_penalty.loop import COLUMNS, Rules
from nlpsolve.methods.exact_penalty.retries import with_retries
from nlpsolve.methods.exact_penalty.tolerances import Accuracy
from nlpsolve.methods.protocol import Method, Steps, Task, constant


@dataclass(frozen=True)
class Constants:
    mu: float = constant(1.0, "the first penalty parameter; the violation weighs 1/mu", above=0)
    mu_divisor: float = constant(10.0, "divides mu when the minimum is infeasible", above=1)
    epsilon: float = constant(0.1, "constraints this near to zero count as active, at first", above=0)
    Lambda: float = constant(0.1, "the projected gradient below which multipliers count, at first", above=0)
    delta: float = constant(1e-6, "the sufficient decrease of a Newton step", above=0, below=1)
    differences: bool = constant(
        True, "measure the projected Hessian by gradient differences for Newton steps"
    )
    feasible_start: bool = constant(
        False, "when the violation runs away, find a feasible point and go back to that (Section 3.3)"
    )


def coleman_conn(task: Task[Constants]) -> Steps:
    given = task.constants
    hessian = ExactHessian() if task.hessian == "exact" else ProjectedBFGS(given.differences)
    accuracy = Accuracy(task.tol, task.tol, lambda face: float(norm(face.gaps)))  # Section 3.2 has one TOL
    rules = Rules(
        hessian,
        given.mu,
        given.mu_divisor,
        given.epsilon,
        given.Lambda,
        given.delta,
        accuracy,
        given.feasible_start,
    )
    return with_retries(task, rules)


METHOD = Method(
    summary="Coleman and Conn (1982): projected Newton steps on the exact l1 penalty function, with no QP",
    run=coleman_conn,
    constants=Constants,
    hessians=("bfgs", "exact"),
    columns=COLUMNS,
)
