"""Profile intervals against closed forms of the profile."""

import numpy as np
from pytest import approx
from scipy import optimize, stats

import nlpsolve

T = np.arange(1.0, 7.0)
Y = np.array([6.3, 3.4, 2.6, 1.1, 1.0, 0.3])


def profiled(variables, model, **options):
    problem = {
        "parameters": {"t": T, "y": Y},
        "variables": variables,
        "residuals": [f"y[i] - ({model}) for i in 1..6"],
    }
    return nlpsolve.solve(problem, intervals="profile", **options)


def test_those_of_a_straight_line_are_the_linear_ones():
    line, found = stats.linregress(T, Y), profiled(["a", "b"], "a + b*t[i]").fit
    assert found.intervals == "profile"
    assert found.confidence_intervals["b"] == approx(
        stats.t.interval(0.95, 4, line.slope, line.stderr), rel=1e-5
    )


def test_a_decay_rate_by_the_f_test():
    def squares(k):  # the amplitude is linear, and so can be eliminated
        shape = np.exp(-k * T)
        return Y @ Y - (Y @ shape) ** 2 / (shape @ shape)

    result = profiled({"a": 5, "k": 1}, "a*exp(-k*t[i])")
    best = result.x["k"]
    level = squares(best) * (1 + stats.f.ppf(0.95, 1, 4) / 4)
    low, high = (optimize.brentq(lambda k: squares(k) - level, best, end) for end in (0, 3))
    assert result.fit.confidence_intervals["k"] == approx((low, high), rel=1e-5)
    assert high - best > 1.1 * (best - low)


def test_a_poisson_rate_by_the_likelihood_ratio_and_within_its_domain():
    found = nlpsolve.solve({"variables": {"m": 1}, "log_likelihood": "2*log(m) - m"}, intervals="profile").fit
    for end in found.confidence_intervals["m"]:
        assert 2 * (2 * np.log(2 / end) - 2 + end) == approx(stats.chi2.ppf(0.95, 1), rel=1e-5)
    assert found.confidence_intervals["m"][0] < 2 < found.confidence_intervals["m"][1]


def test_an_interval_ends_at_a_bound_or_a_constraint():
    problem = {
        "variables": {"a": {"lower": 0}, "b": 0},
        "residuals": ["a + 1", "b"],
        "constraints": ["b <= 0.5"],
    }
    found = nlpsolve.solve(problem, intervals="profile", absolute_sigma=True).fit.confidence_intervals
    z = stats.norm.ppf(0.975)
    assert found == {"a": approx((0, np.hypot(z, 1) - 1), rel=1e-5), "b": approx((-z, 0.5), rel=1e-4)}


def test_a_profile_that_levels_off_has_no_end():
    problem = {"variables": {"a": 1}, "residuals": ["3*(a/sqrt(1 + a**2) - 0.8)"]}
    low, high = nlpsolve.solve(problem, intervals="profile", absolute_sigma=True).fit.confidence_intervals[
        "a"
    ]
    assert (3 * (0.8 - low / np.hypot(1, low)), high) == (approx(stats.norm.ppf(0.975), rel=1e-5), None)


def test_a_better_fit_on_the_way_is_reported():
    problem = {"variables": {"a": 1}, "residuals": ["a**2 - 1", "(a + 1)/2"]}
    result = nlpsolve.solve(problem, intervals="profile", absolute_sigma=True, confidence=0.999)
    assert result.x["a"] > 0 and result.fit.intervals == "linear" and "a better fit exists" in result.message
