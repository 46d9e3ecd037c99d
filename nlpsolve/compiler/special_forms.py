"""Functions of the file that are not one operation of the graph."""

from collections.abc import Sequence

from nlpsolve.compiler.program.graph import SCALAR_DOMAIN, ZERO, Graph
from nlpsolve.errors import ProblemError

_CURVES = {"interp": "straight_lines", "spline": "cubic_spline"}


def call(graph: Graph, name: str, operands: Sequence[int]) -> int:
    """A function of `functions.BY_NAME`, but for Min and Max."""
    if name == "LambertW" and len(operands) == 2:
        branch = graph.literal(operands[1])
        if branch not in (0, -1):
            raise ProblemError("the real branches of LambertW are 0 and -1", graph.place)
        return graph.apply("lower_lambert" if branch else name, operands[0])
    return graph.apply(name, *operands)


def two_norm(graph: Graph, sum_of_squares: int) -> int:
    return graph.apply("root", sum_of_squares)


def log_sum_exp(graph: Graph, term: int, domains: Sequence[int]) -> int:
    """Over nested domains, outermost first. `stable_forms` shifts one that varies; a constant one is shifted here."""
    top = term
    for domain in reversed(domains):
        top = graph.reduce("largest", top, domain)
    top = ZERO if graph.varies[term] else top
    total = graph.apply("exp", graph.combine([(1.0, term), (-1.0, top)]))
    for domain in reversed(domains):
        total = graph.reduce("sum", total, domain)
    return graph.combine([(1.0, top), (1.0, graph.apply("log", total))])


def interpolate(graph: Graph, kind: str, x: int, xs: int, ys: int) -> int:
    """`kind` is interp or spline. xs and ys are constants, each over a domain with one index."""
    return graph.apply(kind, graph.make(_CURVES[kind], (xs, ys), None, SCALAR_DOMAIN), x, ZERO)
