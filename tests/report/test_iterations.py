import nlpsolve
from nlpsolve.report.iterations import IterationTable
from nlpsolve.report.styles import Style


def test_an_iteration_table_fits_80_columns():
    result = nlpsolve.solve("variables: {x: -1.2, y: 1}\nminimize: x*y/7\nconstraints: [x**2 + y**2 <= 3]")
    table = IterationTable(Style(line_width=80), "auto", with_x=False)
    lines = "".join(map(table.add, result.history)).splitlines()
    assert lines[0].split()[:3] == ["k", "x", "y"] and max(map(len, lines)) <= 80
