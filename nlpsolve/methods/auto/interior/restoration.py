"""Restoring feasibility when the filter accepts no step: WB, Section 3.3."""

import math
from collections.abc import Generator, Iterator

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, NEGLIGIBLE, SLIGHT
from nlpsolve.methods.auto.attempt import Budget
from nlpsolve.methods.auto.interior.barrier import BarrierProblem, PrimalDual, Slacks, Slopes, Trial
from nlpsolve.methods.auto.interior.filter_search import Accepted
from nlpsolve.methods.auto.interior.iteration import Iteration
from nlpsolve.methods.auto.interior.start import PUSH, pushed, resume_at
from nlpsolve.methods.protocol import Iterate
from nlpsolve.numerics.arrays import Vector, norm

_PENALTY, _PULL = 10.0, 0.1  # rho, and the weight of the distance
_SMOOTHING = 0.1  # the first mu, over a row's mean penalty
_LEFT = 0.1  # of the violation. Departure: after WB's small gain the iteration tends to jam again
_REPRICINGS = 2
_STATIONARY = 1e-8  # the error at which the violation is least
_MOST_FAILURES = 3  # line searches in a row, each with a lower mu


class ElasticProblem(BarrierProblem):
    """Minimise prices'(p + n) + sqrt(mu)/2 |D (x - x_R)|**2 with h(v) - p + n = 0 and p, n >= 0: WB (30).

    p and n are two more slacks in each row, so the Newton matrix keeps its pattern and its ordering.
    """

    def __init__(self, original: BarrierProblem, reference: Vector, prices: Vector) -> None:
        model, (rows, signs) = original.model, original.slacks
        every, ones = np.arange(model.m), np.ones(model.m)
        slacks = Slacks(np.concatenate([rows, every, every]), np.concatenate([signs, -ones, ones]))
        lower = np.concatenate([original.lower, np.zeros(2 * model.m)])
        upper = np.concatenate([original.upper, np.full(2 * model.m, np.inf)])
        super().__init__(model, original.scaling, original.pins, slacks, lower, upper)
        self._reference, self._pull, self._prices = np.zeros((3, self.size))
        self._reference[: model.n] = reference[: model.n]
        self._pull[: model.n] = _PULL * np.maximum(abs(reference[: model.n]), 1.0) ** -2.0
        self._prices[original.size :] = np.tile(prices, 2)

    def user_multipliers(self, y: Vector, slopes: Slopes) -> Vector:
        """The weights under which the rows conflict."""
        gradient, J = slopes.of_model
        return super().user_multipliers(y, slopes._replace(of_model=(0 * gradient, J)))

    def cost(self, trial: Trial, mu: float) -> float:
        distance = self._pull @ (trial.v - self._reference) ** 2
        return float(self._prices @ trial.v + math.sqrt(mu) / 2 * distance)

    def cost_gradient(self, trial: Trial, slopes: Slopes, mu: float) -> Vector:
        return self._prices + math.sqrt(mu) * self._pull * (trial.v - self._reference)

    def hessian(self, trial: Trial, y: Vector, mu: float) -> tuple[Vector, Vector | float]:
        return self._model_hessian(trial, y, 0.0), math.sqrt(mu) * self._pull


def _elastic_iteration(main: Iteration, origin: Trial, slopes: Slopes, prices: Vector) -> Iteration:
    """Departure from WB: it starts off the bounds and centred, as a jam leaves the point pressed against them."""
    original, push = main.problem, PUSH * min(1.0, float(norm(origin.h)))
    inside = original.evaluate(pushed(origin.v, original.lower, original.upper, push))
    if inside_slopes := original.differentiate(inside):
        origin, slopes = inside, inside_slopes
    h, problem = origin.h, ElasticProblem(original, origin.v, prices)
    mu = max(_SMOOTHING * float(prices @ abs(h)) / len(h), NEGLIGIBLE)
    # WB (33), in a form that does not cancel.
    smaller = mu / (2 * prices) * (1 + mu / (np.hypot(mu, prices * h) + prices * abs(h)))
    p, n = smaller + np.maximum(h, 0), smaller + np.maximum(-h, 0)
    point = problem.evaluate(np.concatenate([origin.v, p, n]))
    state = PrimalDual(problem, point, slopes, mu / p - prices, mu / point.gaps, mu)
    elastic = Iteration(problem, main.newton.factorisation, state, is_main=False)
    elastic.mu.least = NEGLIGIBLE
    return elastic


def restore(main: Iteration, budget: Budget, thorough: bool) -> Generator[Iterate, None, Iterate | None]:
    """Move `main` to a point that is clearly less infeasible, or else return the first minimum of the violation.

    If `thorough`, it goes on until next to no violation is left. Departure from WB: the l1 norm has local minima at
    which met rows hold back the violated ones. So at a minimum the met rows are made cheaper, and the search goes on.
    """
    problem, point, mu = main.problem, main.state.point, main.mu.value
    main.filter.add(point.theta, problem.value(point, mu))
    prices, wanted = np.full(problem.model.m, _PENALTY), (_STATIONARY if thorough else _LEFT) * point.theta
    first = elastic = _elastic_iteration(main, point, main.state.slopes, prices)
    for repricings_left in range(0 if problem.model.has_linear_rows else _REPRICINGS, -1, -1):
        for accepted in _steps(elastic):
            if budget.is_spent(math.inf, point.theta):
                return first.row(budget.label)
            yield elastic.row(budget.label, accepted.t)
            elastic.advance(accepted)
            point = problem.evaluate(elastic.state.point.v[: problem.size])
            is_acceptable = point.theta <= wanted and main.filter.allows(
                point.theta, problem.value(point, mu)
            )
            if is_acceptable and (slopes := problem.differentiate(point)):
                resume_at(main, point, slopes)
                return None
        origin = problem.evaluate(elastic.state.point.v[: problem.size])
        if not (repricings_left and (is_met := abs(origin.h) < SLIGHT * norm(origin.h)).any()):
            break
        prices = np.where(is_met, prices / CLEARLY, prices)
        elastic = _elastic_iteration(main, origin, elastic.state.slopes, prices)
    return first.row(budget.label)


def _steps(elastic: Iteration) -> Iterator[Accepted]:
    """Until the violation is stationary. The caller takes each one."""
    failures = 0
    while failures <= _MOST_FAILURES:
        if elastic.mu.value <= NEGLIGIBLE and elastic.state.solves_barrier_problem(0.0, _STATIONARY):
            return
        if accepted := elastic.search():
            failures = 0
            yield accepted
        else:
            failures += 1
            elastic.change_barrier()
