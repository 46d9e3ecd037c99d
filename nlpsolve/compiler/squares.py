"""What is known of a node's sign, and sums of squares: a 2-norm, a cone that is written squared, a fit.

A quadratic form a'Sa is the sum of squares |Ra|**2, with R'R = S. Where S depends on parameters and proves
indefinite, R is NaN. What is taken from the constants becomes an assumption of the program.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from nlpsolve.compiler.operands import Operands
from nlpsolve.compiler.program.graph import LINKS, ONE, ZERO, Graph, Op, unspread
from nlpsolve.compiler.program.outline import NotSquares, ResidualFamily, RowFamily

_MOST_WRITTEN_OUT = 20  # rows of S, whose factorisation is then a part of the graph
_MOST_TERMS = 1000
_SINGULAR = 1e-14  # a pivot, over the diagonal entry that it came from
_NOT_SQUARES = "the objective is not a sum of squares with positive weights"


class Signs:
    def __init__(self, lowering: Operands) -> None:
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
        if op == Op.VAR:
            _, located, (kind, at), domain = graph.nodes[unspread(graph.nodes, args[0])]
            if kind != "variable":
                return False
            lower = self.lowering.outline.variables[at].lower
            if located and graph.nodes[lower].domain:  # only these elements' bounds count
                lower = graph.make(Op.TAKE, (lower, *located), None, domain)
            return self.sign(lower) > 0
        if op == Op.LIN:
            return min(data[0], *data[1]) >= 0 and all(map(self.is_nonnegative, args))
        if op == "Max":
            return any(map(self.is_nonnegative, args))
        if op == Op.POW:
            return (graph.literal(args[1]) or 1) % 2 == 0 or self.is_nonnegative(args[0])
        if op in (Op.SUM, Op.WRAP, Op.SPREAD, Op.LARGEST, Op.MUL, Op.DIV):
            return all(map(self.is_nonnegative, args))
        return op in ("Abs", "exp", "sqrt", "root", "cosh", "softplus", "sigmoid", "normcdf")


class Square(NamedTuple):
    """weight * base**2, summed over `domain` down to that of the whole."""

    weight: int
    base: int
    domain: int

    def total(self, graph: Graph, within: int) -> int:
        term = graph.multiply(self.weight, graph.power(self.base, graph.number(2)))
        return graph.total(term, self.domain, within)


class SquaredCone(NamedTuple):
    """sign * (the sum of the squares - weight * z * w) is a row's value, and the sum is at most the product."""

    sign: float
    squares: list[Square]
    weight: int
    axis: tuple[int, ...]  # z and w, which are the same unless the cone is rotated
    is_one_sided: bool  # whether z and w are known not to be negative


def _weighted_terms(graph: Graph, node: int) -> Iterator[tuple[int, int, int]]:
    """Each term in order, with its constant weight and the domain over which it is summed."""
    pending = [(node, ONE, graph.nodes[node].domain)]
    brackets_left = len(graph.nodes) + _MOST_TERMS  # shared ones may double the terms at every level
    while pending:
        term, weight, domain = found = pending.pop()
        op, args, data, own = graph.nodes[term]
        varying = [arg for arg in args if graph.varies[arg]]
        if op == Op.LIN and varying and brackets_left:
            brackets_left -= 1
            pending += [(arg, graph.scale(c, weight), domain) for c, arg in graph.addends(term)][::-1]
        elif op == Op.MUL and len(varying) == 1:
            constant = args[1] if args[0] in varying else args[0]
            pending.append((varying[0], graph.multiply(weight, constant), domain))
        elif op == Op.WRAP or (op == Op.SUM and varying and own == domain):
            pending.append((args[0], weight, data if op == Op.SUM else domain))
        else:
            yield found


def _as_power(graph: Graph, node: int) -> tuple[int, float]:
    """Its base and its exponent, which is 1 unless it is a varying node to a power that is a number."""
    op, args, _, _ = graph.nodes[node]
    exponent = graph.literal(args[1]) if op == Op.POW else 2 if op == Op.MUL and args[0] == args[1] else None
    return (args[0], exponent) if exponent and graph.varies[node] else (node, 1)


def squares_in(graph: Graph, node: int) -> list[Square]:
    """The terms of a weighted sum of squares. There are none if it is anything else."""
    found = []
    for term, weight, domain in _weighted_terms(graph, node):
        base, exponent = _as_power(graph, term)
        if exponent != 2 or _is_negative(graph, weight):
            return []
        op, args, _, _ = graph.nodes[base]
        found.append(Square(weight, args[0] if op == "Abs" else base, domain))
    return found


def squared_cone(graph: Graph, row: RowFamily, signs: Signs) -> SquaredCone | None:
    limits = graph.literal(row.lower), graph.literal(row.upper)
    if limits not in ((-math.inf, 0), (0, math.inf)):
        return None
    sign = 1.0 if row.upper == ZERO else -1.0
    terms, pending = [], [(sign, row.value)]
    for scale, node in pending:
        op, args, data, _ = graph.nodes[node]
        if op == Op.LIN and data[0] == 0 and len(pending) < len(graph.nodes):
            pending += [(scale * coefficient, arg) for coefficient, arg in zip(data[1], args)]
        else:
            terms.append((scale, node))
    large = [(-scale, node) for scale, node in terms if scale < 0]
    if len(large) != 1 or len(terms) < 2:
        return None
    weight, product = graph.number(large[0][0]), large[0][1]
    while graph.nodes[product].op == Op.MUL and not all(
        graph.varies[arg] for arg in graph.nodes[product].args
    ):
        constant, product = sorted(graph.nodes[product].args, key=graph.varies.__getitem__)
        weight = graph.multiply(weight, constant)
    op, args, _, _ = graph.nodes[product]
    if not graph.varies[product] or not (op == Op.MUL or (op == Op.POW and graph.literal(args[1]) == 2)):
        return None
    small = graph.spread(graph.combine((scale, node) for scale, node in terms if scale > 0), row.domain)
    squares = squares_in(graph, small) if graph.nodes[small].domain == row.domain else []
    if not squares or not all(map(signs.is_nonnegative, (weight, *(square.weight for square in squares)))):
        return None
    axis = args if op == Op.MUL else (args[0], args[0])
    return SquaredCone(sign, squares, weight, axis, all(map(signs.is_nonnegative, axis)))


def residuals_of_objective(lowering: Operands) -> list[ResidualFamily]:
    """Residuals r with objective = r'r/2 + a constant."""
    graph, outline = lowering.graph, lowering.outline
    found, place = [], outline.objective_place
    for term, weight, domain in _weighted_terms(graph, outline.objective):
        if not graph.varies[term]:
            continue
        base, exponent = _as_power(graph, term)
        if exponent < 0 or exponent % 2 or lowering.assume("sign", weight) <= 0:
            raise NotSquares(_NOT_SQUARES, place)
        root = graph.power(base, graph.number(exponent / 2))
        residual = graph.multiply(graph.apply("sqrt", graph.scale(2, weight)), root)
        found.append(ResidualFamily(domain, graph.spread(residual, domain), place))
    if not found:
        raise NotSquares(_NOT_SQUARES, place)
    return found


class _Product(NamedTuple):
    """weight * first * second, summed over `domain` down to that of the whole."""

    weight: int
    first: int
    second: int
    domain: int


def as_squares(graph: Graph, node: int) -> list[Square]:
    """There are none, unless the node's terms are squares, forms over two indices, and one written-out form."""
    if squares := squares_in(graph, node):
        return squares
    top, products = graph.nodes[node].domain, _products_in(graph, node)
    written_out = [product for product in products if product.domain == top]
    parts = [_factorised(graph, written_out)] if written_out else []
    for product in products:
        if product.domain != top:
            is_square = product.first == product.second
            parts.append(
                [Square(product.weight, product.first, product.domain)]
                if is_square
                else _over_pairs(graph, product, top)
            )
    squares = [square for part in parts for square in part]
    return squares if all(parts) and not any(_is_negative(graph, square.weight) for square in squares) else []


def _is_negative(graph: Graph, weight: int) -> bool:
    return not graph.split_scale(weight)[0] >= 0


def _products_in(graph: Graph, node: int) -> list[_Product]:
    """The terms of a sum of products of two factors each. There are none if it is anything else."""
    found, pending = [], [([node], ONE, graph.nodes[node].domain)]
    for operands, weight, domain in pending:
        factors, weight = _varying_factors(graph, operands, weight)
        sums = [at for at, factor in enumerate(factors) if graph.nodes[factor][::3] == (Op.SUM, domain)]
        op, args, data, _ = graph.nodes[factors[0] if factors else ZERO]
        if len(pending) > _MOST_TERMS:
            return []
        if len(factors) == 1 and op == Op.LIN and data[0] == 0:
            pending += [([arg], graph.scale(c, weight), domain) for c, arg in zip(data[1], args)]
        elif len(sums) == 1:
            _, (term,), inner, _ = graph.nodes[factors.pop(sums[0])]
            pending.append(([*(graph.spread(factor, inner) for factor in factors), term], weight, inner))
        elif len(factors) == 2:
            found.append(_Product(weight, min(factors), max(factors), domain))
        else:
            return []
    return found


def _varying_factors(graph: Graph, operands: list[int], weight: int) -> tuple[list[int], int]:
    """Those of a product, and the weight times its constant ones."""
    factors, pending = list[int](), list(operands)
    while pending and len(factors) <= 2:
        scale, node = graph.split_scale(pending.pop())
        op, args, _, _ = graph.nodes[node]
        weight = graph.scale(scale, weight)
        if not graph.varies[node]:
            weight = graph.multiply(weight, node)
        elif op in (Op.MUL, Op.WRAP):
            pending += args
        elif op == Op.POW and graph.literal(args[1]) == 2:
            pending += [args[0], args[0]]
        else:
            factors.append(node)
    return factors, weight


def _factorised(graph: Graph, products: list[_Product]) -> list[Square]:
    """By completing the squares: S = L D L'."""
    bases = sorted({factor for product in products for factor in (product.first, product.second)})
    terms = defaultdict(list)
    for weight, first, second, _ in products:
        terms[first, second].append((1.0 if first == second else 0.5, weight))
    if len(bases) > _MOST_WRITTEN_OUT or any((base, base) not in terms for base in bases):
        return []
    S = defaultdict(lambda: ZERO, {pair: graph.combine(weights) for pair, weights in terms.items()})
    least = {base: graph.scale(_SINGULAR, S[base, base]) for base in bases}
    squares = []
    for at, base in enumerate(bases):
        later, pivot = [other for other in bases[at + 1 :] if S[base, other] != ZERO], S[base, base]
        is_singular = graph.apply("le", graph.apply("Abs", pivot), least[base])
        # A row with no pivot must be empty, or else S is indefinite.
        vanished = graph.number(math.nan) if later else ZERO
        divisor = graph.select(is_singular, ONE, pivot)
        ratios = {other: graph.apply(Op.DIV, S[base, other], divisor) for other in later}
        for row in later:
            for column in later[later.index(row) :]:
                update = graph.multiply(ratios[row], S[base, column])
                S[row, column] = graph.subtract(S[row, column], update)
        mixed = graph.combine(
            [(1.0, base), *((1.0, graph.multiply(ratios[other], other)) for other in later)]
        )
        squares.append(Square(graph.select(is_singular, vanished, pivot), mixed, products[0].domain))
    return squares


def _over_pairs(graph: Graph, product: _Product, top: int) -> list[Square]:
    """sum(S[i,j] * a[i] * a[j] for i, j), whose factors must be one family at its two indices."""
    weight, first, second, pairs = product
    rows = graph.domains[pairs].parent
    if graph.domains[rows].parent != top:
        return []
    for by_row, by_column in ((first, second), (second, first)):
        if (constants := _matched_constants(graph, by_row, by_column, pairs)) is not None:
            for of_row, of_column in constants:
                mirrored = graph.make(Op.TRANSPOSED, (graph.spread(of_column, pairs),), pairs, pairs)
                weight = graph.select(graph.apply("eq", of_row, mirrored), weight, graph.number(math.nan))
            root = graph.make(Op.MATRIX_ROOT, (graph.spread(weight, pairs),), pairs, pairs)
            return [Square(ONE, graph.reduce(Op.SUM, graph.multiply(root, by_column), pairs), rows)]
    return []


def _matched_constants(graph: Graph, by_row: int, by_column: int, pairs: int) -> set[tuple[int, int]] | None:
    """The constants, indices among them, in like places of two factors. None if their operations differ."""
    matched, seen, pending = set(), set(), [(by_row, by_column)]
    while pending:
        seen.add(pair := pending.pop())
        a, b = (graph.nodes[node] for node in pair)
        if not (graph.varies[pair[0]] or graph.varies[pair[1]]):
            if a.domain == pairs and a.op != Op.SPREAD:  # it depends on the column too
                return None
            matched.add(pair)
        elif (a.op, a.data, len(a.args)) != (b.op, b.data, len(b.args)) or a.op in (Op.SPREAD, *LINKS):
            return None
        else:
            operands = [_in_order(graph, node.op, node.args) for node in (a, b)]
            pending += [both for both in zip(*operands) if both not in seen]
    return matched


def _in_order(graph: Graph, op: str, args: tuple[int, ...]) -> list[int]:
    """A product's operands lie in the order in which they were made, which two factors need not share."""
    return sorted(args, key=graph.varies.__getitem__) if op == Op.MUL else list(args)
