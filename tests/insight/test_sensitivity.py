"""Multipliers and sensitivities against solving a perturbed problem."""

import pytest

import nlpsolve

RELATIONS = [
    "x**2 + y**2 <= limit", "-x**2 - y**2 >= limit - 4", "0 >= x**2 + y**2 + limit - 4",
    "x**2 + y**2 == limit", "-1 <= x**2 + y**2 <= limit", "x**2 <= limit - y**2", "2 - x**2 >= limit - 2 + y**2",
    "Abs(x) + Abs(y) <= limit",
]  # fmt: skip


def resolved_rates(problem, name, h=1e-4):
    value = problem.parameters[name]
    above, below = (nlpsolve.solve(problem.with_values({name: value + step}), tol=1e-9) for step in (h, -h))
    return (above.objective - below.objective) / (2 * h), {
        k: (above.x[k] - below.x[k]) / (2 * h) for k in above.x
    }


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("relation", RELATIONS)
def test_rates_agree_with_solving_again(sense, relation):
    objective = "(x - a)**2 + b*(y - 2)**2 + x*w + (v - x)**2"
    problem = nlpsolve.load({
        "parameters": {"a": 3, "b": "a/2", "limit": 2, "low": 4, "pinned": 0.5},
        "variables": {"x": 1, "y": 1, "v": {"lower": "low"}, "w": {"lower": "pinned", "upper": "pinned"}},
        sense: objective if sense == "minimize" else f"-({objective})",
        "constraints": {"ring": relation},
    })  # fmt: skip
    result = nlpsolve.solve(problem, sensitivity=True)
    rates = {name: resolved_rates(problem, name) for name in problem.parameters}
    for name, (objective_rate, x_rates) in rates.items():
        assert result.sensitivities[name].objective == pytest.approx(objective_rate, abs=1e-6)
        assert result.sensitivities[name].x == pytest.approx(x_rates, abs=1e-6)
    assert abs(rates["limit"][0]) > 0.1
    assert result.multipliers["ring"] == pytest.approx(rates["limit"][0], abs=1e-6)
    assert result.bound_multipliers == pytest.approx(
        {"v": rates["low"][0], "w": rates["pinned"][0]}, abs=1e-6
    )


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ({"variables": {"x[1..p]": 0}, "minimize": "sum((x[i] - 1)**2 for i in 1..p)"}, "size"),
        ({"variables": ["x", "y"], "minimize": "(x + y - p)**2"}, "not a strict"),
        ({"variables": ["x"], "minimize": "(x - 2)**2", "constraints": ["x <= p"]}, "active set changes"),
        ({"variables": ["x"], "minimize": "x**2", "constraints": ["x == p", "x == 2"]}, "dependent"),
        ({"variables": ["x"], "minimize": "x**2", "constraints": ["x**2 <= -p"]}, "no solution"),
    ],
)
def test_the_reason_that_there_is_none(statement, reason):
    found = nlpsolve.solve({"parameters": {"p": 2}, **statement}, sensitivity=True).sensitivities["p"]
    assert reason in found.reason
    assert found.x == {}


def test_the_larger_of_two_equal_limits_has_no_derivative():
    statement = {"parameters": {"p": 3, "q": 3}, "variables": ["x"], "minimize": "x"}
    result = nlpsolve.solve(statement | {"constraints": ["x >= p", "x >= q"]}, sensitivity=True)
    assert [found.objective for found in result.sensitivities.values()] == [None, None]


def test_a_tiny_variable_beside_its_bound_has_a_derivative():
    statement = {
        "parameters": {"p": 4e-18},
        "variables": {"x": {"start": 1e-8, "lower": 0}},
        "minimize": "x + p/x",
    }
    found = nlpsolve.solve(statement, sensitivity=True).sensitivities["p"]
    assert found.x["x"] == pytest.approx(0.5 / 2e-9)


LISTS = {
    "parameters": {"w": [1, 2, 5], "total": 4, "twice[i in 1..3]": "2*w[i]"},
    "variables": {"x[1..3]": 0},
    "minimize": "sum(twice[i]*(x[i] - centre[i])**2 for i in 1..3)",
    "constraints": ["x[1] + x[2] + x[3] == total"],
}


@pytest.fixture
def lists(tmp_path):
    (tmp_path / "centres.csv").write_text("centre\n1\n0\n-1\n")
    return nlpsolve.load(LISTS | {"data": str(tmp_path / "centres.csv")})


def test_each_element_of_a_list_against_the_closed_form(lists):
    """The objective is 2 total**2/S, with S the sum of 1/w."""
    found = nlpsolve.solve(lists, sensitivity=True).sensitivities
    assert list(found) == ["total", "w[1]", "w[2]", "w[3]", "twice[1]", "twice[2]", "twice[3]"]
    assert [found[f"w[{i}]"].objective for i in (1, 2, 3)] == pytest.approx(
        [32 / (1.7 * w) ** 2 for w in (1, 2, 5)]
    )
    assert found["w[2]"].x["x[1]"] == pytest.approx(4 / (1.7 * 2) ** 2)


def test_parameters_and_data_may_be_asked_for_by_name(lists):
    found = nlpsolve.solve(lists, sensitivity_to=["w[ 2 ]", "centre"]).sensitivities
    assert list(found) == ["w[2]", "centre[1]", "centre[2]", "centre[3]"]
    assert found["centre[3]"].objective == pytest.approx(-16 / 1.7)
    for name, cause in [("totl", "did you mean 'total'"), ("w[4]", "no such element")]:
        with pytest.raises(nlpsolve.ProblemError, match=cause):
            nlpsolve.solve(lists, sensitivity_to=name)


def test_a_long_list_is_left_to_be_asked_for():
    problem = {"parameters": {"p[i in 1..2000]": "i"}, "variables": ["x"], "minimize": "(x - p[7])**2"}
    assert "--sensitivity-to" in nlpsolve.solve(problem, sensitivity=True).sensitivities["p"].reason
    assert nlpsolve.solve(problem, sensitivity_to="p[7]").sensitivities["p[7]"].x == pytest.approx({"x": 1})
