"""Seeded problem files that use the whole language, and are defined at every point."""

import random
from itertools import product

# Each takes any real operands.
FORMS = [
    *("{} + {}", "{} - {}", "({})*({})", "({})/(2 + ({})**2)", "-({})", "({})**2", "({})**3", "2**sin({})"),
    *("(1 + ({})**2)**0.7", "(2 + sin({}))**cos({})", "sqrt(1 + ({})**2)", "cbrt(-2 + sin({}))"),
    *(
        "exp(cos({}))",
        "log(2 + sin({}))",
        "log10(2 + cos({}))",
        "tanh({})",
        "atan({})",
        "atan2({}, 2 + sin({}))",
    ),
    *("erf({})", "asinh({})", "gamma(2 + sin({}))", "besselj(1, {})", "LambertW(2 + sin({}))", "sinc({})"),
    *("sigmoid({})", "softplus({})", "normcdf({})", "log1p(({})**2)", "log(1 + exp(sin({})))"),
    *(
        "Abs({} - 0.123)",
        "Max({}, {} + 0.01)",
        "Min({}, 0.37, {} + 0.02)",
        "floor({} + 0.01)*u",
        "Mod({}, 0.73)",
    ),
    "Piecewise(({}, u < 0.3), ({}, (v > 0.2) & (u > 0.1)), (u*v, True))",
]
FORMS += ["drag({}, {})", "hypot({}, {}, 0.3)", "interp({}, knots, w)", "spline({}, knots, w)"]
OVER_SETS = [
    "sum({} for (p, q) in roads)",
    "logsumexp({} for (p, q) in roads if cost[q] > 1)",
    "norm({} for (p, q) in roads)",
]
OVER_RANGES = ["sum({} for i in 1..N)", "prod({} for i in 1..2)", "max({} + i/97 for i in 1..N)"]
SCALARS = ["u", "v", "u", "v", "a", "1.7", "pinned", "x[1]", "x[N]", "shared", "level[N]", "dot(x, w)"]
ON_ROADS = ["flow[p, q]", "cost[p]*flow[p, q]", "u*cost[q]"]
IN_RANGE = ["x[i]", "x[i]", "w[i]*x[N + 1 - i]", "u/i", "Piecewise((x[i - 1], i > 1), (v, True))"]


def expression(draw, leaves, depth):
    if depth == 0:
        return draw.choice(leaves)
    if leaves is SCALARS and draw.random() < 0.4:
        form, leaves = draw.choice([*product(OVER_RANGES, [IN_RANGE]), *product(OVER_SETS, [ON_ROADS])])
    else:
        form = draw.choice(FORMS)
    return form.format(*(expression(draw, leaves, draw.randrange(depth)) for _ in range(form.count("{}"))))


def random_problem(seed):
    draw = random.Random(seed)

    def start():
        return round(draw.uniform(-1, 1), 6)

    def scalar():
        return expression(draw, SCALARS, 2)

    sense = draw.choice(["minimize", "maximize", "residuals"])
    return {
        "sets": {
            "towns": ["Ayr", "Bude", "New Ross"],
            "roads": [["Ayr", "Bude"], ["Bude", "Ayr"], ["Ayr", "New Ross"]],
        },
        "parameters": {
            "N": 3,
            "a": start(),
            "w": [start(), start(), start()],
            "knots": [-0.9, 0.15, 0.8],
            "cost[towns]": [0.5, 1.5, 2.5],
        },
        "variables": {
            "u": start(),
            "v": {"start": start(), "lower": -2},
            "pinned": {"lower": 0.4, "upper": 0.4},
            "flow[roads]": [start(), start(), start()],
            "x[1..N]": [start(), start(), start()],
        },
        "define": {
            "shared": "u*x[2] + a",
            "drag(h, s)": "a*s**2*exp(-h**2)",
            "level[t in 1..N]": "Piecewise((u, t == 1), (v*level[t - 1] + w[t], True))",
        },
        sense: [f"u - ({scalar()})", "v"] if sense == "residuals" else f"u + {scalar()}",
        "constraints": [
            f"v + {scalar()} {draw.choice(['<=', '>=', '=='])} 1",
            f"x[i] + {expression(draw, IN_RANGE, 1)} <= a for i in 1..N",
            "sum(flow[p, q]**2 for (p, q) in roads if p == town) <= u for town in towns",
        ],
    }
