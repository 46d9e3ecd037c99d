"""Strictly convex quadratic programs, by daqp.

daqp ignores short rows, refuses nearly dependent equalities, loses accuracy with the condition of H and
reports success on NaN. So the problem is scaled first, and no answer is passed on unchecked.

The *limits* are the variables' bounds, if they have any, and then the rows'. Equal ends mean an equality, and an
absent end is infinite.
"""

import math
import time
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import daqp
import numpy as np
from numpy.typing import NDArray

from nlpsolve.numerics.arrays import Mask, Matrix, Vector, all_finite, any_true, largest, norm
from nlpsolve.numerics.deferred import linalg
from nlpsolve.numerics.kkt import solve_kkt

_ZERO_ROW = 1e-10  # a shorter row is rounding noise, which scaling would turn into a constraint
_DEPENDENT = 1e-5  # the angle within which daqp cannot tell an equality from a combination of others
_TIGHT, _LOOSE = 1e-11, 1e-8  # distances by which a step may miss a limit: as a rule, and as a last resort
_EQUALITY = np.int32(5)  # daqp's code
_OPTIMAL, _INFEASIBLE, _OVERDETERMINED = 1, -1, -6  # its exit flags
_SINGULAR = 1e-9  # the angle within which dependent equalities make the KKT system singular
_STATIONARY, _ROUNDING = 1e-9, 1e-13  # the Lagrangian's gradient over its terms, and over the step's size
_UNREFINED = 100 * _TIGHT  # by which an answer that was not polished may miss a limit
_UNEVEN = 0.01  # H's least diagonal entry over its greatest
_PROXIMAL = 1e-6  # the weight of daqp's proximal term
_LEAST_ITERATIONS, _ITERATIONS_FOR_A_LIMIT, _NO_BOUND = 200, 10, 1e300
_NO_TIME = 1e-9  # seconds; it takes 0 for no limit

# daqp's working set holds every soft row that is missed, and a thousand of them take it seconds.
_MOST_MISSED = 50  # beyond one for each variable
_SOFT = 8  # daqp's code
_COMPLIANCE = 1e-9  # in daqp's own normalisation, where much less is lost in rounding
_MULTIPLIER_UPDATES = 4
_CONSISTENT = 1e-2  # the share of the violation that a stabilised step may leave
_STEP_ERROR = 1e-7  # by which it may miss a row in any case, over its length

Kinds: TypeAlias = NDArray[np.int32]
Outcome: TypeAlias = Literal["solved", "infeasible", "failed"]


class Constraints(NamedTuple):
    """lower <= (d, A d) <= upper."""

    A: Matrix
    lower: Vector
    upper: Vector
    kinds: Kinds  # from `limit_kinds`


class QPSolution(NamedTuple):
    """Unless it is solved, the arrays hold zeros."""

    status: Outcome
    step: Vector
    multipliers: Vector  # of the limits: positive at a lower one, negative at an upper one

    @property
    def solved(self) -> bool:
        return self.status == "solved"


def unsolved(status: Outcome, n: int, limits: int) -> QPSolution:
    return QPSolution(status, np.zeros(n), np.zeros(limits))


@dataclass(frozen=True, slots=True)
class _Scaled:
    H: Matrix  # its largest entry is 1
    g: Vector
    A: Matrix  # rows of length 1 or 0
    lower: Vector
    upper: Vector

    @property
    def bounds(self) -> int:
        return len(self.lower) - len(self.A)

    def solve(self, tolerance: float, proximal: float = 0.0) -> tuple[int, Vector, Vector]:
        H, kinds = np.ascontiguousarray(self.H), limit_kinds(self.lower, self.upper)
        settings = _settings(len(kinds)) | {"primal_tol": tolerance, "eps_prox": proximal}
        d, _, flag, info = daqp.solve(H, self.g, self.A, self.upper, self.lower, kinds, **settings)
        return flag, d, -info["lam"]

    def normals(self) -> Matrix:
        return np.vstack([np.eye(self.bounds, len(self.g)), self.A])


def solve_qp(H: Matrix, g: Vector, A: Matrix, lower: Vector, upper: Vector) -> QPSolution:
    """Minimise g'd + d'Hd/2 within the limits.

    An H that is not positive definite, or data that are not finite, give `failed` unless the answer meets the
    optimality conditions all the same.
    """
    shape, bounds = (len(g), len(lower)), len(lower) - len(A)
    lengths, size = np.concatenate((np.ones(bounds), np.sqrt((A * A).sum(axis=1)))), H.diagonal().max()
    if not (size > 0 and np.isfinite(size + g @ g + lengths.sum())):
        return unsolved("failed", *shape)
    if any_true(short := lengths < _ZERO_ROW):
        if (short & ((lower > _LOOSE) | (upper < -_LOOSE))).any():
            return unsolved("infeasible", *shape)
        A, lengths = A * ~short[bounds:, None], np.where(short, 1.0, lengths)
        lower, upper = np.where(short, -np.inf, lower), np.where(short, np.inf, upper)
    low, high = lower / lengths, upper / lengths
    if not (low <= high).all():
        return unsolved("infeasible" if (low > high).any() else "failed", *shape)
    qp = _Scaled(H / size, g / size, np.divide(A, lengths[bounds:, None], order="C"), low, high)
    if found := _attempt(qp, _TIGHT) or _attempt_with_care(qp):
        return QPSolution("solved", found[0], size * found[1] / lengths)
    if _is_infeasible(qp):
        return unsolved("infeasible", *shape)
    if 0 < H.diagonal().min() < _UNEVEN * size:  # the last resort: units that level H's diagonal
        unit = np.sqrt(size / H.diagonal())
        of_limits = np.append(unit[:bounds], np.ones(len(A)))
        again = solve_qp(H * unit * unit[:, None], g * unit, A * unit, lower / of_limits, upper / of_limits)
        if again.solved:
            return QPSolution("solved", again.step * unit, again.multipliers / of_limits)
    return unsolved("failed", *shape)


def limit_kinds(lower: Vector, upper: Vector) -> Kinds:
    """For `solve_scaled_qp`: 0 for an inequality, and not for an equality."""
    return (lower == upper) * _EQUALITY


def solve_scaled_qp(
    H: Matrix, g: Vector, constraints: Constraints, verify: bool, deadline: float
) -> tuple[Outcome, Vector, Vector]:
    """One call of daqp, for a caller that has scaled, and has other means if it fails, as an indefinite H does."""
    A, lower, upper, kinds = constraints
    d, _, flag, info = daqp.solve(H, g, A, upper, lower, kinds, **_settings(len(kinds), deadline))
    y = -info["lam"]
    if flag == _OPTIMAL and (
        _is_optimal(_Scaled(H, g, A, lower, upper), d, y, _UNREFINED)
        if verify
        else float(d.dot(d)) < math.inf
    ):
        return "solved", d, y
    return "infeasible" if flag == _INFEASIBLE else "failed", d, y


def _settings(limits: int, deadline: float = math.inf) -> dict[str, float]:
    """`deadline` is by time.perf_counter."""
    iterations = _LEAST_ITERATIONS + _ITERATIONS_FOR_A_LIMIT * limits
    settings = {"primal_tol": _TIGHT, "eps_prox": 0.0, "fval_bound": _NO_BOUND, "iter_limit": iterations}
    if deadline < math.inf:
        settings["time_limit"] = max(deadline - time.perf_counter(), _NO_TIME)
    return settings


def _attempt(qp: _Scaled, tolerance: float, proximal: float = 0.0) -> tuple[Vector, Vector] | None:
    """A checked step and its multipliers."""
    flag, d, y = qp.solve(tolerance, proximal)
    if flag < _OPTIMAL:
        return None
    if _is_optimal(qp, d, y, tolerance):
        return d, y
    d, y = _polished(qp, y)
    return (d, y) if _is_optimal(qp, d, y, tolerance) else None


def _is_optimal(qp: _Scaled, d: Vector, y: Vector, tolerance: float) -> bool:
    """The KKT conditions, written so that NaN fails them."""
    bounds = qp.bounds
    values, force = qp.A.dot(d), y[bounds:].dot(qp.A)
    if bounds:
        values, force = np.concatenate((d, values)), force + y[:bounds]
    above, below = qp.lower - values, values - qp.upper
    # A limit with a multiplier must hold with equality.
    gaps = np.where(y, abs(np.where(y > 0, above, below)), np.maximum(above, below))
    length = norm(d)
    if not largest(gaps) <= 2 * tolerance * (1 + length):
        return False
    residual = norm(qp.H.dot(d) + qp.g - force)
    if residual <= _STATIONARY * norm(qp.g):
        return True
    return bool(residual <= _STATIONARY * norm(force) + _ROUNDING * (length + norm(y)))


def _polished(qp: _Scaled, y: Vector) -> tuple[Vector, Vector]:
    """The answer on daqp's active set, from the KKT system, which does not go through H's inverse."""
    equal, normals = qp.lower == qp.upper, qp.normals()
    active = _independent(normals, equal, _SINGULAR) | (y != 0)
    d, forces = solve_kkt(qp.H, normals[active], -qp.g, np.where(y > 0, qp.lower, qp.upper)[active])
    polished = np.zeros(len(y))
    polished[active] = -forces
    return d, np.where(equal | (polished * y > 0), polished, 0.0)


def _attempt_with_care(qp: _Scaled) -> tuple[Vector, Vector] | None:
    """Without dependent equalities, then with a looser tolerance, then by proximal steps."""
    reduced, dropped = _without_dependent_equalities(qp)
    found = (
        (_attempt(reduced, _TIGHT) if dropped.any() else None)
        or _attempt(reduced, _LOOSE)
        or _attempt(reduced, _LOOSE, _PROXIMAL)
    )
    return found if found and _meets_equalities(qp, dropped, found[0]) else None


def _is_infeasible(qp: _Scaled) -> bool:
    """Asked of the limits alone, as an ill-conditioned H makes daqp see conflicts where there are none."""
    n = len(qp.g)
    reduced, dropped = _without_dependent_equalities(replace(qp, H=np.eye(n), g=np.zeros(n)))
    flag, d, _ = reduced.solve(_LOOSE)
    return flag in (_INFEASIBLE, _OVERDETERMINED) or (
        flag == _OPTIMAL and not _meets_equalities(qp, dropped, d)
    )


def _without_dependent_equalities(qp: _Scaled) -> tuple[_Scaled, Mask]:
    equal = qp.lower == qp.upper
    dropped = equal & ~_independent(qp.normals(), equal, _DEPENDENT)
    lower, upper = np.where(dropped, -np.inf, qp.lower), np.where(dropped, np.inf, qp.upper)
    return replace(qp, lower=lower, upper=upper), dropped


def _meets_equalities(qp: _Scaled, which: Mask, d: Vector) -> bool:
    misses = qp.normals()[which] @ d - qp.lower[which]
    return bool((abs(misses) <= _LOOSE + _DEPENDENT * np.linalg.norm(d)).all())


def _independent(rows: Matrix, among: Mask, threshold: float) -> Mask:
    """A largest independent set of these unit rows.

    R's diagonal in a plain QR factorisation shows whether all are. Only if not is SciPy's pivoting one needed.
    """
    candidates, chosen = np.flatnonzero(among), np.zeros(len(rows), bool)
    columns = rows[candidates].T
    if len(candidates) > len(columns) or (abs(np.diag(np.linalg.qr(columns, mode="r"))) <= threshold).any():
        R, order = linalg.qr(columns, mode="r", pivoting=True, check_finite=False)
        candidates = candidates[order[: np.count_nonzero(abs(R.diagonal()) > threshold)]]
    chosen[candidates] = True
    return chosen


def is_crowded(missed: Mask, variables: int) -> bool:
    """Whether too many rows are missed for them to be soft."""
    return bool(np.count_nonzero(missed) > variables + _MOST_MISSED)


def solve_elastic_qp(
    H: Matrix, g: Vector, A: Matrix, lower: Vector, upper: Vector, deadline: float
) -> Vector | None:
    """Minimise g'd + d'Hd/2 + |by how much A d misses its limits|**2/2. The bounds stay hard."""
    if (program := _with_soft_rows(H, g, A, lower, upper, deadline)) is None:
        return None
    if len(A):
        program.soft_weights(rho_l=np.ones(len(lower)), rho_u=np.ones(len(lower)))
    d, _, flag, _ = program.solve()
    return d if flag > 0 and all_finite(d) else None


def solve_stabilised_qp(
    H: Matrix, g: Vector, constraints: Constraints, deadline: float
) -> tuple[Vector, Vector] | None:
    """The step and the multipliers of a program with hard rows, or None if those conflict or are crowded.

    This is the method of multipliers on stiff elastic rows, so dependent and degenerate ones do no harm.
    """
    A, lower, upper, _ = constraints
    if is_crowded((lower > _TIGHT) | (upper < -_TIGHT), len(g)):
        return None
    if (program := _with_soft_rows(H, g, A, lower, upper, deadline)) is None:
        return None
    violation, shift, found = largest(np.maximum(lower, -upper)), np.zeros(len(lower)), None
    least = np.inf
    for _ in range(_MULTIPLIER_UPDATES):
        d, _, flag, info = program.solve()
        if not (flag > 0 and all_finite(d)):
            break
        levels = np.concatenate((d, A.dot(d)))
        miss = largest(np.maximum(lower - levels, levels - upper))
        if miss <= max(_CONSISTENT * violation, _STEP_ERROR * norm(d), _TIGHT):
            found = d, -info["lam"]
        if miss <= _TIGHT * norm(d) or miss > least / 2:
            break
        least, shift = miss, np.clip(levels, lower + shift, upper + shift) - levels
        shift[: len(d)] = 0.0
        program.update(bupper=upper + shift, blower=lower + shift)
    return found


def _with_soft_rows(H: Matrix, g: Vector, A: Matrix, lower: Vector, upper: Vector, deadline: float) -> Any:
    """None if H is not positive definite."""
    kinds = np.zeros(len(lower), np.int32)
    kinds[len(g) :] = _SOFT
    program = daqp.Model()
    program.settings = {**_settings(len(lower), deadline), "rho_soft": _COMPLIANCE}
    return program if program.setup(H, g, A, upper, lower, kinds)[0] >= 0 else None
