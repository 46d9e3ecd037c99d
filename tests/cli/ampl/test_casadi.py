"""CasADi's `ampl` plug-in is a second client, with its own writer and its own way of calling."""

import math
import sys
from pathlib import Path

import casadi
import pytest


def solve(**limits):
    x = casadi.SX.sym("x", 2)
    # No part is used twice: CasADi 3.8 numbers its defined variables wrongly.
    problem = {"x": x, "f": x[0] + x[1] + casadi.cosh(x[0] - x[1]), "g": x[0] ** 2 + x[1] ** 2}
    command = str(Path(sys.executable).with_name("nlpsolve"))
    return casadi.nlpsol("solver", "ampl", problem, {"solver": command})(x0=[1, 0], ubg=1, **limits)


def test_values_and_multipliers_come_back():
    found = solve()
    assert found["x"].elements() == pytest.approx([-math.sqrt(0.5)] * 2, abs=1e-6)
    assert float(found["lam_g"]) == pytest.approx(math.sqrt(0.5), abs=1e-6)


def test_a_failure_does_not_pass_for_a_solution():
    with pytest.raises(RuntimeError, match="ret==0"):
        solve(lbx=2)
