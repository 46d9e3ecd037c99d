"""The corrector of a continuation method: from a neighbouring problem's solution to this one's.

It is Newton's method on the neighbour's active set, with one matrix for all steps (Allgower and Georg, 1990). That
costs a third of SQP's steps, and is given up at the first sign that the neighbour is not near.
"""

from collections.abc import Mapping

import numpy as np

from nlpsolve.methods.protocol import Iterate
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import norm

_MOST_STEPS = 4
_LONGEST_STEP = 0.1  # over max(|x|, 1)
_CONTRACTION = 0.05  # of each step, beside the one before


def corrected(
    model: Model, x: Vector, y: Vector, aim: float, label: Mapping[str, str | None]
) -> list[Iterate] | None:
    """The iterates, down to a violation and a KKT residual of `aim`. None if they do not get there quickly."""
    rows = ((y != 0) | (model.c_lower == model.c_upper)).nonzero()[0]
    free = ((x > model.lower) & (x < model.upper)).nonzero()[0]
    limits, n = np.where(y > 0, model.c_lower, model.c_upper)[rows], len(free)
    sizes, longest = np.maximum(abs(x[free]), 1.0), _LONGEST_STEP
    inverse, iterates = None, list[Iterate]()
    for _ in range(1 + _MOST_STEPS):
        (f, c), (g, J) = model.values(x), model.gradients(x)
        residual = np.concatenate(((y.dot(J) - g)[free], limits - c[rows]))
        kkt = float(norm(residual[:n]) / max(1.0, norm(g)))
        violation = model.violation(x, c)
        if kkt <= aim and norm(residual[n:]) <= aim:
            return [*iterates, Iterate(x, f, violation, kkt, y, own=label)] if violation <= aim else None
        iterates.append(Iterate(x, f, violation, kkt, y, t=1.0, own=label))
        if inverse is None:
            system = np.zeros((len(residual), len(residual)))
            system[:n, :n], system[n:, :n] = model.hessian(x, y)[free][:, free], J[rows][:, free]
            system[:n, n:] = system[n:, :n].T
            try:
                inverse = np.linalg.inv(system)
            except np.linalg.LinAlgError:
                return None
        step = inverse.dot(residual)
        if not (length := norm(step[:n] / sizes)) <= longest:
            return None
        x, y, longest = x.copy(), y.copy(), _CONTRACTION * length
        x[free] += step[:n]
        y[rows] -= step[n:]
        x = model.within_bounds(x)
    return None
