"""`--by`, `--scenarios` and `solve_many`, on straight lines and parabolas whose answers are known."""

from pathlib import Path

import pandas
import pytest
from pytest import approx

import nlpsolve
from tests.cli.shell import csv_rows, json_rows, run, untimed, write

LINE = "data: {obs: d.csv}\nvariables: {a: 0, b: 0}\nresiduals: ['obs.y[i] - a - b*obs.t[i] for i in obs']\n"
ROWS = "plate,well,t,y\n1,B,0,1\n1,A,0,0\n1,B,1,3\n1,A,1,1\n1,B,2,5\n1,A,2,2\n2,A,0,7\n2,A,1,6\n2,A,2,5\n"
BOWL = """
sets: {cities: [Oslo, Rome]}
parameters: {p: 1, w: [0, 0], town: Oslo, "toll[cities]": [0, 100]}
variables: {x: 1}
minimize: (x**2 - p)**2 + w[2] + toll[town]
"""


def solved(call):
    return json_rows(run(f"solve p.yaml {call} --format json").stdout)


def test_each_group_is_fitted_to_its_own_rows_in_the_order_of_first_appearance():
    write({"p.yaml": LINE, "d.csv": ROWS})
    rows = solved("--by plate --by obs.well")
    assert [list(row["sweep"].values()) for row in rows] == [[1, "B"], [1, "A"], [2, "A"]]
    assert [list(row["x"].values()) for row in rows] == [
        approx(x, abs=1e-9) for x in ([1, 2], [0, 1], [7, -1])
    ]


def test_a_group_that_cannot_be_fitted_costs_only_its_own_row():
    write({"p.yaml": LINE, "d.csv": ROWS + "3,C,0,oops\n3,C,1,2\n3,,40,50\n"})
    done = run("solve p.yaml --by well --format csv")
    rows = csv_rows(done.stdout)
    assert [(row["well"], row["status"]) for row in rows] == [
        ("B", "optimal"), ("A", "optimal"), ("C", "error"), ("", "error"),
    ]  # fmt: skip
    assert "d.csv:11: column 'y' holds 'oops'" in rows[2]["message"] and "data row 10" in rows[2]["message"]
    assert "d.csv:13: column 'well' has a gap" in rows[3]["message"]
    assert done.exit_code == 2


def test_a_group_reads_its_numbers_as_the_whole_file_does():
    write(
        {
            "p.yaml": LINE,
            "d.csv": "well;t;y\n007;0;1.000,0\n007;1;2.000\n007;2;3.000\n7;0;0,5\n7;1;1,5\n7;3;3,5\n",
        }
    )
    assert [(row["sweep"]["well"], row["x"]["b"]) for row in solved("--by well")] == [
        ("007", approx(1000)), ("7", approx(1)),
    ]  # fmt: skip


def test_every_table_with_the_column_is_split_unless_one_is_named():
    problem = LINE.replace("d.csv}", "d.csv, blank: e.csv}").replace(" - a", " - blank.level[1] - a")
    write({"p.yaml": problem, "d.csv": ROWS.split("2,A,0")[0], "e.csv": "well,level\nA,10\nB,20\n"})
    assert [row["x"]["a"] for row in solved("--by well")] == approx([-19, -10])
    assert [row["x"]["a"] for row in solved("--by obs.well")] == approx([-9, -10])


def test_the_rows_are_the_same_for_any_number_of_workers():
    lines = "".join(f"1,w{k},{t},{k * t + t * t % 3}\n" for k in range(60) for t in range(4 + k % 2))
    write({"p.yaml": LINE, "d.csv": "plate,well,t,y\n" + lines})
    assert untimed(solved("--by well --jobs 1")) == untimed(solved("--by well --jobs 3"))


@pytest.mark.parametrize("output", ["r.csv", "r.json"])
def test_resuming_solves_only_the_group_that_changed(output):
    write({"p.yaml": LINE, "d.csv": ROWS})
    call = f"solve p.yaml --by plate --by well --with-x -o {output} --resume"
    run(call)
    write({"d.csv": ROWS.replace("1,A,2,2", "1,A,2,4")})
    assert "already held 2 of 3" in run(call).stderr
    rows = (csv_rows if output.endswith("csv") else json_rows)(Path(output).read_text())
    assert [float(row.get("x", row)["b"]) for row in rows] == approx([2, 2, -1])


def test_scenarios_set_parameters_elements_starts_and_labels():
    write({"p.yaml": BOWL, "s.csv": "case,p,w[2],x,town\nbase,,,,\nleft,4,7,-1,Rome\nround,pi,0,1,Oslo\n"})
    rows = solved("--scenarios s.csv")
    assert [row["sweep"]["case"] for row in rows] == ["base", "left", "round"]
    assert [row["x"]["x"] for row in rows] == approx([1, -2, 3.14159265**0.5])
    assert [row["objective"] for row in rows] == approx([0, 107, 0], abs=1e-9)


@pytest.mark.parametrize("towns", [["Oslo", "Rome"], ["Rome", "Rome"]])
def test_a_first_column_may_be_a_parameter_that_holds_a_label(towns):
    write({"p.yaml": BOWL, "s.csv": f"town,p\n{towns[0]},4\n{towns[1]},9\n"})
    tolls = [100 * (town == "Rome") for town in towns]
    assert [row["objective"] for row in solved("--scenarios s.csv")] == approx(tolls, abs=1e-9)


def test_a_scenario_that_is_edited_replaces_its_row():
    write({"p.yaml": BOWL, "s.csv": "case,p\none,1\ntwo,4\n"})
    run(call := "solve p.yaml --scenarios s.csv --with-x -o r.csv --resume")
    write({"s.csv": "case,p\none,9\ntwo,4\n"})
    assert "already held 1 of 2" in run(call).stderr
    assert [float(row["x"]) for row in csv_rows(Path("r.csv").read_text())] == approx([3, 2])


@pytest.mark.parametrize(
    ("call", "table", "cause"),
    [
        ("--scenarios s.csv", "case,twon\na,1\n", "variable of p.yaml; the nearest is 'town'"),
        ("--scenarios s.csv", "case,p\na,1\na,2\n", "it must have another text in each row"),
        ("--scenarios s.csv --set p=2", "p\n1\n", "'p' is given to both --set and --scenarios"),
        ("--scenarios s.csv --sweep p=1,2", "p\n1\n", "'p' is given twice"),
        ("--scenarios s.csv -o s.csv", "p\n1\n", "this is an input of the call"),
        ("--by well", "", "splits the problem's data, but it has none"),
    ],
)  # fmt: skip
def test_a_mistaken_call_is_refused_once(call, table, cause):
    write({"p.yaml": BOWL, "s.csv": table})
    done = run(f"solve p.yaml {call}")
    assert (done.exit_code, done.stdout, done.stderr.count(cause)) == (2, "", 1)


def test_groups_scenarios_and_sweeps_combine_in_tidy_rows():
    problem = LINE.replace("obs.y[i]", "gain*obs.y[i] + lift") + "parameters: {gain: 1, lift: 0}\n"
    write({"p.yaml": problem, "d.csv": ROWS.split("2,A,0")[0], "s.csv": "gain\n1\n10\n"})
    rows = csv_rows(run("solve p.yaml --by well --scenarios s.csv --sweep lift=0,5 --warm --tidy").stdout)
    found = {(r["well"], r["gain"], r["lift"]): float(r["value"]) for r in rows if r["name"] == "a"}
    wanted = {(w, g, s): (w == "B") * int(g) + int(s) for w in "BA" for g in ("1", "10") for s in "05"}
    assert found == approx(wanted, abs=1e-8) and list(found) == list(wanted)


@pytest.mark.parametrize(
    ("groups", "titles"), [(3, ["well = w0", "well = w2"]), (25, ["25 solutions", "median 12"])]
)
def test_a_few_groups_are_drawn_each_and_many_as_a_spread(groups, titles):
    write(
        {
            "p.yaml": LINE,
            "d.csv": "well,t,y\n" + "".join(f"w{k},{t},{k * t}\n" for k in range(groups) for t in (1, 3, 7)),
        }
    )
    assert run("solve p.yaml --by well --plot p.svg").exit_code == 0
    assert all(title in Path("p.svg").read_text() for title in titles)


def test_pandas_takes_the_result_as_it_is():
    write({"p.yaml": LINE, "d.csv": ROWS})
    frame = pandas.DataFrame(
        nlpsolve.solve_many("p.yaml", by=["plate", "well"], data=pandas.read_csv("d.csv"))
    )
    assert frame.set_index(["plate", "well"])["b"].to_dict() == approx(
        {(1, "B"): 2, (1, "A"): 1, (2, "A"): -1}
    )
    assert list(frame["status"]) == ["optimal"] * 3 and frame["stderr(b)"].dtype == float
    with pytest.raises(nlpsolve.ProblemError, match="did you mean 'well'"):
        nlpsolve.solve_many("p.yaml", by="wel")


def test_solve_many_names_an_option_that_it_does_not_know():
    with pytest.raises(nlpsolve.ProblemError, match="no option 'tole'; did you mean 'tol'"):
        nlpsolve.solve_many({"variables": ["x"], "minimize": "x**2"}, tole=1e-3)
