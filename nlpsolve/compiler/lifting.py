"""Helper variables that stand in for sub-expressions, in reformulations with the same solutions.

A corner that the problem presses down on, as in a minimax objective or `Abs(e) <= 1`, becomes a variable
held above each of its smooth pieces. The KKT conditions of that problem are the subgradient conditions of
the one written. A long sum inside a nonlinear function becomes a variable held equal to it, where
otherwise the derivatives would be too dense to store.
"""

import math
from functools import partial

from nlpsolve.compiler.operands import Operands
from nlpsolve.compiler.program.graph import CORNERS, ZERO, Op
from nlpsolve.compiler.program.outline import Helper, RowFamily
from nlpsolve.compiler.squares import Signs

_INCREASING = frozenset(
    (Op.SUM, Op.WRAP, Op.SPREAD, "Max", Op.LARGEST, "exp", "sqrt", "root", "cbrt", "log", "log10", "log2"),
) | {"atan", "sinh", "tanh", "asinh", "erf", "log1p", "expm1", "softplus", "sigmoid", "normcdf", "lognormcdf"}


def lift(lowering: Operands, sums: bool) -> None:
    """Rewrite the outline's objective and constraints."""
    graph, outline = lowering.graph, lowering.outline
    if not sums and not any(node.op in CORNERS for node in graph.nodes):
        return
    lifter = _Lifter(lowering, sums)
    graph.place = outline.objective_place
    outline.objective = lifter.rewrite(outline.objective, 1, 0)
    for at, row in enumerate(outline.constraints):
        graph.place = row.place
        pressure = (graph.literal(row.lower) == -math.inf) - (graph.literal(row.upper) == math.inf)
        if pressure == 0 and graph.literal(row.lower) is not None and row.lower != row.upper:
            # In `0 <= Abs(e) <= 1` the lower limit says nothing.
            pressure = int(graph.nodes[row.lower].data <= 0 and lifter.signs.is_nonnegative(row.value))
        outline.constraints[at] = row._replace(value=lifter.rewrite(row.value, pressure, row.domain))


class _Lifter:
    def __init__(self, lowering: Operands, sums: bool) -> None:
        self.lowering, self.graph, self.sums = lowering, lowering.graph, sums
        self._rewritten: dict[tuple[int, int, int | None], int] = {}
        self.signs = Signs(lowering)
        self._helpers: dict[int, int] = {}
        wanted = (*CORNERS, Op.SUM, Op.WRAP) if sums else CORNERS
        self._holds = partial(self.graph.holds, wanted, outside=Op.SHIFT)  # whether there is anything to lift

    def rewrite(self, node: int, pressure: int, linear_in: int | None) -> int:
        """`pressure` is 1 where a lower value is never worse, -1 where a higher one is not, and else 0.

        `linear_in` is the domain of the row in which the node stands as a plain term, if it does.
        """
        if not self._holds(node):
            return node
        key = (node, pressure, linear_in)
        if key not in self._rewritten:
            self._rewritten[key] = self._rewrite(node, pressure, linear_in)
        return self._rewritten[key]

    def _rewrite(self, node: int, pressure: int, linear_in: int | None) -> int:
        graph = self.graph
        op, args, data, domain = graph.nodes[node]
        if pressure == 1 and op in CORNERS:
            top, inner = node, domain
            while graph.nodes[top].op == Op.LARGEST and graph.nodes[top].domain == inner:
                _, (top,), inner, _ = graph.nodes[top]
            return self._helper(node, self._pieces(top), inner, graph.number(math.inf))
        if self.sums and (op == Op.WRAP or (op == Op.SUM and linear_in != domain)):
            return self._helper(node, [args[0] if op == Op.WRAP else node], domain, ZERO)
        if op == Op.SUM:
            linear_in = data
        elif op != Op.LIN and not (op == Op.MUL and sum(map(self._holds, args)) == 1):
            linear_in = None
        slopes = self._slopes(node) if pressure else [0] * len(args)
        rewritten = [self.rewrite(arg, pressure * slope, linear_in) for arg, slope in zip(args, slopes)]
        if op == Op.SPREAD:
            return graph.spread(rewritten[0], domain)
        return graph.make(op, tuple(rewritten), data, domain)

    def _pieces(self, node: int) -> list[int]:
        """Those of which the node is the largest. A corner directly inside another needs no helper of its own."""
        op, args, _, _ = self.graph.nodes[node]
        if op == "Abs" and self.graph.varies[node]:
            return [args[0], self.graph.scale(-1, args[0])]
        return [piece for arg in args for piece in self._pieces(arg)] if op == "Max" else [node]

    def _helper(self, node: int, pieces: list[int], row_domain: int, gap: int) -> int:
        """A variable that exceeds each piece by at least 0 and at most `gap`."""
        if node not in self._helpers:
            graph, helpers = self.graph, self.lowering.outline.helpers
            pressure = 0 if gap == ZERO else 1
            pieces = [self.rewrite(piece, pressure, row_domain) for piece in pieces]
            domain = graph.nodes[node].domain
            slot = graph.make(Op.SLOT, (), ("helper", len(helpers)), domain)
            variable = self._helpers[node] = graph.aligned(Op.VAR, (slot,))
            values = [graph.spread(graph.subtract(variable, p), row_domain) for p in pieces]
            rows = tuple(RowFamily("", row_domain, value, ZERO, gap, graph.places[node]) for value in values)
            helpers.append(Helper(domain, rows, slot))
        return self._helpers[node]

    def _slopes(self, node: int) -> list[int]:
        """For each operand, 1 if the node never falls as it rises, -1 if it never rises, and else 0."""
        graph = self.graph
        op, args, data, _ = graph.nodes[node]
        if op in _INCREASING:
            return [1] * len(args)
        if op == Op.LIN:
            return [1 if coefficient > 0 else -1 for coefficient in data[1]]
        if op == Op.MUL:
            return [self.signs.sign(other) if self._holds(arg) else 0 for arg, other in (args, args[::-1])]
        if op == Op.DIV:
            return [self.signs.sign(args[1]), 0]
        if op == Op.SELECT and not graph.varies[args[0]]:
            return [0, 1, 1]
        if op == Op.POW and not graph.varies[args[1]] and self.signs.is_nonnegative(args[0]):
            base = graph.nodes[args[0]]
            hinge = base.op == "Abs" or (base.op == "Max" and len(base.args) == 2 and ZERO in base.args)
            smooth_already = hinge and (graph.literal(args[1]) or 0) >= 2
            return [0 if smooth_already else self.signs.sign(args[1]), 0]
        return [0] * len(args)
