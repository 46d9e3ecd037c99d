"""The `expect` section."""

import math
from collections.abc import Iterator, Sequence

import sympy

from nlpsolve.errors import Place, ProblemError, suggestion
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.document.sections import read_keys
from nlpsolve.problem.expressions.functions import NAME_OF
from nlpsolve.problem.expressions.names import Names
from nlpsolve.problem.expressions.parser import Parser
from nlpsolve.problem.expressions.tokens import Tokens
from nlpsolve.problem.header import Expectation
from nlpsolve.problem.statement import Range, Variable
from nlpsolve.result import STATUSES

KEYS = ("status", "objective", "x", "tol")


def read_expectation(node: Node, variables: Sequence[Variable]) -> Expectation:
    given = {key: value for key, value in read_keys(node, "expect", KEYS).items() if not value.is_empty}
    statuses = []
    for item in (given["status"].items or [given["status"]]) if "status" in given else []:
        if (word := item.text("a status").strip().lower()) not in STATUSES:
            raise ProblemError(
                f"there is no status '{word[:40]}'{suggestion(word[:40], STATUSES)}", item.place
            )
        statuses.append(word)
    ranges = {variable.name: variable.ranges for variable in variables}
    x: dict[str, tuple[float, Place]] = {}
    for key, value in given["x"].entries("expect's x") if "x" in given else []:
        name = "".join(key.value.split())
        for label, item in _elements(name, ranges.get(name, ()), (), value):
            x[label] = _number(item), key.place
    tol = _number(given["tol"]) if "tol" in given else 1e-6
    if tol < 0:
        raise ProblemError("tol cannot be negative", given["tol"].place)
    return Expectation(tuple(statuses), _number(given["objective"]) if "objective" in given else None, x, tol)


def _elements(
    name: str, ranges: tuple[Range, ...], indices: tuple[int, ...], node: Node
) -> Iterator[tuple[str, Node]]:
    if node.items is None:
        yield f"{name}[{','.join(map(str, indices))}]" if indices else name, node
        return
    first = _value(ranges[0].first.expression) if ranges else 1.0
    if not first.is_integer():
        raise ProblemError(
            f"the range of {name} does not begin at a plain number; name each element", node.place
        )
    for index, item in enumerate(node.items, int(first)):
        yield from _elements(name, ranges[1:], (*indices, index), item)


def _number(node: Node) -> float:
    parser = Parser(Tokens(node.text("an expected value"), node.locator()), Names())
    expression = parser.formula().expression
    parser.expect("")
    if not math.isfinite(value := _value(expression)):
        raise ProblemError(
            "an expected value must be a finite number, or plain arithmetic such as sqrt(2)/2", node.place
        )
    return value


def _value(expression: sympy.Basic) -> float:
    """NaN for anything but plain arithmetic."""
    operands = [_value(arg) for arg in expression.args]
    try:
        if not operands:
            return float(expression)
        if expression.is_Add or expression.is_Mul:
            return math.fsum(operands) if expression.is_Add else math.prod(operands)
        return getattr(math, "pow" if expression.is_Pow else NAME_OF[type(expression)])(*operands)
    except (ArithmeticError, ValueError, KeyError, AttributeError, TypeError):
        return math.nan
