"""Units for the variables, the rows and the objective: WB, Section 3.8.

Sizes and slopes that are moderate already are left alone, as the members of a family should be alike.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlpsolve.check.tolerances import CLEARLY
from nlpsolve.methods.auto.attempt import FAR, LOST_IN_ROUNDING
from nlpsolve.methods.auto.sizes import typical_sizes
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector, norm

STEEPEST = 100.0  # g_max
_EXTENT_FOR_A_TERM = 0.1  # of the objective, for each term of the barrier


@dataclass(frozen=True, slots=True)
class Scaling:
    sizes: Vector  # x = sizes * v; powers of 2, which scale exactly
    rows: Vector
    objective: float


class FirstOrder(NamedTuple):
    f: float
    c: Vector
    g: Vector
    J: Vector  # its entries


def variable_sizes(model: Model, x: Vector) -> Vector:
    c, (g, J) = model.values(x)[1], model.sized_gradients(x)
    H = model.sized_hessian(x, np.zeros(model.m))
    sizes = typical_sizes(model, x, model.row_misses(c), g, J, H, growth=FAR)
    return 2.0 ** np.round(np.log2(sizes / sizes.clip(1 / CLEARLY, CLEARLY)))


def scaling_at(model: Model, x: Vector, sizes: Vector, values: FirstOrder) -> Scaling:
    """Departure from WB: gentle slopes are raised to 1, as well as steep ones lowered."""
    pattern, (f, c, g, J) = model.jacobian_pattern, values
    steepest = np.minimum(model.row_misses(c), 1.0)
    np.maximum.at(steepest, pattern.rows, abs(J) * sizes[pattern.columns])
    rows = np.where(steepest > LOST_IN_ROUNDING, steepest.clip(1.0, STEEPEST) / steepest, 1.0)
    return Scaling(sizes, rows, _objective_scale(model, x, sizes, f, g * sizes))


def is_outgrown(model: Model, scaling: Scaling, x: Vector, f: float, scaled_gradient: Vector) -> bool:
    """Whether x has grown, or the objective's slope and curvature have faded, far beyond their units."""
    if norm(x / scaling.sizes) > FAR:
        return True
    if norm(scaled_gradient) * FAR > STEEPEST:
        return False
    g = scaled_gradient[: model.n] / scaling.objective
    return bool(g.any()) and _objective_scale(model, x, scaling.sizes, f, g) > FAR * scaling.objective


def has_shrunk(curvatures: Vector) -> bool:
    """Whether most variables curve over lengths far below their units, as those under a logarithm do near 0."""
    return bool(2 * np.count_nonzero(abs(curvatures) > FAR**2) > len(curvatures))


def _objective_scale(model: Model, x: Vector, sizes: Vector, f: float, g: Vector) -> float:
    """`g` is in the variables' units already."""
    slope, curved = float(norm(g)), model.hessian_pattern
    if slope < 1:  # which may only mean that x is near a stationary point
        H = model.hessian_entries(x, np.zeros(model.m)) * sizes[curved.rows] * sizes[curved.columns]
        slope = max(slope, min(1.0, float(norm(H[np.isfinite(H)]))))
    if not slope:
        return 1.0
    # The barrier's terms together should not outweigh the objective, however many there are.
    terms = sum(np.count_nonzero(np.isfinite(end)) for end in (model.lower, model.upper))
    extent = max(abs(f), float(abs(g).sum()), slope)
    return max(min(max(slope, 1.0), STEEPEST) / slope, _EXTENT_FOR_A_TERM * terms / extent)
