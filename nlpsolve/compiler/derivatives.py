"""The chain rule over the graph: sparse gradients, in reverse as a rule, and Hessians by edge pushing.

Edge pushing is from Gower and Mello (2012), "A new framework for the computation of Hessians".
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from nlpsolve.compiler.partials import partials
from nlpsolve.compiler.program.graph import LEAVES, LINKS, ONE, ZERO, Graph, Op

Scaled: TypeAlias = tuple[float, int]  # a number times a node
Tally: TypeAlias = dict[int, float]  # a sum of such terms, by node
_FEW_VISITS = 20_000  # of nodes in reverse sweeps: less is too quick to be worth saving


class Term(NamedTuple):
    """An addend of some rows: `value` over `domain`, added to the rows at the slots `row`."""

    domain: int
    row: int
    value: int


class Differentiator:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._partials: dict[int, tuple[list[tuple[int, Scaled]], list[tuple[int, int, Scaled]]]] = {}
        self._visits, self._leaves = 0, set[int]()  # of the reverse sweeps so far
        self._tangents: dict[int, dict[int, Scaled]] = {}  # by node and leaf

    def terms(self, domain: int, row: int, value: int) -> Iterator[Term]:
        """Split a row at the sums that it holds linearly, so that each is differentiated as its one term."""
        graph = self.graph
        local, split = [], set()
        pending = [(value, ONE)]
        while pending:
            node, factor = pending.pop()
            op, args, data, own = graph.nodes[node]
            # A shared node is opened once, or a chain of definitions could take exponential time.
            with_sum = [] if node in split else [arg for arg in args if graph.holds(LINKS, arg)]
            split.add(node)
            if op == Op.SUM and own == domain and graph.varies[node]:
                yield from self.terms(data, graph.spread(row, data), graph.multiply(factor, args[0]))
            elif op == Op.LIN and with_sum:
                pending += [(arg, graph.scale(c, factor)) for c, arg in zip(data[1], args)]
            elif op == Op.MUL and len(with_sum) == 1:
                other = args[1] if args[0] == with_sum[0] else args[0]
                pending.append((with_sum[0], graph.multiply(factor, other)))
            elif op == Op.DIV and with_sum == [args[0]]:
                pending.append((args[0], graph.divide(factor, args[1])))
            else:
                local.append((1.0, graph.spread(graph.multiply(factor, node), domain)))
        if graph.varies[rest := graph.combine(local)]:
            yield Term(domain, row, rest)

    def link_value(self, link: int) -> int:
        """What a link stands for, in a form that can be differentiated."""
        graph = self.graph
        op, (operand,), domain, _ = graph.nodes[link]
        if op == Op.LARGEST:
            is_peak = graph.make(Op.PEAK, (operand,), domain, domain)
            return graph.reduce(Op.SUM, graph.select(is_peak, operand, ZERO), domain)
        return operand if op == Op.WRAP else link

    def gradient(self, value: int) -> dict[int, int]:
        """The derivative with respect to each leaf.

        Many rows may share one long chain in a few leaves, as in a simulation that is written out step by step. Once
        sweeping it for each row has cost more than a sweep for each leaf would, the rest are done forwards.
        """
        if self._forwards_pays():
            nodes = self._sweep([value], but=self._tangents)
            self._leaves.update(node for node in nodes if self.graph.nodes[node].op in LEAVES)
            if self._forwards_pays():
                return self._forwards(nodes)
        adjoints: dict[int, Tally] = defaultdict(dict, {value: {ONE: 1.0}})
        gradient = {}
        for node in (nodes := self._sweep([value])):
            adjoint = self._settle(adjoints.pop(node, {}))
            if self.graph.nodes[node].op in LEAVES:
                gradient[node] = self.graph.scale(*adjoint)
            elif adjoint[0]:
                for arg, slope in self._partials_of(node)[0]:
                    self._add(adjoints[arg], adjoint, slope)
        self._visits += len(nodes)
        self._leaves.update(gradient)
        return {leaf: slope for leaf, slope in gradient.items() if slope != ZERO}

    def _forwards_pays(self) -> bool:
        return self._visits > max(_FEW_VISITS, len(self._leaves) * len(self._partials))

    def _forwards(self, sweep: list[int]) -> dict[int, int]:
        for node in reversed(sweep):
            tallies: dict[int, Tally] = defaultdict(dict)
            if self.graph.nodes[node].op in LEAVES:
                tallies[node][ONE] = 1.0
            else:
                for arg, slope in self._partials_of(node)[0]:
                    for leaf, tangent in self._tangents[arg].items():
                        self._add(tallies[leaf], slope, tangent)
            self._tangents[node] = {leaf: self._settle(tally) for leaf, tally in tallies.items()}
        return {
            leaf: self.graph.scale(*slope) for leaf, slope in self._tangents[sweep[0]].items() if slope[0]
        }

    def hessian(self, terms: list[Term]) -> dict[tuple[int, int], int]:
        """The entries of B, where B + B' is the Hessian of the terms weighted by their rows' weights."""
        graph = self.graph
        adjoints: dict[int, Tally] = defaultdict(dict)
        for term in terms:
            self._add(adjoints[term.value], (1.0, graph.aligned(Op.WEIGHT, (term.row,))), (1.0, ONE))
        # edges[a][b] is B's entry between two nodes, kept under the one that the sweep reaches first.
        edges: dict[int, dict[int, Tally]] = defaultdict(lambda: defaultdict(dict))
        nodes = graph.nodes

        def edge(a: int, b: int) -> Tally:
            a_first = (nodes[a].op not in LEAVES, a) > (nodes[b].op not in LEAVES, b)
            return edges[a][b] if a_first else edges[b][a]

        for node in self._sweep([term.value for term in terms]):
            if nodes[node].op in LEAVES:
                continue
            first, second = self._partials_of(node)
            for other, tally in edges.pop(node, {}).items():
                weight = self._settle(tally)
                for at, (arg, slope) in enumerate(first):
                    if other != node:
                        self._add(edge(arg, other), weight, slope)
                        continue
                    scaled = self._times(weight, slope)
                    self._add(edge(arg, arg), scaled, slope)
                    for later, later_slope in first[at + 1 :]:
                        self._add(edge(arg, later), (2 * scaled[0], scaled[1]), later_slope)
            adjoint = self._settle(adjoints.pop(node, {}))
            for a, b, (scale, curvature) in second:
                self._add(edge(a, b), adjoint, (scale / 2 if a == b else scale, curvature))
            for arg, slope in first:
                if nodes[arg].op not in LEAVES:
                    self._add(adjoints[arg], adjoint, slope)
        entries = {(a, b): graph.scale(*self._settle(t)) for a, row in edges.items() for b, t in row.items()}
        return {pair: entry for pair, entry in entries.items() if entry != ZERO}

    def _sweep(self, roots: Iterable[int], but: Container[int] = ()) -> list[int]:
        """The nodes through which the roots vary, down to the leaves, each before its operands."""
        seen = set(roots)
        pending = list(seen)
        while pending:
            node = pending.pop()
            if self.graph.nodes[node].op not in LEAVES:
                for arg, _ in self._partials_of(node)[0]:
                    if arg not in seen and arg not in but:
                        seen.add(arg)
                        pending.append(arg)
        return sorted(seen, reverse=True)

    def _partials_of(self, node: int) -> tuple[list[tuple[int, Scaled]], list[tuple[int, int, Scaled]]]:
        if node not in self._partials:
            first, second = partials(self.graph, node)
            split = self.graph.split_scale
            self._partials[node] = [(a, split(d)) for a, d in first], [(a, b, split(d)) for a, b, d in second]
        return self._partials[node]

    def _times(self, left: Scaled, right: Scaled) -> Scaled:
        a, b = left[1], right[1]
        product = (
            a if b == ONE else b if a == ONE else self.graph.aligned(Op.MUL, (a, b) if a < b else (b, a))
        )
        return left[0] * right[0], product

    def _add(self, tally: Tally, left: Scaled, right: Scaled) -> None:
        if left[0] and right[0]:
            scale, product = self._times(left, right)
            tally[product] = tally.get(product, 0.0) + scale

    def _settle(self, tally: Tally) -> Scaled:
        if len(tally) == 1:
            ((node, scale),) = tally.items()
            return scale, node
        return self.graph.split_scale(self.graph.combine([(scale, node) for node, scale in tally.items()]))
