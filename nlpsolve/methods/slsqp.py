"""SciPy's SLSQP, the outside baseline of `nlpsolve compare`. The shared check judges it like any other."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from nlpsolve.methods.protocol import Iterate, Method, Steps, Task, constant
from nlpsolve.numerics.arrays import Mask, Vector

_MOST_ITERATIONS = 1000


@dataclass(frozen=True)
class Constants:
    ftol: float = constant(1e-10, "SciPy's precision goal; its own default rarely passes the check", above=0)


def _remembering(function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
    """SciPy asks for the objective and the constraints apart. At one point they count as one evaluation."""
    latest = lru_cache(1)(lambda x: function(np.frombuffer(x).copy()))
    return lambda x: latest(x.tobytes())


def slsqp(task: Task[Constants]) -> Steps:
    """SciPy's loop can't be paused, so its rows are yielded after it ends, and the limits apply to those."""
    model, path = task.model, [task.start]
    values, gradients = _remembering(model.values), _remembering(model.gradients)

    def group(kind: str, rows: Mask, sign: float, limits: Vector) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: sign * (values(x)[1][rows] - limits[rows]),
            "jac": lambda x: sign * gradients(x)[1][rows],
        }

    lower, upper = model.c_lower, model.c_upper
    sides = [
        ("eq", lower == upper, 1.0, lower),
        ("ineq", np.isfinite(lower) & (lower < upper), 1.0, lower),
        ("ineq", np.isfinite(upper) & (lower < upper), -1.0, upper),
    ]
    constraints = [group(*side) for side in sides if side[1].any()]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of steps that it clips to the bounds
        outcome = minimize(
            lambda x: values(x)[0], task.start, jac=lambda x: gradients(x)[0].copy(),
            method="SLSQP", bounds=Bounds(model.lower, model.upper), constraints=constraints,
            callback=lambda x: path.append(x.copy()),
            options={"ftol": task.constants.ftol, "maxiter": _MOST_ITERATIONS},
        )  # fmt: skip
    path[max(len(path) - 1, 1) :] = [] if np.array_equal(outcome.x, task.start) else [outcome.x]
    uncounted = model.recounted()
    yield from (Iterate.at(uncounted, x) for x in path)
    return f"SciPy stopped with '{outcome.message}'"


METHOD = Method(
    "SciPy's SLSQP, an outside baseline", slsqp, Constants, ("bfgs",), max_iterations=_MOST_ITERATIONS,
    keeps_bounds=True,
)  # fmt: skip
