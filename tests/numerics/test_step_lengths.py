import math

import pytest

from nlpsolve.numerics.step_lengths import backtrack, goldstein, minimise_along


def test_backtracking_takes_the_first_step_that_gains_enough():
    assert backtrack(lambda t: 5 * t * t - t, -0.1, 0.5, 1e-12) == 0.125  # enough means t <= 0.18


@pytest.mark.parametrize(
    "merit", [lambda t: 30 * t * t - t, lambda t: 1e6 * t**8 - t, lambda t: t**1.1 * 2 - t]
)
@pytest.mark.parametrize("epsilon", [1e-4, 0.4])
def test_goldsteins_step_lies_between_the_lines(merit, epsilon):
    t = goldstein(merit, -1.0, epsilon, 0.1, 1e-12)
    assert -(1 - epsilon) * t <= merit(t) <= -epsilon * t


@pytest.mark.parametrize("kink", [1e-7, 0.03, 0.4321, 0.99, 1.7])
def test_the_exact_search_finds_a_kink(kink):
    assert minimise_along(lambda t: abs(t - kink), 1.0, 1e-12) == pytest.approx(min(kink, 1), rel=1e-8)


def test_the_exact_search_passes_over_a_nearer_and_higher_minimum():
    t = minimise_along(lambda t: min((t - 0.4) ** 2, (t - 1.53) ** 2 - 0.1), 2.0, 1e-12)
    assert t == pytest.approx(1.53)


@pytest.mark.parametrize(
    "search",
    [
        lambda merit: backtrack(merit, -0.1, 0.5, 1e-12),
        lambda merit: goldstein(merit, -1.0, 1e-4, 0.1, 1e-12),
        lambda merit: minimise_along(merit, 1.0, 1e-12),
    ],
)
def test_each_search_stays_in_the_domain_and_gives_up_uphill(search):
    assert 0 < search(lambda t: -t if t < 0.01 else math.inf) < 0.01
    assert search(lambda t: t) is None
