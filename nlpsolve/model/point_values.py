"""Every node's value at one point, worked out slowly and on demand."""

from collections.abc import Iterator
from typing import Any

from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import reachable
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Vector


class PointValues(Constants):
    def __init__(self, model: Model, x: Vector) -> None:
        vars(self).update(vars(model.layout.constants), known=dict(model.layout.constants.known))
        self.x = model.with_fixed(x)

    def compute(self, node: int) -> Any:
        op, args, _, _ = self.nodes[node]
        return self.x[self.known[args[0]]] if op == "var" else super().compute(node)

    def varying_nodes(self, roots: list[int]) -> Iterator[tuple[int, set[int]]]:
        """Each node that depends on a variable, operands first, with all those found so far."""
        varying: set[int] = set()
        for node in reachable(self.nodes, roots):
            op, args, _, _ = self.nodes[node]
            if op == "var" or not varying.isdisjoint(args):
                varying.add(node)
                yield node, varying
