"""How far a point of a large problem is from meeting its constraints.

A fine grid multiplies a miss by the square of its size: residuals of 1e-7 may go with an error of 10%.
"""

import numpy as np

from nlpsolve.check.candidate import Candidate
from nlpsolve.numerics.saddle_system import SaddleSystem
from nlpsolve.numerics.small_arrays import norm


def is_near_the_constraints(candidate: Candidate, tol: float) -> bool:
    """Whether the shortest step onto the linearised equalities and the violated rows is a small one."""
    m, n = candidate.model.m, candidate.model.n
    reach = np.maximum(candidate.reach[:m], 1e-300)
    misses = (
        np.maximum(-candidate.slack - candidate.rounding, 0.0)[:m]
        * np.where(candidate.above[:m] < 0, 1, -1)
        / reach
    )
    if norm(misses) * n * n <= tol:
        return True
    rows = np.flatnonzero((misses != 0) | (candidate.lower == candidate.upper)[:m])
    J, none = candidate.J[rows].tocoo(), np.zeros(0, np.intp)
    system = SaddleSystem(n, len(rows), (none, none), (J.row, J.col))
    system.fill(np.zeros(0), J.data * candidate.size[J.col] / reach[rows][J.row])
    # Dependent rows need some give. It can only shorten the step.
    if not any(system.factor(1.0, give, 0.0) for give in (1e-20, 1e-15, 1e-11)):
        return True
    step = system.solve(np.concatenate((np.zeros(n), misses[rows])))[0][:n]
    return bool(norm(step) <= 100 * tol)
