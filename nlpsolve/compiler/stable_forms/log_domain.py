"""Logarithms of exponentials, powers and factorials, and quotients of exponentials, kept within range.

A node is split as mantissa * exp(exponent). A sum takes out its largest exponent m, as in

    log(sum(exp(u))) = m + log(sum(exp(u - m))).

That holds for any m, so m is a `shift`: it has no derivative, and the chain rule is as cheap as before.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from nlpsolve.compiler.program.elementwise import describe_fault
from nlpsolve.compiler.program.graph import ONE, ZERO, Graph, Op, reachable
from nlpsolve.compiler.program.outline import Helper, Outline, RowFamily
from nlpsolve.compiler.rewriting import functions_of
from nlpsolve.compiler.stable_forms.tails import as_distribution, without_cancellation
from nlpsolve.errors import ProblemError

_LOGARITHMS = {"log": 1.0, "log10": 1 / math.log(10), "log2": 1 / math.log(2)}
# Each is a product of gamma functions, given as (power, offset, the operands' coefficients), and is 1 at ones.
_GAMMAS: dict[str, list[tuple[int, int, tuple[int, ...]]]] = {
    "gamma": [(1, 0, (1,))],
    "factorial": [(1, 1, (1,))],
    "binomial": [(1, 1, (1, 0)), (-1, 1, (0, 1)), (-1, 1, (1, -1))],
    "beta": [(1, 0, (1, 0)), (1, 0, (0, 1)), (-1, 0, (1, 1))],
}
_CARRYING = (Op.MUL, Op.DIV, Op.POW, "sqrt", Op.WRAP, Op.SPREAD)  # they act on each part of a split alone
_PRODUCTS_AND_SUMS = (*_CARRYING, Op.PRODUCT, Op.LIN, Op.SUM, Op.SELECT)
_MODEST_POWER = 15  # up to it, a power of anything from 1e-20 to 1e20 is in range
_MODEST_LOGARITHM = 300  # up to it a function is in range, and more accurate than a difference of loggammas
_EXPONENT_OF_ZERO = -1e100  # below any other; finite, as 0**0 multiplies it by 0


class Split(NamedTuple):
    mantissa: int
    exponent: int = ZERO
    pooled: bool = False  # whether it holds a sum of several exponentials


class LogDomain:
    def __init__(self, graph: Graph, outline: Outline, shifts_sums: bool) -> None:
        self.graph, self.outline, self.shifts_sums = graph, outline, shifts_sums
        self._splits: dict[int, Split] = {}
        self._factors = _LargeFactors(graph, self._split, shifts_sums)
        self._constants: dict[int, int] = {}
        self.has_large_factors = any(  # under a logarithm
            op in _LOGARITHMS and self._factors.are_in(args[0]) for op, args, _, _ in graph.nodes
        )

    def rewritten(self, node: int) -> int:
        graph = self.graph
        op, args, _, _ = graph.nodes[node]
        if op in _LOGARITHMS:
            return self._log(node)
        if op == "log1p":
            return self._log1p(node, args[0])
        if op == Op.DIV and self._split(args[1]).pooled:
            if found := as_distribution(graph, node):
                return graph.scale(found.height, graph.apply(found.op, found.argument))
            split = self._split(node)
            share = graph.multiply(split.mantissa, graph.apply("exp", split.exponent))
            self._splits[share] = split
            return share
        return node

    def with_constants_rewritten(self, node: int) -> int:
        """A rule is shown only the nodes that vary, and log(factorial(k[i])) is none of them."""
        graph = self.graph
        op, args, data, domain = graph.nodes[node]
        if not self.has_large_factors or op not in (*_PRODUCTS_AND_SUMS, *_LOGARITHMS, "exp"):
            return node
        operands = tuple(arg if graph.varies[arg] else self._constant(arg) for arg in args)
        return graph.make(op, operands, data, domain)

    def reported(self, definition: int) -> int:
        """A density that has a name is shown in the result, where 1/factorial(200) would make it 0."""
        if not self.has_large_factors:
            return definition
        if not self._factors.are_in(definition):
            return definition if self.graph.varies[definition] else self._constant(definition)
        return _below(self.graph, self._factors.split(definition), ZERO)

    def refuse_overflow(self) -> None:
        """`Graph.apply` lets a number such as factorial(200) pass, in case it is under a logarithm."""
        graph = self.graph
        for node in reachable(graph.nodes, functions_of(self.outline)):
            op, args, _, _ = graph.nodes[node]
            if op in _GAMMAS and all(graph.nodes[arg].op == Op.NUM for arg in args):
                raise ProblemError(
                    describe_fault(op, [graph.nodes[arg].data for arg in args]), graph.places[node]
                )

    def _constant(self, node: int) -> int:
        if node not in self._constants:
            graph, new = self.graph, self.with_constants_rewritten(node)
            op, args, _, domain = graph.nodes[new]
            is_large = op in _LOGARITHMS and self._factors.are_in(args[0])
            self._constants[node] = graph.spread(self._log(new), domain) if is_large else new
        return self._constants[node]

    def _log(self, node: int) -> int:
        op, (operand,), _, _ = self.graph.nodes[node]
        split = self._factors.split(operand)
        number = self.graph.literal(split.mantissa)
        if split.exponent == ZERO or (number is not None and number <= 0):
            return node
        return self.graph.scale(_LOGARITHMS[op], self._logarithm(split))

    def _logarithm(self, split: Split) -> int:
        return self.graph.add(self.graph.apply("log", split.mantissa), split.exponent)

    def _log1p(self, node: int, operand: int) -> int:
        graph, split = self.graph, self._split(operand)
        if split.exponent != ZERO and (graph.literal(split.mantissa) or 0) > 0:
            return graph.apply("softplus", self._logarithm(split))
        whole = graph.add(ONE, operand)
        if graph.nodes[whole].op == Op.LIN and (tail := without_cancellation(graph, whole)) != whole:
            return self._logarithm(self._split(tail))
        return node

    def _split(self, node: int) -> Split:
        if node not in self._splits:
            split = self._work_out(node) if self.graph.varies[node] else Split(node)
            self._splits[node] = Split(node) if split.exponent == ZERO else split
        return self._splits[node]

    def _work_out(self, node: int) -> Split:
        graph = self.graph
        op, args, data, _ = graph.nodes[node]
        if op == "exp":
            return Split(ONE, args[0])
        if found := as_distribution(graph, node):
            if found.op == "normcdf":
                return Split(graph.number(found.height), graph.apply("lognormcdf", found.argument))
            exponent = graph.scale(-1, graph.apply("softplus", graph.scale(-1, found.argument)))
            return Split(graph.number(found.height), exponent)
        if op not in (Op.LIN, Op.SUM, *_CARRYING):
            return Split(node)
        parts = [self._split(arg) for arg in args]
        if all(part.exponent == ZERO for part in parts) or (op == Op.POW and graph.varies[args[1]]):
            return Split(node)
        if op == Op.LIN:
            return self._added(node, [(c, self._split(term)) for c, term in graph.addends(node)])
        if op == Op.SUM and self.shifts_sums:
            top = graph.shift(graph.reduce(Op.LARGEST, parts[0].exponent, data))
            return Split(graph.reduce(op, _below(graph, parts[0], top), data), top, True)
        if op == Op.SUM and (graph.literal(parts[0].mantissa) or 0) > 0:
            return Split(parts[0].mantissa, self._lifted_log_sum(parts[0].exponent, data), True)
        is_lifted = op in (Op.SUM, Op.WRAP) and not self.shifts_sums
        return Split(node) if is_lifted else _carried(graph, node, parts)

    def _lifted_log_sum(self, exponent: int, domain: int) -> int:
        """A helper t = log(sum(exp(u))), for a sum so long that the Hessian of that would not fit.

        With d = t - log(sum(exp(u))) as a shift, its row is d + 1 - sum(exp(u - t + d)). That has the value and the
        gradient of d, and a sparse Hessian that is d's along the row.
        """
        graph, parent, helpers = self.graph, self.graph.domains[domain].parent, self.outline.helpers
        slot = graph.make(Op.SLOT, (), ("helper", len(helpers)), parent)
        helper, top = graph.aligned(Op.VAR, (slot,)), graph.reduce(Op.LARGEST, exponent, domain)

        def total(reference: int) -> int:
            return graph.reduce(Op.SUM, _below(graph, Split(ONE, exponent), reference), domain)

        gap = graph.shift(graph.combine([(1.0, helper), (-1.0, top), (-1.0, graph.apply("log", total(top)))]))
        value = graph.combine([(1.0, gap), (1.0, ONE), (-1.0, total(graph.subtract(helper, gap)))])
        helpers.append(Helper(parent, (RowFamily("", parent, value, ZERO, ZERO, graph.place),), slot))
        return helper

    def _added(self, node: int, terms: list[tuple[float, Split]]) -> Split:
        graph = self.graph
        if len(terms) == 1:
            ((coefficient, part),) = terms
            return part._replace(mantissa=graph.scale(coefficient, part.mantissa))
        if any(part.exponent == ZERO and graph.varies[part.mantissa] for _, part in terms):
            return Split(node)
        mantissas = [graph.literal(graph.scale(coefficient, part.mantissa)) for coefficient, part in terms]
        weights = [weight for weight in mantissas if weight is not None]
        are_numbers, first = len(weights) == len(terms), terms[0][1]
        if are_numbers and len(terms) == 2 and terms[1][1].exponent == ZERO and min(weights) > 0:
            argument = graph.combine([(1.0, first.exponent), (math.log(weights[0] / weights[1]), ONE)])
            return Split(graph.number(weights[1]), graph.apply("softplus", argument), first.pooled)
        top = graph.shift(graph.apply("Max", *dict.fromkeys(part.exponent for _, part in terms)))
        if are_numbers and sum(weights) == 0:  # the terms' ones cancel, as in a difference of two tails
            gaps = [graph.subtract(part.exponent, top) for _, part in terms]
            total = graph.combine([(weight, graph.apply("expm1", gap)) for weight, gap in zip(weights, gaps)])
        else:
            total = graph.combine([(coefficient, _below(graph, part, top)) for coefficient, part in terms])
        several = sum(part.exponent != ZERO for _, part in terms) > 1
        return Split(total, top, several or any(part.pooled for _, part in terms))


class _LargeFactors:
    """Splits of products and sums that hold high powers, factorials, gammas, binomials or betas.

    No operand is assumed positive. For any t,

        b**k = (b exp(-t))**k * exp(k t),

    and with t = log|b| as a shift the first factor is 1, -1 or 0**k. It keeps the power's sign, its domain, and its
    derivatives at b = 0, all of which exp(k log(b)) would lose.
    """

    def __init__(self, graph: Graph, split_others: Callable[[int], Split], shifts_sums: bool) -> None:
        self.graph, self._split_others, self._shifts_sums = graph, split_others, shifts_sums
        self._holds: list[bool] = []
        self._splits: dict[int, Split] = {}

    def are_in(self, node: int) -> bool:
        holds = self._holds
        for op, args, _, _ in self.graph.nodes[len(holds) : node + 1]:
            is_large = op in _GAMMAS or (op == Op.POW and not self._is_modest(args[1]))
            holds.append(is_large or (op in _PRODUCTS_AND_SUMS and any(holds[arg] for arg in args)))
        return holds[node]

    def split(self, node: int) -> Split:
        if self.graph.varies[node] and not self.are_in(node):
            return self._split_others(node)
        if node not in self._splits:
            self._splits[node] = self._work_out(node) or self._as_written(node)
        return self._splits[node]

    def _is_modest(self, power: int) -> bool:
        return (number := self.graph.literal(power)) is not None and abs(number) <= _MODEST_POWER

    def _work_out(self, node: int) -> Split | None:
        graph = self.graph
        op, args, data, _ = graph.nodes[node]
        if op in _GAMMAS:
            return self._gammas(op, args)
        if op in (Op.SUM, Op.WRAP) and graph.varies[node] and not self._shifts_sums:
            return None
        match op:
            case "exp":
                return Split(ONE, args[0])
            case Op.POW:
                base = self.split(args[0])
                return _carried(graph, node, [base if self._is_modest(args[1]) else self._normalised(base)])
            case Op.PRODUCT:
                mantissa, exponent, _ = self.split(args[0])
                return Split(graph.reduce(op, mantissa, data), graph.reduce(Op.SUM, exponent, data))
            case Op.LIN:
                return self._added(graph.addends(node))
            case Op.SUM:
                part = self.split(args[0])
                top = self._shift(graph.reduce(Op.LARGEST, self._log_size(part), data))
                return Split(graph.reduce(op, _below(graph, part, top), data), top)
            case Op.SELECT:
                chosen, otherwise = map(self.split, args[1:])
                mantissa = graph.select(args[0], chosen.mantissa, otherwise.mantissa)
                return Split(mantissa, graph.select(args[0], chosen.exponent, otherwise.exponent))
        return _carried(graph, node, [*map(self.split, args)]) if op in _CARRYING else None

    def _as_written(self, node: int) -> Split:
        """A constant 0, such as an indicator's, takes its term's exponent down with it: 0 * exp(1000) is NaN."""
        graph = self.graph
        if graph.varies[node]:
            return Split(node)
        return Split(node, graph.select(graph.apply("eq", node, ZERO), graph.number(_EXPONENT_OF_ZERO), ZERO))

    def _gammas(self, op: str, operands: Sequence[int]) -> Split:
        """By loggamma where that is defined and the function is extreme, and else as written."""
        graph, factors = self.graph, _GAMMAS[op]

        def arguments(values: Sequence[int]) -> list[int]:
            return [graph.combine([(offset, ONE), *zip(weights, values)]) for _, offset, weights in factors]

        def logarithm_where(condition: int) -> int:
            found = arguments([graph.select(condition, operand, ONE) for operand in operands])
            return graph.combine([(f[0], graph.apply("loggamma", z)) for f, z in zip(factors, found)])

        signs = [graph.apply("lt", ZERO, argument) for argument in arguments(operands)]
        size = graph.apply("Abs", logarithm_where(reduce(lambda a, b: graph.apply("both", a, b), signs)))
        is_extreme = graph.shift(graph.apply("lt", graph.number(_MODEST_LOGARITHM), size))
        written = graph.apply(op, *[graph.select(is_extreme, ONE, operand) for operand in operands])
        mantissa, exponent, _ = self._normalised(self._as_written(written))
        return Split(mantissa, graph.add(exponent, logarithm_where(is_extreme)))

    def _added(self, terms: list[tuple[float, int]]) -> Split | None:
        graph = self.graph
        if len({coefficient > 0 for coefficient, _ in terms}) > 1:
            return None  # the rounding of the exponents would move the point where a difference is 0
        parts = [self.split(term) for _, term in terms]
        parts = [Split(graph.scale(c, part.mantissa), part.exponent) for (c, _), part in zip(terms, parts)]
        if len(parts) == 1:
            return parts[0]
        top = self._shift(graph.apply("Max", *map(self._log_size, parts)))
        return Split(graph.add(*(_below(graph, part, top) for part in parts)), top)

    def _normalised(self, part: Split) -> Split:
        """With a mantissa of 1, -1 or 0."""
        graph = self.graph
        shift = self._shift(self._log_size(Split(part.mantissa)))
        if graph.varies[part.mantissa]:
            mantissa = _below(graph, Split(part.mantissa), shift)
        else:
            is_shifted = graph.apply("ne", shift, ZERO)
            mantissa = graph.select(is_shifted, graph.apply("sign", part.mantissa), part.mantissa)
        return Split(mantissa, graph.add(part.exponent, shift))

    def _log_size(self, part: Split) -> int:
        """log|part|. The mantissa counts, so that a term with a weight of 0 is not the largest of its sum."""
        graph = self.graph
        is_zero = graph.apply("eq", part.mantissa, ZERO)
        size = graph.apply("log", graph.select(is_zero, ONE, graph.apply("Abs", part.mantissa)))
        return graph.select(is_zero, graph.number(-math.inf), graph.add(size, part.exponent))

    def _shift(self, log_size: int) -> int:
        graph = self.graph
        is_finite = graph.apply("lt", graph.apply("Abs", log_size), graph.number(math.inf))
        return graph.shift(graph.select(is_finite, log_size, ZERO))


def _carried(graph: Graph, node: int, parts: Sequence[Split]) -> Split:
    """The split of a node of `_CARRYING`, from those of its operands."""
    op, args, _, domain = graph.nodes[node]
    (mantissa, exponent, _), pooled = parts[0], any(part.pooled for part in parts)
    if op in (Op.MUL, Op.DIV):
        operation, sign = (graph.multiply, 1.0) if op == Op.MUL else (graph.divide, -1.0)
        exponent = graph.combine([(1.0, exponent), (sign, parts[1].exponent)])
        return Split(operation(mantissa, parts[1].mantissa), exponent, pooled)
    if op == Op.WRAP:
        return Split(_wrapped(graph, mantissa), _wrapped(graph, exponent), pooled)
    if op == Op.SPREAD:
        return Split(graph.spread(mantissa, domain), graph.spread(exponent, domain), pooled)
    power = args[1] if op == Op.POW else graph.number(0.5)
    mantissa = ONE if mantissa == ONE else graph.power(mantissa, power)
    return Split(mantissa, graph.multiply(power, exponent), pooled)


def _below(graph: Graph, part: Split, top: int) -> int:
    return graph.multiply(part.mantissa, graph.apply("exp", graph.subtract(part.exponent, top)))


def _wrapped(graph: Graph, node: int) -> int:
    is_wide = graph.varies[node] and graph.nodes[node].op != Op.SHIFT
    return graph.aligned(Op.WRAP, (node,)) if is_wide else node
