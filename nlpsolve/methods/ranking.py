"""Whether a point is better than a solution, beyond all that tolerances and rounding could account for."""

import numpy as np

from nlpsolve.check.tolerances import Tolerances
from nlpsolve.check.verdict import GoOn, Solved, Undecided, Verdict


def is_clearly_above(solution: Solved, f: float, tolerances: Tolerances, explained: float = 0.0) -> bool:
    """By three times the tolerance, which an objective in tiny units gets in those units."""
    point = solution.point
    gain = (point.f - f) / 3 - explained
    if gain > tolerances.gain(f):
        return True
    if not gain > tolerances.tol * abs(f) or solution.diverging is not None:
        return False
    lengths = np.minimum(point.size, 1.0)
    terms = (point.abs_g + abs(point.hessian(np.zeros(point.model.m))) @ lengths) @ lengths
    return bool(gain > tolerances.tol * terms + point.f_error + solution.gain_left)


def is_beaten_by(solution: Solved, other: Verdict, tolerances: Tolerances) -> bool:
    """Whether that point is lower by more than its own violation or rounding could explain."""
    if not other.feasible or (isinstance(other, GoOn | Undecided) and other.noise):
        return False
    point = other.point
    worth = max(float(abs(solution.multipliers) @ point.misses), other.violation_gain)
    if solution.singular:  # there a violation buys its own root
        worth = max(worth, np.cbrt(point.violation) * solution.point.objective_scale)
    return is_clearly_above(solution, point.f, tolerances, worth + point.f_error)
