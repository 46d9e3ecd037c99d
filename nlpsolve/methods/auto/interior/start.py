"""An Iteration to begin with: from a bare point, from an earlier solution, or from another in new units.

Each begins inside its bounds (WB, Section 3.6), and is None if the functions are undefined wherever x is pushed.
"""

import math

import numpy as np

from nlpsolve.check.tolerances import NEGLIGIBLE, REACHED
from nlpsolve.methods.auto.interior.barrier import BarrierProblem, Pins, PrimalDual, Slacks, Slopes, Trial
from nlpsolve.methods.auto.interior.iteration import Iteration
from nlpsolve.methods.auto.interior.newton import Matrix, NewtonSystem
from nlpsolve.methods.auto.interior.scaling import STEEPEST, FirstOrder, scaling_at, variable_sizes
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Mask, Vector, all_finite, norm
from nlpsolve.numerics.factorisation import Factorisation
from nlpsolve.numerics.quasi_random import scattered
from nlpsolve.numerics.time_limit import OutOfTime

PUSH = 1e-2  # kappa_1 and kappa_2
_DEEP_PUSH = 0.1  # for a variable that starts on a bound, which says nothing of where it belongs
_SHARES_OF_PUSH = (1.0, 1e-2, 1e-6)  # less, if the push leaves a function's domain
_SCATTER = 10.0  # times the push
_FIRST_MU = 0.1  # mu_0
_WARM_SHARE = 0.1  # the push over the violation, and mu over the push
_LARGEST_ESTIMATE = 1e3  # lambda_max
_CONVERGED_TO_ZERO = 1e-7  # such a value in a solution says nothing of its units
_DEAR_WORK = 1e8  # multiplications in a factorisation
_OFF_CENTRE = 1e3  # the most by which a warm start's products may exceed mu

_Start = tuple[BarrierProblem, Trial, Slopes]


def cold_iteration(model: Model, x: Vector, factorisation: Factorisation, share: float) -> Iteration | None:
    push = share * np.where((x <= model.lower) | (x >= model.upper), _DEEP_PUSH, PUSH)
    if (start := _inside(model, x, variable_sizes(model, x), push, share * PUSH)) is None:
        return None
    problem, point, slopes = start
    z = np.ones(len(point.gaps))
    y = _least_squares_multipliers(problem, factorisation, slopes, z)
    return Iteration(problem, factorisation, PrimalDual(*start, y, z, _first_mu(problem, slopes)))


def warm_iteration(model: Model, x: Vector, factorisation: Factorisation, y: Vector) -> Iteration | None:
    """The solution of a nearby problem needs as much room as the problem has moved."""
    push = min(PUSH, max(REACHED, _WARM_SHARE * model.violation(x, model.values(x)[1])))
    sizes = variable_sizes(model, np.where(abs(x) < _CONVERGED_TO_ZERO, 0.0, x))
    start = _inside(model, x, sizes, push, push)
    return start and _resumed(start, factorisation, y, _WARM_SHARE * push)


def rescaled_iteration(old: Iteration, has_shrunk: bool = False) -> Iteration:
    """The same point, multipliers and barrier, in units that are measured where it now stands; or else `old`."""
    model, scaling, x = old.problem.model, old.problem.scaling, old.state.point.x
    # As a rule, a variable on its way to 0 keeps its unit.
    sizes = np.maximum(variable_sizes(model, x), 0.0 if has_shrunk else scaling.sizes)
    if (start := _inside(model, x, sizes, NEGLIGIBLE, NEGLIGIBLE)) is None:
        return old
    mu = min(_FIRST_MU, old.mu.value * start[0].scaling.objective / scaling.objective)
    multipliers = old.problem.user_multipliers(old.state.y, old.state.slopes)
    return _resumed(start, old.newton.factorisation, multipliers, mu)


def resume_at(main: Iteration, point: Trial, slopes: Slopes) -> None:
    """After restoration or a crawl. The jam has spoilt the multipliers, and only a high mu finds new ones quickly."""
    mu = main.mu.value = _first_mu(main.problem, slopes)
    main.filter.clear()
    z = np.minimum(mu / point.gaps, _LARGEST_ESTIMATE)
    y = _least_squares_multipliers(main.problem, main.newton.factorisation, slopes, z)
    main.state = PrimalDual(main.problem, point, slopes, y, z, mu)


def _first_mu(problem: BarrierProblem, slopes: Slopes) -> float:
    """Departure from WB: it rises with the objective's slope, as the multipliers do, unless that was scaled up."""
    slope = float(norm(slopes.g)) / max(problem.scaling.objective, 1.0)
    return _FIRST_MU * min(max(slope, 1.0), STEEPEST)


def _resumed(start: _Start, factorisation: Factorisation, multipliers: Vector, mu: float) -> Iteration:
    """A bound that is near takes up the force that the rows leave."""
    problem, point, slopes = start
    y, central = problem.scaled_multipliers(multipliers), mu / point.gaps
    forces = problem.sides * (slopes.g - problem.transposed_product(slopes, y))[problem.bounded]
    z = forces.clip(central, _OFF_CENTRE * central)
    return Iteration(problem, factorisation, PrimalDual(*start, y, z, mu))


def _least_squares_multipliers(
    problem: BarrierProblem, factorisation: Factorisation, slopes: Slopes, z: Vector
) -> Vector:
    """WB (36), or zeros if they come out huge or would cost a long factorisation."""
    zeros, no_curvature = np.zeros(problem.model.m), np.zeros(len(problem.model.hessian_pattern.rows))
    if not len(zeros) or factorisation.system.work > _DEAR_WORK:
        return zeros
    identity = Matrix(no_curvature, slopes.J, np.ones(problem.size), 0.0)
    dual = slopes.g - problem.by_variable(problem.sides * z)
    try:
        step = NewtonSystem(problem, factorisation).first_step(identity, _FIRST_MU, dual, zeros)
    except OutOfTime:
        return zeros
    return step.y if step and norm(step.y) <= _LARGEST_ESTIMATE else zeros


def _inside(model: Model, x: Vector, sizes: Vector, push: Vector | float, slack_push: float) -> _Start | None:
    """A push is the least distance from a bound, relative to the bound or to the range."""
    pins = Pins(model, x)
    lower, upper, given = model.lower / sizes, model.upper / sizes, pins.x / sizes
    lower[pins.columns], upper[pins.columns] = -np.inf, np.inf
    for share in _SHARES_OF_PUSH:
        v = pushed(given, lower, upper, share * push)
        values = _values(model, v * sizes)
        if values and (flat := _in_flat_rows(model, values) & pins.is_free).any():
            scatter = flat * _SCATTER * share * slack_push * scattered(0, model.n) * np.maximum(abs(v), 1.0)
            v = pushed(v + scatter, lower, upper, share * push)
            values = _values(model, v * sizes)
        if values is None:
            continue
        # Slopes are taken where the iteration starts: on a bound many of them vanish.
        scaling = scaling_at(model, v * sizes, sizes, values)
        rows = np.flatnonzero(model.c_lower < model.c_upper)
        low, high, levels = ((c * scaling.rows)[rows] for c in (model.c_lower, model.c_upper, values.c))
        slacks = Slacks(rows, -np.ones(len(rows)))
        problem = BarrierProblem(model, scaling, pins, slacks, np.append(lower, low), np.append(upper, high))
        point = problem.evaluate(np.append(v, pushed(levels, low, high, share * slack_push)))
        if slopes := problem.differentiate(point):
            return problem, point, slopes
    return None


def _values(model: Model, x: Vector) -> FirstOrder | None:
    """None if any is undefined."""
    (f, c), (g, J) = model.values(x), model.gradient_entries(x)
    return FirstOrder(f, c, g, J) if math.isfinite(f) and all(map(all_finite, (c, g, J))) else None


def pushed(v: Vector, lower: Vector, upper: Vector, share: Vector | float) -> Vector:
    width = upper - lower
    low, high = (share * np.minimum(np.maximum(abs(end), 1.0), width) for end in (lower, upper))
    return np.fmin(np.fmax(v, lower + low), upper - high)


def _in_flat_rows(model: Model, values: FirstOrder) -> Mask:
    """The variables of violated rows that have no slope, as when the centres of a packing coincide."""
    pattern, c, J = model.jacobian_pattern, values.c, values.J
    flat = (np.bincount(pattern.rows, abs(J), model.m) == 0) & ((c < model.c_lower) | (c > model.c_upper))
    return np.bincount(pattern.columns[flat[pattern.rows]], minlength=model.n) > 0
