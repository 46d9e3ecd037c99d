"""Ipopt as a peer. Its derivatives are CasADi's own, so that it is timed at its best."""

import time
from functools import reduce

import casadi
import numpy as np

from nlpsolve.compiler.program.constants import Constants
from nlpsolve.compiler.program.graph import reachable

# Without relaxed bounds, which would leave its points slightly infeasible.
OPTIONS = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0, "tol": 1e-10, "max_wall_time": 60}
FUNCTIONS = {
    "mul": lambda a, b: a * b, "div": lambda a, b: a / b, "pow": casadi.power, "Abs": casadi.fabs,
    "Max": lambda *operands: reduce(casadi.fmax, operands), "select": casadi.if_else, "wrap": lambda a: a,
    "both": casadi.logic_and, "either": casadi.logic_or, "negate": casadi.logic_not, "ceiling": casadi.ceil,
    "cot": lambda a: 1 / casadi.tan(a), "erfc": lambda a: 1 - casadi.erf(a),
    "log2": lambda a: casadi.log(a) / np.log(2),
}  # fmt: skip


class Unsupported(Exception):
    pass


def expressions(model, x):
    """The model's objective and rows in CasADi, from its expression graph."""
    layout = model.layout
    constants: Constants = layout.constants
    everything = casadi.SX(np.nan_to_num(layout.lower, neginf=0.0))
    everything[model.free.tolist()] = x
    roots = [
        (layout.program.outline.objective, 0),
        *((family.value, family.domain) for family in layout.families),
    ]
    varying = {}

    def value(node):
        return varying[node] if node in varying else casadi.DM(np.asarray(constants[node], float))

    for node in reachable(constants.nodes, [node for node, _ in roots]):
        op, args, data, domain = constants.nodes[node]
        if op == "var":
            varying[node] = everything[np.atleast_1d(constants[args[0]]).tolist()]
        elif not any(arg in varying for arg in args):
            continue
        elif op == "lin":
            varying[node] = sum((c * value(arg) for c, arg in zip(data[1], args)), data[0])
        elif op == "spread":
            varying[node] = value(args[0])[
                constants.ancestors(domain, constants.nodes[args[0]].domain).tolist()
            ]
        elif op == "sum":
            extent = constants.extent(data)
            adding = casadi.Sparsity.triplet(
                len(extent.counts), extent.size, extent.groups.tolist(), range(extent.size)
            )
            varying[node] = casadi.DM(adding, 1.0) @ (value(args[0]) + casadi.DM.zeros(extent.size))
        elif function := FUNCTIONS.get(op) or getattr(casadi, op, None):
            varying[node] = function(*map(value, args))
        else:
            raise Unsupported(op)
    rows = [casadi.SX(value(node)) + casadi.DM.zeros(constants.size(domain)) for node, domain in roots]
    return rows[0], casadi.vertcat(casadi.SX(0, 1), *rows[1:])


def ipopt(model):
    """A function that solves the model, and returns whether Ipopt claims success, x, y, iterations and seconds."""
    x = casadi.SX.sym("x", model.n)
    f, c = expressions(model, x)
    quiet = {"print_time": False, "show_eval_warnings": False, "ipopt": OPTIONS}
    solver = casadi.nlpsol("ipopt", "ipopt", {"x": x, "f": f, "g": casadi.densify(c)}, quiet)

    def solve():
        began = time.perf_counter()
        found = solver(x0=model.start, lbx=model.lower, ubx=model.upper, lbg=model.c_lower, ubg=model.c_upper)
        seconds, stats = time.perf_counter() - began, solver.stats()
        return (
            stats["success"],
            found["x"].full().ravel(),
            -found["lam_g"].full().ravel(),
            stats["iter_count"],
            seconds,
        )

    return solve
