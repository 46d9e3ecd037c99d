"""However a table is laid out, each number is read under its own heading, or the file is refused."""

import io
import random
import zipfile

import openpyxl
import pytest

from nlpsolve import ProblemError
from tests.problem.tables.tables import numbers, refusal, table

T_AND_Y = [[1, 4], [2.5, 7]]


@pytest.mark.parametrize("content", [
    "t\t\ty\t\terror\n1.0000000\t2.5000000\t0.1\n4.0000000\t7.0000000\t0.1\n",
    "t\t\ty\t\terror\n1\t2.5\t0.1\t\t\n4\t7\t0.1\t\t\n",
    "t\t\ty\n1\t9\t2.5\n4\t9\t7\n",
    "the sample's name\tt\ty\na\t\t\t1\t2.5\nb c\t\t\t4\t7\n",
    "\tt\ty\n0\t1\t2.5\n1\t4\t7\n",
    "\tt\ty\n1\t2.5\n4\t7\n",
    "t\ty\n\t1\t2.5\n\t4\t7\n",
    "t\tnote\ty\n1\t\t2.5\n4\t\t7\n",
    "t y\n1\t2.5\n4\t7\n",
    "t\ty\n1 2.5\n4 7\n",
    "#\tt\ty\terr\n1\t2.5\t0.1\n4\t7\t0.2\n",
    "#\tt\ty\n1\t1\t2.5\n2\t4\t7\n",
    "#,t,y,note\n1,1,2.5,\n2,4,7,\n",
    "#,t,y,err\n1,2.5,0.1\n4,7,0.1\n",
    "# t, y\n1, 2.5\n4, 7\n",
    "#t y\n1 2.5\n4 7\n",
    "## t y\n1 2.5\n4 7\n",
    "% t y\n1 2.5\n% the next day\n4 7\n",
    "# Columns: t y\n1 2.5\n4 7\n",
    "# y against t, on Monday\nt y\n1 2.5\n4 7\n",
    "# y t\nt y\n1 2.5\n4 7\n",
    "# t y\n# y against t on Monday\n1 2.5\n4 7\n",
    "# t y\n# (s) (m)\n1 2.5\n# t y\n4 7\n",
    "t y\n1 2.5 # cloudy\n#second batch\n# 2 9\n4 7\n",
    "  t (s)   y (m s-1)\n  1.0 2.5\n  4.0 7\n",
    "t [s] y [m]\n1 2.5\n4 7\n",
    "t   air temp   y\n1 20 2.5\n4 21 7\n",
    "town       t   y\nNew York   1   2.5\nOslo       4   7\n",
    '"town" "t" "y"\n"New York" 1 2.5\n"Oslo" 4 7\n',
    "t    y\n---  ---\n1    2,5\n4    7\n",
    "| t | y |\n|---|---|\n| 1 | 2.5 |\n| 4 | 7 |\n",
    "T,Y\n1,2.5\n4,7\n",
    "T,t,y\n300,1,2.5\n310,4,7\n",
    "y,metres\ngain,3\n\nt,y,z\n1,2.5,0\n4,7,0\n",
    "run,t,y\n#1,1,2.5\n#2,4,7\n",
    ",,\n,t,y\n,1,2.5\n,4,7\n",
])  # fmt: skip
def test_columns_are_not_shifted(content):
    assert numbers(content) == T_AND_Y


@pytest.mark.parametrize(("content", "line", "cause"), [
    ("t,y\n1,2\n3,4\n\nt,y,note\n1,20,ok\n3,40,ok\n", 5, "header"),
    ("t,y,note\n1,2,ok\n3,4,ok\nt,y\n1,20\n3,40\n", 4, "header"),
    ("t,y\n1,2\n3,4\nt,y\n5,6\n", 4, "second header"),
    ("t,y\n1,2\n3,4\nY,T\n5,6\n", 4, "second header"),
    ("# t y\n1 2\n3 4\n# y t\n5 6\n", 4, "second header"),
    ("a,b\n1,2\n3,4\nt,y\n5,6\n", 4, "rows of data above"),
    ("t\t\ty\t\terr\n1\t2\t0.1\n3\t4\t0.1\n5\t\t0.1\n", 4, "has 2 cells"),
    ("#\tt\ty\terr\n1\t2\t0.1\t\n2\t4\t0.1\t\n", 1, "may be a column or a comment"),
    ("t,Y,y ,y\n1,2,3,4\n", 1, "two columns"),
    ("t,y\n1,2\n#N/A,4\n", 3, "gap"),
    ('t,y\n1,2\n3,1e999\n', 3, "not a number"),
])  # fmt: skip
def test_what_would_mislead_is_refused(content, line, cause):
    fault = refusal(content)
    assert (fault.file, fault.line) == ("d.csv", line) and cause in fault.cause


def test_another_letter_case_must_match_one_column_only():
    assert "two columns" in refusal("t,Temp,TEMP\n1,2,3\n", names=["temp"]).cause


def test_the_one_column_of_a_file_may_have_a_gap():
    assert table('y\n1\n""\n3\n', uses="d.y").column("y").present.tolist() == [True, False, True]


@pytest.mark.parametrize(("content", "layout"), [
    ("t,y\n9,9\n8,8\nt,y\n1,2.5\n4,7\n", "header: 4"),
    ("t,y\n9,9\n8,8\nt,y\n1,2.5\n4,7\n", "skip: 3"),
    ("t,y\n1,2.5\nt,y\n4,7\n", "skip: [3]"),
    ("t,y\n1,2.5\n4,7\nt,y\n9,9\n", "skip: 4.."),
    ('t,y\ns,m\n1,2.5\n9,"9\n8,8\n4,7\nSource: made up\n\n', "skip: [2, 4..5, -1]"),
    ("1,2.5\n4,7\n", "columns: [t, y]"),
    ("Zeit;Weg\n1;2,5\n4;7\n", "header: 1, columns: [t, y]"),
    ("t:y\n1:2.5\n4:7\n", "separator: ':'"),
    ("t\ty\n1\t2,500\n4\t7\n", "separator: tab, decimal: ','"),
    ("t;y\n1;2.500\n4;7\n", "decimal: point"),
    ("t,y\n1,2.5\n4,7\n".encode("cp500"), "encoding: cp500"),
])  # fmt: skip
def test_the_problem_can_settle_any_doubt(content, layout):
    assert numbers(content, layout) == T_AND_Y


def test_a_stated_decimal_mark_makes_the_other_one_part_thousands():
    assert numbers("t,y\n1.200,3\n", "decimal: ','") == [[1200], [3]]
    assert "not a number" in refusal("t;y\n1.5;3\n", "decimal: ','").cause


@pytest.mark.parametrize("layout", [
    "header: 0", "header: 99", "skip: [0]", "skip: 9..2", "skip: -9", "separator: ab", "decimal: ;",
    "encoding: zlib", "encoding: nonesuch", "encoding: utf-32", "summaries: drop",
    "index: [t, t]", "index: {a: b}", "columns: [t]", "shet: 1",
])  # fmt: skip
def test_a_bad_layout_is_refused_with_a_line(layout):
    assert refusal("t,y\n1,2\n", layout).line


def test_labels_are_kept_as_typed_and_only_numbers_have_named_gaps():
    read = table("id,code,y\n007,NA,NA\n1e3,NO,2\n12,,3\n", "index: id")
    assert read.keys == [("007",), ("1e3",), (12,)]
    assert read.column("code").labels == ["NA", "NO", None]
    assert read.column("y").present.tolist() == [False, True, True]


def test_a_mistyped_number_does_not_hide_its_column():
    read = table("name,t,y\na,1,2\nb,2,3..5\nc,4,4\n")
    assert read.numeric_columns() == ["t", "y"]
    assert read.column("y").fault(1).line == 3


@pytest.mark.parametrize(("content", "line", "cause"), [
    ("a,b,t,y\nx,p,1,2\nx,q,3,5\nx,p,7,1\n", 4, "'x, p' in data row 3 is repeated; data row 1"),
    ("a,b,t,y\nx,p,1,2\nx,,3,5\n", 3, "column 'b' has a gap"),
    ("a,b,t,y\n,,s,m\nx,p,1,2\nx,q,3,5\n", 2, "a row of units"),
    ("a,c,t,y\nx,p,1,2\n", 1, "no column 'b'"),
])  # fmt: skip
def test_bad_keys(content, line, cause):
    fault = refusal(content, "index: [a, b]")
    assert fault.line == line and cause in fault.cause


@pytest.mark.parametrize("header", ["asset,Gold,US (large)", "ASSET,GOLD,US (LARGE)", ",Gold,US (large)"])
def test_a_matrix_names_its_columns_as_its_rows(header):
    read = table(f"{header}\nUS (large),1,4\nGold,9,1\n", "index: asset", "d[a, b]")
    assert read.numeric_columns() == ["Gold", "US (large)"]


def test_a_heading_is_spelt_as_the_problem_spells_it():
    read = table("AGE,LEFT,C\n30,1,2\n", uses='sum(d.age[1] for c in columns(d) if c != "left")')
    assert read.numeric_columns() == ["age", "left", "C"]


@pytest.mark.parametrize(("town", "page"), [
    ("Köln", "cp1252"), ("Łódź", "cp1250"), ("Москва", "cp1251"), ("Tromsø", "mac_roman"), ("東京", "shift_jis"),
])  # fmt: skip
def test_a_code_page_is_told_by_the_labels_that_the_problem_names(town, page):
    read = table(f"town,y\n{town},1\n".encode(page), "index: town", f'd.y["{town}"]')
    assert read.keys == [(town,)]


def test_random_ways_of_saving_a_keyed_table():
    rng = random.Random(1)
    for _ in range(150):
        towns = rng.sample(["Oslo", "New York", "São Paulo", "NO", "Den Haag", "Århus"], rng.randint(1, 5))
        values = [[rng.randrange(-(10**6), 10**6) / 100 for _ in towns] for _ in "ty"]
        separator, case = (
            rng.choice([",", ", ", ";", " ; ", "\t", "\t\t", "|", "   "]),
            rng.choice([str, str.upper]),
        )
        mark = "." if "," in separator else rng.choice(".,")
        rows = [
            [town, *(str(column[at]).replace(".", mark) for column in values)]
            for at, town in enumerate(towns)
        ]
        lines = [separator.join(row) for row in [[*map(case, ("town", "t (s)", "y"))], *rows]]
        text = rng.choice(["\n", "\r\n"]).join(
            [*rng.choice([[], ["Made up, in May", ""], ["# t and y"]]), *lines]
        )
        read = table(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), "index: town")
        assert [key for (key,) in read.keys] == towns, text
        assert [read.column(name).complete().tolist() for name in "ty"] == values, text


def test_damaged_files_raise_nothing_but_problem_errors():
    rng, read = random.Random(2), 0
    pieces = [
        *'ty,,;\t\t \n\n\n"#()-.|\0',
        "1",
        "2",
        "3",
        "2.5",
        "1,000",
        "1e308",
        "inf",
        "NA",
        "Total",
        "t,y\n",
    ]
    for _ in range(400):
        text = rng.choice(["", "t,y\n", "t y\n1 2\n3 4\n"]) + "".join(
            rng.choices(pieces, k=rng.randrange(12))
        )
        try:
            read += bool(table(text).summary())
        except ProblemError as fault:
            assert fault.line and fault.file == "d.csv", text
    assert read > 40


def test_the_summary_shows_the_first_and_last_rows_as_understood():
    rows = "".join(f"r{at};{at},5;{'' if at == 2 else f'1.{at}00,0'}\n" for at in range(1, 10))
    assert table(f"Made up\nname;t;y\n{rows}").summary() == [
        "d.csv",
        "  9 rows, 3 columns",
        "  separated by semicolons; header on line 2",
        "       name    t      y",
        "    1  r1    1.5   1100",
        "    2  r2    2.5  (gap)",
        "    3  r3    3.5   1300",
        "  ...",
        "    8  r8    8.5   1800",
        "    9  r9    9.5   1900",
        "  gaps: y (1)",
    ]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_a_workbook_gives_exact_numbers_from_the_chosen_sheet():
    rows = [["Made up"], [], [None, "id", "t (s)", "y"], [None, 7, 1.234, "2,5"], [None, "007", 1 / 3, 1e-20]]
    content = workbook(Notes=[["t", "y"], [0, 0]], Runs=rows)
    assert numbers(content) == [[0], [0]]
    for sheet in ("Runs", "runs", "2"):
        assert numbers(content, f"sheet: {sheet}") == [[1.234, 1 / 3], [2.5, 1e-20]]
    assert table(content, "sheet: Runs, index: id").keys == [(7,), ("007",)]
    assert "it has 'Notes', 'Runs'" in refusal(content, "sheet: Risk").cause


def test_the_other_sheets_are_named_if_the_first_lacks_the_columns():
    content = workbook(Notes=[["Made up"], ["in May"]], Runs=[["t", "y"], [1, 2]])
    assert "choose one with `sheet`; it has 'Notes', 'Runs'" in refusal(content).cause
    matrix = workbook(Risk=[[None, "Gold"], ["Gold", 1]], Notes=[["Made up"]])
    assert table(matrix, "index: asset", "d[a, b]").keys == [("Gold",)]


def test_a_formula_that_was_never_calculated_is_no_gap():
    column = table(workbook(S=[["t", "y"], [1, 2], [2, "=A3*2"], [4, None], [5, 1]])).column("y")
    assert column.present.tolist() == [True, True, False, True]
    assert column.fault(1).line == 3 and "formula" in column.fault(1).cause


def test_an_archive_that_is_no_workbook_is_refused():
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("notes.txt", "t,y")
    for content in (saved.getvalue(), workbook(S=[["t", "y"], [1, 2]])[:-40]):
        assert "not a readable Excel workbook" in refusal(content).cause
