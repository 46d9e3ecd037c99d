"""What a problem's difference equations show of time: a step, as in x[k] == x[k-1] + h*v[k], or a list of times."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, Op, reachable, varying_nodes
from nlpsolve.compiler.program.outline import RowFamily
from nlpsolve.insight.observations import Nodes
from nlpsolve.model.model import Model, PointValues
from nlpsolve.numerics.arrays import Vector

_USUAL_NAMES = ("dt", "Δt", "delta_t", "timestep", "time_step", "step")
_TIME_NAMES = ("t", "time", "times")


class TimeStep(NamedTuple):
    formula: str
    length: float
    counts: set[int]  # the equations' numbers of steps


def time_step(model: Model, x: Vector) -> TimeStep | None:
    """A factor that most of the equations share: one with a usual name, or a duration over the number of steps."""
    program, values = model.layout.program, PointValues(model, x)
    outline, nodes = program.written, program.nodes
    equations = [row for row in outline.rows if _is_difference_equation(values, nodes, row)]
    shares = Counter(factor for row in equations for factor in _scalar_factors(nodes, row.value))
    common = sorted(node for node, count in shares.items() if 2 * count > len(equations))
    levels = [values.lineage(row.domain) for row in equations]
    counts = {max(int(values.extent(level).counts.max(initial=0)) for level in each) for each in levels}
    ends = reachable(nodes, [program.domains[level].last for each in levels for level in each])
    sizes = {node for node in ends if nodes[node].op == Op.PARAM}
    names = {node: name for name, node in outline.parameters.items()}
    names |= {each.value: each.name for each in outline.definitions}
    for node in common:
        if nodes[node].op == Op.VAR and (segment := _segment(values, node))[0] == "variable":
            names[node] = outline.variables[segment[1]].name
        follows_size = node not in sizes and not sizes.isdisjoint(reachable(nodes, [node]))
        if node in names and (follows_size or names[node] in _USUAL_NAMES) and values[node] > 0:
            return TimeStep(names[node], float(values[node]), counts)
    # Written out, as in T/N*v[k].
    divisors = {nodes[node].args[1] for node in common if nodes[node].op == Op.DIV} & sizes
    durations = [node for node in common if node in names and node not in sizes]
    if len(divisors) != 1 or len(durations) != 1:
        return None
    duration, count = durations[0], divisors.pop()
    length = float(values[duration] / values[count])
    return TimeStep(f"{names[duration]}/{names[count]}", length, counts) if length > 0 else None


def time_steps(model: Model, x: Vector) -> tuple[list[Vector], list[float]]:
    """The constant lists, and the numbers, by which something is multiplied or divided in the difference equations."""
    values, nodes = PointValues(model, x), model.layout.program.nodes
    equations = [
        row.value for row in model.layout.program.written.rows if _is_difference_equation(values, nodes, row)
    ]
    parts, varying = [nodes[node] for node in reachable(nodes, equations)], varying_nodes(nodes, equations)
    factors = {values.unspread(arg) for part in parts if part.op in (Op.MUL, Op.DIV) for arg in part.args}
    lists = [values[node] for node in factors - varying if nodes[node].domain]
    numbers = [abs(coefficient) for part in parts if part.op == Op.LIN for coefficient in part.data[1]]
    return lists, [*numbers, *(float(values[node]) for node in factors if not nodes[node].domain)]


def is_time(name: str, times: Vector, lists: list[Vector], numbers: list[float]) -> bool:
    """Whether its steps are among those factors. Many an even list might share one number, so then the name counts."""
    steps = np.diff(times)
    if not (len(steps) > 1 and (steps > 0).all()):
        return False
    # An equation's family may have an element more, at either end.
    fitting = [
        part
        for each in lists
        if 0 <= len(each) - len(steps) <= 1
        for part in (each[: len(steps)], each[-len(steps) :])
    ]
    if name.rpartition(".")[2].lower() in _TIME_NAMES:
        fitting += map(np.array, numbers)
    return any(np.allclose(steps, factor, atol=0) for factor in fitting)


def _is_difference_equation(values: PointValues, nodes: Nodes, row: RowFamily) -> bool:
    """Whether it is a family of equalities that reads some variable at two indices."""
    if row.domain == SCALAR_DOMAIN or row.lower != row.upper or row.members:
        return False
    elements = [
        node for node in reachable(nodes, [row.value]) if nodes[node].op == Op.VAR and nodes[node].domain
    ]
    return len({_segment(values, node) for node in elements}) < len(elements)


def _segment(values: PointValues, variable: int) -> tuple[str, int]:
    """Whether it is a variable or a helper, and of which family."""
    return values.nodes[values.unspread(values.nodes[variable].args[0])].data


def _scalar_factors(nodes: Nodes, root: int) -> set[int]:
    """The scalars by which something indexed is multiplied or divided, and their own factors."""
    parts = (nodes[node] for node in reachable(nodes, [root]))
    pending = [arg for part in parts if part.op in (Op.MUL, Op.DIV) and part.domain for arg in part.args]
    found: set[int] = set()
    while pending:
        op, args, _, domain = nodes[node := pending.pop()]
        if domain == SCALAR_DOMAIN and node not in found and op != Op.NUM:
            found.add(node)
            pending += args if op in (Op.MUL, Op.DIV) or (op == Op.LIN and len(args) == 1) else []
    return found
