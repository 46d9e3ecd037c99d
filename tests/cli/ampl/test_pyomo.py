"""Pyomo writes the .nl file, starts the installed command, and reads its .sol file."""

import math
import os
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition


@pytest.fixture(scope="module")
def solver():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        yield pyo.SolverFactory("asl:nlpsolve")


def plane(**bounds):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=-1.2), pyo.Var(initialize=1, **bounds)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return model


def valley():
    model = plane()
    model.cost = pyo.Objective(expr=100 * (model.y - model.x**2) ** 2 + (1 - model.x) ** 2)
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= 1.5)
    return model


def iterations(results):
    return int(results.solver.message.partition(" iteration")[0].split()[-1])


def test_maximising_with_a_named_expression(solver):
    """f = sqrt(r - u**2) + u with r = 8 and u = 1; the duals are its slopes in r and u."""
    model = plane(bounds=(-5, 1))
    model.square = pyo.Expression(expr=model.x**2 + model.y**2)
    model.profit = pyo.Objective(expr=model.x + model.y, sense=pyo.maximize)
    model.ring = pyo.Constraint(expr=model.square <= 8)
    model.loose = pyo.Constraint(expr=(-1, pyo.exp(-model.square), 2))
    model.ipopt_zL_out, model.ipopt_zU_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    assert pyo.check_optimal_termination(solver.solve(model, symbolic_solver_labels=True))
    assert (model.x.value, model.y.value) == pytest.approx((math.sqrt(7), 1))
    assert (model.dual[model.ring], model.dual[model.loose]) == pytest.approx((0.5 / math.sqrt(7), 0))
    assert (model.ipopt_zL_out[model.y], model.ipopt_zU_out[model.y]) == pytest.approx(
        (0, 1 - 1 / math.sqrt(7))
    )


def test_infeasible(solver):
    model = valley()
    model.far = pyo.Constraint(expr=model.x + model.y >= 4)
    assert solver.solve(model).solver.termination_condition == TerminationCondition.infeasible


def test_unbounded(solver):
    model = plane()
    model.cost = pyo.Objective(expr=model.x**2 - model.y)
    assert solver.solve(model).solver.termination_condition == TerminationCondition.unbounded


def test_options_and_a_limit(solver):
    results = solver.solve(valley(), options={"method": "han", "max_iterations": 2})
    assert results.solver.termination_condition == TerminationCondition.maxIterations
    assert "2 iterations of han" in results.solver.message


def test_a_second_solve_starts_from_the_first_one(solver):
    model = valley()
    cold = solver.solve(model)
    dual = model.dual[model.disc]
    warm = solver.solve(model)
    assert pyo.check_optimal_termination(warm)
    assert iterations(warm) <= 1 < iterations(cold)
    assert dual < 0
    assert model.dual[model.disc] == pytest.approx(dual, rel=1e-4)


def test_an_integer_variable_is_refused_by_name(solver):
    model = valley()
    model.y.domain = pyo.Integers
    results = solver.solve(model, load_solutions=False, symbolic_solver_labels=True)
    assert results.solver.termination_condition == TerminationCondition.internalSolverError
    assert "y is an integer variable" in results.solver.message
