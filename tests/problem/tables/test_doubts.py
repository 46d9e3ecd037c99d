"""Tables that read without fault, but perhaps not as meant, give a warning that names the cell."""

import os
from pathlib import Path

import pytest
from pytest import approx

import nlpsolve
from nlpsolve.api import instance_of
from tests.cli.shell import csv_rows, json_rows, run, write
from tests.problem.tables.tables import numbers, refusal, table

MATRIX = """\
data: {d: {file: d.csv, index: p}}
variables: {"x[columns(d)]": 0}
minimize: sum((x[c] - sum(d[i, c] for i in d))**2 for c in columns(d))
"""
FILTER = "data: {d: d.csv}\nvariables: [x]\nminimize: (x - sum(d.y[i] for i in d if %s))**2\n"
BY_DATE, BY_NAME = FILTER % 'd.on[i] >= "2024-01-01"', FILTER % 'd.on[i] == "Pier"'
LEVELS = "data: d.csv\nvariables: [x]\nresiduals: ['y[i] - x for i in 1..len(y)']\n"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solved(problem, data):
    write({"p.yaml": problem, "d.csv": data.replace("|", "\n")})
    return nlpsolve.solve("p.yaml")


@pytest.mark.parametrize(("problem", "clean", "doubtful", "line", "word"), [
    (MATRIX, "p,a,b,c|A,1,2,4|B,5,6,7", "p,a,b,c|A,1,2,3|B,5,6,11", 1, "'c' is the sum"),
    (LEVELS, "y|1|2|7", "y|1|2|#DIV/0!|7", 4, "'#DIV/0!' is left out"),
    (MATRIX, "p,a,b,c|A,1,2,4|B,5,6,7", "p,a,b,Mean|A,1,2,1.5|B,5,6,5.5", 1, "'Mean'"),
    (MATRIX, "p,a,note|A,1,fine|B,5,5 kg", "p,a,b|A,1,$2|B,5,$6", 2, "'$2'"),
    (MATRIX, "p,a,b|A,1,2|B,5,6", "p,a,b|A,1,|B,5,6.5 %", 3, "'6.5 %'"),
    (BY_DATE, "on,y|2023-11-05,1|2024-03-01,2", "on,y|2023-11-05,1|3/1/2024,2", 3, "'3/1/2024'"),
    (BY_DATE, "on,y|2023-11-05,1|2024-03-01 10:00,2", "on,y|5 Nov 2023,1|1 Mar 2024,2", 2, "'5 Nov 2023'"),
    (BY_NAME, "on,y|Pier,1|Aa,2|aa,4", "on,y|Pier,1|Depot,2|pier,4", 4, "'pier'"),
    (LEVELS, "n\ty|A\t1.200|B\t950|C\t0.5", "n\ty|A\t950|B\t1.200|C\t12.500", 3, "'1.200'"),
    (LEVELS, "n,y|A,10|B,20|C,60|D,30", "n,y|A,10|B,20|C,60|Average,30", 5, "'Average'"),
    (LEVELS, "n,y|A,10|# of staff,20|C,60", "n,y|A,10|# Bern,20|C,60", 3, "'# Bern'"),
    (MATRIX, "p,yr,a,b,c|A,7,1,2,4|B,8,5,6,7|C,9,2,2,4",
     "p,yr,a,b,c|A,7,1,2,3|B,8,5,6,11|C,9,2,2,4", 1, "'c' is the sum"),
])  # fmt: skip
def test_a_doubt_is_a_warning_that_comes_and_goes_with_the_data(problem, clean, doubtful, line, word):
    for data in (clean, doubtful, doubtful, clean):  # compiled, refilled and cached
        result = solved(problem, data)
        assert result.success
        if data == clean:
            assert result.warnings == []
        else:
            (warning,) = result.warnings
            assert warning.startswith(f"d.csv:{line}: ") and word in warning and warning in result.message


def test_a_date_that_the_problem_writes_may_be_the_one_at_fault():
    result = solved(FILTER % 'd.on[i] >= "1/2/2024"', "on,y|2023-11-05,1|2024-03-01,2")
    assert "'1/2/2024' is compared as text" in result.warnings[0]


def test_a_total_column_that_the_problem_leaves_out_is_no_doubt():
    problem = MATRIX.replace("in columns(d))", 'in columns(d) if c != "Total")')
    assert solved(problem, "p,a,b,Total|A,1,2,3|B,5,6,11").warnings == []


@pytest.mark.parametrize(
    "line", ["solve p.yaml --format csv", "solve p.yaml p.yaml --format json", "check -q p.yaml"]
)
def test_a_warning_is_told_once_on_standard_error(line):
    write({"p.yaml": LEVELS, "d.csv": "n,y\nA,10\nB,20\nC,60\nAverage,30\n"})
    done = run(line)
    assert (
        done.exit_code == 0 and done.stderr.startswith("warning: d.csv:5: ") and done.stderr.count("\n") == 1
    )
    assert ("'Average'" in done.stdout) == line.startswith("solve")


def test_groups_have_the_warnings_of_the_whole_table_and_their_own():
    problem = "data: d.csv\nvariables: [x]\nresiduals: ['y[i] - x for i in 1..len(y) if kind[i] == \"on\"']\n"
    rows = [
        f"w{well},{kind},{well + y}" for well in range(30) for kind, y in (("on", 1), ("on", 2), ("off", 7))
    ]
    rows[62] = "w20,ON,27"
    write({"p.yaml": problem, "d.csv": "\n".join(["well,kind,y", *rows])})
    found = json_rows(run("solve p.yaml --by well --format json").stdout)
    assert [at for at, row in enumerate(found) if row["warnings"]] == [20]
    write({"d.csv": "\n".join(["well,kind,y", *rows[:60], "Mean,on,99"])})
    assert all(
        "'Mean'" in row["message"] for row in csv_rows(run("solve p.yaml --by well --format csv").stdout)
    )


def test_a_warning_quotes_nothing_of_a_file_from_elsewhere():
    write(
        {"in/p.yaml": BY_NAME.replace("d.csv", "../d.csv"), "d.csv": "on,y\nPier,1\npier,2\nSum secret,9\n"}
    )
    os.chdir(Path("in"))
    warnings = nlpsolve.solve("p.yaml").warnings
    assert len(warnings) == 2 and "pier" not in str(warnings) and "secret" not in str(warnings)


@pytest.mark.parametrize("mark", [" ", "\t", ",", ";"])
def test_a_table_as_r_writes_it(mark):
    text = '"t" "y" "who"\n"1" 0 5.5 "a_b"\n"2" 10 NA "c"\n"3" 20 9.5 "d"\n'.replace(" ", mark).replace(
        "_", " "
    )
    assert numbers(text, names="t") == [[0, 10, 20]]
    assert table(text, "index: id").keys == [(1,), (2,), (3,)]


def test_a_header_that_merely_lacks_a_name_is_still_refused():
    assert "3 cells" in refusal("t y\n1 0 5.5\n2 10 6.5\n").cause


def test_a_struck_out_row_of_numbers_and_a_remark_are_still_comments():
    assert numbers("t,y\n1,2\n# 2,9\n3,4\n") == [[1, 3], [2, 4]]
    for remark in ("# C", "# Oslo", "# Total", "# 2024-01-03", "# measured on 3 May"):
        assert numbers(f"n,y\nOslo,2\n{remark},2024\nRome,4\n", names="y") == [[2, 4]]
    assert numbers("n,y\nA,2\n# seen twice, by eye\nB,4\n", names="y") == [[2, 4]]


YEARS = "p,Q1 (2026),Q4 (2026),Q1 (2027),Q2 (2027)|A,1,2,4,8|B,1,3,9,27"


def test_a_quarter_keeps_its_year_beside_others_that_do_and_answers_without_it():
    problem = MATRIX + 'constraints:\n  - x["Q2"] <= d["A", "Q2"] + d.Q2["B"] - d.Q2_2027["A"]\n'
    expected = {"x[Q1 (2026)]": 2, "x[Q4 (2026)]": 5, "x[Q1 (2027)]": 13, "x[Q2 (2027)]": 27}
    assert solved(problem, YEARS).x == approx(expected)


def test_a_file_that_expects_the_quarter_alone_still_finds_it():
    assert solved(MATRIX + 'expect: {x: {"x[Q2]": 35}}', YEARS).expected == "pass"


def test_set_finds_a_quarter_without_its_year():
    write({"p.yaml": MATRIX, "d.csv": YEARS.replace("|", "\n")})
    assert nlpsolve.solve(nlpsolve.load("p.yaml", set={"x[Q2]": 7})).history[0].x["x[Q2 (2027)]"] == 7


@pytest.mark.parametrize("problem", [
    "variables: [a]\nresiduals: ['a*d.t[i] - log(d.y[i]) for i in d']",
    "variables: [a]\nminimize: sum((a - d[i, c])**2 for i in d for c in columns(d))",
    "variables: [a]\nminimize: (a - sum(d.y[i] - d.y[i]*d.t[i] for i in d))**2",
    "variables: [a]\nminimize: a**2\nconstraints: ['a >= d.y[i] for i in d']",
    "variables: {'a[i in d]': {start: 'd.y[i]'}}\nminimize: sum(a[i]**2 for i in d)",
])  # fmt: skip
def test_an_infinite_cell_is_named_where_a_finite_number_is_needed(problem):
    with pytest.raises(nlpsolve.ProblemError) as caught:
        solved("data: {d: d.csv}\n" + problem, "t,y|1,2|2,inf|3,7")
    assert str(caught.value) == "d.csv:3: column 'y' holds 'inf', which is not finite, in data row 2"


def test_a_quoted_header_alone_does_not_make_a_file_rs():
    assert numbers('"n","t","y"\n"A",1,2.5,\n"B",4,7,\n') == [[1, 4], [2.5, 7]]
    with pytest.raises(nlpsolve.ProblemError):
        numbers('"n","t","y"\n"A",1,2,5\n"B",4,7,5\n')


def test_a_total_in_a_table_from_python_gets_a_warning():
    problem = {"variables": ["x"], "residuals": ["y[i] - x for i in 1..len(y)"]}
    result = nlpsolve.solve(nlpsolve.load(problem, data={"n": ["A", "B", "C", "Total"], "y": [1, 2, 4, 7]}))
    assert "row 4, 'Total', is labelled as a summary" in result.warnings[0]


def test_empty_rows_and_cells_of_several_lines_shift_nothing():
    with pytest.raises(nlpsolve.ProblemError, match="no rows of data"):
        table('"t","y"\n"",""\n')
    assert numbers('t,y,note\n1,2,"a\nb\nc\nd"\n2,7,950\n3,15,1.200\n') == [[1, 2, 3], [2, 7, 15]]


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[3] / "problems" / "examples").glob("*.yaml")), ids=lambda p: p.stem
)
def test_no_bundled_problem_has_a_warning(path):
    assert not instance_of(nlpsolve.load(path)).warnings
