"""Labels, tables and .nl files in combination with the commands, and the mistakes that go with them."""

from pathlib import Path

import pytest

import nlpsolve
from nlpsolve.insight import fit_statistics
from nlpsolve.report import inspection
from tests.cli.shell import LINE_FIT, NEAREST, POINTS, csv_rows, run, write
from tests.problem.reading import objective, refusal, with_tables

# Each town's level is fitted to its one reading, but for the town that is left out.
TOWNS = {
    "obs.csv": 'town,y\nOslo,1\n"Paris, TX",2\n007,4\n',
    "p.yaml": """\
data: {obs: obs.csv}
parameters: {without: Oslo}
sets:
  towns: obs.town[i] for i in obs if obs.town[i] != without
variables:
  level[towns]: 0
minimize: sum((level[obs.town[i]] - obs.y[i])**2 + obs.y[i] for i in obs if obs.town[i] != without)
""",
}
MENU = """\
sets: {foods: [corn, soy], parts: [fat]}
parameters:
  share[foods, parts]: 1
  listed: [1, 2]
variables:
  w[foods]: 0
"""


def test_a_sweep_over_labels_resumes_and_is_drawn():
    write(TOWNS)
    run("solve p.yaml -j1 -o out.csv --sweep", 'without="007",Oslo')
    again = run(
        "solve p.yaml -j1 -o out.csv --resume --plot p.svg --sweep", 'without=Oslo, "Paris, TX","007"'
    )
    assert "already held 2 of 3" in again.stderr
    found = [(row["without"], float(row["objective"])) for row in csv_rows(Path("out.csv").read_text())]
    assert found == [("Oslo", pytest.approx(6)), ("Paris, TX", pytest.approx(5)), ("007", pytest.approx(3))]
    assert "Paris, TX" in Path("p.svg").read_text()


def test_a_batch_table_shows_variables_that_its_first_row_lacks():
    write(TOWNS)
    assert "level[Oslo] = 1" in run("solve p.yaml -j1 --with-x --sweep", 'without=Oslo,"007"').stdout


def test_a_slip_in_a_parameters_label_is_refused_and_another_word_is_not():
    write(TOWNS)
    assert "the nearest is 'Oslo'" in run("solve p.yaml --set", 'without="oslo"').stderr
    assert nlpsolve.solve(nlpsolve.load("p.yaml", set={"without": '"none"'})).objective == pytest.approx(7)


def test_an_nl_files_names_make_families_in_the_order_of_their_indices():
    """The format puts x[3] first, as the only variable of a nonlinear constraint."""
    goal = "minimize: sum((x[i] - i)**2 for i in 1..3)\nconstraints: ['x[3]**2 <= 4']"
    write({"p.yaml": f"variables:\n  x[1..3]: 1\n{goal}"})
    run("convert p.yaml")
    result = nlpsolve.solve("p.nl")
    assert next(iter(result.x)) == "x[3]"
    assert result.array("x") == pytest.approx([1, 2, 2])


def test_convert_takes_other_data():
    write({"p.yaml": LINE_FIT, "points.csv": POINTS, "other.csv": "t,y\n0,1\n1,6\n"})
    run("convert p.yaml --data other.csv")
    assert nlpsolve.solve("p.nl").x == pytest.approx({"a": 1, "b": 5})


@pytest.mark.parametrize("file", ["menu.yaml", "p.nl"])
def test_data_that_nothing_reads_is_refused(file):
    write({"menu.yaml": MENU, "p.yaml": NEAREST, "points.csv": POINTS})
    run("convert p.yaml")
    assert "uses no data file" in run(f"solve {file} --data points.csv").stderr


def test_a_matrix_heading_keeps_brackets_that_belong_to_a_label():
    text = "data:\n  km: {file: km.csv, index: town}\nsets: {ends: [Paris (TX), Rome]}\nvariables: [x]\n"
    text += "minimize: sum(km[a, b] for a in km, b in ends)"
    problem = with_tables(text, km="town,Paris (TX),Rome (km)\nOslo,3,4\n")
    assert nlpsolve.solve(problem).objective == 7


def test_elements_whose_names_would_be_one_are_refused():
    text = 'sets: {A: ["a,b", a], B: [c, "b,c"]}\nvariables:\n  x[A, B]: 1\n'
    with pytest.raises(nlpsolve.ProblemError, match=r"would be named x\[a,b,c\]"):
        nlpsolve.solve(text)
    assert len(nlpsolve.solve(text.replace('"b,c"', '"c,d"')).x) == 4


def test_a_fit_too_large_for_statistics_says_so(monkeypatch):
    write({"p.yaml": LINE_FIT, "points.csv": POINTS})
    monkeypatch.setattr(fit_statistics, "_MOST_VARIABLES", 1)
    result = nlpsolve.solve("p.yaml")
    assert result.fit is None
    assert "too large for standard errors" in result.message


def test_check_describes_a_vast_problem_without_binding_its_derivatives(monkeypatch):
    write({"p.yaml": NEAREST, "crossed.yaml": NEAREST + "  band: 2 <= x <= 1\n"})
    monkeypatch.setattr(inspection, "_MOST_EVALUATED", 3)
    monkeypatch.setattr(inspection, "Instance", None)
    checked = run("check p.yaml")
    assert (checked.exit_code, "2 variables, 0 equalities, 2 inequalities" in checked.stdout) == (0, True)
    assert "the start is not evaluated" in checked.stderr
    assert "cross" in run("check crossed.yaml").stderr


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("residuals:\n  - w[f] - 1 for f in foods if f in parts", "nothing to fit"),
        ("minimize: sum(share[p, f] for f in foods, p in parts)", "in the other order"),
        ("minimize: sum(listed[f] for f in foods)", "declare it over a set"),
        ("minimize: sum(listed*w)", "dot(listed, w)"),
        ("define:\n  s[t in 1..3]: 2*s[t-1]\nminimize: s[3]", "a case of its own"),
        ("residuals:\n  - w[f] == 1 for f in foods", "observed - model"),
        ("log_likelihood:\n  - w[f] for f in foods", "add up its terms"),
        ("weights: listed", "divide each residual"),
        ("minimize: sum(w[f] for f in foods if f != 2024-01-03)", '"2024-01-03"'),
        ("minimize: w.soy", 'w["soy"]'),
        ("minimize: sum(w[f].cost for f in foods)", "table.column[row]"),
        ("minimize: sum(f.cost for f in foods)", "table.column[row]"),
    ],
)
def test_a_newcomers_mistake_gets_its_remedy(line, advice):
    assert advice in refusal(MENU + line).cause


def test_a_date_as_a_parameter_is_a_label_and_no_subtraction():
    text = "data: data.csv\nparameters: {closed: 2024-01-03}\nvariables: [x]\n"
    text += "minimize: sum(y[i] for i in 1..2 if day[i] != closed)"
    assert objective(text, "day,y\n2024-01-02,5\n2024-01-03,7\n") == 5


def test_a_norm_of_no_elements_is_zero():
    result = nlpsolve.solve("variables: {x: 0}\nminimize: norm(x - i for i in 1..0) + (x - 2)**2")
    assert (result.status, result.x["x"]) == ("optimal", pytest.approx(2))


def test_the_remedy_for_a_gap_works():
    text = "data: data.csv\nvariables: [x]\nminimize: sum(y[i]*t[i] for i in 1..3{})"
    data = "t,y\n1,2\n2,\n3,5\n"
    assert "if present(" in refusal(text.format(""), data).cause
    assert objective(text.format(" if present(y[i])"), data) == 17
