"""Every node's value at one point, worked out slowly and on demand."""

from collections.abc import Iterator

from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import varying_nodes
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector


class PointValues(Constants):
    """`Constants.at` for a point of the model, which lacks the fixed variables."""

    def __init__(self, model: Model, x: Vector) -> None:
        vars(self).update(vars(model.layout.constants.at(model.with_fixed(x))))

    def varying_nodes(self, roots: list[int]) -> Iterator[tuple[int, set[int]]]:
        """Each node that depends on a variable, operands first, with the set of them all."""
        varying = varying_nodes(self.nodes, roots)
        return ((node, varying) for node in sorted(varying))
