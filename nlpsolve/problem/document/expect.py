"""The `expect` section."""

import math
from collections.abc import Iterable, Iterator

import sympy

from nlpsolve.errors import Place, ProblemError, suggestion
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.document.sections import read_keys
from nlpsolve.problem.expressions.functions import NAME_OF
from nlpsolve.problem.expressions.names import Names
from nlpsolve.problem.expressions.nodes import Span
from nlpsolve.problem.expressions.parser import Parser
from nlpsolve.problem.expressions.tokens import Tokens
from nlpsolve.problem.header import Expectation
from nlpsolve.problem.labels import IN_ORDER, element_name
from nlpsolve.problem.statement import Declaration, Variable
from nlpsolve.result import STATUSES

KEYS = ("status", "objective", "x", "tol")
_DEFAULT_TOL = 1e-6


def read_expectation(node: Node, declarations: Iterable[Declaration]) -> Expectation:
    given = {key: value for key, value in read_keys(node, "expect", KEYS).items() if not value.is_empty}
    statuses = []
    for item in (given["status"].items or [given["status"]]) if "status" in given else []:
        if (word := item.text("a status").strip().lower()) not in STATUSES:
            raise ProblemError(
                f"there is no status '{word[:40]}'{suggestion(word[:40], STATUSES)}", item.place
            )
        statuses.append(word)
    variables = {declared.name: declared for declared in declarations if isinstance(declared, Variable)}
    x: dict[str, tuple[float, Place]] = {}
    for key, value in given["x"].entries("expect's x") if "x" in given else []:
        name = element_name(key.value)
        loops = [span.loop.expression for span in variables[name].ranges] if name in variables else []
        if value.items is not None and not all(map(_begins_at_a_number, loops)):
            found = [(f"{name}{IN_ORDER}{at}", item) for at, item in enumerate(_flattened(value))]
        else:
            found = list(_elements(name, loops, (), value))
        x |= {label: (_number(item), key.place) for label, item in found}
    tol = _number(given["tol"]) if "tol" in given else _DEFAULT_TOL
    if tol < 0:
        raise ProblemError("tol cannot be negative", given["tol"].place)
    return Expectation(tuple(statuses), _number(given["objective"]) if "objective" in given else None, x, tol)


def _begins_at_a_number(loop: sympy.Basic) -> bool:
    source = loop.args[1]
    return type(source) is Span and len(loop.args) == 2 and _value(source.args[0]).is_integer()


def _flattened(node: Node) -> Iterator[Node]:
    for item in node.items or ():
        yield from [item] if item.items is None else _flattened(item)


def _elements(
    name: str, loops: list[sympy.Basic], indices: tuple[str, ...], node: Node
) -> Iterator[tuple[str, Node]]:
    if node.is_scalar:
        yield f"{name}[{','.join(indices)}]" if indices else name, node
    for key, value in node.pairs or ():
        yield from _elements(name, loops[1:], (*indices, element_name(f"[{key.value}]")[1:-1]), value)
    if node.items is not None:
        if loops and not _begins_at_a_number(loops[0]):
            raise ProblemError(f"name each element of {name} here, or list them all in order", node.place)
        for index, item in enumerate(node.items, int(_value(loops[0].args[1].args[0])) if loops else 1):
            yield from _elements(name, loops[1:], (*indices, str(index)), item)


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
