"""Which rows are linear in the variables, by the form in which they are written."""

import numpy as np

from nlpsolve.compiler.program.graph import reachable
from nlpsolve.model.model import Model
from nlpsolve.numerics.arrays import Mask

_CONSTANT, _LINEAR, _NONLINEAR = range(3)


def linear_rows(model: Model) -> Mask:
    if model.has_linear_rows:
        return np.ones(model.m, bool)
    if model.layout.hides_states:  # a state stands for all the steps before it
        return np.zeros(model.m, bool)
    layout, degrees = model.layout, dict[int, int]()
    nodes = layout.constants.nodes
    for node in reachable(nodes, [family.value for family in layout.families]):
        op, args, _, _ = nodes[node]
        operands = [degrees[arg] for arg in args]
        if op == "var" or not any(operands):
            degrees[node] = _LINEAR if op == "var" else _CONSTANT
        elif op in ("lin", "sum", "spread", "wrap") or (op == "select" and not operands[0]):
            degrees[node] = max(operands)
        else:
            degrees[node] = min(sum(operands), _NONLINEAR) if op == "mul" else _NONLINEAR
    sizes = [layout.constants.size(family.domain) for family in layout.families]
    return np.repeat([degrees[family.value] < _NONLINEAR for family in layout.families], sizes)
