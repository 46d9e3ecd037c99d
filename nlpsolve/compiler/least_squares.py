"""Reading an objective that is plainly a weighted sum of squares as residuals."""

from nlpsolve.compiler.lowering import Lowering
from nlpsolve.compiler.program.graph import ONE, SCALAR_DOMAIN
from nlpsolve.compiler.program.outline import NotSquares, ResidualFamily


def residuals_of_objective(lowering: Lowering) -> list[ResidualFamily]:
    """Residuals r with objective = r'r/2 + a constant."""
    graph, outline = lowering.graph, lowering.outline
    found = []
    pending = [(outline.objective, ONE, SCALAR_DOMAIN)]
    while pending:
        node, weight, domain = pending.pop()
        op, args, data, own = graph.nodes[node]
        if not graph.varies[node]:
            continue
        constant = [arg for arg in args if not graph.varies[arg]]
        exponent = graph.literal(args[1]) if op == "pow" else 2 if args == args[:1] * 2 and op == "mul" else 0
        if op == "lin":
            pending += [(arg, graph.scale(c, weight), domain) for c, arg in zip(data[1], args)][::-1]
        elif op == "mul" and constant:
            other = args[1] if args[0] == constant[0] else args[0]
            pending.append((other, graph.multiply(weight, constant[0]), domain))
        elif op == "sum" and own == domain:
            pending.append((args[0], weight, data))
        elif exponent and exponent > 0 and exponent % 2 == 0 and lowering.assume("sign", weight) > 0:
            root = graph.power(args[0], graph.number(exponent / 2))
            residual = graph.multiply(graph.apply("sqrt", graph.scale(2, weight)), root)
            found.append(ResidualFamily(domain, graph.spread(residual, domain), outline.objective_place))
        else:
            found = []
            break
    if not found:
        raise NotSquares(
            "the objective is not a sum of squares with positive weights", outline.objective_place
        )
    return found
