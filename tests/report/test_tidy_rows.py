import csv

import pytest
from pytest import approx

from nlpsolve.report.rows import Row, Shape
from nlpsolve.report.tidy_rows import TidyReport
from nlpsolve.result import Family, Result
from tests.cli.shell import BROKEN, LINE_FIT, NEAREST, POINTS, csv_rows, json_rows, run, write

GRID = """\
parameters: {cap: 3}
variables:
  q[i in -1..0, j in 1..2]: 0
define:
  total: sum(q[i,j] for i in -1..0, j in 1..2)
minimize: sum((q[i,j] - 2*j)**2 for i in -1..0, j in 1..2)
constraints:
  limit: q[0,j] <= cap for j in 1..2
"""


def test_a_row_for_each_element():
    write({"p.yaml": GRID})
    text = run("solve p.yaml --tidy").stdout
    assert text.startswith("problem,kind,name,indices,value,multiplier,")
    rows = {(row["kind"], row["name"], row["indices"]): row for row in csv_rows(text)}
    assert len(rows) == 8 and float(rows["objective", "objective", ""]["value"]) == approx(1)
    assert float(rows["variable", "q", "0,2"]["value"]) == approx(3)
    assert float(rows["definition", "total", ""]["value"]) == approx(11)
    limits = [
        [float(rows["constraint", "limit", j][key]) for key in ("value", "multiplier", "slack")] for j in "12"
    ]
    assert limits == [approx([2, 0, 1]), approx([3, -2, 0])]


def test_a_batch_has_one_header_and_loses_no_problem():
    write({"a.yaml": NEAREST, "b.yaml": BROKEN})
    run("solve . --tidy --sweep c=0,1 --sensitivity-to a -o out.csv")
    with open("out.csv") as file:
        rows = csv_rows(file.read())
    objectives = [(row["problem"], row["c"], row["status"]) for row in rows if row["kind"] == "objective"]
    assert objectives == [
        ("a", "0", "optimal"),
        ("a", "1", "optimal"),
        ("b", "0", "error"),
        ("b", "1", "error"),
    ]
    assert [float(row["value"]) for row in rows if row["kind"] == "d/d(a)"][:3] == approx([3, 0.5, -0.5])


def test_labels_with_commas_can_be_split_again():
    indices = ('Paris, "Texas"', "a]b")
    family = Family("variable", "ship", ['ship[Paris, "Texas",a]b]'], [[index] for index in indices])
    result = Result(
        file="", name="", method="", status="optimal", x={family.elements[0]: 1.0}, families=[family]
    )
    row = csv_rows(TidyReport(Shape()).add(Row(result, {}, "")))[1]
    assert (row["name"], tuple(next(csv.reader([row["indices"]])))) == ("ship", indices)


@pytest.mark.parametrize("flags", ["--format json", "--iterations", "-o out.csv --resume", "-o out.md"])
def test_what_tidy_cannot_be_used_with(flags):
    write({"p.yaml": NEAREST})
    done = run(f"solve p.yaml --tidy {flags}")
    assert done.exit_code == 2 and "--tidy" in done.stderr


def test_definitions_and_fit_statistics_in_the_other_formats():
    write({"p.yaml": LINE_FIT + "define: {next: a + 4*b}\nconstraints: {cap: b <= 3}", "points.csv": POINTS})
    # The line is 0.7 + 2.2 t with s**2 = 0.9, so its variance at t = 4 is 0.9 (1/4 + 2.5**2/5).
    (record,) = json_rows(run("solve p.yaml --format json").stdout)
    assert (record["definitions"], record["constraint_values"]) == (
        approx({"next": 9.5}),
        approx({"cap": 2.2}),
    )
    assert (record["fit"]["definition_errors"]["next"], record["slacks"]["cap"]) == approx((1.35**0.5, 0.8))
    (row,) = csv_rows(run("solve p.yaml --format csv --with-x").stdout)
    assert [float(row[key]) for key in ("next", "stderr(next)", "fit.chi_square")] == approx(
        [9.5, 1.35**0.5, 1.8]
    )
    assert ["next", "9.5", "1.1619"] in [line.split()[:3] for line in run("solve p.yaml").stdout.splitlines()]
