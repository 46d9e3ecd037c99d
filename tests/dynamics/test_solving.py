"""Problems with time against closed forms."""

import json
from math import atan, cos, exp, pi, sqrt, tanh
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

import nlpsolve
from tests.cli.shell import in_scratch_folder, run  # noqa: F401

X, XU = {"x(t)": {}}, {"x(t)": {}, "u(t)": {}}
FREE_END = {"T": {"start": 4, "lower": 0}}


def problem(span, variables, *constraints, **more):
    return {"time": {"t": span}, "variables": variables, "constraints": list(constraints), **more}


def slope(when):
    return f"Subs(diff(x, t), t, {when})"


def decay(**more):
    return problem([0, "end"], X, "diff(x, t) == -k*x", "x(0) == 1", parameters={"k": 1, "end": 2}, **more)


OPTIMA = {
    "a switch, and a free end": (
        problem(
            [0, "T"], FREE_END | XU, "diff(x, t, 2) == u", "-1 <= u <= 2.3", "x(0) == 0", "x(T) == 10",
            f"{slope(0)} == 0", f"{slope('T')} == 0", minimize="T",
        ),
        sqrt(20 * (1 + 1 / 2.3)),
    ),
    "a limit that is touched between the points": (
        problem(
            [0, 1], X | {"a": 1}, "diff(x, t, 2) + 0.2*diff(x, t) + 25*x == 0", "x(0) == 0",
            f"{slope(0)} == a", "x <= 1", maximize="a",
        ),
        5 * exp(0.1 * atan(sqrt(24.99) / 0.1) / sqrt(24.99)),
    ),
    "doses, with one at the last instant": (
        problem(
            [0, 20], X | {"d": 1, "c(t)": {"upper": 5}}, "x(0) == d", "c == x/2",
            "diff(x, t) == -x/10 + sum(d*DiracDelta(t - 10*k) for k in 1..3)", maximize="d",
        ),
        10 / (1 + exp(-1) + exp(-2)),
    ),
    "an unstable plant, and a layer": (
        problem([0, 60], XU, "diff(x, t) == x + u", "x(0) == 1", minimize="integrate(x**2 + u**2, (t, 0, 60))"),
        1 + sqrt(2),
    ),
    "an integral over a part": (
        problem(
            [0, 10], X, "x(0) == 0",
            minimize="integrate(diff(x, t)**2, (t, 0, 10)) + integrate((x - 1)**2, (t, 3.7, 10))",
        ),
        1 / (3.7 + 1 / tanh(6.3)),
    ),
    "a free end that passes a break": (
        problem(
            [0, "T"], FREE_END | X, "diff(x, t) == Piecewise((1, t < 2), (3, True))", "x(0) == 0", "x(T) >= 1.5",
            minimize="T",
        ),
        1.5,
    ),
    "a narrow pulse": (
        problem([0, 24], X, "diff(x, t) == exp(-((t - 9.47)/0.001)**2)/0.001", "x(0) == 0", minimize="x(24)"),
        sqrt(pi),
    ),
    "a stiff equation": (
        problem([0, 1], X, "diff(x, t) == -1e6*(x - cos(t)) - sin(t)", "x(0) == 0", minimize="x(0.7)"),
        cos(0.7),
    ),
    "a family whose ends are algebraic": (
        problem(
            [0, 0.1], {"u[0..4](t)": {}}, "diff(u[j], t) == u[j-1] - 2*u[j] + u[j+1] for j in 1..3", "u[0] == 0",
            "u[4] == 0", "u[j](0) == sin(pi*j/4) for j in 1..3", minimize="u[2](0.1)",
        ),
        exp(-0.1 * (2 - sqrt(2))),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_that_of_the_continuous_problem(name):
    stated, best = OPTIMA[name]
    result = nlpsolve.solve(stated)
    assert (result.status, result.objective) == ("optimal", approx(best, rel=2e-6))
    assert result.trajectories.error <= 1e-5


def test_a_conflict_outlasts_refinement_and_is_named_without_the_mesh():
    result = nlpsolve.solve(
        problem([0, 1], X, {"slow": "diff(x, t) <= 1"}, "x(0) == 0", {"far": "x(1) == 1.01"})
    )
    assert result.status == "infeasible" and result.history[-1].own["mesh"] == 3
    assert "slow" in result.message and "far" in result.message and "[" not in result.message


def test_a_step_whose_time_is_unknown_is_never_called_optimal():
    stated = problem(
        [0, 5], X | {"s": 2}, "diff(x, t) == Heaviside(t - s)", "x(0) == 0", minimize="x(5) + (s - 2.1)**2"
    )
    assert nlpsolve.solve(stated, max_iterations=30).status != "optimal"


def test_a_fit_has_the_errors_of_its_closed_form_and_counts_a_free_first_value():
    t = np.linspace(0.1, 4, 80)
    y = 3 * np.exp(-0.7 * t) + 0.05 * np.random.default_rng(0).normal(size=80)
    stated = problem(
        [0, "max(t)"], {"k": 2, "x(t)": 1}, "diff(x, t) == -k*x", define={"first": "x(0)"},
        residuals=["y[i] - x(t[i]) for i in 1..len(y)"],
    )  # fmt: skip
    result = nlpsolve.solve(nlpsolve.load(stated, data={"t": t, "y": y}), tol=1e-9)
    known = least_squares(lambda p: y - p[1] * np.exp(-p[0] * t), [1, 1], jac="3-point", xtol=1e-14)
    errors = np.sqrt(np.linalg.inv(known.jac.T @ known.jac).diagonal() * 2 * known.cost / 78)
    assert result.x == {"k": approx(known.x[0])} and result.fit.degrees_of_freedom == 78
    assert [result.fit.error_of(name) for name in ("k", "first")] == approx(errors, rel=1e-5)


def test_a_sensitivity_moves_the_ends_too():
    slopes = nlpsolve.solve(decay(minimize="x(end) + x(1)"), sensitivity=True).sensitivities
    assert {name: each.objective for name, each in slopes.items()} == {
        "k": approx(-2 * exp(-2) - exp(-1), rel=1e-5),
        "end": approx(-exp(-2), rel=1e-5),
    }


def test_many_starts_may_end_on_meshes_of_different_sizes():
    path = Path(__file__).parents[2] / "problems" / "examples" / "tablets.yaml"
    assert nlpsolve.solve(path, starts=3).objective == approx(nlpsolve.solve(path).objective, rel=1e-5)


def test_many_starts_find_both_shapes_of_a_bent_rod():
    stated = problem([0, 1], X | {"a": {"start": 1, "lower": -3, "upper": 3}}, "diff(x, t) == a", "x(0) == 0")
    result = nlpsolve.solve(stated | {"minimize": "(x(1)**2 - 4)**2 + 1"}, starts=4)
    assert sorted(each.x["a"] for each in result.minima) == approx([-2, 2])


def test_functions_are_written_at_the_chosen_times_along_a_warm_sweep(tmp_path):
    (tmp_path / "p.yaml").write_text(json.dumps(decay(define={"twice": "2*x"})))
    lines = run("solve p.yaml --sweep k=1,2 --warm --jobs 1 --times 0:2:3 --format json").stdout.splitlines()
    for k, line in zip((1, 2), lines, strict=True):
        assert json.loads(line)["trajectories"]["values"]["twice"] == approx(
            2 * np.exp(-k * np.arange(3)), abs=1e-6
        )
    assert ",function,x,1.0,0.36787" in run("solve p.yaml --tidy --times 1").stdout


FAULTS = {
    "u has no equation": problem([0, 1], XU, "diff(x, t) == u", "u(0) == 1"),
    "one equation too many": problem([0, 1], X, "diff(x, t) == 1", "diff(x, t) == x"),
    "higher than 1": problem([0, 1], XU, "diff(x, t) == u", "x == sin(t)"),
    "outside the span": problem([0, 1], X, "diff(x, t) == 1", "x(2) == 0"),
    "blow up at t = (1|0.999)": problem([0, 2], X, "diff(x, t) == x**2", "x(0) == 1"),
    "first instant": problem([0, 1], X, "diff(x, t) == DiracDelta(t)"),
    "no unknown function": problem([0, 2], X, "diff(x, t) == x*DiracDelta(t - 1)"),
    "no delays": problem([0, 1], X, "diff(x, t) == x(t - 1)"),
    "must be one number": problem([0, 1], X, minimize="x"),
    "no finite span": problem([1, 1], X, "diff(x, t) == 1"),
    r"x\[3\] is out of range": problem([0, 1], {"x[1..2](t)": {}}, "diff(x[i], t) == x[i+1] for i in 1..2"),
    "add its span": {"variables": X},
}


@pytest.mark.parametrize("cause", FAULTS)
def test_bad_input_is_refused_with_its_cause(cause):
    with pytest.raises(nlpsolve.ProblemError, match=cause):
        nlpsolve.solve(FAULTS[cause])


def test_a_file_without_time_may_use_its_words_as_names():
    text = (
        "variables: {time: 0, t: 0}\ndefine:\n  diff(a, t): a - t\nminimize: diff(time, 1)**2 + diff(t, 2)**2"
    )
    assert nlpsolve.solve(text).x == approx({"time": 1, "t": 2})
