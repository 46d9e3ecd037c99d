"""Tables, sets and labelled values given as Python objects."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import nlpsolve
from tests.cli.shell import LINE_FIT, POINTS, in_scratch_folder, write  # noqa: F401

TOWNS = pd.DataFrame(
    {"town": ["Oslo", "New York", "007"], "need": [1.234, 1 / 3, 5], "coast": [True, True, False]}
)
NEEDS = {"x[Oslo]": 1.234, "x[New York]": 1 / 3, "x[007]": 5}
MATCH = {"variables": {"x[towns]": 0}, "minimize": "sum((x[i] - towns.need[i])**2 for i in towns)"}


@pytest.mark.parametrize("towns", [
    TOWNS.set_index("town"),
    TOWNS.set_index("town").rename_axis(None),
    {"file": TOWNS, "index": "town"},
    {"file": TOWNS.to_dict("list"), "index": "town"},
    {"file": Path("towns.csv"), "index": "town"},
])  # fmt: skip
def test_a_table_in_a_dict(towns):
    TOWNS.to_csv("towns.csv", index=False)
    assert nlpsolve.solve({"data": {"towns": towns}, **MATCH}).x == approx(NEEDS, rel=1e-12)


@pytest.mark.parametrize("data", [
    "other.csv", Path("other.csv"), {"t": [0, 1], "y": np.array([5.0, 8.0])}, {"T": range(2), "Y": ("5", "8")},
    pd.DataFrame({"t": [0, 1], "y": [5, 8]}, index=[7, 3]), {"t": {0: 0, 1: 1}, "y": {0: 5, 1: 8}},
])  # fmt: skip
def test_data_replaces_the_file_whatever_is_cached(data):
    write({"p.yaml": LINE_FIT, "points.csv": POINTS, "other.csv": "t,y\n0,5\n1,8\n"})
    assert nlpsolve.solve("p.yaml").x["b"] == approx(2.2)
    assert nlpsolve.solve(nlpsolve.load("p.yaml", data=data)).x == approx({"a": 5, "b": 3})
    assert nlpsolve.solve(nlpsolve.load("p.yaml", data={"t": [0, 1], "y": [1, 2]})).x["b"] == approx(1)


def test_a_named_table_is_replaced_and_keeps_the_problems_index():
    problem = {"data": {"towns": {"file": "nowhere.csv", "index": "town", "skip": 2}}, **MATCH}
    for data in (TOWNS, {"towns": TOWNS.set_index("town")}):
        assert nlpsolve.solve(nlpsolve.load(problem, data=data)).x == approx(NEEDS)


def test_gaps_and_labels_among_bare_columns():
    frame = pd.DataFrame({"y": pd.array([1, None, 3, 50], "Int64"), "kind": ["a", "a", "a", "b"]})
    residuals = ['y[i] - m for i in 1..len(y) if present(y[i]) and kind[i] == "a"']
    assert nlpsolve.solve({"data": frame, "variables": ["m"], "residuals": residuals}).x["m"] == approx(2)


@pytest.mark.parametrize(("data", "cause"), [
    ({"t": [1, 2], "y": [1]}, "'y' has 1 rows, but column 't' has 2"),
    ({"t": [1, 2], "y": [1, None]}, "'y' has a gap in row 2"),
    ({"t": [1, 2], "y": 3}, "must be a list"),
    ({"t": [], "y": []}, "no rows"),
    ([[1, 2]], "not a list"),
    ({"obs": TOWNS}, "no table 'obs'"),
    ("nowhere.csv", "no such file"),
])  # fmt: skip
def test_bad_data(data, cause):
    with pytest.raises(nlpsolve.ProblemError, match=cause):
        nlpsolve.load(LINE_FIT, data=data)


def test_data_that_nothing_uses_is_refused():
    with pytest.raises(nlpsolve.ProblemError, match="uses no data"):
        nlpsolve.load("variables: [a]\nminimize: a**2", data=TOWNS)


@pytest.mark.parametrize(
    "towns", [["NO", 7], ("NO", 7), {"NO", 7}, {"NO": 0, 7: 0}.keys(), pd.Index(["NO", 7])]
)
@pytest.mark.parametrize("need", [{7: 2, "NO": 1}, pd.Series({7: 2, "NO": 1})])
def test_sets_and_values_by_label(towns, need):
    problem = {"sets": {"s": towns}, "parameters": {"c[s]": need}, "variables": {"x[s]": {"upper": need}}}
    result = nlpsolve.solve({**problem, "maximize": "dot(c, x)"})
    assert (result.x, result.objective) == (approx({"x[NO]": 1, "x[7]": 2}), approx(5))


@pytest.mark.parametrize("rate", [
    {("a", "p"): 1, ("b", "p"): 2}, pd.Series({("b", "p"): 2, ("a", "p"): 1}), pd.DataFrame({"p": {"b": 2, "a": 1}}),
])  # fmt: skip
def test_values_by_pairs_of_labels(rate):
    problem = {
        "sets": {"s": [("a", "p"), ("b", "p")]},
        "parameters": {"c[s]": rate},
        "variables": {"x[s]": 0},
    }
    result = nlpsolve.solve({**problem, "minimize": "sum((x[i, j] - c[i, j])**2 for (i, j) in s)"})
    assert result.x == approx({"x[a,p]": 1, "x[b,p]": 2})
