"""SciPy's SLSQP, the outside baseline of `nlpsolve compare`. The shared check judges it like any other."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from nlpsolve.methods.protocol import Iterate, Method, Steps, Task, constant
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Mask, Matrix, Vector

_MOST_ITERATIONS = 1000


@dataclass(frozen=True)
class Constants:
    ftol: float = constant(1e-10, "SciPy's precision goal; its own default rarely passes the check", above=0)


class _Functions:
    """SciPy asks for the objective and the constraints apart. At one point they count as one evaluation."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._valued_at = self._differentiated_at = b""

    def values(self, x: Vector) -> tuple[float, Vector]:
        if x.tobytes() != self._valued_at:
            self._valued_at, self._values = x.tobytes(), self.model.values(x.copy())
        return self._values

    def gradients(self, x: Vector) -> tuple[Vector, Matrix]:
        if x.tobytes() != self._differentiated_at:
            self._differentiated_at, self._gradients = x.tobytes(), self.model.gradients(x.copy())
        return self._gradients

    def constraints(self) -> list[dict[str, object]]:
        lower, upper = self.model.c_lower, self.model.c_upper
        groups = [
            ("eq", lower == upper, 1.0, lower),
            ("ineq", np.isfinite(lower) & (lower < upper), 1.0, lower),
            ("ineq", np.isfinite(upper) & (lower < upper), -1.0, upper),
        ]
        return [self._group(*group) for group in groups if group[1].any()]

    def _group(self, kind: str, rows: Mask, sign: float, limits: Vector) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: sign * (self.values(x)[1][rows] - limits[rows]),
            "jac": lambda x: sign * self.gradients(x)[1][rows],
        }


def slsqp(task: Task[Constants]) -> Steps:
    """SciPy's loop can't be paused, so its rows are yielded after it ends, and the limits apply to those."""
    model, functions, path = task.model, _Functions(task.model), [task.start]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of steps that it clips to the bounds
        outcome = minimize(
            lambda x: functions.values(x)[0], task.start, jac=lambda x: functions.gradients(x)[0].copy(),
            method="SLSQP", bounds=Bounds(model.lower, model.upper), constraints=functions.constraints(),
            callback=lambda x: path.append(x.copy()),
            options={"ftol": task.constants.ftol, "maxiter": _MOST_ITERATIONS},
        )  # fmt: skip
    path[max(len(path) - 1, 1) :] = [] if np.array_equal(outcome.x, task.start) else [outcome.x]
    uncounted = model.recounted()
    for x in path:
        f, c = uncounted.values(x)
        yield Iterate(x, f, model.violation(x, c))
    return f"SciPy stopped with '{outcome.message}'"


METHOD = Method(
    "SciPy's SLSQP, an outside baseline", slsqp, Constants, ("bfgs",), max_iterations=_MOST_ITERATIONS,
    keeps_bounds=True,
)  # fmt: skip
