"""How a solution moves with a parameter p, from the KKT system of its active limits N x = b:

    H dx - N' dy = -d(g - J'y)/dp,        N dx = d(b - c)/dp        (Fiacco, 1976)

The right-hand sides are fourth-order differences of exact values and gradients between neighbouring values
of p. That takes in everything that follows from p: other parameters, bounds and fixed variables.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from nlpsolve.check.newton import ActiveSet, solution, step_on, weigh
from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import ROUNDING
from nlpsolve.check.verdict import Solved, Verdict
from nlpsolve.compiler.program.constants import Overrides
from nlpsolve.compiler.program.graph import SCALAR_DOMAIN
from nlpsolve.errors import ProblemError, suggestion
from nlpsolve.model.binding import bind
from nlpsolve.model.chain_rule import TooDense
from nlpsolve.model.layout import AssumptionFailed
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import TINY, Mask, Vector, norm
from nlpsolve.result import Sensitivity

_Following = Callable[[Overrides], Overrides]
_STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
_RELATIVE_STEP = 1e-4
_STAYS_ON_LIMIT = 1e-6  # relative difference between the rates of a function and of its limit
_DEPENDENT = 1e-10  # a singular value of the limits' scaled normals
_LARGEST_RANK_TEST = 1000  # variables
_NEGLIGIBLE = 1e-15  # of the solution's largest entry
# Each element costs four bindings of the problem, and gives a number for each variable.
_MOST_ELEMENTS, _MOST_ELEMENTS_BY_SIZE = 1000, 200_000


class _NoDerivative(Exception):
    pass


def sensitivities(
    verdict: Verdict, parameters: Mapping[str, float | str], following: _Following = dict
) -> dict[str, Sensitivity]:
    """`parameters` gives each one's value, or the reason that it is left out. `following` moves a mesh with them."""
    if not isinstance(verdict, Solved) or verdict.singular:
        reason = "there are no bounded multipliers" if isinstance(verdict, Solved) else "there is no solution"
        return dict.fromkeys(parameters, Sensitivity(reason=reason))
    if verdict.corners:
        return dict.fromkeys(
            parameters, Sensitivity(reason="the solution lies on a corner or the tip of a norm")
        )
    solve = _kkt_solver(verdict)
    found = {}
    for name, value in parameters.items():
        try:
            if isinstance(value, str):
                raise _NoDerivative(value)
            found[name] = _sensitivity(verdict, _rates(verdict, name, value, following), solve)
        except _NoDerivative as fault:
            found[name] = Sensitivity(reason=str(fault))
    return found


def _rates(verdict: Solved, name: str, value: float, following: _Following) -> list[Vector]:
    """The derivatives at fixed x of f, g - J'y, the distances to the nearer limits, and the fixed variables."""
    point, model = verdict.point, verdict.point.model
    assert verdict.multipliers is not None
    if not np.isfinite(value):
        raise _NoDerivative("it is infinite")
    step, samples = _RELATIVE_STEP * (abs(value) or 1.0), []
    for offset, weight in _STENCIL.items():
        try:
            moved = bind(
                model.layout.program,
                following({**model.layout.constants.overrides, name: value + offset * step}),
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
        (f, c), (g, J) = moved.values(point.x), moved.sized_gradients(point.x)
        nearer = np.where(point.above <= point.below, *moved.limits)
        limits = np.nan_to_num(nearer, posinf=0.0, neginf=0.0)
        parts = (
            np.array([f]),
            g - verdict.multipliers[: model.m] @ J,
            limits - np.concatenate([c, point.x]),
        )
        samples.append((weight / step, (*parts, moved.to_user(point.x))))
    # Differences from the first sample are exactly zero in whatever does not depend on the parameter.
    rates = [sum(w * (parts[at] - samples[0][1][at]) for w, parts in samples) for at in range(4)]
    if not all(np.isfinite(rate).all() for rate in rates):
        raise _NoDerivative("the functions are undefined beside this value")
    return [
        np.where(abs(rate) * step > ROUNDING * abs(part), rate, 0.0)
        for rate, part in zip(rates, samples[0][1])
    ]


def _sensitivity(
    verdict: Solved, rates: list[Vector], solve: Callable[[Vector, Vector], Vector | None]
) -> Sensitivity:
    point, model, held = verdict.point, verdict.point.model, verdict.held
    assert verdict.multipliers is not None
    objective, gradient, limits, fixed = rates
    slope = model.sign * float(objective[0] + verdict.multipliers[held] @ limits[held]) + 0.0
    dx = solve(gradient, limits)
    if dx is None and verdict.strict:
        return Sensitivity(reason="the active constraints are dependent, and it moves them apart")
    if dx is None or not verdict.strict:
        return Sensitivity(reason="the solution is not a strict local minimum, so it may jump")
    # A weakly active limit, whose multiplier is 0, would bind on one side of the value only.
    moves = np.concatenate([point.J @ dx, dx])
    slack = _STAYS_ON_LIMIT * (point.limit_scales * abs(dx / point.size).max(initial=0.0) + abs(limits))
    if (crossed := ~held & point.touched & (abs(moves - limits) > slack)).any():
        corner = "the active set changes at this value, so the {} a corner"
        if _may_be_dependent(point, held, crossed):
            return Sensitivity(reason=corner.format("objective may have"))
        return Sensitivity(slope, reason=corner.format("variables have"))
    fixed[model.free[: model.user_columns]] = dx[: model.user_columns]
    return Sensitivity(
        slope, dict(zip(model.layout.variable_names, (fixed[: model.layout.own_variables] + 0.0).tolist()))
    )


def _may_be_dependent(point: Point, held: Mask, others: Mask) -> bool:
    """Whether the gradients of the other limits may depend on the held ones'. Then multipliers are not unique."""
    if point.model.n > _LARGEST_RANK_TEST:
        return True
    rows = [
        point.normals(limits) * point.size / (point.limit_scales[limits, None] + TINY)
        for limits in (held, held | others)
    ]
    before, after = (np.linalg.matrix_rank(matrix, _DEPENDENT) if len(matrix) else 0 for matrix in rows)
    return bool(after - before < np.count_nonzero(others))


def _kkt_solver(verdict: Solved) -> Callable[[Vector, Vector], Vector | None]:
    """Gives dx for the rates of the gradient and of the limits. Dependent limits that move together do no harm."""
    point, held, multipliers = verdict.point, verdict.held, verdict.multipliers
    assert multipliers is not None
    if point.model.n == 0:
        return lambda *_: np.zeros(0)
    H, none = point.hessian(multipliers[: point.model.m]), np.zeros(len(held))
    newton = step_on(
        point, ActiveSet(held, none + 1, none, multipliers * held), H, weigh(point, H, multipliers)
    )
    scales = newton.weights.scales

    def solve(gradient: Vector, limits: Vector) -> Vector | None:
        dx = solution(newton, gradient, -limits)[0]
        dx = np.where(held[point.model.m :], limits[point.model.m :], dx)
        dx[abs(dx) < _NEGLIGIBLE * scales * norm(dx / scales)] = 0.0
        reach = _STAYS_ON_LIMIT * (point.abs_J @ scales * norm(dx / scales) + abs(limits[: point.model.m]))
        return (
            dx
            if (abs(point.J @ dx - limits[: point.model.m]) <= reach)[held[: point.model.m]].all()
            else None
        )

    return solve


def varied_parameters(model: Model, asked_for: Sequence[str] | None) -> dict[str, float | str]:
    """Each with its value, or with the reason that it is left out. Unless some are named, scalars come first."""
    program = model.layout.program
    if asked_for:
        return {name: value for wanted in asked_for for name, value in _named(model, wanted).items()}
    declared = [name for name in program.own_parameters if name not in program.outline.columns]
    domains = {name: program.nodes[program.outline.parameters[name]].domain for name in declared}
    found: dict[str, float | str] = {}
    for name in sorted(declared, key=lambda name: domains[name] != SCALAR_DOMAIN):
        size = model.layout.constants.size(domains[name])
        if size > 1 and (size > _MOST_ELEMENTS or size * (model.n + model.m) > _MOST_ELEMENTS_BY_SIZE):
            found[name] = f"it has {size:,} elements; ask for it, or for some of them, with --sensitivity-to"
        else:
            found |= _elements(model, name)
    return found


def _named(model: Model, wanted: str) -> dict[str, float]:
    parameters = model.layout.program.own_parameters
    name, bracket, _ = (part.strip() for part in wanted.partition("["))
    if name not in parameters:
        raise ProblemError(
            f"there is no parameter '{name}' to differentiate by{suggestion(name, parameters)}"
        )
    elements = _elements(model, name)
    if not bracket:
        return elements
    constants = model.layout.constants
    at = constants.positions(name, constants.nodes[parameters[name]].domain, [wanted]).get(wanted)
    if at is None:
        hint = suggestion(wanted, list(elements)[:_MOST_ELEMENTS])
        raise ProblemError(f"cannot differentiate by '{wanted}': {name} has no such element{hint}")
    return dict([list(elements.items())[at]])


def _elements(model: Model, name: str) -> dict[str, float]:
    constants, node = model.layout.constants, model.layout.program.outline.parameters[name]
    domain = constants.nodes[node].domain
    return dict(zip(constants.labels(name, domain), map(float, constants.over(node, domain))))
