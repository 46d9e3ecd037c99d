"""Forms that overflow, underflow or cancel as written, against the same forms in long arithmetic."""

from functools import cache

import mpmath
import numpy as np
import pytest

import nlpsolve
from nlpsolve.api import instance_of

FUNCTIONS = {
    **{
        name: getattr(mpmath, name)
        for name in ["exp", "log", "log10", "log1p", "sqrt", "sin", "cos", "tanh", "atan", "erf", "erfc"]
    },
    "normcdf": mpmath.ncdf,
    "sigmoid": lambda z: 1 / (1 + mpmath.exp(-z)),
}
BESIDE = (0.0, 1e-13, 1e-6, 0.015, 0.03, 0.7)  # distances from a removable singularity


@cache
def model_of(text):
    return instance_of(nlpsolve.load({"variables": {"a": 1, "b": 2}, "minimize": text})).model


def assert_exact(text, a, b, rtol=1e-9, digits=120):
    model = model_of(text)
    x = np.array([a, b], float)
    code = compile(text.replace("1..3", "(1, 2, 3)"), "", "eval")
    with mpmath.workdps(digits):
        h = mpmath.mpf(10) ** -20  # the centre is off the singularity, by far less than a double's last digit

        def at(i, j):
            return eval(code, {**FUNCTIONS, "a": a + (i + 0.25) * h, "b": b + (j + 0.125) * h})

        centre, left, right, below, above = at(0, 0), at(-1, 0), at(1, 0), at(0, -1), at(0, 1)
        bends = left - 2 * centre + right, at(1, 1) - right - above + centre, below - 2 * centre + above
        slopes = (right - left) / 2 / h, (above - below) / 2 / h
        wanted = [float(value) for value in (centre, *slopes, *(bend / h**2 for bend in bends))]
    found = [model.values(x)[0], *model.gradients(x)[0], *model.hessian(x, np.zeros(0))[np.triu_indices(2)]]
    assert found[0] == pytest.approx(wanted[0], rel=rtol, abs=1e-18)
    assert found[1:] == pytest.approx(wanted[1:], rel=rtol, abs=rtol * max(map(abs, wanted[1:])))
    assert not model.has_corners


@pytest.mark.parametrize("a", [-900, -247, 0.3, 900])
@pytest.mark.parametrize(
    "text",
    [
        "log(sum(exp(a + b*i) for i in 1..3))",
        "log10(1 + sum(i*exp(a + b*i) for i in 1..3)) + b**2",
        "log(exp(3*a) + 2*exp(3*a + b))",
        "exp(a + b)/sum(exp(a + b*i) for i in 1..3)",
        "sum(log(exp(a + b*j)/sum(exp(a + b*i) for i in 1..3)) for j in 1..3)",
        "log1p(exp(a))*b + b**2",
    ],
)
def test_sums_of_exponentials(text, a):
    assert_exact(text, a, 0.4)


@pytest.mark.parametrize("a", [-20, -9, 0.3, 9, 20])
@pytest.mark.parametrize(
    "p",
    [
        "(1 + erf(a*b/sqrt(2)))/2", "0.5 + 0.5*erf(a*b/2)", "erfc(-a*b/2)/2", "normcdf(a*b)", "sigmoid(5*a*b)",
        "1/(1 + exp(-5*a*b))", "exp(5*a*b)/(1 + exp(5*a*b))", "(1 + tanh(3*a*b))/2",
        "exp(5*a)/(exp(5*a) + exp(b))",
    ],
)  # fmt: skip
def test_both_tails_of_a_distribution(p, a):
    assert_exact(f"log({p}) + 2*log(1 - {p}) + log1p(-({p}))", a, 1.1, digits=200)


def test_a_difference_of_two_far_tails():
    assert_exact("log(normcdf(a + b) - normcdf(a))", 12, 0.5)
    assert_exact("log(normcdf(a + b) - normcdf(a))", -45, 0.5)


@pytest.mark.parametrize(
    ("text", "a"),
    [
        ("(a - b)/log(a/b)", 2),
        ("3*a*((7 - a) - (b + 3))/(log(7 - a) - log(b + 3))", 2),
        ("log(a/2)/(a - 2)*b", 2),
        ("sum(a/(b - a)*(exp(-a*i) - exp(-b*i)) for i in 1..3)", 2),
        ("(b**a - 1)/a", 0),
        ("b*(1 - (1 + a)**-30)/a", 0),
        ("a*b/(exp(a*b) - 1)", 0),
        ("(sin(a*b)/a)**2 + tanh(a)/a + atan(b*a)/log(1 + a) + erf(a)/a", 0),
        ("(1 - cos(a*b))/a**2", 0),
        ("(sqrt(1 + a*b) - 1)/a", 0),
        ("(a**1.5 - b**1.5)/(a - b)", 2),
    ],
)
def test_removable_singularities(text, a):
    for distance in BESIDE:
        assert_exact(text, a + distance, 2, rtol=1e-8)


@pytest.mark.parametrize("text", ["a/a", "sin(a)/a**2", "log(1 + a)/(a + a*a*b - a)"])
def test_a_true_pole_and_a_plain_quotient_stay_undefined(text):
    model = model_of(text)
    assert not np.isfinite(model.values(np.array([0.0, 2.0]))[0])


@pytest.mark.parametrize("level", [-5000, 5000])
def test_a_log_sum_exp_too_long_for_a_dense_hessian(level):
    """By symmetry every x is level - 1/N at the minimum."""
    result = nlpsolve.solve({
        "parameters": {"N": 2000},
        "variables": {"x[i in 1..N]": f"{level} + sin(i)"},
        "minimize": f"log(sum(exp(x[i]) for i in 1..N)) + sum((x[i] - ({level}))**2 for i in 1..N)/2",
    })  # fmt: skip
    assert result.status == "optimal"
    assert result.objective == pytest.approx(level + np.log(2000) - 1 / 4000, abs=1e-6)
