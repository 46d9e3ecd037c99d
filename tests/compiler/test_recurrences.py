"""The file's own functions, recurrences and determinants, against loops in Python and NumPy."""

import numpy as np
import pytest
from pytest import approx

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.problem import limits
from tests.compiler.test_derivatives import assert_consistent, differences
from tests.problem.reading import load, objective, refusal


def test_an_argument_may_be_a_number_an_index_a_label_or_a_tuple():
    text = """\
sets: {S: [a, b], P: [[a, b]]}
parameters:
  c[S]: [2, 3]
  d[P]: 7
  w: [10, 20]
  warm: kelvin(27)
variables: {x: 5}
define:
  f(label, i, x): c[label]*w[i] + x
  g(pair): d[pair]*x
  kelvin(c): c + 273
minimize: f("b", 2, x**2) + sum(f(s, 1, 0) for s in S) + sum(g(p) for p in P) + warm
"""
    assert objective(text) == 85 + 50 + 35 + 300


@pytest.mark.parametrize(
    ("definition", "use", "value"),
    [
        ("f[n in 1..30]: Piecewise((1, n <= 2), (f[n-1] + f[n-2], True))", "f[30]", 832040),
        ("f[n in 0..9]: Piecewise((x, n == 9), (x*f[n+1], True))", "f[0]", 1024),
        ("f[n in 1..6]: x + sum(f[k] for k in 1..n-1)", "f[6]", 64),
        ("f[n in 0..8, k in 0..n]: Piecewise((x, k == 0 or k == n), (f[n-1, k-1] + f[n-1, k], True))", "f[8, 4]", 140),
        ("f[m in M]: Piecewise((x, m == first(M)), (f[prev(m)]**2, True))", 'f["Mar"]', 16),
        ("f[n in 0..3]: Piecewise((x, n == 0), (g[n] + 1, True))\n  g[n in 1..3]: h(n)\n  h(n): 2*f[n-1]", "f[3]", 23),
    ],
)  # fmt: skip
@pytest.mark.parametrize("x_is", ["variables", "parameters"])
def test_values(definition, use, value, x_is):
    head = "variables: {x: 2}" if x_is == "variables" else "variables: [y]\nparameters: {x: 2}"
    assert (
        objective(f"sets: {{M: [Jan, Feb, Mar]}}\n{head}\ndefine:\n  {definition}\nminimize: {use}") == value
    )


def smoothing(steps):
    return load(f"""\
parameters:
  r[t in 1..{steps}]: Piecewise((0.3, t == 1), (cos(r[t-1] + t)/2, True))
variables: {{a: 0.2, b: 0.5}}
define:
  h[t in 1..{steps}]: Piecewise((1, t == 1), (exp(a)*r[t-1]**2 + tanh(b*h[t-1]), True))
minimize: sum(log(1 + h[t]**2) + r[t]*h[t] for t in 1..{steps})
""")


def smoothing_by_a_loop(x, steps):
    r, h = 0.3, 1.0
    total = np.log(2) + r
    for t in range(2, steps + 1):
        r, h = np.cos(r + t) / 2, np.exp(x[0]) * r**2 + np.tanh(x[1] * h)
        total += np.log(1 + h**2) + r * h
    return total


@pytest.mark.parametrize("seed", range(3))
def test_derivatives_pass_through_the_states(seed):
    model, x = instance_of(smoothing(40)).model, np.random.default_rng(seed).uniform(-1, 1, 2)
    assert model.values(x)[0] == approx(smoothing_by_a_loop(x, 40))
    assert model.gradients(x)[0] == approx(differences(lambda x: smoothing_by_a_loop(x, 40), x))
    assert_consistent(model, seed)


def test_a_long_recurrence_is_the_same_program():
    short, long = (instance_of(smoothing(steps)).model for steps in (5, 5000))
    assert len(short.layout.program.nodes) == len(long.layout.program.nodes)
    assert long.values(long.start)[0] == approx(smoothing_by_a_loop(long.start, 5000))


@pytest.mark.parametrize("steps", [5, 150], ids=["states hidden", "states as variables"])
def test_equal_pushes_are_the_cheapest_way_to_a_target(steps):
    result = nlpsolve.solve({
        "variables": {f"u[1..{steps}]": 0},
        "define": {f"s[t in 0..{steps}]": "Piecewise((0, t == 0), (s[t-1] + u[t], True))"},
        "minimize": "dot(u, u)",
        "constraints": [f"s[{steps}] == 3"],
    })  # fmt: skip
    assert result.status == "optimal"
    assert list(result.x.values()) == approx([3 / steps] * steps)


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_a_determinant_and_its_slopes_are_numpys(order):
    M = np.random.default_rng(order).normal(size=(order, order))
    model = instance_of(nlpsolve.load({"variables": {"M": M}, "minimize": "det(M)"})).model
    assert model.values(model.start)[0] == approx(np.linalg.det(M))
    assert model.gradients(model.start)[0] == approx(np.linalg.det(M) * np.linalg.inv(M).T.ravel())
    assert_consistent(model, order)


def test_the_largest_determinant():
    M = np.random.default_rng(0).normal(size=(limits.DETERMINANT_ORDER,) * 2)
    problem = nlpsolve.load({"parameters": {"M": M, "d": "det(M)"}, "variables": ["x"]})
    assert problem.parameters["d"] == approx(np.linalg.det(M))


def calls(depth, body):
    return "f0(u): u\n  " + "\n  ".join(f"f{k}(u): {body.format(f'f{k - 1}')}" for k in range(1, depth + 1))


@pytest.mark.parametrize(
    ("definitions", "use", "cause"),
    [
        ("f(u): u*f(u - 1)", "f(x)", "calls itself"),
        ("f(u): g(u)\n  g(u): f(u)", "f(x)", "calls itself, through"),
        ("f(u): u", "f(x, x)", "takes 1 argument, not 2"),
        ("f(i): w[i]", "f(x)", "an index must be constant"),
        ("f[n in 1..3]: x*f[n]", "f[1]", "f[1] depends on itself"),
        ("f[n in 1..3]: x*f[n-1]", "f[3]", "f[0] is out of range"),
        ("f[0]: 1\n  f[n in 1..3]: x*f[n-1]", "f[3]", "A family has one formula"),
        (calls(limits.CALL_DEPTH + 1, "sin({}(u))"), f"f{limits.CALL_DEPTH + 1}(x)", "200 deep"),
        (calls(40, "{0}(u + 1)*{0}(u/3)"), "f40(x)", "15,000 times"),
        ("M[i in 1..13, j in 1..13]: x", "det(M)", "the limit of det is 12"),
        ("M[i in 1..2, j in 1..3]: x", "det(M)", "is 2 by 3"),
        (f"f[n in 1..2]: x + {'sum(' * 11}f[k]{' for k in 1..n-1)' * 11}", "f[2]", "more than 10 sums"),
    ],
    ids=lambda text: text[:24],
)
def test_faults_and_limits(definitions, use, cause):
    fault = refusal(
        f"parameters: {{w: [1, 2]}}\nvariables: {{x: 1}}\ndefine:\n  {definitions}\nminimize: {use}"
    )
    assert cause in fault.cause
    assert fault.line
