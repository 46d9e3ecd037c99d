"""How a solution moves with a parameter p, from the KKT system of its active limits N x = b:

    H dx - N' dy = -d(g - J'y)/dp,        N dx = d(b - c)/dp        (Fiacco, 1976)

The right-hand sides are fourth-order differences of exact values and gradients between neighbouring values
of p. That takes in everything that follows from p: other parameters, bounds and fixed variables.
"""

from collections.abc import Callable, Mapping

import numpy as np

from nlpsolve.check.candidate import EPSILON, LARGEST_REFIT, Candidate
from nlpsolve.check.corners import CornerVerdict
from nlpsolve.check.judge import Verdict
from nlpsolve.errors import ProblemError
from nlpsolve.model.binding import bind
from nlpsolve.model.chain_rule import TooDense
from nlpsolve.model.layout import AssumptionFailed
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.deferred import sparse, sparse_linalg
from nlpsolve.result import Sensitivity

_STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_RELATIVE_STEP = 1e-4
_ROUNDING = 4 * EPSILON  # a smaller relative change over one step is no change
_STAYS_ON_LIMIT = 1e-6  # relative difference between the rates of a function and of its limit
_DEPENDENT = 1e-10  # a singular value of the limits' scaled normals
# The KKT system is equilibrated, regularised, and solved with iterative refinement.
_EQUILIBRATION_PASSES, _REFINEMENTS = 10, 6
_PRIMAL_REGULARISATION, _DUAL_REGULARISATION = 1e-14, 1e-13
_CONSISTENT = 1e-7  # relative residual, above which the system has no solution
_NEGLIGIBLE = 1e-15  # of the solution's largest entry


class _NoDerivative(Exception):
    pass


def sensitivities(verdict: Verdict, parameters: Mapping[str, float | str]) -> dict[str, Sensitivity]:
    """`parameters` gives each one's value, or the reason that it is left out."""
    if verdict.status != "optimal":
        reason = (
            "there are no bounded multipliers" if verdict.status == "degenerate" else "there is no solution"
        )
        return dict.fromkeys(parameters, Sensitivity(reason=reason))
    if isinstance(verdict, CornerVerdict) and verdict.corners:
        return dict.fromkeys(
            parameters, Sensitivity(reason="the solution lies on a corner or the tip of a norm")
        )
    solve = _kkt_solver(verdict)
    found = {}
    for name, value in parameters.items():
        try:
            if isinstance(value, str):
                raise _NoDerivative(value)
            found[name] = _sensitivity(verdict, _rates(verdict, name, value), solve)
        except _NoDerivative as fault:
            found[name] = Sensitivity(reason=str(fault))
    return found


def _rates(verdict: Verdict, name: str, value: float) -> list[Vector]:
    """The derivatives at fixed x of f, g - J'y, the distances to the nearer limits, and the fixed variables."""
    candidate, model = verdict.candidate, verdict.candidate.model
    assert verdict.multipliers is not None
    if not np.isfinite(value):
        raise _NoDerivative("it is infinite")
    step, samples = _RELATIVE_STEP * (abs(value) or 1.0), []
    for offset, weight in _STENCIL.items():
        try:
            moved = bind(
                model.layout.program, {**model.layout.constants.overrides, name: value + offset * step}
            )
        except (ProblemError, AssumptionFailed, TooDense) as fault:
            whole = isinstance(fault, ProblemError) and "whole number" in fault.cause
            raise _NoDerivative(
                "it sets a size or an index"
                if whole
                else "the problem changes form or is undefined beside this value"
            ) from None
        if moved.m != model.m or not np.array_equal(moved.free, model.free):
            raise _NoDerivative("it sets a size, or whether a variable is fixed")
        (f, c), (g, J) = moved.values(candidate.x), moved.sized_gradients(candidate.x)
        nearer = np.where(candidate.above <= candidate.below, *moved.limits)
        limits = np.nan_to_num(nearer, posinf=0.0, neginf=0.0)
        parts = (
            np.array([f]),
            g - verdict.multipliers[: model.m] @ J,
            limits - np.concatenate([c, candidate.x]),
        )
        samples.append((weight / step, (*parts, moved.to_user(candidate.x))))
    # Differences from the first sample are exactly zero in whatever does not depend on the parameter.
    rates = [sum(w * (parts[at] - samples[0][1][at]) for w, parts in samples) for at in range(4)]
    if not all(np.isfinite(rate).all() for rate in rates):
        raise _NoDerivative("the functions are undefined beside this value")
    return [
        np.where(abs(rate) * step > _ROUNDING * abs(part), rate, 0.0)
        for rate, part in zip(rates, samples[0][1])
    ]


def _sensitivity(
    verdict: Verdict, rates: list[Vector], solve: Callable[[Vector], Vector | None]
) -> Sensitivity:
    candidate, model, held = verdict.candidate, verdict.candidate.model, verdict.involved
    assert verdict.multipliers is not None and held is not None
    objective, gradient, limits, fixed = rates
    slope = model.sign * float(objective[0] + verdict.multipliers[held] @ limits[held]) + 0.0
    dx = solve(np.concatenate([-gradient, limits[held]]))
    if dx is None and verdict.strict:
        return Sensitivity(reason="the active constraints are dependent, and it moves them apart")
    if dx is None or not verdict.strict:
        return Sensitivity(reason="the solution is not a strict local minimum, so it may jump")
    # A weakly active limit, whose multiplier is 0, would bind on one side of the value only.
    moves = np.concatenate([candidate.J @ dx, dx])
    slack = _STAYS_ON_LIMIT * (
        candidate.limit_scales * abs(dx / candidate.size).max(initial=0.0) + abs(limits)
    )
    if (crossed := ~held & candidate.touched & (abs(moves - limits) > slack)).any():
        corner = "the active set changes at this value, so the {} a corner"
        if _may_be_dependent(candidate, held, crossed):
            return Sensitivity(reason=corner.format("objective may have"))
        return Sensitivity(slope, reason=corner.format("variables have"))
    fixed[model.free[: model.user_columns]] = dx[: model.user_columns]
    return Sensitivity(slope, dict(zip(model.layout.variable_names, (fixed + 0.0).tolist())))


def _may_be_dependent(candidate: Candidate, held: Mask, others: Mask) -> bool:
    """Whether the gradients of the other limits may depend on the held ones'. Then multipliers are not unique."""
    if candidate.model.n > LARGEST_REFIT:
        return True
    rows = [
        candidate.normals(limits) * candidate.size / (candidate.limit_scales[limits, None] + 1e-300)
        for limits in (held, held | others)
    ]
    before, after = (np.linalg.matrix_rank(matrix, _DEPENDENT) if len(matrix) else 0 for matrix in rows)
    return bool(after - before < np.count_nonzero(others))


def _kkt_solver(verdict: Verdict) -> Callable[[Vector], Vector | None]:
    """Gives dx, or None if the system has no solution. Dependent limits that move together do no harm."""
    candidate, n = verdict.candidate, verdict.candidate.model.n
    assert verdict.multipliers is not None and verdict.involved is not None
    if n == 0:
        return lambda _: np.zeros(0)
    H = sparse.csr_array(candidate.hessian(verdict.multipliers[: candidate.model.m]))
    normals = sparse.vstack([sparse.csr_array(candidate.J), sparse.eye_array(n)], format="csr")
    N = normals[np.flatnonzero(verdict.involved)]
    K = sparse.block_array([[H, N.T], [N, None]], format="csr")
    units = np.ones(K.shape[0])
    for _ in range(_EQUILIBRATION_PASSES):  # Ruiz's method
        largest = (abs(K) * units).max(axis=1).toarray().ravel() * units
        units /= np.sqrt(np.where(largest > 0, largest, 1.0))
    K = (K * units * units[:, None]).tocsc()
    shifts = np.where(np.arange(len(units)) < n, _PRIMAL_REGULARISATION, -_DUAL_REGULARISATION)
    factors = sparse_linalg.splu(K + sparse.diags_array(shifts, format="csc"))

    def solve(right: Vector) -> Vector | None:
        right, solution = right * units, np.zeros(len(units))
        for _ in range(_REFINEMENTS):
            solution += factors.solve(right - K @ solution)
        consistent = abs(right - K @ solution).max() <= _CONSISTENT * abs(right).max()
        solution[abs(solution) < _NEGLIGIBLE * abs(solution).max()] = 0.0
        return (solution * units)[:n] if consistent else None

    return solve
