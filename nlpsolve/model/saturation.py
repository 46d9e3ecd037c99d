"""Where a saturated function comes back to life, as a bell curve does when its centre is moved to the data.

Its own slope has underflowed, but its argument's has not. So the argument is brought back near 0.
At 0 a rate would be 0 too, and leave other variables without effect.
"""

from collections.abc import Iterator

import numpy as np

from nlpsolve.compiler.program.graph import reachable
from nlpsolve.model.model import Model, PointValues
from nlpsolve.numerics.arrays import Indices, Vector
from nlpsolve.numerics.time_limit import require_time

_SATURATING = frozenset(
    ("exp", "expm1", "tanh", "erf", "erfc", "sigmoid", "softplus", "normcdf", "lognormcdf")
)
_SATURATED = 4.0  # the size of an argument
_TARGETS, _NEAR = (1.0, 0.05), 0.5  # sizes to which it is brought, and the relative error allowed
_FIRST_STEP = 1e-3  # of a large step
_MOST_SECANTS = 60
_PLACES = 6  # arguments that are tried for one variable, evenly spread from the smallest to the largest

_Sample = tuple[Vector, float]  # a point, and an argument there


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
    parts = _arguments(model, operands, x)
    here = np.concatenate(parts)
    places = [(node, at) for node, part in zip(operands, parts) for at in range(len(part))]
    for j in variables.tolist():
        beside = _moved(x, j, x[j] + _FIRST_STEP * (abs(x[j]) or 1.0))
        there = np.concatenate(_arguments(model, operands, beside))
        saturated = np.flatnonzero((abs(there - here) > 0) & (abs(here) > _SATURATED))
        ranks = np.linspace(0, len(saturated) - 1, min(len(saturated), _PLACES)).round().astype(int)
        for k in saturated[np.argsort(abs(here[saturated]))][ranks]:
            for revived in _revivals(model, places[k], j, (x, here[k]), (beside, there[k])):
                yield model.within_bounds(revived), j


def _revivals(model: Model, place: tuple[int, int], j: int, old: _Sample, new: _Sample) -> Iterator[Vector]:
    """Where one element of one argument meets each target, by the secant method in the variable j."""
    node, at = place
    targets = list(np.sign(old[1]) * np.array(_TARGETS))
    for _ in range(_MOST_SECANTS):
        (x_old, before), (x, value) = old, new
        if abs(value / targets[0] - 1) <= _NEAR:
            yield x
            del targets[0]
        if not (targets and abs(value - before) > 0):
            return
        x = _moved(x, j, x[j] - (value - targets[0]) * (x[j] - x_old[j]) / (value - before))
        old, new = new, (x, _arguments(model, [node], x)[0][at])
        if not abs(new[1] - targets[0]) < abs(value - targets[0]):
            return


def _arguments(model: Model, operands: list[int], x: Vector) -> list[Vector]:
    require_time()
    values = PointValues(model, x)
    return [np.ravel(values[node]) for node in operands]


def _moved(x: Vector, j: int, value: float) -> Vector:
    moved = x.copy()
    moved[j] = value
    return moved
