"""Other starts for `auto`. They are scattered, to break symmetries, but the same in every run."""

import numpy as np

from nlpsolve.check.tolerances import CLEARLY, REACHED
from nlpsolve.methods.auto.attempt import FAR
from nlpsolve.model.model import Model
from nlpsolve.model.usable_starts import ROUNDED_ZERO, moved_inside, own_sizes, usable_start
from nlpsolve.numerics.arrays import Mask, Vector
from nlpsolve.numerics.quasi_random import scattered

_DEPTH, _DEPTH_SCATTER = 0.3, 0.6  # into a variable's range; and the share by which that varies
_FIRST_SPREAD = 0.3  # of a restart, over the start's size; it doubles each time


def is_blank(model: Model) -> bool:
    """Whether the file leaves most variables at their default start, which is 0 or the bound nearest to it."""
    return _mostly((model.start == model.within_bounds(np.zeros(model.n)))[: model.user_columns])


def is_on_bounds(model: Model) -> bool:
    """Whether the file starts most variables on a bound."""
    return _mostly(((model.start <= model.lower) | (model.start >= model.upper))[: model.user_columns])


def is_simulated(model: Model, start: Vector) -> bool:
    """Whether the start solves all but a few of many equations, as a flowsheet does when it is first optimised."""
    misses = model.row_misses(model.values(start)[1])[model.c_lower == model.c_upper]
    unsolved = max(int(np.count_nonzero(misses > REACHED)), 1)
    return len(misses) > CLEARLY * unsolved and not is_blank(model)


def has_flat_rows(model: Model, start: Vector) -> bool:
    """Whether a violated row, or most rows, have no gradient there, as a sphere has none at its centre."""
    if model.has_linear_rows:
        return False
    c, flat = model.values(start)[1], abs(model.sized_gradients(start)[1]) @ np.ones(model.n) == 0
    violated = (c < model.c_lower) | (c > model.c_upper)
    return bool(np.count_nonzero(flat & violated) or _mostly(flat))


def _mostly(holds: Mask) -> bool:
    return bool(np.count_nonzero(holds) > np.count_nonzero(~holds))


def central_start(model: Model, start: Vector) -> Vector | None:
    """The start, with its variables well inside their bounds and off 0."""
    scatter = scattered(0, model.n)
    depth, width = _DEPTH * (1 + _DEPTH_SCATTER * scatter), model.upper - model.lower
    near = np.maximum(np.minimum(abs(model.lower), abs(model.upper)), 1.0)
    margin = depth * np.where(width <= FAR * near, width, near)  # a far bound stands for infinity
    x = np.where(abs(start) < ROUNDED_ZERO, _DEPTH * scatter, start)
    return _usable(model, np.fmin(np.fmax(x, model.lower + margin), model.upper - margin))


def level_start(model: Model, start: Vector) -> Vector | None:
    """Variables without a start take the size of those that rows hold, as a network's voltages take the source's."""
    pattern, c = model.jacobian_pattern, model.values(start)[1]
    is_pin = (np.bincount(pattern.rows, minlength=model.m) == 1) & (model.c_lower == model.c_upper)
    entries = is_pin[pattern.rows].nonzero()[0]
    rows, columns = pattern.rows[entries], pattern.columns[entries]
    changes = (model.c_lower - c)[rows] / model.gradient_entries(start)[1][entries]
    values = np.nan_to_num(start[columns] + changes, posinf=0, neginf=0)
    if not (level := max(values, key=abs, default=0.0)):
        return None
    x = np.where(model.start == 0, level, start)
    x[columns] = values
    return _usable(model, model.within_bounds(x))


def restart(model: Model, start: Vector, k: int) -> Vector | None:
    """The k-th, from 0."""
    size, scatter = own_sizes(start), scattered(k, model.n)
    size = np.maximum(size, model.start == 0)  # a 0 that was moved into a domain still tells no size
    return _usable(model, moved_inside(model, start, _FIRST_SPREAD * 2.0**k * size * scatter))


def _usable(model: Model, x: Vector) -> Vector | None:
    return usable_start(model, model.settled(x))
