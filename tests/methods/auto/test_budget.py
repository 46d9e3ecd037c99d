"""When a run is given up, on made-up sequences of objectives and violations."""

import pytest

from nlpsolve.methods.auto.attempt import Budget

WINDOW, ENOUGH = 40, 400


def steps_allowed(sequence, **options):
    budget = Budget("run", WINDOW, **options)
    return next((k for k in range(ENOUGH) if budget.is_spent(*sequence(k))), ENOUGH)


@pytest.mark.parametrize(
    "sequence", [lambda k: (0.99**k, 0.0), lambda k: (k, 0.97**k), lambda k: (-(1.01**k), 1e-3 * (k % 2))]
)
def test_headway_in_either_measure_goes_on(sequence):
    assert steps_allowed(sequence) == ENOUGH


@pytest.mark.parametrize("sequence", [lambda k: (1 - 1e-4 * k, 0.0), lambda k: (1.0, 0.985**k)])
def test_a_crawl_ends_after_a_whole_window_of_it(sequence):
    assert WINDOW < steps_allowed(sequence) < 2 * WINDOW


@pytest.mark.parametrize("sequence", [lambda k: (1.0, 1.0), lambda k: (k % 2, 1.0 - k % 2)])
def test_a_stall_or_a_cycle_ends_sooner(sequence):
    assert steps_allowed(sequence) < WINDOW


def test_a_rival_is_given_up_only_once_it_settles_too_high():
    def towards_one(k):
        return 1 + 0.5**k, 0.0

    assert 10 < steps_allowed(towards_one, to_beat=1.0) < 20 < steps_allowed(towards_one, to_beat=1.1)
