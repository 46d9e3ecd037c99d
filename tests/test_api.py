from pathlib import Path

import pytest
import sympy

import nlpsolve
from nlpsolve import methods

PROBLEMS = Path(__file__).parent.parent / "problems"
HIMMELBLAU = "variables: {x: 0, y: 0}\nminimize: (x**2 + y - 11)**2 + (x + y**2 - 7)**2\n"


@pytest.mark.parametrize(
    "path", sorted(PROBLEMS.rglob("*.yaml")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
def test_every_shipped_problem_meets_its_expectation(path):
    result = nlpsolve.solve(path)
    assert result.success, result.message


def test_a_path_text_and_a_dict_of_sympy_objects_agree(tmp_path):
    text = "variables: {x: 1, y: 2}\nmaximize: x*y\nconstraints:\n  ring: x**2 + y**2 <= 8\n"
    (tmp_path / "ring.yaml").write_text(text)
    x, y = sympy.symbols("x y")
    given = {"variables": {x: 1, y: 2}, "maximize": x * y, "constraints": {"ring": x**2 + y**2 <= 8}}
    results = [
        nlpsolve.solve(source)
        for source in (tmp_path / "ring.yaml", str(tmp_path / "ring.yaml"), text, given)
    ]
    for result in results:
        assert isinstance(result, nlpsolve.Result)
        assert (result.objective, result.multipliers["ring"]) == pytest.approx((4, 0.5))
        assert result.active == {"ring": "upper"}
    assert results[0].name == "ring"


@pytest.mark.parametrize("method", methods.NAMES)
def test_every_method_takes_equalities_inequalities_and_bounds(method):
    result = nlpsolve.solve({
        "variables": {"x": 2, "y": 2, "z": {"start": 2, "lower": 1}},
        "minimize": "(x - 3)**2 + y**2 + z**2", "constraints": ["x == 2*y", "x**2 <= 4"],
    }, method=method)  # fmt: skip
    assert result.status == "optimal"
    assert result.x == pytest.approx({"x": 2, "y": 1, "z": 1}, abs=1e-5)


def test_the_caller_overrides_the_files_solver_section():
    text = HIMMELBLAU + "solver: {method: han, max_iterations: 1, set: {x: 1}}\n"
    from_file, overridden = nlpsolve.solve(text), nlpsolve.solve(text, method="auto", max_iterations=50)
    assert (from_file.method, from_file.status, from_file.history[0].x["x"]) == ("han", "iteration_limit", 1)
    assert (overridden.method, overridden.status) == ("auto", "optimal")


def test_expect_decides_success_but_not_the_status():
    result = nlpsolve.solve(HIMMELBLAU + "expect: {objective: 1}\n")
    assert (result.status, result.expected, result.success) == ("optimal", "fail", False)


def test_multistart_lists_the_four_minima_of_himmelblaus_function():
    result = nlpsolve.solve(HIMMELBLAU, starts=24, seed=1)
    found = sorted((minimum.x["x"], minimum.x["y"]) for minimum in result.minima)
    published = [(-3.779310, -3.283186), (-2.805118, 3.131312), (3, 2), (3.584428, -1.848126)]
    assert found == [pytest.approx(point, abs=1e-6) for point in published]
    assert sum(minimum.count for minimum in result.minima) == 24
    assert nlpsolve.solve(HIMMELBLAU, starts=24, seed=1).minima == result.minima
    assert nlpsolve.solve(HIMMELBLAU, starts=24, seed=2).minima != result.minima


def test_multistart_returns_the_best_minimum():
    text = "variables: {x: {start: 1, lower: -2, upper: 2}}\nmaximize: -(x**2 - 1)**2 - x/2\n"
    single, many = nlpsolve.solve(text), nlpsolve.solve(text, starts=6)
    assert single.x["x"] > 0 > many.x["x"]
    assert [minimum.objective for minimum in many.minima] == pytest.approx([many.objective, single.objective])


@pytest.mark.parametrize("name", ["equilibrium", "crane"])
def test_a_warm_start_saves_iterations(name):
    problem = nlpsolve.load(PROBLEMS / "examples" / f"{name}.yaml")
    cold = nlpsolve.solve(problem)
    warm = nlpsolve.solve(problem, start_from=cold)
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)
    assert warm.iterations < 0.7 * cold.iterations


def test_ctrl_c_carries_the_best_point_so_far():
    def interrupt(row):
        if row.k == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        nlpsolve.solve(HIMMELBLAU, on_iteration=interrupt)
    result = caught.value.result
    assert result.objective == min(row.objective for row in result.history) < 170


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "liu-yan"}, "did you mean 'liu-yuan'"),
        ({"method": "liu-yuan", "option": {"r": 1}}, "did you mean 'r0'"),
        ({"method": "liu-yuan", "option": {"r0": -1}}, "must be above 0"),
        ({"hessian": "dfp"}, "it offers exact"),
        ({"starts": 1.5}, "whole number"),
        ({"start_from": {"x": {"q": 1}}}, "none of this problem's variables"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(nlpsolve.ProblemError, match=cause):
        nlpsolve.solve(HIMMELBLAU, **options)


def test_a_table_may_have_unused_text_but_no_gap_in_use():
    data = {"t": [1, 2, 3], "y": [2, 4, 6], "remark": ["a b", "ok", float("nan")]}
    fit = {"data": data, "variables": ["a"], "residuals": ["y[i] - a*t[i] for i in 1..3"]}
    assert nlpsolve.solve(fit).x["a"] == pytest.approx(2)
    data["y"][1] = float("nan")
    with pytest.raises(nlpsolve.ProblemError, match="'y' has a gap in row 2"):
        nlpsolve.load(fit)


def test_sympy_matrices_conjunctions_and_symbols_as_names():
    x, y, p = sympy.symbols("x y p")
    problem = nlpsolve.load({
        "parameters": {p: 0}, "variables": [x, y], "residuals": sympy.Matrix([x - p, y]),
        "constraints": [sympy.And(x >= 1, y >= 2)],
    })  # fmt: skip
    assert nlpsolve.solve(problem.with_values({p: 5})).x == pytest.approx({"x": 5, "y": 2})


def test_a_fault_in_a_dict_quotes_its_entry():
    with pytest.raises(nlpsolve.ProblemError, match=r"\(in `cap: x \+ q <= 1`\)"):
        nlpsolve.load({"variables": ["x"], "constraints": {"cap": "x + q <= 1"}})
    with pytest.raises(nlpsolve.ProblemError, match="start_from must be"):
        nlpsolve.solve({"variables": ["x"]}, start_from="first.json")
