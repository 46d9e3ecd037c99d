"""The curvature of the Lagrangian along the limits that hold a point."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlpsolve.check.newton import Newton
from nlpsolve.check.point import Point
from nlpsolve.check.tolerances import CLEARLY, LAST_DIGITS, NEGLIGIBLE, SLIGHT, STEADY
from nlpsolve.model.rounding_errors import rounding_errors
from nlpsolve.numerics.arrays import Mask, Matrix, Vector, any_true, largest, norm
from nlpsolve.numerics.deferred import sparse
from nlpsolve.numerics.quasi_random import scattered

_MOST_DIRECTIONS = 3  # of each kind that the searches are given
_DECADES = range(-12, 13)  # of a large step, over which a parabola is looked for


class Modes(NamedTuple):
    """The directions in which the curvature is not clearly positive, each a large step long."""

    negative: Sequence[Vector] = ()  # the steepest
    flat: Sequence[Vector] = ()  # a basis; for a large model, one mixture

    @property
    def mixtures(self) -> list[Vector]:
        """A few directions that stand for the flat ones. A product of variables takes both of its signs on them."""
        if (count := len(self.flat)) <= 1:
            return list(self.flat)
        mixed = [scattered(k, count) @ self.flat for k in range(_MOST_DIRECTIONS - 1)]
        return [*mixed, mixed[0] - 2 * scattered(0, count)[0] * self.flat[0]]


def drift(newton: Newton, ahead: Point) -> float:
    """Θ: the largest relative change of Newton's matrix over the step. It needs no length and no origin.

    Newton's next step would be Θ/2 times as long. Unlike that step itself, Θ is free of the slopes' rounding.
    """
    dJ = None if ahead.model.has_linear_rows else ahead.J - newton.point.J
    return float(newton.system.sensitivity_to(ahead.hessian(newton.y) - newton.H, dJ))


def fading(newton: Newton) -> float:
    """The part of Θ that casts doubt on a minimum. Neither dependent rows nor a curvature that grows do."""
    model = newton.point.model
    dH = model.sized_hessian(newton.x_inside, newton.y) - newton.H
    growth = np.maximum(dH.diagonal(), 0.0)
    return float(
        newton.system.sensitivity_to(dH - (sparse.diags_array if model.is_large else np.diag)(growth), None)
    )


def modes(newton: Newton) -> Modes:
    if newton.damping is None:
        return Modes()
    point, H = newton.point, newton.H
    directions = newton.system.softest_modes(newton.damping, newton.has_grown)
    directions = directions / abs(directions / point.size[:, None]).max(axis=0)
    curvatures = np.vecdot(directions.T, (H @ directions).T) / (newton.weights.total @ directions**2)
    steepest = np.argsort(curvatures)[: min(np.count_nonzero(curvatures < -NEGLIGIBLE), _MOST_DIRECTIONS)]
    return Modes(list(directions.T[steepest]), list(directions.T[curvatures >= -NEGLIGIBLE]))


def has_no_effect(level: float | Vector, g: Vector, curvatures: Vector, size: Vector) -> Mask:
    """On an objective at this level, over a large step."""
    effects = (abs(g) + abs(curvatures) * size) * size
    return effects <= NEGLIGIBLE * np.maximum(
        level, np.maximum.reduce(effects, -1, keepdims=True, initial=0.0)
    )


def insensitive_variables(newton: Newton) -> Mask:
    """Those of the objective that move neither it nor a limit that is held."""
    point, m = newton.point, newton.point.model.m
    if not any_true(slight := has_no_effect(abs(point.f), point.g, newton.H.diagonal(), point.size)):
        return slight
    held = newton.active.limits
    return slight & point.model.in_objective & (point.pull_terms(held[:m].astype(float)) == 0) & ~held[m:]


def measured_curvature(
    point: Point, y: Vector, flat: Sequence[Vector], least: float
) -> tuple[Matrix, Matrix]:
    """Directions V among the `flat` ones with V'HV = I, as columns, and the directions that are left.

    A covariate with a large offset leaves a valley whose curvature is lost in the Hessian's rounding. Values and
    slopes along it keep their digits. It counts if the Lagrangian is seen to rise as a parabola, by over `least`.
    """
    model, n = point.model, point.model.n
    steps = [_parabolic_step(point, y, direction, least) for direction in flat]
    V = np.reshape([step for step in steps if step is not None], (-1, n)).T
    level = [direction for direction, step in zip(flat, steps) if step is None]

    def slope(x: Vector) -> Vector:
        g, J = model.sized_gradients(x)
        return (g - y @ J) @ V

    measured = np.reshape([slope(point.x + v) - slope(point.x - v) for v in V.T], (V.shape[1],) * 2)
    values, vectors = np.linalg.eigh(np.nan_to_num(measured + measured.T) / 4)
    is_curved = values > max(SLIGHT**2 * largest(values), least / CLEARLY)
    left = np.hstack([np.reshape(level, (-1, n)).T, V @ vectors[:, ~is_curved]])
    return V @ vectors[:, is_curved] / np.sqrt(values[is_curved]), left


def _parabolic_step(point: Point, y: Vector, direction: Vector, least: float) -> Vector | None:
    """The shortest along the direction over which the second difference is clear, if it grows as a square."""
    model, least = point.model, least + CLEARLY * LAST_DIGITS * abs(point.f)

    def second_difference(step: Vector) -> float:
        ends = point.x + step, point.x - step
        if any(any_true(model.within_bounds(x) != x) for x in ends):
            return math.nan
        return sum(f - point.f - y.dot(c - point.c) for f, c in map(model.values, ends))

    for decade in _DECADES:
        step = 10.0**decade * direction
        if math.isnan(rise := second_difference(step)):
            break
        if rise > least and rise > CLEARLY * rounding_errors(model, point.x + step, with_rows=False)[0]:
            is_square = all(
                abs(second_difference(t * step) / (t * t * rise) - 1) <= STEADY for t in (2, 1 / 4)
            )
            return step if is_square and norm(step) > 0 else None
    return None
