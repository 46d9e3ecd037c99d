"""Quotients that are 0/0 where they have a limit: sin(x)/x, (a - b)/log(a/b), (x**p - 1)/p.

A factor such as sin(u), log(a/b) or exp(a) - exp(b) is a *core* (u, a - b) times a series that is 1 at 0. If the
core's factors also stand on the other side of the quotient, they are cancelled wherever the series converges fast.
Elsewhere the quotient stays as written, and so does one such as x/x, which has no such factor.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from functools import reduce
from typing import NamedTuple

from nlpsolve.compiler.cache import rule_for
from nlpsolve.compiler.program.graph import ONE, ZERO, Graph, Op

_ODD = ("sin", "sinh", "tan", "tanh", "asin", "asinh", "atan", "atanh", "erf")
_HIGHEST_POWER, _MOST_FACTORS = 4, 12
_LARGEST_SCALE = 1e30  # of a factor, so that the product of their powers stays in range
_DIGITS = 12  # to which the coefficients of two linear forms must agree


class Product(NamedTuple):
    scale: float
    powers: Counter[int]  # by factor; negative in the denominator


class Zero(NamedTuple):
    """factor = core * cofactor * series(argument)."""

    core: int
    cofactor: int
    series: str
    argument: int


class Removable:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._linear_forms: dict[Hashable, tuple[int, float]] = {}  # the first of each, and its scale

    def cancelled(self, node: int) -> int:
        graph = self.graph
        if graph.nodes[node].op not in (Op.MUL, Op.DIV) or not (written := self._product(node)):
            return node
        if min(written.powers.values(), default=0) >= 0 or not any(map(self._zero, written.powers)):
            return node
        sides = +written.powers, -written.powers
        above, below = ({atom for factor in side for atom in self._atoms(factor)} for side in sides)
        if not (shared := {atom for atom in above & below if graph.varies[atom]}):
            return node
        zeros: list[tuple[Zero, int]] = []
        limit = self._expanded(written, shared, zeros)
        if not zeros or any(limit.powers[atom] < 0 for atom in shared):
            return node
        near = reduce(
            lambda a, b: graph.apply("both", a, b), (graph.apply("near_zero", z.argument) for z, _ in zeros)
        )
        for zero, power in zeros:
            limit.powers[zero.cofactor] += power
            limit.powers[self._series(zero.series, graph.select(near, zero.argument, ZERO))] += power
        # Neither branch may divide by zero where the other is taken, or every evaluation would be a slow one.
        far: Counter[int] = Counter()
        for factor, power in written.powers.items():
            vanishes = power < 0 and not (above & below).isdisjoint(self._atoms(factor))
            far[graph.select(near, ONE, factor) if vanishes else factor] += power
        return graph.select(near, self._node(limit), self._node(Product(written.scale, far)))

    def _product(self, node: int) -> Product | None:
        """None if it is too long to be worth looking into."""
        graph, scale, powers, pending = self.graph, 1.0, Counter[int](), [(node, 1)]
        for factor, power in pending:
            number, factor = graph.split_scale(factor)
            if len(pending) > 2 * _MOST_FACTORS or not 1 / _LARGEST_SCALE < abs(number) < _LARGEST_SCALE:
                return None
            scale *= number**power
            op, args, _, _ = graph.nodes[factor]
            exponent = (graph.literal(args[1]) or 0.0) if op == Op.POW else 0.0
            if op in (Op.MUL, Op.DIV):
                pending += [(args[0], power), (args[1], power if op == Op.MUL else -power)]
            elif exponent.is_integer() and 0 < abs(exponent * power) <= _HIGHEST_POWER:
                pending.append((args[0], power * int(exponent)))
            elif factor != ONE:
                powers[factor] += power
        return Product(scale, powers)

    def _factors(self, node: int) -> Product:
        """As `_product`, with common factors taken out of sums, and one node for all multiples of a sum."""
        scale, written = self._product(node) or Product(1.0, Counter([node]))
        powers: Counter[int] = Counter()
        for factor, power in written.items():
            is_sum = self.graph.nodes[factor].op == Op.LIN
            part = self._of_sum(factor) if is_sum else Product(1.0, Counter([factor]))
            scale *= part.scale**power
            powers.update({atom: power * times for atom, times in part.powers.items()})
        return Product(scale, powers)

    def _of_sum(self, node: int) -> Product:
        graph, terms = self.graph, self._terms(node)
        products = [self._product(term) for term in terms]
        if not terms or len(terms) > _MOST_FACTORS or None in products:
            return Product(1.0, Counter([node]))
        if len(terms) == 1:
            ((term, coefficient),) = terms.items()
            scale, powers = self._factors(term)
            return Product(coefficient * scale, powers)
        parts = [part for part in products if part]
        common = Counter(
            {f: p for f, p in parts[0].powers.items() if all(part.powers[f] == p for part in parts)}
        )
        if common:
            rests = [
                Product(p.scale, Counter({f: n for f, n in p.powers.items() if f not in common}))
                for p in parts
            ]
            scale, powers = self._factors(graph.combine(zip(terms.values(), map(self._node, rests))))
            powers.update(common)
            return Product(scale, powers)
        lead = terms[max(terms)]
        form = frozenset((term, float(f"{c / lead:.{_DIGITS}g}")) for term, c in terms.items())
        first, first_lead = self._linear_forms.setdefault(form, (node, lead))
        return Product(lead / first_lead, Counter([first]))

    def _terms(self, node: int) -> dict[int, float]:
        """A sum with its brackets opened. The constant is the coefficient of ONE."""
        terms: dict[int, float] = {}
        pending = [(1.0, node)]
        for coefficient, term in pending:
            scale, term = self.graph.split_scale(term)
            op, args, data, _ = self.graph.nodes[term]
            if op == Op.LIN and len(pending) <= 2 * _MOST_FACTORS:
                pending += [
                    (coefficient * scale * c, arg) for c, arg in ((data[0], ONE), *zip(data[1], args))
                ]
            else:
                terms[term] = terms.get(term, 0.0) + coefficient * scale
        return {term: coefficient for term, coefficient in terms.items() if coefficient}

    def _atoms(self, factor: int) -> set[int]:
        """All the factors through which it can vanish."""
        atoms = {atom for atom, power in self._factors(factor).powers.items() if power}
        return atoms.union(*(self._atoms(zero.core) for atom in atoms if (zero := self._zero(atom))))

    def _expanded(self, product: Product, shared: set[int], zeros: list[tuple[Zero, int]]) -> Product:
        """With each factor that hides a shared one replaced by its core. Those replaced are added to `zeros`."""
        scale, powers = product.scale, Counter[int]()
        for factor, power in product.powers.items():
            part = self._factors(factor)
            scale *= part.scale**power
            for atom, times in part.powers.items():
                zero = None if atom in shared else self._zero(atom)
                if not zero or shared.isdisjoint(self._atoms(zero.core)):
                    powers[atom] += power * times
                    continue
                zeros.append((zero, power * times))
                core = self._expanded(Product(1.0, Counter({zero.core: power * times})), shared, zeros)
                scale *= core.scale
                powers.update(core.powers)
        return Product(scale, powers)

    def _zero(self, factor: int) -> Zero | None:
        graph = self.graph
        op, args, _, _ = graph.nodes[factor]
        if not graph.varies[factor]:
            return None
        if op in (*_ODD, "expm1", "log1p"):
            return Zero(args[0], ONE, op, args[0])
        if op == "log" and (ratio := self._product(args[0])):
            top, bottom = Product(ratio.scale, +ratio.powers), Product(1.0, -ratio.powers)
            return self._log_ratio(1.0, self._node(top), self._node(bottom))
        if op != Op.LIN or len(terms := self._terms(factor)) != 2 or sum(terms.values()) != 0:
            return None
        b, a = sorted(terms)
        kinds = graph.nodes[a].op, graph.nodes[b].op
        if kinds == ("log", "log"):
            return self._log_ratio(terms[a], graph.nodes[a].args[0], graph.nodes[b].args[0])
        if b == ONE and kinds[0] in ("cos", "cosh"):
            angle = graph.nodes[a].args[0]
            return Zero(graph.multiply(angle, angle), graph.number(terms[a]), kinds[0], angle)
        if not (self._is_exponential(a) and self._is_exponential(b)):
            return None
        gap = graph.subtract(self._exponent(a), self._exponent(b))
        return Zero(gap, graph.scale(terms[a], b), "expm1", gap)

    def _log_ratio(self, scale: float, top: int, bottom: int) -> Zero:
        graph = self.graph
        terms = self._terms(graph.subtract(top, bottom))
        gap = graph.combine((coefficient, term) for term, coefficient in terms.items())
        return Zero(gap, graph.scale(scale, graph.divide(ONE, bottom)), "log1p", graph.divide(gap, bottom))

    def _is_exponential(self, node: int) -> bool:
        """A whole power is not, as its base may be negative."""
        op, args, _, _ = self.graph.nodes[node]
        if op == Op.POW and (exponent := self.graph.literal(args[1])) is not None and exponent.is_integer():
            base = self.graph.nodes[args[0]]
            return base.op == Op.LIN and base.data[0] == 1  # but compound interest, (1 + r)**n, is
        return node == ONE or op in ("exp", "sqrt", Op.POW)

    def _exponent(self, node: int) -> int:
        graph = self.graph
        op, args, _, _ = graph.nodes[node]
        if node == ONE or op == "exp":
            return ZERO if node == ONE else args[0]
        return graph.multiply(args[1] if op == Op.POW else graph.number(0.5), graph.aligned("log", args[:1]))

    def _series(self, function: str, argument: int) -> int:
        total = ZERO
        for coefficient in reversed(rule_for(function).series):  # Horner's rule
            total = self.graph.combine([(coefficient, ONE), (1.0, self.graph.multiply(argument, total))])
        return total

    def _node(self, product: Product) -> int:
        graph = self.graph

        def multiplied(factors: Iterable[int]) -> int:
            return reduce(graph.multiply, factors, ONE)

        top, bottom = multiplied(product.powers.elements()), multiplied((-product.powers).elements())
        return graph.scale(product.scale, graph.divide(top, bottom))
