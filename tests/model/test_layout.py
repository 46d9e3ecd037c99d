"""A layout that is rebound to other values is the same as one made for them."""

import numpy as np
import pytest

from nlpsolve import ProblemError
from nlpsolve.api import instance_of
from nlpsolve.model.layout import Layout
from tests.problem.reading import load

TEXT = """\
sets:
  kept: i for i in 1..N if i > cut
parameters: {N: 3, cut: 1, top: 4, least: top/2, w: [1, 2, 3, 4]}
variables:
  x[i in 1..N]: {start: least, lower: 0, upper: "top*w[i]"}
minimize: sum(log(top)*x[i]**2 for i in kept)
constraints:
  - sum(x) >= least
"""


@pytest.fixture(scope="module")
def layout():
    return instance_of(load(TEXT)).model.layout


@pytest.mark.parametrize("values", [{"top": 6}, {"w[2]": 9}, {"x[1]": 0.5, "least": 1}])
def test_it_agrees_with_a_fresh_one_and_leaves_the_old_alone(layout, values):
    twin, fresh = layout.rebound(values), Layout(layout.program, values)
    for limits in ("lower", "upper", "user_start", "c_lower", "c_upper"):
        assert getattr(twin, limits).tolist() == getattr(fresh, limits).tolist()
    assert layout.upper.tolist() == twin.rebound({}).upper.tolist() == [4, 8, 12]


@pytest.mark.parametrize("name", ["N", "cut"])
def test_a_range_or_a_filter_needs_a_fresh_one(layout, name):
    assert layout.rebound({name: 2}) is None


@pytest.mark.parametrize(
    ("values", "cause"), [({"top": -1}, "undefined"), ({"w[1]": -1}, "cross"), ({"tpo": 1}, "'top'")]
)
def test_bad_values_are_still_refused(layout, values, cause):
    with np.errstate(all="ignore"), pytest.raises(ProblemError, match=cause):
        layout.rebound(values)
