"""Files as editors and spreadsheets save them mean the same as clean ones, or are refused with the cause."""

import unicodedata

import pytest

from nlpsolve.problem.document.reader import read_statement
from nlpsolve.problem.source import Source
from tests.problem.reading import as_bytes, at_start, load, objective, refusal

PROBLEM = """variables:
  x: 3
  höhe:
    start: 2
minimize: x**2 - 4*höhe
constraints:
  - x*höhe <= 10
"""
ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
SAVED = {
    **{name: PROBLEM.encode(name) for name in ENCODINGS},
    "one byte of cp1252": PROBLEM.encode() + "# café".encode("cp1252"),
    "decomposed accents": PROBLEM.replace("ö", unicodedata.normalize("NFD", "ö"), 1),
    "CRLF": PROBLEM.replace("\n", "\r\n"),
    "CR": PROBLEM.replace("\n", "\r"),
    "tabs": PROBLEM.replace("  ", "\t").replace(": ", ":\t"),
    "no-break spaces": PROBLEM.replace(" ", "\u00a0"),
    "capitals": PROBLEM.replace("variables", "VARIABLES").replace("start", "Start"),
    "other words": PROBLEM.replace("minimize", "Minimise").replace("constraints", "Subject to"),
    "pasted symbols": PROBLEM.replace("**2", "²")
    .replace("-", "−")
    .replace("  −", "  –")
    .replace("*", "·")
    .replace("<=", "≤"),
    "continued lines": PROBLEM.replace(" - 4", "\n  - 4").replace(" <=", "\n    <="),
    "block text": PROBLEM.replace("minimize: x**2", "minimize: |\n  x**2\n "),
    "code fence": f"```yaml\n{PROBLEM}```\n",
    "merged defaults": PROBLEM.replace("x: 3", "x: &a {start: 3}").replace(
        "    start", "    <<: *a\n    start"
    ),
}

FIT = "data: data.csv\nvariables: [a]\nminimize: a + t[1] + y[1]"
TABLES = [
    "t,y\n0.5,1200\n2,-3.25\n",
    "t;y\r\n0,5;1200\r\n2;-3,25",
    "t\ty\n0,5\t1 200\n2\t−3,25\n".encode("utf-16"),
    "t;y\n0,5;1.200,00\n2;-3,25\n",
    't,y\n0.5,"1,200.0"\n2,-3.25\n',
    '"t","y"\n"0,5","1200"\n"2","-3,25"\n',
    "sep=|\nt|y\n5e-1|1.2E+03\n2.|-3.25\n",
    "#  t     y\n  0.5  1200\n  2    -3.25\n",
    "Run 7, second try\nOperator,Kim,shift,3\n\nt,y\n0.5,1200\n\n,\n2,-3.25\n,,\n",
    "Inputs,Outputs\nt,y\n(s),[m/s]\n0.5,1200\n# 1,999\n2,-3.25\n",
    "t (s) , y [m] ,\n0.5 , 1200 ,\n2 , -3.25 ,\n",
    'day,candidate,y,t,note\n1.2.2024,"Köln, DE",1200,0.5,\n3.2.2024,Bonn,-3.25,2,x\n'.encode("cp1252"),
]  # fmt: skip
BAD_TABLES = [
    ("", 1, "empty"),
    ("t,y\n", 1, "no rows of data"),
    ("1,2\n3,4\n", 1, "header row"),
    ("t,y\n1,2\n\n3,\n5,6\n", 4, "column 'y' has a gap in data row 2"),
    ("t,y\nn/a,n/a\n1,2\n", 2, "holds 'n/a'"),
    ("t,y\n1,2\n3,NaN\n", 3, "holds 'NaN'"),
    ("t,y\n(1.5),(2)\n3,4\n", 2, "holds '(1.5)'"),
    ("t,y\ns,m\n1,2\n", 2, "units must have them in brackets"),
    ("t,y\n1,5,2,5\n", 2, "decimal commas need ';'"),
    ("t y z\n1 2 3\n4 6\n", 3, "has 2 cells"),
    ("t,y,y\n1,2,3\n", 1, "two columns"),
    ('t,y,note\n1,2,"5 inch\n3,4,x\n', 2, "never closed"),
    ("n,t,y\na,1,2\nb,3,4\nTotal,4,6\n", 4, "summary"),
    ("n,t,y\na,1,2\nb,3,6\nMean,2,4\nStd,1.4,2.8\n", 4, "summary"),
    ('t,y,n\n1,2,"a\n3,4,b\n5,6,"c\n7,8,d\n', 2, "takes in the rows below"),
    ("t\ty\n1\t1,200\n", 2, "may be thousands"),
    ("t;y\n1;1.200\n", 2, "may be thousands"),
    ('t,y\n1,0.512\n2,"1,234"\n', 3, "may be thousands"),
    (b"PK\x03\x04", 1, "spreadsheet"),
]


def columns(table, problem=FIT):
    source = Source("p.yaml", problem.encode(), attachments={"data.csv": as_bytes(table)})
    return {name: column.complete().tolist() for name, (_, column) in read_statement(source).columns.items()}


@pytest.mark.parametrize("variant", SAVED)
def test_a_problem_file_means_the_same(variant):
    problem = load(SAVED[variant])
    assert (problem.variables, at_start(problem)) == (["x", "höhe"], (1, [6]))


def test_a_misread_code_page_is_named():
    assert "save it as UTF-8" in refusal("variables: [ч]".encode("cp1251")).cause


@pytest.mark.parametrize("table", TABLES)
def test_a_data_file_means_the_same(table):
    assert columns(table) == {"t": [0.5, 2], "y": [1200, -3.25]}


@pytest.mark.parametrize(("table", "y"), [
    ("t,y\n1,1.200\n", 1.2), ("t;y\n1;1,200\n", 1.2), ("t\ty\n0,5\t1,200\n", 1.2), ("t;y\n0.5;1.200\n", 1.2),
    ("t;y\n1.000,5;1.200\n", 1200), ("t\ty\n1\t1.200\n2\t1.200.000\n", 1200),
    ("t,y,host\n1,1.200,192.168.100.200\n", 1.2),
])  # fmt: skip
def test_a_doubtful_mark_is_settled_by_the_other_cells(table, y):
    assert columns(table)["y"][0] == y


@pytest.mark.parametrize(("table", "line", "cause"), BAD_TABLES)
def test_a_bad_data_file_is_refused_with_its_line(table, line, cause):
    fault = refusal(FIT, table)
    assert cause in fault.cause
    assert (fault.file, fault.line) == ("data.csv", line)


def test_how_columns_are_named():
    names = ["flow_rate", "T_C", "T_K", "_2nd"]
    problem = "data: data.csv\nvariables: [a]\nminimize: " + " + ".join(f"{name}[1]" for name in names)
    found = columns("flow rate (l/s),T (°C),T (K),2nd\n1,2,3,4\n", problem)
    assert found == {name: [value] for value, name in enumerate(names, 1)}


def test_one_column_with_decimal_commas():
    assert columns("y (m)\n1,5\n2\n", FIT.replace("t[1] + ", "")) == {"y": [1.5, 2]}


def test_a_declared_name_hides_a_column():
    assert objective(FIT, "a,t,y\n100,1,2\n") == 3
