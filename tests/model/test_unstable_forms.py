"""A form that cannot be rescued is named, with its line and what to write instead."""

import numpy as np
import pytest

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.model.undefined_values import unstable_form


def advice(expression, x):
    text = f"variables: {{x: 0.5}}\ndefine:\n  e: {expression}\nminimize: e"
    return unstable_form(instance_of(nlpsolve.load(text)).model, np.array([x]))


@pytest.mark.parametrize(
    ("expression", "x", "words"),
    [
        ("log(1 - (1 - x)**40)", 1e-13, "expm1(n*log1p(-p))"),
        ("1/(sqrt(x**2 + 1) - x)", 1e6, "sqrt(a) + b"),
        ("(x - sin(x))/x**3", 1e-6, "limit in a Piecewise"),
        ("log(1 - normcdf(x)*normcdf(2*x))", 7.5, None),
        ("loggamma(3 + x) - loggamma(x)", 1e12, "loggammas"),
        ("log(x**4)", 1e-90, "sum of logarithms"),
    ],
)
def test_the_line_and_the_stable_form(expression, x, words):
    said = advice(expression, x)
    assert said is None if words is None else said.startswith("line 3 ") and words in said
    assert advice(expression, 0.9) is None
