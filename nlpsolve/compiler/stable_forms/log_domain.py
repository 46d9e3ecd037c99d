"""Logarithms and quotients of exponentials, worked out so that nothing overflows or underflows.

A node is split as mantissa * exp(exponent). A sum takes out its largest exponent m, as in

    log(sum(exp(u))) = m + log(sum(exp(u - m))).

That holds for any m, so m is a `shift`: it has no derivative, and the chain rule is as cheap as before.
"""

import math
from typing import NamedTuple

from nlpsolve.compiler.program.graph import ONE, ZERO, Graph
from nlpsolve.compiler.program.outline import Helper, Outline, RowFamily
from nlpsolve.compiler.stable_forms.tails import as_distribution, without_cancellation

_LOGARITHMS = {"log": 1.0, "log10": 1 / math.log(10), "log2": 1 / math.log(2)}


class Split(NamedTuple):
    mantissa: int
    exponent: int = ZERO
    pooled: bool = False  # whether it holds a sum of several exponentials


class LogDomain:
    def __init__(self, graph: Graph, outline: Outline, shifts_sums: bool) -> None:
        self.graph, self.outline, self.shifts_sums = graph, outline, shifts_sums
        self._splits: dict[int, Split] = {}

    def rewritten(self, node: int) -> int:
        graph = self.graph
        op, args, _, _ = graph.nodes[node]
        if op in _LOGARITHMS and (split := self._split(args[0])).exponent != ZERO:
            return graph.scale(_LOGARITHMS[op], self._logarithm(split)) if self._has_log(split) else node
        if op == "log1p":
            return self._log1p(node, args[0])
        if op == "div" and self._split(args[1]).pooled:
            if found := as_distribution(graph, node):
                return graph.scale(found.height, graph.apply(found.op, found.argument))
            split = self._split(node)
            share = graph.multiply(split.mantissa, graph.apply("exp", split.exponent))
            self._splits[share] = split
            return share
        return node

    def _has_log(self, split: Split) -> bool:
        return (number := self.graph.literal(split.mantissa)) is None or number > 0

    def _logarithm(self, split: Split) -> int:
        return self.graph.combine([(1.0, self.graph.apply("log", split.mantissa)), (1.0, split.exponent)])

    def _log1p(self, node: int, operand: int) -> int:
        graph, split = self.graph, self._split(operand)
        if split.exponent != ZERO and (graph.literal(split.mantissa) or 0) > 0:
            return graph.apply("softplus", self._logarithm(split))
        whole = graph.combine([(1.0, ONE), (1.0, operand)])
        if graph.nodes[whole].op == "lin" and (tail := without_cancellation(graph, whole)) != whole:
            return self._logarithm(self._split(tail))
        return node

    def _split(self, node: int) -> Split:
        if node not in self._splits:
            split = self._work_out(node) if self.graph.varies[node] else Split(node)
            self._splits[node] = Split(node) if split.exponent == ZERO else split
        return self._splits[node]

    def _work_out(self, node: int) -> Split:
        graph = self.graph
        op, args, data, domain = graph.nodes[node]
        if op == "exp":
            return Split(ONE, args[0])
        if found := as_distribution(graph, node):
            if found.op == "normcdf":
                return Split(graph.number(found.height), graph.apply("lognormcdf", found.argument))
            exponent = graph.scale(-1, graph.apply("softplus", graph.scale(-1, found.argument)))
            return Split(graph.number(found.height), exponent)
        if op not in ("lin", "sum", "mul", "div", "pow", "sqrt", "wrap", "spread"):
            return Split(node)
        parts = [self._split(arg) for arg in args]
        if all(part.exponent == ZERO for part in parts) or (op == "pow" and graph.varies[args[1]]):
            return Split(node)
        (mantissa, exponent, _), pooled = parts[0], any(part.pooled for part in parts)
        match op:
            case "lin":
                return self._added(
                    node, [*zip(data[1], parts), *([(data[0], Split(ONE))] if data[0] else [])]
                )
            case "sum" if self.shifts_sums:
                top = graph.aligned("shift", (graph.reduce("largest", exponent, data),))
                return Split(graph.reduce("sum", self._below(parts[0], top), data), top, True)
            case "sum" if (graph.literal(mantissa) or 0) > 0:
                return Split(mantissa, self._lifted_log_sum(exponent, data), True)
            case "mul" | "div":
                operation, sign = (graph.multiply, 1.0) if op == "mul" else (graph.divide, -1.0)
                exponent = graph.combine([(1.0, exponent), (sign, parts[1].exponent)])
                return Split(operation(mantissa, parts[1].mantissa), exponent, pooled)
            case "pow" | "sqrt":
                power = args[1] if op == "pow" else graph.number(0.5)
                mantissa = ONE if mantissa == ONE else graph.power(mantissa, power)
                return Split(mantissa, graph.multiply(power, exponent), pooled)
            case "wrap" if self.shifts_sums:
                wrapped = (
                    graph.aligned("wrap", (n,)) if self._is_wide(n) else n for n in (mantissa, exponent)
                )
                return Split(next(wrapped), next(wrapped), pooled)
            case "spread":
                return Split(graph.spread(mantissa, domain), graph.spread(exponent, domain), pooled)
        return Split(node)

    def _lifted_log_sum(self, exponent: int, domain: int) -> int:
        """A helper t = log(sum(exp(u))), for a sum so long that the Hessian of that would not fit.

        With d = t - log(sum(exp(u))) as a shift, its row is d + 1 - sum(exp(u - t + d)). That has the value and the
        gradient of d, and a sparse Hessian that is d's along the row.
        """
        graph, parent, helpers = self.graph, self.graph.domains[domain].parent, self.outline.helpers
        slot = graph.make("slot", (), ("helper", len(helpers)), parent)
        helper, top = graph.aligned("var", (slot,)), graph.reduce("largest", exponent, domain)

        def total(reference: int) -> int:
            return graph.reduce("sum", self._below(Split(ONE, exponent), reference), domain)

        gap = graph.combine([(1.0, helper), (-1.0, top), (-1.0, graph.apply("log", total(top)))])
        gap = graph.aligned("shift", (gap,))
        value = graph.combine(
            [(1.0, gap), (1.0, ONE), (-1.0, total(graph.combine([(1.0, helper), (-1.0, gap)])))]
        )
        helpers.append(Helper(parent, (RowFamily("", parent, value, ZERO, ZERO, graph.place),), slot))
        return helper

    def _is_wide(self, node: int) -> bool:
        return self.graph.varies[node] and self.graph.nodes[node].op != "shift"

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
        top = graph.aligned(
            "shift", (graph.apply("Max", *dict.fromkeys(part.exponent for _, part in terms)),)
        )
        if are_numbers and sum(weights) == 0:  # the terms' ones cancel, as in a difference of two tails
            gaps = [graph.combine([(1.0, part.exponent), (-1.0, top)]) for _, part in terms]
            total = graph.combine([(weight, graph.apply("expm1", gap)) for weight, gap in zip(weights, gaps)])
        else:
            total = graph.combine([(coefficient, self._below(part, top)) for coefficient, part in terms])
        several = sum(part.exponent != ZERO for _, part in terms) > 1
        return Split(total, top, several or any(part.pooled for _, part in terms))

    def _below(self, part: Split, top: int) -> int:
        gap = self.graph.combine([(1.0, part.exponent), (-1.0, top)])
        return self.graph.multiply(part.mantissa, self.graph.apply("exp", gap))
