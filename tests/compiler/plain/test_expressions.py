import sympy
from pytest import approx
from sympy import Abs, Max, Min, Rational, oo

import nlpsolve

RING = {
    "parameters": {"N": 2, "r": 2, "w": [0.25, 3]},
    "variables": {"x[1..N]": {"start": 1, "upper": "2*r"}, "y": 0},
    "define": {"pull": "y/3"},
    "maximize": "pull - sum(w[i]*Abs(x[i] - i) for i in 1..N)",
    "constraints": {
        "ring": "sum(x[i]**2 for i in 1..N) + y**2 <= r**2",
        "level": "Min(x[1], y) + Max(y, 1) == 2",
    },
}


def test_the_problem_is_given_as_written():
    written = nlpsolve.load(RING).expressions()
    x1, x2, y, r, w1, w2 = (
        sympy.Symbol(name, real=True) for name in ("x[1]", "x[2]", "y", "r", "w[1]", "w[2]")
    )
    assert written.variables == {"x[1]": x1, "x[2]": x2, "y": y}
    assert written.parameters == {r: 2, w1: 0.25, w2: 3}
    assert written.sense == "maximize"
    assert written.objective == Rational(1, 3) * y - w1 * Abs(x1 - 1) - w2 * Abs(x2 - 2)
    assert written.constraints == {
        "ring": (-oo, x1**2 + x2**2 + y**2, r**2),
        "level": (2, Min(x1, y) + Max(y, 1), 2),
    }
    assert written.bounds == {"x[1]": (-oo, x1, 2 * r), "x[2]": (-oo, x2, 2 * r), "y": (-oo, y, oo)}
    assert written.residuals == []


def test_other_values_give_other_sizes_and_parameters():
    written = nlpsolve.load(RING, set={"w": [1, 2, 3], "N": 3}).with_values({"r": 5}).expressions()
    assert (
        len(written.variables) == 4
        and float(written.constraints["ring"].upper.subs(written.parameters)) == 25
    )


def test_a_fit_has_its_residuals():
    problem = {
        "parameters": {"t": [1, 2]},
        "variables": {"k": 1},
        "residuals": ["exp(-k*t[i]) - 1/i for i in 1..2"],
    }
    written, result = nlpsolve.load(problem).expressions(), nlpsolve.solve(problem)
    at_solution = written.parameters | {written.variables["k"]: result.x["k"]}
    assert list(map(str, written.residuals)) == ["-1 + exp(-k*t[1])", "-0.5 + exp(-k*t[2])"]
    assert float(written.objective.subs(at_solution)) == approx(result.objective)


def test_a_tower_of_powers_is_not_worked_out_digit_by_digit():
    problem = nlpsolve.load({"variables": {"x": 0.1}, "minimize": "(((3*x)**1000)**1000)**1000"})
    assert problem.expressions().objective.free_symbols == {sympy.Symbol("x", real=True)}


def test_sets_functions_and_recurrences_are_written_out():
    problem = {
        "sets": {"towns": ["Ayr", "New Ross", "Bude"]},
        "parameters": {"size[towns]": [1, 5, 7]},
        "variables": {"k": 1, "q[towns]": 1},
        "define": {"twice(a)": "2*a", "h[t in 0..2]": "Piecewise((1, t == 0), (k*h[t - 1] + t, True))"},
        "minimize": "h[2] + sum(twice(q[p]) for p in towns if size[p] > 2)",
    }
    written = nlpsolve.load(problem).expressions()
    assert list(written.variables) == ["k", "q[Ayr]", "q[New Ross]", "q[Bude]"]
    k, _, ross, bude = written.variables.values()
    assert written.objective == k * (k + 1) + 2 + 2 * ross + 2 * bude
