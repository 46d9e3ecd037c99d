"""Multipliers for a point that has none, or none for its bounds."""

import numpy as np

from nlpsolve.methods.auto.interior.barrier import BarrierProblem, Slopes, Trial
from nlpsolve.methods.auto.interior.newton import Matrix, NewtonSystem
from nlpsolve.numerics.arrays import Vector
from nlpsolve.numerics.small_arrays import norm

_LARGEST_ESTIMATE = 1e3  # lambda_max
_OFF_CENTRE = 1e3  # the most by which a warm start's products may exceed mu


def row_multipliers(newton: NewtonSystem, slopes: Slopes, z: Vector, mu: float) -> Vector:
    """By least squares, WB (36), unless they come out huge or would cost a heavy factorisation."""
    problem, zeros = newton.problem, np.zeros(newton.problem.model.m)
    if not len(zeros) or newton.factorisation.is_heavy:
        return zeros
    identity = Matrix(np.zeros(len(problem.model.hessian_pattern.rows)), slopes.J, np.ones(problem.size), 0.0)
    dual = slopes.g - problem.by_variable(problem.sides * z)
    step = NewtonSystem(problem, newton.factorisation).first_step(identity, mu, dual, zeros)
    return step.y if step and norm(step.y) <= _LARGEST_ESTIMATE else zeros


def bound_multipliers(problem: BarrierProblem, point: Trial, slopes: Slopes, y: Vector, mu: float) -> Vector:
    """A bound that is near takes up the force that the rows leave."""
    forces = problem.sides * (slopes.g - problem.transposed_product(slopes, y))[problem.bounded]
    central = mu / point.gaps
    return forces.clip(central, _OFF_CENTRE * central)
