"""Where a saturated function comes back to life, as a bell curve does when its centre is moved to the data.

Its own slope has underflowed, but its argument's has not. So the argument is brought back to 0.
"""

from collections.abc import Iterator

import numpy as np

from nlpsolve.check.deadline import require_time
from nlpsolve.compiler.program.graph import reachable
from nlpsolve.model.model import Model
from nlpsolve.model.point_values import PointValues
from nlpsolve.numerics.arrays import Indices, Vector

_SATURATING = frozenset(
    ("exp", "expm1", "tanh", "erf", "erfc", "sigmoid", "softplus", "normcdf", "lognormcdf")
)
_SATURATED, _ALIVE = 4.0, 0.5  # sizes of an argument
_FIRST_STEP = 1e-3  # of a large step
_MOST_SECANTS = 60
_PLACES = 5  # arguments that are tried for one variable, evenly spread from the smallest to the largest


def unsaturated_points(model: Model, x: Vector, variables: Indices) -> Iterator[tuple[Vector, int]]:
    """Each point differs from x in one of the variables, which comes with it."""
    if not len(variables):
        return
    nodes = model.layout.constants.nodes
    within = reachable(
        nodes, [model.layout.program.outline.objective, *(f.value for f in model.layout.families)]
    )
    operands = [nodes[node].args[0] for node in within if nodes[node].op in _SATURATING]
    if not operands:
        return
    here = _arguments(model, operands, x)
    for j in variables.tolist():
        beside = _moved(x, j, x[j] + _FIRST_STEP * (abs(x[j]) or 1.0))
        there = _arguments(model, operands, beside)
        saturated = np.flatnonzero((abs(there - here) > 0) & (abs(here) > _SATURATED))
        ranks = np.linspace(0, len(saturated) - 1, min(len(saturated), _PLACES)).round().astype(int)
        for at in saturated[np.argsort(abs(here[saturated]))][ranks]:
            old, old_value, new, value = x, here[at], beside, there[at]
            for _ in range(_MOST_SECANTS):
                if abs(value) <= _ALIVE:
                    yield model.within_bounds(new), j
                if not (abs(value) > _ALIVE and abs(value - old_value) > 0):
                    break
                secant = new[j] - value * (new[j] - old[j]) / (value - old_value)
                old, old_value, new = new, value, _moved(x, j, secant)
                if not abs(value := _arguments(model, operands, new)[at]) < abs(old_value):
                    break


def _arguments(model: Model, operands: list[int], x: Vector) -> Vector:
    require_time()
    values = PointValues(model, x)
    return np.concatenate([np.ravel(values[node]) for node in operands])


def _moved(x: Vector, j: int, value: float) -> Vector:
    moved = x.copy()
    moved[j] = value
    return moved
