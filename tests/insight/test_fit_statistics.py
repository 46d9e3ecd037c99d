"""Fits and their statistics against the closed forms of linear regression and a certified NIST problem."""

import numpy as np
import pytest

import nlpsolve

T = np.arange(1.0, 9.0)
Y = np.array([2.3, 3.9, 6.4, 7.7, 10.4, 11.8, 14.3, 15.6])


def fit(variables, model, scale=1.0, **more):
    residuals = [f"y[i] - ({model}) for i in 1..len(t)"]
    return nlpsolve.solve(
        {"parameters": {"t": T, "y": scale * Y}, "variables": variables, "residuals": residuals, **more}
    )


def regression(columns, y):
    X = np.column_stack(columns)
    estimate, (squares,), *_ = np.linalg.lstsq(X, y)
    variance = squares / (len(y) - len(columns))
    return estimate, variance * np.linalg.inv(X.T @ X), np.sqrt(variance)


@pytest.mark.parametrize("scale", [1e-15, 1.0, 1e15])
def test_a_straight_line_at_any_scale(scale):
    result = fit(["a", "b"], "a + b*t[i]", scale)
    estimate, covariance, deviation = regression([T**0, T], scale * Y)
    errors = np.sqrt(covariance.diagonal())
    assert result.status == "optimal"
    assert list(result.x.values()) == pytest.approx(estimate, rel=1e-11, abs=0)
    assert list(result.fit.standard_errors.values()) == pytest.approx(errors, rel=1e-9, abs=0)
    assert result.fit.correlations["a"]["b"] == pytest.approx(covariance[0, 1] / errors.prod())
    assert (result.fit.degrees_of_freedom, result.fit.residual_deviation / deviation) == (6, pytest.approx(1))


@pytest.mark.parametrize("held", [{"lower": 1, "upper": 1}, {"lower": 1}])
def test_a_fixed_or_bound_variable_costs_no_degree_of_freedom(held):
    result = fit({"a": held, "b": 0}, "a + b*t[i]")
    _, covariance, _ = regression([T], Y - 1)
    assert result.fit.degrees_of_freedom == 7
    assert result.fit.standard_errors == pytest.approx({"a": 0, "b": np.sqrt(covariance[0, 0])})


def test_an_active_constraint_acts_as_a_substitution():
    result = fit(["a", "b"], "a + b*t[i]", constraints=["a + 2*b >= 5"])
    _, covariance, _ = regression([T - 2], Y - 5)
    error = np.sqrt(covariance[0, 0])
    assert result.fit.standard_errors == pytest.approx({"a": 2 * error, "b": error})
    assert result.fit.correlations["a"]["b"] == pytest.approx(-1)


def test_parameters_that_cannot_be_told_apart_are_named():
    result = fit({"a": 0, "b": 1, "c": 1}, "a + b*c*t[i]")
    _, covariance, _ = regression([T**0, T], Y)
    assert result.fit.unidentified == ["b", "c"]
    assert result.fit.standard_errors == {"a": pytest.approx(np.sqrt(covariance[0, 0])), "b": None, "c": None}
    assert "cannot identify b, c" in result.message


def test_boxbod_from_its_hard_start():
    """Data and certified values: NIST StRD, after Box, Hunter and Hunter (1978)."""
    result = nlpsolve.solve({
        "parameters": {"days": [1, 2, 3, 5, 7, 10], "demand": [109, 149, 149, 191, 213, 224]},
        "variables": {"b1": 1, "b2": 1},
        "residuals": ["demand[i] - b1*(1 - exp(-b2*days[i])) for i in 1..6"],
    })  # fmt: skip
    assert result.x == pytest.approx({"b1": 213.80940889, "b2": 0.54723748542}, rel=1e-9)
    assert result.fit.standard_errors == pytest.approx({"b1": 12.354515176, "b2": 0.10455993237}, rel=1e-8)


def test_a_tiny_variable_is_not_taken_to_be_at_its_bound():
    result = fit({"a": 0, "tau": {"start": 1e-9, "lower": 0}}, "a + 1e9*tau*t[i]")
    _, covariance, _ = regression([T**0, 1e9 * T], Y)
    assert result.active_bounds == {}
    assert result.fit.standard_errors["tau"] == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-6, abs=0)


def test_a_line_against_timestamps_has_the_slope_of_one_against_seconds():
    result = fit(["a", "b"], "a + b*(1.7e9 + t[i])")
    assert (result.status, result.x["b"]) == ("optimal", pytest.approx(np.polyfit(T, Y, 1)[0], rel=1e-5))


def test_a_decay_that_starts_far_too_fast_is_still_found():
    residuals = ["7*exp(-i/4) + 2 - (a*exp(-k*200*i) + c) for i in 0..20"]
    result = nlpsolve.solve({"variables": dict.fromkeys("akc", 1), "residuals": residuals})
    assert result.x == pytest.approx({"a": 7, "k": 1 / 800, "c": 2})


def test_a_fit_on_a_plateau_is_no_solution():
    residuals = ["exp(-(i - 7)**2) - (c + exp(-(i - m)**2)) for i in 1..9"]
    result = nlpsolve.solve({"variables": {"c": 0, "m": -1e4}, "residuals": residuals}, method="liu-yuan")
    assert result.status == "stalled"
    assert "plateau" in result.message
