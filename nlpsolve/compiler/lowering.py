"""SymPy expressions to nodes of the graph, with every name resolved and no sum unrolled."""

import math
from dataclasses import replace
from functools import reduce

import sympy

from nlpsolve.compiler import aggregates, set_order, special_forms
from nlpsolve.compiler.loops import source_domain
from nlpsolve.compiler.lowering_base import LoweringBase
from nlpsolve.compiler.operands import Coded, Operand, Scope, Single, has_text, parts_of
from nlpsolve.compiler.program.graph import ONE, ZERO
from nlpsolve.errors import ProblemError
from nlpsolve.problem.expressions import functions, nodes
from nlpsolve.problem.tables.column import label_of

_COMPARISONS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">": "lt", ">=": "le"}


class Lowering(LoweringBase):
    def operand(self, expression: sympy.Basic, scope: Scope) -> Operand:
        graph = self.graph
        if expression.is_Symbol:
            name = expression.name
            return scope.indices[name] if name in scope.indices else self.scalars[name]
        if expression.is_Number or expression.is_NumberSymbol:
            return graph.number(float(expression))
        if expression.is_Add:
            return graph.combine([(1.0, self.lower(term, scope)) for term in expression.args])
        if expression.is_Mul:
            return self._product_of(expression.args, scope)
        around, graph.place = graph.place, scope.places.get(id(expression), graph.place)
        operand = self._compound(expression, scope)
        graph.place = around
        return operand

    def condition(self, expression: sympy.Basic, scope: Scope) -> int:
        graph, kind = self.graph, type(expression)
        if not expression.args:
            return ONE if expression is sympy.true else ZERO
        if kind is sympy.Not:
            return graph.apply("negate", self.condition(expression.args[0], scope))
        if kind in (nodes.AllOf, nodes.AnyOf):
            return self._in_turn(expression.args, kind is nodes.AllOf, scope)
        around, graph.place = graph.place, scope.places.get(id(expression), graph.place)
        if kind is nodes.Present:
            node = self.present(self.operand(expression.args[0], scope))
        elif kind is nodes.Among:
            node = self._membership(self.parts(expression.args[:1], scope), expression.args[1], scope)
        else:
            node = self._comparison(expression, scope)
        graph.place = around
        return node

    def _compound(self, expression: sympy.Basic, scope: Scope) -> Operand:
        kind, args = type(expression), expression.args
        if expression.is_Pow:
            return self.graph.power(*[self.narrow(self.lower(arg, scope)) for arg in args])
        if kind is sympy.Indexed:
            return self.lists[args[0].args[0].name].element(self.parts(args[1:], scope), scope)
        if kind in functions.NAME_OF:
            return self._call(functions.NAME_OF[kind], [self.narrow(self.lower(arg, scope)) for arg in args])
        match kind:
            case nodes.Reduction:
                return aggregates.reduction(self, expression, scope)
            case nodes.Form:
                return aggregates.form(self, expression, scope)
            case nodes.Order:
                return set_order.by_order(self, expression, scope)
            case nodes.Length:
                return aggregates.length(self, args[0], scope)
            case nodes.Call:
                return self.functions[args[0].name]([self.operand(arg, scope) for arg in args[1:]], scope)
            case nodes.Quoted:
                code = self.outline.vocabulary.code(label_of(expression.name))
                return Coded(self.graph.number(code), expression.name)
            case sympy.Tuple:
                return tuple(parts_of(*[self.operand(arg, scope) for arg in args]))
        return self._piecewise(args, scope)

    def _call(self, name: str, operands: list[int]) -> int:
        graph = self.graph
        if name in ("Min", "Max") and len(operands) == 1:
            return operands[0]
        if name == "Min":
            return graph.minimum(operands)
        return special_forms.call(graph, name, operands)

    def _product_of(self, factors: tuple[sympy.Basic, ...], scope: Scope) -> int:
        """Constant factors are gathered, to be multiplied once and not at every evaluation."""
        graph = self.graph
        constant = ONE
        varying: list[tuple[int, bool]] = []
        for factor in factors:
            inverse = bool(factor.is_Pow and factor.args[1] is sympy.S.NegativeOne)
            node = self.lower(factor.args[0] if inverse else factor, scope)
            if graph.varies[node]:
                varying.append((node, inverse))
            else:
                constant = (graph.divide if inverse else graph.multiply)(constant, node)
        aggregates.refuse_long_product(len(varying), graph.place)
        if len(varying) > aggregates.LONGEST_CHAIN:
            turned = [graph.divide(ONE, self.narrow(node)) if inverse else node for node, inverse in varying]
            return graph.multiply(constant, aggregates.product(self, turned))
        product = ONE
        for node, inverse in varying:
            if product == ONE and not inverse:
                product = node
            else:
                product = (graph.divide if inverse else graph.multiply)(
                    self.narrow(product), self.narrow(node)
                )
        return graph.multiply(constant, product)

    def _piecewise(self, branches: tuple[sympy.Basic, ...], scope: Scope) -> Operand:
        graph = self.graph
        lowered, reached = [], scope.guard
        for branch in branches:
            condition = self.condition(branch.args[1], replace(scope, guard=reached))
            guard = reached
            if not graph.varies[condition]:
                guard = self.both(reached, condition)
                reached = self.both(reached, graph.apply("negate", condition))
            if guard != ZERO:
                value = self.single(self.operand(branch.args[0], replace(scope, guard=guard)))
                lowered.append((condition, value, guard))
        of_labels = any(isinstance(value, Coded) for _, value, _ in lowered) or (
            bool(lowered) and all(has_text(value) for _, value, _ in lowered)
        )
        of_labels &= not any(graph.varies[c] or (type(v) is int and graph.varies[v]) for c, v, _ in lowered)
        node = graph.number(math.nan)  # as in SymPy, where no condition holds
        for condition, value, guard in reversed(lowered):
            chosen = (
                self.stored_key(value, guard) if of_labels else self.number(value, guard, scope.spares_gaps)
            )
            node = graph.select(condition, chosen, node)
        return Coded(node) if of_labels else node

    def _in_turn(self, conditions: tuple[sympy.Basic, ...], needs_all: bool, scope: Scope) -> int:
        """`and` and `or` stop as Python's do, so `present(y[i]) and y[i] > 0` reads no gap."""
        graph, lowered, guard = self.graph, list[int](), scope.guard
        for condition in conditions:
            lowered.append(node := self.condition(condition, replace(scope, guard=guard)))
            if not graph.varies[node] and condition is not conditions[-1]:
                guard = self.both(guard, node if needs_all else graph.apply("negate", node))
            if guard == ZERO:
                break
        return reduce(self.both if needs_all else lambda a, b: graph.apply("either", a, b), lowered)

    def _comparison(self, expression: sympy.Basic, scope: Scope) -> int:
        graph, relation = self.graph, expression.rel_op
        left, right = (self.parts((side,), scope) for side in expression.args)
        is_ordered = relation not in ("==", "!=")
        if len(left) != len(right) or (is_ordered and len(left) > 1):
            raise ProblemError(
                "tuples compare only by == and !=, with tuples of the same length", graph.place
            )
        found = []
        for pair in zip(left, right):
            sides = self.comparable(*pair, (scope.guard, scope.guard), is_ordered)
            found.append(graph.apply(_COMPARISONS[relation], *(sides[::-1] if relation[0] == ">" else sides)))
        return reduce(lambda a, b: graph.apply("either" if relation == "!=" else "both", a, b), found)

    def _membership(self, item: list[Single], source: sympy.Basic, scope: Scope) -> int:
        graph = self.graph
        if type(source) is not nodes.Span:
            domain = source_domain(self, source, scope)
            return graph.aligned("member", self.keys_into(domain, item, scope.guard), domain)
        value = self.comparable(
            self.single(item[0] if len(item) == 1 else tuple(item)), ONE, (scope.guard, ONE)
        )[0]
        first, last = (self.lower(end, scope) for end in source.args)
        is_whole = graph.apply(
            "eq", self.constant(value, "what is sought in a range"), graph.apply("floor", value)
        )
        return self.both(is_whole, self.both(graph.apply("le", first, value), graph.apply("le", value, last)))
