"""The SQP subproblems, on linearised rows c + A d that must be 0 where `equal`, and else at least 0."""

import numpy as np

from nlpsolve.numerics.arrays import Mask, Matrix, Vector
from nlpsolve.numerics.qp import QPSolution, solve_qp, unsolved

PROXIMAL_ROUNDS = 30
_RADIUS_ACCURACY, _MOST_SHIFTS = 1e-6, 60


def solve_linearised(B: Matrix, g: Vector, c: Vector, A: Matrix, equal: Mask) -> QPSolution:
    """Minimise g'd + d'Bd/2 subject to the rows."""
    return solve_qp(B, g, A, -c, np.where(equal, -c, np.inf))


def solve_linearised_dual(B: Matrix, g: Vector, c: Vector, A: Matrix, equal: Mask) -> QPSolution:
    """The same answer from the dual problem in the multipliers (Han 1975, Comment 1)."""
    n, m = len(g), len(c)
    try:
        root = np.linalg.cholesky(B)
    except np.linalg.LinAlgError:
        return unsolved("failed", n, m)
    columns, target = np.linalg.solve(root, A.T), np.linalg.solve(root, g)
    u = _dual_minimiser(columns, target, c, equal) if m else np.zeros(0)
    if u is None:  # an unbounded dual looks like a slow one; the rows alone tell which it is
        rows_alone = solve_linearised(np.eye(n), np.zeros(n), c, A, equal)
        return unsolved("failed" if rows_alone.solved else rows_alone.status, n, m)
    return QPSolution("solved", np.linalg.solve(root.T, columns @ u - target), u)


def _dual_minimiser(columns: Matrix, target: Vector, c: Vector, equal: Mask) -> Vector | None:
    """Minimise |columns u - target|**2/2 + c'u, by proximal steps, as its Hessian is often singular."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1.0
    columns, c, weight = columns / lengths, c / lengths, 1e-8
    H, slope = columns.T @ columns + weight * np.eye(len(c)), c - target @ columns
    u, lower, upper = np.zeros(len(c)), np.where(equal, -np.inf, 0.0), np.full(len(c), np.inf)
    for _ in range(PROXIMAL_ROUNDS):
        qp = solve_qp(H, slope - weight * u, np.zeros((0, len(c))), lower, upper)
        if not qp.solved:
            break
        miss, u = weight * abs(qp.step - u).max(), qp.step  # what the primal step misses the rows by
        if miss <= 1e-13 * (np.linalg.norm(target) + np.linalg.norm(columns @ u)):
            return u / lengths
    return None


def reduce_violation(B: Matrix, r: float, c: Vector, A: Matrix, equal: Mask, order: float) -> Vector | None:
    """Minimise d'Bd/2 + r |(c + A d)_-| in the norm of `order` 1 or inf; None if daqp cannot.

    This is (2.7) of Liu and Yuan (2000). If the rows can be met with multipliers of dual norm at most r,
    the answer is that of (5.3)-(5.5), which is cheaper and more accurate.
    """
    misses = np.where(equal, abs(c), np.maximum(-c, 0.0))
    if not misses.any():
        return np.zeros(len(B))
    qp = solve_linearised(B, np.zeros(len(B)), c, A, equal)
    if qp.solved and np.linalg.norm(qp.multipliers, np.inf if order == 1 else 1) <= r:
        return qp.step
    if order == 1:
        return _solve_elastic(B, r, c, A, equal, np.eye(len(c)), misses)
    return _solve_elastic(B, r, c, A, equal, np.ones((len(c), 1)), misses.max(keepdims=True))


def reduce_violation_within(
    radius: float, B: Matrix, r: float, c: Vector, A: Matrix, equal: Mask, order: float
) -> Vector | None:
    """`reduce_violation` subject to |d| <= radius in the 2-norm; (4.19)-(4.20) of Liu and Yuan (2000).

    The answer is the unbounded one for B + shift I, whose length never rises with the shift. That is found
    by bisection: the length has level stretches and corners, which defeat Newton's method.
    """
    d = reduce_violation(B, r, c, A, equal, order)
    if d is None or np.linalg.norm(d) <= radius:
        return d
    violation = np.linalg.norm(np.where(equal, c, np.minimum(c, 0.0)), order)
    low, high, inside = 0.0, 4 * r * violation / radius**2, None  # by (3.8), half of `high` is enough
    for _ in range(_MOST_SHIFTS):
        shift = np.sqrt(low * high) if low else high / (2 if inside is None else 16)
        if (d := reduce_violation(B + shift * np.eye(len(B)), r, c, A, equal, order)) is None:
            break
        if (length := np.linalg.norm(d)) > radius:
            low = shift
        else:
            high, inside = shift, d
        if 0 <= radius - length <= _RADIUS_ACCURACY * radius:
            break
    return inside


def _solve_elastic(
    B: Matrix, r: float, c: Vector, A: Matrix, equal: Mask, slacks: Matrix, y: Vector
) -> Vector | None:
    """(6.1)-(6.3) with y >= 0, from the slacks y of d = 0. `slacks` says which one relaxes which row.

    daqp is unreliable where y has no curvature, so y gets some, centred on its last value, until it settles.
    """
    n, k, curvature = len(B), len(y), 0.01 * r / y.max()
    unit = np.sqrt(B.diagonal().max() / curvature)  # of y, to match its curvature to that of d
    H = B.diagonal().max() * np.eye(n + k)
    H[:n, :n] = B
    rows = np.block([[A, unit * slacks], [-A[equal], unit * slacks[equal]]])
    lower = np.concatenate([np.full(n, -np.inf), np.zeros(k), -c, c[equal]])
    d = None
    for _ in range(PROXIMAL_ROUNDS):
        g = np.concatenate([np.zeros(n), unit * (r - curvature * y)])
        qp = solve_qp(H, g, rows, lower, np.full(len(lower), np.inf))
        if not qp.solved:
            break
        d, previous, y = qp.step[:n], y, unit * qp.step[n:]
        if curvature * abs(y - previous).max() <= 1e-11 * r:
            break
    return d
