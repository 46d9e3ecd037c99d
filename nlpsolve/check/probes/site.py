"""A KKT point whose curvature leaves a doubt, and the means that the searches share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nlpsolve.check.newton import ActiveSet, Newton, step_on, weigh
from nlpsolve.check.point import Point
from nlpsolve.check.second_order import Modes, measured_curvature
from nlpsolve.check.tolerances import CLEARLY, LAST_DIGITS, REACHED, SLIGHT, TINY
from nlpsolve.numerics.arrays import Mask, Matrix, Vector, all_finite, any_true, once
from nlpsolve.numerics.quasi_random import scattered

MOST_ALONE = 8  # variables that a search tries one by one
_REFIT_STEPS, _CAUTION = 8, 0.2  # and the share of a step that is tried as well

# What a search yields: points in the order of their distance, which are then put within the bounds, and the limits
# to keep. The rest of a lot is skipped once one of its points is level.
Lots = Iterator[tuple[Iterable[Vector], Mask]]


@dataclass
class Site:
    point: Point
    newton: Newton
    modes: Modes
    insensitive: Mask  # the variables that move nothing
    diverging: Mask | None = None
    is_steady: bool = False  # the curvature is positive, and stays so over Newton's step
    singular: bool = False

    @once
    def held(self) -> Mask:
        return self.newton.held

    @once
    def y(self) -> Vector:
        return self.newton.active.multipliers[: self.point.model.m]

    @once
    def measured(self) -> tuple[Matrix, Matrix]:
        """The flat directions that curve after all, and the rest. Only fits and free minima have such valleys."""
        point, flat = self.point, self.modes.flat
        if self.modes.negative or len(flat) > MOST_ALONE or (point.model.m and not point.model.is_fit):
            return np.zeros((point.model.n, 0)), np.reshape(flat, (-1, point.model.n)).T
        return measured_curvature(point, self.y, flat, CLEARLY * self.newton.gain + REACHED * abs(point.f))

    @property
    def is_strict(self) -> bool:
        if self.is_steady or self.singular or self.modes.negative or self.point.model.is_large:
            return self.is_steady
        # Beside an exact fit, the least error in a level direction would pass for a parabola.
        return len(self.modes.flat) > 0 and not self.measured[1].size and not self._has_too_few_data

    @property
    def _has_too_few_data(self) -> bool:
        model = self.point.model
        return model.has_residuals and model.layout.residual_count + int(self.held.sum()) < model.n

    @property
    def loose(self) -> Mask | None:
        """The variables that take part in a flat direction."""
        parts = abs(self.measured[1]) / self.newton.weights.scales[:, None]
        return (parts > SLIGHT * parts.max(axis=0)).any(axis=1) if parts.size else None

    @property
    def ways_out(self) -> list[Vector]:
        """Directions in which a slope towards infinity may be lost in rounding."""
        x, flat, scales = self.point.x, self.measured[1], self.newton.weights.scales
        ways = [x * self.insensitive] if self.insensitive.any() else []
        # The part of x that lies in the flat directions. A rotation has none, as it keeps the length of x.
        if any_true(abs(x @ flat) > REACHED * (abs(x) @ abs(flat))):
            ways.append(flat @ np.linalg.lstsq(flat / scales[:, None], x / scales)[0])
        return ways


def rays(point: Point, directions: Iterable[Vector]) -> Iterator[Vector]:
    """Large steps, both ways along each direction."""
    model, near = point.model, REACHED * point.size
    inward = (point.x - model.lower <= near) * 1.0 - (model.upper - point.x <= near)
    for direction in directions:
        if direction.any():
            direction = direction / abs(direction / point.size).max()
            yield from (direction, -direction)
            if (pushes := inward * direction).min() < 0 < pushes.max():  # either way would leave some bound
                yield np.where(inward != 0, inward * abs(direction), direction)


def everyday_directions(point: Point) -> Iterator[Vector]:
    """Some mixtures of all the variables and, if they are few, each alone."""
    n = point.model.n
    yield from (scattered(k, n) * point.size for k in range(MOST_ALONE // 2))
    yield from np.eye(n) if n <= 4 * MOST_ALONE else ()


def keeping(point: Point, held: Mask, variables: Mask) -> Mask:
    """The limits `held`, and those variables where they are put."""
    return held | np.append(np.zeros(point.model.m, bool), variables)


def refitted(origin: Point, x: Vector, y: Vector, held: Mask) -> Vector:
    """After a few steps of Newton, or of Gauss and Newton, that keep the `held` limits and go down."""
    model, f = origin.model, origin.model.values(x)[0]
    for _ in range(_REFIT_STEPS):
        before, steps = f, _descents(origin, x, y, held)
        for trial in [
            origin.restored(model.within_bounds(x + step), held) for step in steps if all_finite(step)
        ]:
            if trial is not None and (lower := model.values(trial)[0]) < f:
                x, f = trial, lower
        if not before - f > CLEARLY * LAST_DIGITS * abs(f):
            break
    return x


def _descents(origin: Point, x: Vector, y: Vector, held: Mask) -> Sequence[Vector]:
    """The whole step, and cautious ones."""
    model, m = origin.model, origin.model.m
    if model.has_residuals and not held[:m].any() and all_finite(J := model.residual_jacobian(x)):
        # The Hessian has the square of the Jacobian's condition, and sees less.
        units, r = ~held[m:] / np.sqrt(np.vecdot(J.T, J.T) + TINY), model.residuals(x)
        whole, firm = (units * np.linalg.lstsq(J * units, -r, cutoff)[0] for cutoff in (LAST_DIGITS, SLIGHT))
        return whole, firm, firm * _CAUTION
    if not (here := origin.moved(x)).differentiable:
        return ()
    zeros, H = np.zeros(len(held)), here.hessian(y)
    multipliers = np.append(y * held[:m], zeros[m:])
    step = step_on(here, ActiveSet(held, zeros, zeros, multipliers), H, weigh(here, H, multipliers)).step
    step = ~held[m:] * step * -np.sign(here.g.dot(step))
    return step, step * _CAUTION
