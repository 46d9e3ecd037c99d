"""Restoring feasibility when the filter accepts no step: WB, Section 3.3."""

import math
from collections.abc import Iterator

import numpy as np

from nlpsolve.methods.auto.interior.barrier import BarrierProblem, Slacks, Slopes, Trial
from nlpsolve.methods.auto.interior.barrier_parameter import BarrierParameter
from nlpsolve.methods.auto.interior.iteration import Iteration
from nlpsolve.methods.auto.interior.newton import NewtonSystem
from nlpsolve.methods.auto.interior.primal_dual import PrimalDual
from nlpsolve.methods.auto.interior.start import pushed
from nlpsolve.numerics.arrays import Vector

_PENALTY = 1e3  # rho
_PUSH_BACK = 1e-2
_YY = 1.0
_SMOOTHING = 0.1
_LEAST_MU, _STATIONARY = 1e-10, 1e-8
_MOST_FAILURES = 3  # line searches in a row, each with a lower mu


class ElasticProblem(BarrierProblem):
    """Minimise rho sum(p + n) + sqrt(mu)/2 |D (x - x_R)|**2 with h(v) - p + n = 0 and p, n >= 0: WB (30).

    p and n are two more slacks in each row, so the Newton matrix keeps its pattern and its ordering.
    """

    def __init__(self, original: BarrierProblem, reference: Vector) -> None:
        model, (rows, signs) = original.model, original.slacks
        every, ones = np.arange(model.m), np.ones(model.m)
        slacks = Slacks(np.concatenate([rows, every, every]), np.concatenate([signs, -ones, ones]))
        lower = np.concatenate([original.lower, np.zeros(2 * model.m)])
        upper = np.concatenate([original.upper, np.full(2 * model.m, np.inf)])
        super().__init__(model, original.scaling, slacks, lower, upper)
        self._reference, self._pull, self._prices = np.zeros((3, self.size))
        self._reference[: model.n] = reference[: model.n]
        self._pull[: model.n] = np.maximum(abs(reference[: model.n]), 1.0) ** -2.0
        self._prices[original.size :] = _PENALTY

    def cost(self, trial: Trial, mu: float) -> float:
        distance = self._pull @ (trial.v - self._reference) ** 2
        return float(self._prices @ trial.v + math.sqrt(mu) / 2 * distance)

    def cost_gradient(self, trial: Trial, slopes: Slopes, mu: float) -> Vector:
        return self._prices + math.sqrt(mu) * self._pull * (trial.v - self._reference)

    def hessian(self, trial: Trial, y: Vector, mu: float) -> tuple[Vector, Vector | float]:
        return self._model_hessian(trial, y, 0.0), math.sqrt(mu) * self._pull


def elastic_iteration(main: Iteration, origin: PrimalDual) -> Iteration:
    """Departure from WB: it starts off the bounds and centred, as a jam leaves the point pressed against them."""
    original, push = main.problem, _PUSH_BACK * min(1.0, origin.primal_error)
    inside = original.evaluate(pushed(origin.point.v, original.lower, original.upper, push))
    if (slopes := original.differentiate(inside)) is None:
        inside, slopes = origin.point, origin.slopes
    h, problem = inside.h, ElasticProblem(original, inside.v)
    mu = max(main.mu.value, origin.primal_error, _SMOOTHING * _PENALTY * inside.theta / len(h))
    # WB (33), in a form that does not cancel.
    smaller = mu / (2 * _PENALTY) * (1 + mu / (np.hypot(mu, _PENALTY * h) + _PENALTY * abs(h)))
    p, n = smaller + np.maximum(h, 0), smaller + np.maximum(-h, 0)
    point = problem.evaluate(np.concatenate([inside.v, p, n]))
    y = (mu / p - _PENALTY) * _YY
    state = PrimalDual(problem, point, Slopes(np.zeros(problem.size), slopes.J), y, mu / point.gaps, mu)
    parameter = BarrierParameter(mu, may_be_free=False)
    parameter.least = min(mu, _LEAST_MU)
    return Iteration(NewtonSystem(problem, main.newton.factorisation), state, parameter, stabilised=False)


def restoration_steps(elastic: Iteration) -> Iterator[tuple[PrimalDual, float]]:
    """Each state that was stepped from, with the step's length, until the violation is stationary."""
    failures = 0
    while failures <= _MOST_FAILURES and not (
        elastic.mu.value <= _LEAST_MU and elastic.state.solves_barrier_problem(0.0, _STATIONARY)
    ):
        if accepted := elastic.search():
            origin, failures = elastic.state, 0
            elastic.advance(accepted)
            yield origin, accepted.t
        else:
            failures += 1
            elastic.change_barrier()
