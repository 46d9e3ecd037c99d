"""A best value that is only approached is called so in every output."""

import json

import pytest

import nlpsolve
from tests.cli.shell import NEAREST, csv_rows, json_rows, run, write

# The sign of t tells the classes apart, so the likelihood rises for ever with the slope. `mean` has a best value.
SEPARATED = """\
sets: {inputs: [dose]}
parameters: {t: [-2, -1, 1, 2], y: [0, 0, 1, 1], seen: 3}
variables: {"slope[inputs]": 0, mean: 0}
define:
  z[i in 1..4]: slope["dose"]*t[i]
log_likelihood: sum(y[i]*z[i] - softplus(z[i]) for i in 1..4) - (mean - seen)**2/2
"""


@pytest.fixture(autouse=True)
def files(in_scratch_folder):
    write({"separated.yaml": SEPARATED, "nearest.yaml": NEAREST})


def test_in_data():
    (record,) = json_rows(run("solve separated.yaml --format json").stdout)
    assert record["diverging"] == ["slope[dose]"] and record["strict_minimum"] is False
    assert record["fit"]["standard_errors"] == {"slope[dose]": None, "mean": pytest.approx(1)}
    assert set(record["fit"]["definition_errors"].values()) == {None}
    (row,) = csv_rows(run("solve separated.yaml --format csv --with-x").stdout)
    assert json.loads(row["diverging.variables"]) == ["slope[dose]"] and row["stderr(slope[dose])"] == ""
    assert "no finite optimum" in row["message"]
    rows = csv_rows(run("solve separated.yaml --tidy").stdout)
    assert [(row["name"], row["indices"]) for row in rows if row["kind"] == "diverging"] == [
        ("slope", "dose")
    ]
    assert "no finite optimum" in repr(nlpsolve.solve("separated.yaml"))


@pytest.mark.parametrize(
    ("line", "row", "mark"),
    [
        ("solve separated.yaml -q", "slope[dose] ", "diverging"),
        ("solve separated.yaml nearest.yaml -q -j1", "separated.yaml", "no finite optimum"),
        ("solve separated.yaml nearest.yaml -j1 --format markdown", "| separated.yaml", "optimal, diverging"),
        ("compare separated.yaml nearest.yaml -m auto -j1", "separated.yaml", "diverging"),
    ],
)
def test_in_tables(line, row, mark):
    marked = [text for text in run(line).stdout.splitlines() if mark in text]
    assert len(marked) == 1 and marked[0].startswith(row)
