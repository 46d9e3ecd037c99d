"""Parts of one factorised system, against dense solves."""

import numpy as np
from pytest import approx

from nlpsolve.check.borrowed_system import Part, lend, saddle_system
from nlpsolve.numerics.saddle_system import SaddleSystem
from tests.check.points import model_of, solve, statement

OBJECTIVE = "sum((x[i] - 1)**2 + (x[i] + x[i+1])**2/8 for i in 1..299)"
ROWS, VARIABLES = "x[i]**2 + x[i+1] <= 0.5 + i/300 for i in 1..299", {"x[1..300]": 0}


def test_two_parts_in_use_at_once_each_solve_their_own_system():
    model, random = model_of(statement(OBJECTIVE, ROWS, variables=VARIABLES)), np.random.default_rng(0)
    H, J = model.hessian_pattern, model.jacobian_pattern
    lend(model, SaddleSystem(model.n, model.m, (H.rows, H.columns), (J.rows, J.columns)))
    x = 1 + random.random(model.n)
    hessian, jacobian = model.hessian(x, np.zeros(model.m)), model.gradients(x)[1]
    parts = []
    for variables, rows in (np.arange(300), np.arange(0, 299, 2)), (np.arange(10, 200), np.arange(20, 90)):
        h, j = hessian[np.ix_(variables, variables)], jacobian[np.ix_(rows, variables)]
        places = np.nonzero(np.tril(h)), np.nonzero(j)
        part = saddle_system(model, variables, rows, *places)
        part.fill(h[places[0]], j[places[1]])
        assert isinstance(part, Part) and part.factor(1.0, 0.5, 1e-8)
        parts.append((part, np.block([[h + np.eye(len(h)), j.T], [j, -np.eye(len(j)) / 2]])))
    for part, matrix in parts:
        right = random.random(len(matrix))
        assert part.solve(right)[0] == approx(np.linalg.solve(matrix, right), abs=1e-9)


def test_a_large_solve_orders_its_matrix_once(monkeypatch):
    made, make = [], SaddleSystem.__init__
    monkeypatch.setattr(SaddleSystem, "__init__", lambda *arguments: made.append(make(*arguments)))
    assert solve(OBJECTIVE, ROWS, variables=VARIABLES).strict_minimum
    assert len(made) == 1
