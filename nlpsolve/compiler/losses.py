"""Robust losses. As in SciPy's `least_squares`, a residual r costs C**2 rho(z)/2, with z = (r/C)**2.

The methods for least squares are given r sqrt(rho(z)/z) in place of r. It is smooth, and its square is twice that cost.
"""

from nlpsolve.compiler.operands import Operands
from nlpsolve.compiler.program.elementwise import SERIES_RADIUS
from nlpsolve.compiler.program.graph import ONE, Graph
from nlpsolve.compiler.program.outline import Loss, ResidualFamily


def twice_the_cost(lowering: Operands, loss: Loss, family: ResidualFamily) -> int:
    graph, rho = lowering.graph, _rho(lowering.graph, loss, lowering.narrow(family.value))[0]
    return graph.multiply(graph.multiply(loss.scale, loss.scale), graph.total(rho, family.domain))


def softened(lowering: Operands, loss: Loss, family: ResidualFamily) -> ResidualFamily:
    graph, residual = lowering.graph, lowering.narrow(family.value)
    value = graph.multiply(residual, graph.apply("sqrt", _rho(graph, loss, residual)[1]))
    return family._replace(value=graph.spread(value, family.domain))


def _rho(graph: Graph, loss: Loss, residual: int) -> tuple[int, int]:
    """rho(z), and rho(z)/z. Where that is 0/0, `stable_forms` gives it its limit."""
    scaled = graph.divide(residual, loss.scale)
    z = graph.power(scaled, graph.number(2))
    if loss.kind == "huber":  # its two parts meet with one slope, so this condition makes no corner
        is_inside = graph.apply("near_zero", graph.scale(SERIES_RADIUS, scaled))
        at_least_one = graph.select(is_inside, ONE, z)
        line = graph.combine([(2.0, graph.apply("sqrt", at_least_one)), (-1.0, ONE)])
        return graph.select(is_inside, z, line), graph.divide(line, at_least_one)
    if loss.kind == "soft_l1":  # 2 (sqrt(1 + z) - 1), without its cancellation
        root = graph.apply("sqrt", graph.add(ONE, z))
        ratio = graph.divide(ONE, graph.combine([(0.5, ONE), (0.5, root)]))
        return graph.multiply(z, ratio), ratio
    rho = graph.apply("log1p" if loss.kind == "cauchy" else "atan", z)
    return rho, graph.divide(rho, z)
