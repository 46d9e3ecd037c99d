import pytest
from scipy import stats

from nlpsolve.numerics.student import half_width


@pytest.mark.parametrize("freedom", [1, 2, 3, 4, 7, 30, 499, 500, 501, 10**6, None])
def test_quantiles_agree_with_scipy(freedom):
    distribution = stats.t(freedom) if freedom else stats.norm
    for confidence in (0.01, 0.5, 0.6827, 0.95, 0.999, 1 - 1e-7):
        assert half_width(confidence, freedom) == pytest.approx(
            distribution.isf((1 - confidence) / 2), rel=1e-7
        )
