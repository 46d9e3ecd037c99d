"""Each form that a problem file may take, with the value that it must have."""

import math

import pytest
from pytest import approx

import nlpsolve
from nlpsolve.api import instance_of
from tests.problem.reading import at_start, load, objective

LISTS = """
parameters:
  N: 3
  h: 1/N
  t: [1, 2.5, 4]
  A: [[1, 2], [3, 2*h]]
  s[k in 0..N]: k*h
variables:
  x: 2
  w: [5, 6, 7]
  q[i in 1..2, j in 1..3]: 10*i + j
define:
  twice: 2*x
  step[k in 2..N]: w[k] - w[k-1] + twice
"""
XY = "variables: {x: 1, y: 2}\n"


@pytest.mark.parametrize(("expression", "value"), [
    ("1/2", 0.5), ("-x^2", -4), ("x^3^2", 512), ("2*x^-1", 1), ("1e-6*x", 2e-6), ("010", 10), ("1_000", 1000),
    ("t[2] + A[2, 1] + A[2][2] + s[0] + s[N]", 2.5 + 3 + 2 / 3 + 1), ("q[2, 3] - q[1, 2]", 11),
    ("step[3]", 5),
    ("len(t) + len(s) + len(w)", 10), ("Sum(w[i]*t[i], (i, 1, N))", 48), ("Product(w[i], (i, 1, 2))", 30),
    ("sum(w[i]*w[j] for i in 1..N, j in i+1..N)", 107), ("Sum(i*j, (j, 1, i), (i, 1, 3))", 25),
    ("prod(t[i] for i in 1..N)", 10), ("sum(w[i] for i in 4..3) + prod(w[i] for i in 1..0)", 1),
    ("max(w[i]/t[i] for i in 1..N) - min(t[i] for i in 2..N)", 2.5), ("sum(N for N in 1..2) + N", 6),
    ("log(8, x) + ln(E) + log10(100) + log2(x)", 7), ("Rational(1, 4)*pi", math.pi / 4), ("cbrt(-4*x)", -2),
    ("Abs(1 - x) + abs(-3) + sign(-x)", 3), ("Min(x, 5, oo) + max(x, 3, -inf) + min(1, .inf)", 6),
    ("atan2(x, -1)", math.atan2(2, -1)), ("cot(x)", 1 / math.tan(2)), ("loggamma(x + 3)", math.log(24)),
    ("arcsin(1/x) + arccos(1/x) + arctan(x - 1)", 0.75 * math.pi), ("w[Mod(N, N) + 1] + w[floor(N/2)]", 10),
    ("Piecewise((1, x < 1), (2, (x >= 1) & (x < 3)), (3, True))", 2),
    ("Piecewise((1, Eq(N, 2)), (x, True))", 2),
    ("sum(Piecewise((w[i-1], i > 1), (0, True)) for i in 1..N)", 11), ("3×x² − 4·x⁻¹", 10),
])  # fmt: skip
def test_expression(expression, value):
    assert objective(f"{LISTS}minimize: {expression}") == approx(value, rel=1e-14)


@pytest.mark.parametrize("name", [
    "sqrt", "cbrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan",
    "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc", "gamma",
])  # fmt: skip
def test_function(name):
    x = 1.3 if name == "acosh" else 0.3
    assert objective(f"variables: {{x: {x}}}\nminimize: {name}(x)") == approx(getattr(math, name)(x))


@pytest.mark.parametrize("name", ["E", "I", "N", "S", "pi", "beta", "gamma", "lambda", "on", "no", "α"])
def test_a_declared_name_wins(name):
    assert objective(f"variables: {{{name}: 7}}\nminimize: 2*{name}") == 14


@pytest.mark.parametrize(("relation", "lower", "upper"), [
    ("x*y <= 3", -math.inf, 3), ("x*y < 3", -math.inf, 3), ("x*y >= 3", 3, math.inf),
    ("x*y > 3", 3, math.inf),
    ("x*y == 3", 3, 3), ("x*y = 3", 3, 3), ("Eq(x*y, 3)", 3, 3), ("-1 <= x*y <= 3", -1, 3),
    ("3 ≥ x*y ≥ −1", -1, 3),
])  # fmt: skip
def test_relation(relation, lower, upper):
    problem = load(f"{XY}constraints:\n  - {relation}")
    assert (
        at_start(problem)[1],
        *instance_of(problem).model.c_lower,
        *instance_of(problem).model.c_upper,
    ) == ([2], lower, upper)


@pytest.mark.parametrize(("section", "names"), [
    ("constraints:\n  - x <= 1\n  - cap: y <= 1\n  - x <= y", ["c1", "cap", "c3"]),
    ("subject_to: {a: x <= 1, b: y <= 1}", ["a", "b"]),
    ("constraints: x <= 1", ["c1"]),
    ("constraints:\n  band: x <= y <= 2*x", ["band.lower", "band.upper"]),
    ("constraints:\n  a: x <= i + j for i in 0..1, j in i..1", ["a[0,0]", "a[0,1]", "a[1,1]"]),
    ("constraints:\n  a[i in 1..2]: x <= i", ["a[1]", "a[2]"]),
])  # fmt: skip
def test_constraint_names(section, names):
    assert load(XY + section).constraints == names


def test_starts_and_bounds():
    problem = load("""
parameters: {cap: [7, 8]}
variables:
  a: {lower: 2}
  b[0..1]: {start: [1, 2], upper: 9}
  c[k in 1..2]:
    start: cap[k]/2
    upper: cap
  d: {start: "Min(3, 4)", lower: -.inf}
""")
    model = instance_of(problem).model
    assert problem.variables == ["a", "b[0]", "b[1]", "c[1]", "c[2]", "d"]
    assert model.start.tolist() == [2, 1, 2, 3.5, 4, 3]
    assert model.upper.tolist() == [math.inf, 9, 9, 7, 8, math.inf]


@pytest.mark.parametrize(("goal", "value"), [
    ("minimize: x + y", 3), ("objective: x + y", 3), ("maximize: x - y", -1), ("", 0),
    ("residuals:\n  - x\n  - i*y for i in 1..2", (1 + 4 + 16) / 2),
])  # fmt: skip
def test_goal(goal, value):
    assert objective(XY + goal) == value


def test_set_replaces_a_parameter_and_those_below_follow():
    text = "parameters: {N: 2, h: 1/N, t: [1]}\nvariables: [x]\nminimize: x + h*t[1]"
    problem = nlpsolve.load(text, set={"N": "2*2", "t": "[8, 9]", "x": 1}, cache=False)
    assert at_start(problem)[0] == 3


def test_a_file_with_data_solver_and_expect(tmp_path):
    (tmp_path / "decay.csv").write_text("t,y\n0,8\n1,4\n3,1\n")
    (tmp_path / "decay.yml").write_text(
        "data: decay.csv\nvariables: {a: 1, b: {start: 0.1, lower: 0}}\n"
        "residuals:\n  - y[i] - a*exp(-b*t[i]) for i in 1..len(t)\n"
        "solver: {method: liu-yuan, tol: 1e-8}\nexpect: {status: [optimal], x: {b: log(2)}}\n"
    )
    problem = nlpsolve.load(tmp_path / "decay.yml")
    result = nlpsolve.solve(problem)
    assert (problem.name, result.method, result.status) == ("decay", "liu-yuan", "optimal")
    assert result.x == approx({"a": 8, "b": math.log(2)})
    assert instance_of(problem).header.expect.x["b"][0] == math.log(2)


def test_an_expected_list_follows_the_range():
    problem = load("variables:\n  x[-1..1]: 0\nexpect: {x: {x: [7, 8, 9]}}")
    expected = {label: value for label, (value, _) in instance_of(problem).header.expect.x.items()}
    assert expected == {"x[-1]": 7, "x[0]": 8, "x[1]": 9}


def test_a_list_named_as_a_start_hides_no_parameter():
    problem = load("parameters: {g: [3, 4], _0: -5}\nvariables:\n  x[1..2]: {start: g, lower: _0}")
    assert (instance_of(problem).model.start.tolist(), instance_of(problem).model.lower.tolist()) == (
        [3, 4],
        [-5, -5],
    )
