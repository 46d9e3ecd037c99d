"""What is known of a node's sign. What it takes from the constants becomes an assumption of the program."""

from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.program.graph import unspread


class Signs:
    def __init__(self, lowering: Lowering) -> None:
        self.lowering, self.graph = lowering, lowering.graph
        self._nonnegative: dict[int, bool] = {}

    def sign(self, node: int) -> int:
        """1 if it is never negative, -1 if it is never positive, and else 0."""
        if self.graph.varies[node]:
            return int(self.is_nonnegative(node))
        return int(self.lowering.assume("sign", node))

    def is_nonnegative(self, node: int) -> bool:
        if node not in self._nonnegative:
            self._nonnegative[node] = self._is_nonnegative(node)
        return self._nonnegative[node]

    def _is_nonnegative(self, node: int) -> bool:
        graph = self.graph
        op, args, data, _ = graph.nodes[node]
        if not graph.varies[node]:
            return self.sign(node) > 0
        if op == "var":
            _, located, (kind, at), domain = graph.nodes[unspread(graph.nodes, args[0])]
            if kind != "variable":
                return False
            lower = self.lowering.outline.variables[at].lower
            if located and graph.nodes[lower].domain:  # only these elements' bounds count
                lower = graph.make("take", (lower, *located), None, domain)
            return self.sign(lower) > 0
        if op == "lin":
            return min(data[0], *data[1]) >= 0 and all(map(self.is_nonnegative, args))
        if op == "Max":
            return any(map(self.is_nonnegative, args))
        if op == "pow":
            return (graph.literal(args[1]) or 1) % 2 == 0 or self.is_nonnegative(args[0])
        if op in ("sum", "wrap", "spread", "largest", "mul", "div"):
            return all(map(self.is_nonnegative, args))
        return op in ("Abs", "exp", "sqrt", "root", "cosh", "softplus", "sigmoid", "normcdf")
