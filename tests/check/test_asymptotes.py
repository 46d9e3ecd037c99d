"""Best values that are only approached, and their difference from rays of minima and from no bound at all."""

import numpy as np
import pytest
from pytest import approx

import nlpsolve
from tests.check.points import judge, solve

POSITIVE = {"x": {"start": 3, "lower": 2}, "y": 2}


@pytest.mark.parametrize(
    ("objective", "constraints", "names", "limit"),
    [
        ("exp(-x) + (y - 1)**2", [], ["x"], 0),
        ("5 + 1/x + (y - 1)**2", [], ["x"], 5),
        ("1/sqrt(x) + (y - 1)**2", [], ["x"], 0),
        ("y", ["x*y >= 1"], ["x"], 0),
        ("x - y", ["x**2 - y**2 >= 1"], ["x", "y"], 0),
    ],
)
def test_the_variables_that_run_off_are_named(objective, constraints, names, limit):
    result = solve(objective, *constraints, variables=POSITIVE)
    assert (result.diverging, result.objective) == (names, approx(limit, abs=1e-5))
    assert not result.strict_minimum
    assert "no finite optimum was found" in result.message.lower()


@pytest.mark.parametrize("method", ["auto", "liu-yuan"])
def test_a_group_with_one_outcome_diverges_alone_and_has_no_standard_error(method):
    """The other group has 1 success in 4, so a is log(1/3) with the variance 1/1 + 1/3."""
    problem = {
        "parameters": {"y": [1, 0, 0, 0, 1, 1], "d": [0, 0, 0, 0, 1, 1]},
        "variables": {"a": 0, "b": 0},
        "log_likelihood": "sum(y[i]*(a + b*d[i]) - log(1 + exp(a + b*d[i])) for i in 1..6)",
    }
    result = nlpsolve.solve(problem, method=method)
    assert (result.diverging, result.strict_minimum) == (["b"], False)
    assert (result.fit.error_of("a"), result.fit.error_of("b")) == (approx((4 / 3) ** 0.5, rel=1e-4), None)


def test_a_slope_that_rounds_to_zero_is_no_strict_minimum():
    verdict = judge([1, 39], "(x - 1)**2 + 3 + log(1 + exp(y)) - y")
    assert (verdict.strict, verdict.diverging.tolist()) == (False, [False, True])


def test_a_stop_on_the_way_out_names_them_too():
    result = solve("(x*y - 1)**2 + x**2", max_iterations=60)
    assert (result.status, result.diverging) == ("iteration_limit", ["y"])


@pytest.mark.parametrize("objective", ["(x - y)**2", "(x/y - 2)**2", "1/x + 1e-16*x + y**2"])
def test_a_value_that_is_attained_does_not_diverge(objective):
    result = solve(objective, variables=POSITIVE)
    assert (result.status, result.diverging) == ("optimal", [])


@pytest.mark.parametrize(("objective", "constraints"), [("1/log(x) + y**2", []), ("y", ["y >= 1/log(x)"])])
def test_a_very_slow_approach_is_not_unbounded(objective, constraints):
    assert solve(objective, *constraints, variables=POSITIVE, max_iterations=120).status != "unbounded"


def test_a_fall_into_a_pole_is_unbounded_and_not_slow():
    variables = {"a": 1, "s": {"start": 1, "lower": 0}}
    result = solve("-sum(log(s) + (i - a)**2/s**2/2 for i in 1..4)", variables=variables)
    assert (result.status, result.diverging) == ("unbounded", [])
    assert "check its sign" in result.message


@pytest.mark.parametrize("seed", [*range(8), 48, 80])
def test_a_curve_through_noise_is_settled_soon_and_says_what_is_open(seed):
    """The best such curve is mostly a step, which fits no worse than the mean does."""
    signal = np.random.default_rng(seed).normal(5, 2, 12)
    result = nlpsolve.solve(
        {
            "parameters": {"dose": np.logspace(-3, 2, 12), "y": signal},
            "variables": {"low": 0, "high": 100, "middle": {"start": 1, "lower": 0}, "slope": 1},
            "residuals": ["y[i] - low - (high - low)/(1 + (dose[i]/middle)**slope) for i in 1..12"],
        }
    )
    assert result.status == "optimal" and result.iterations < 400
    assert result.objective <= np.var(signal) * 6
    assert result.strict_minimum != bool(result.diverging or result.fit.unidentified)


def test_a_narrow_valley_without_end_is_followed_to_its_limit():
    result = solve("(x*y - 1)**2 + x**2")
    assert (result.status, result.diverging, result.objective) == ("optimal", ["y"], approx(0, abs=1e-6))


def test_a_logarithm_of_the_leader_is_followed():
    """With a = exp(b) the first residual is 0, and the second tends to 1."""
    result = nlpsolve.solve("{variables: {a: 1, b: 1}, residuals: [a*exp(-b) - 1, a*exp(-2*b) + 1]}")
    assert (result.status, result.diverging, result.objective) == ("optimal", ["a"], approx(0.5, abs=1e-6))


@pytest.mark.parametrize("curve", ["a*exp(-b*t[i]) + c", "a*t[i]/(b + c*t[i])"])
def test_an_exact_fit_with_a_parameter_to_spare_is_neither_strict_nor_divergent(curve):
    fit = nlpsolve.load(
        {"parameters": {"t": [1, 2], "y": [2, 1]}, "variables": dict.fromkeys("abc", 1)}
        | {"residuals": [f"y[i] - ({curve}) for i in 1..2"]}
    )
    for t in np.sort(np.random.default_rng(0).uniform(0.2, 4, (10, 2))):
        result = nlpsolve.solve(fit.with_values({"t": t, "y": 3 * t / (1 + t)}))
        assert (result.status, result.strict_minimum, result.diverging) == ("optimal", False, [])


def test_a_flat_minimum_is_not_searched_for_a_way_out_at_every_step():
    """Problem 46 of Hock and Schittkowski, whose minimum is 0 at (1, 1, 1, 1, 1)."""
    result = solve(
        "(a - b)**2 + (c - 1)**2 + (d - 1)**4 + (e - 1)**6",
        "a**2*d + sin(d - e) == 1",
        "c**4*d**2 + b == 2",
        variables={"a": 0.5**0.5, "b": 1.75, "c": 0.5, "d": 2, "e": 2},
    )
    assert (result.status, list(result.x.values())) == ("optimal", approx([1] * 5, abs=1e-3))
    assert result.iterations < 40


@pytest.mark.parametrize(
    ("x", "objective", "row"),
    [
        ([0.6, 0.8], "(x**2 + y**2 - 2)**2", "x**2 + y**2 <= 1"),  # a rotation leaves it as it is
        ([0.999, 0.999, 1 + 1e-8], "(x - y)**2 + (y - 1)**6", "z == 1"),  # the steps are closing in
    ],
)
def test_no_profile_is_followed_from_a_plainly_finite_minimum(x, objective, row, monkeypatch):
    monkeypatch.setattr("nlpsolve.check.asymptotes._levelling_off", lambda *_: pytest.fail("it was followed"))
    verdict = judge(x, objective, row)
    assert verdict.diverging is None and verdict.kkt < 1e-12
