"""Small problems, and the check's verdict on given points of them."""

import numpy as np

import nlpsolve
from nlpsolve.api import instance_of
from nlpsolve.check.judge import Judge


def statement(objective, *constraints, variables=None, **sections):
    return {
        "variables": variables or {"x": 1, "y": 2},
        "minimize": objective,
        "constraints": list(constraints),
        **sections,
    }


def model_of(problem):
    return instance_of(nlpsolve.load(problem)).model


def verdict_at(model, x, hint=None):
    with np.errstate(all="ignore"):
        return Judge(model, 1e-6)(np.array(x, float), None if hint is None else np.array(hint, float))


def judge(x, objective, *constraints, start=None, hint=None):
    variables = dict(zip("xyz", start or [1] * len(x)))
    return verdict_at(model_of(statement(objective, *constraints, variables=variables)), x, hint)


def solve(objective, *constraints, variables=None, **options):
    return nlpsolve.solve(statement(objective, *constraints, variables=variables), **options)
