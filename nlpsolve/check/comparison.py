"""Whether a point beats a solution, so that the solution must not be returned in its place."""

import numpy as np

from nlpsolve.check.tolerances import Tolerances
from nlpsolve.check.verdict import Verdict

_CLEARLY = 3.0  # times all that could explain a difference of objectives


def is_clearly_below(f: float, solution: Verdict, tolerances: Tolerances, explained: float = 0.0) -> bool:
    """By more than the tolerance, which an objective in tiny units gets in those units."""
    candidate = solution.candidate
    gain = (candidate.f - f) / _CLEARLY - explained
    if gain > tolerances.gain(f):
        return True
    if not gain > tolerances.tol * max(abs(f), candidate.objective_scale) or solution.diverging is not None:
        return False
    size = candidate.size
    curvature = size @ (abs(candidate.hessian(np.zeros(candidate.model.m))) @ size)
    return bool(gain > tolerances.tol * curvature + candidate.f_error + solution.gain_left)


def is_better(other: Verdict, solution: Verdict, tolerances: Tolerances) -> bool:
    """Whether it is lower by more than its own violation or rounding could explain."""
    if not other.feasible or other.noisy or solution.multipliers is None:
        return False
    point = other.candidate
    misses = point.misses
    worth = float(abs(solution.multipliers) @ misses)
    if other.multipliers is not None:
        worth = max(worth, float(abs(other.multipliers) @ misses))
    if solution.status == "degenerate":  # there a violation buys its own root
        worth = max(worth, np.cbrt(point.violation) * solution.candidate.objective_scale)
    return is_clearly_below(point.f, solution, tolerances, worth + point.f_error)
