"""The time step of a problem whose constraints are difference equations, such as x[k] == x[k-1] + h*v[k]."""

from collections import Counter
from typing import NamedTuple

from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, reachable
from nlpsolve.insight.observations import Nodes
from nlpsolve.model.model import Model
from nlpsolve.model.point_values import PointValues
from nlpsolve.numerics.arrays import Vector

_USUAL_NAMES = ("dt", "Δt", "delta_t", "timestep", "time_step", "step")


class TimeStep(NamedTuple):
    formula: str
    length: float
    families: set[str]  # the variables that the equations hold


def time_step(model: Model, x: Vector) -> TimeStep | None:
    """A factor that most of the equations share: one with a usual name, or a duration over the number of steps."""
    outline, nodes = model.layout.program.written, model.layout.program.nodes
    names = {node: name for name, node in outline.parameters.items()}
    names |= {each.value: each.name for each in outline.definitions}
    shares, equations, families = Counter[int](), 0, set[str]()
    for row in outline.constraints:
        parts = (
            reachable(nodes, [row.value]) if row.domain != SCALAR_DOMAIN and row.lower == row.upper else []
        )
        read = [_family_of(nodes, node) for node in parts if nodes[node].op == "var" and nodes[node].domain]
        if len(set(read)) < len(read):  # some variable at two indices
            equations += 1
            families.update(outline.variables[at].name for at in read)
            shares.update(_scalar_factors(nodes, parts))
    common = sorted(node for node, count in shares.items() if 2 * count > equations)
    sizes = {node for node in _range_ends(model) if nodes[node].op == "param"}
    values = PointValues(model, x)
    for node in common:
        divides = node not in sizes and not sizes.isdisjoint(reachable(nodes, [node]))
        if node in names and (divides or names[node] in _USUAL_NAMES) and values[node] > 0:
            return TimeStep(names[node], float(values[node]), families)
    # Written out, as in T/N*v[k].
    counts = [
        nodes[node].args[1] for node in common if nodes[node].op == "div" and nodes[node].args[1] in sizes
    ]
    durations = [node for node in common if nodes[node].op in ("param", "var") and node not in sizes]
    if len(set(counts)) != 1 or len(durations) != 1:
        return None
    duration, count = durations[0], counts[0]
    name = names.get(duration) or outline.variables[_family_of(nodes, duration)].name
    length = float(values[duration] / values[count])
    return TimeStep(f"{name}/{names[count]}", length, families) if length > 0 else None


def _range_ends(model: Model) -> list[int]:
    """All that the ends of the variables' ranges are made of."""
    program = model.layout.program
    levels = {
        level for each in program.written.variables for level in model.layout.constants.lineage(each.domain)
    }
    return reachable(program.nodes, [program.domains[level].last for level in levels])


def _family_of(nodes: Nodes, variable: int) -> int:
    slot = nodes[variable].args[0]
    while nodes[slot].op == "spread":
        slot = nodes[slot].args[0]
    return int(nodes[slot].data[1])


def _scalar_factors(nodes: Nodes, parts: list[int]) -> set[int]:
    """The scalars by which something indexed is multiplied or divided, and their own factors."""
    found: set[int] = set()
    pending = [
        arg
        for node in parts
        if nodes[node].op in ("mul", "div") and nodes[node].domain
        for arg in nodes[node].args
    ]
    while pending:
        op, args, _, domain = nodes[node := pending.pop()]
        if domain == SCALAR_DOMAIN and node not in found and op != "num":
            found.add(node)
            pending += args if op in ("mul", "div") or (op == "lin" and len(args) == 1) else []
    return found
