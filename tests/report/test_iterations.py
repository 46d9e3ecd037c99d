import pytest

import nlpsolve
from nlpsolve.report import iterations
from nlpsolve.report.iterations import IterationTable
from nlpsolve.report.styles import Style
from nlpsolve.result import Iteration


def test_an_iteration_table_fits_80_columns():
    result = nlpsolve.solve("variables: {x: -1.2, y: 1}\nminimize: x*y/7\nconstraints: [x**2 + y**2 <= 3]")
    table = IterationTable(Style(line_width=80), "auto", with_x=False)
    lines = ("".join(map(table.add, result.history)) + table.finish()).splitlines()
    assert lines[0].split()[:3] == ["k", "x", "y"] and max(map(len, lines)) <= 80


def written(steps, style=None, **options):
    table = IterationTable(style or Style(), "auto", with_x=False, **options)
    return ("".join(map(table.add, steps)) + table.finish()).splitlines()


def step(k, t=None, attempt="a"):
    return Iteration(k, 1.0, None, None, t, None, 0.0, {"attempt": attempt}, {})


def test_each_attempt_has_the_columns_that_it_uses():
    lines = written([step(0), step(1), step(2, 0.5, "b"), step(3, None, "b")])
    assert lines[0].split() == ["k", "objective", "violation"]
    assert lines[4].startswith("-- new attempt: b --")
    assert lines[5].split() == ["k", "objective", "t_k", "violation"]


def test_a_slow_run_is_written_at_once_and_loses_no_late_column(monkeypatch):
    monkeypatch.setattr(iterations, "_HELD_SECONDS", -1)
    table = IterationTable(Style(), "auto", with_x=False)
    assert table.add(step(0)).split() == ["k", "objective", "violation", "0", "1", "0"]
    assert table.add(step(1, 0.5)).split() == ["k", "objective", "t_k", "violation", "1", "1", "0.5", "0"]


@pytest.mark.parametrize("held", [-1, 60])
def test_a_long_run_is_folded_only_where_the_table_is_brief(monkeypatch, held):
    def numbers(count, is_brief):
        lines = written(map(step, range(count)), Style(line_width=80), is_brief=is_brief)
        return [int(line.split()[0]) for line in lines if line[:4].strip().isdigit()]

    monkeypatch.setattr(iterations, "_HELD_SECONDS", held)
    monkeypatch.setattr(iterations, "_SILENT_SECONDS", 60)
    assert numbers(350, is_brief=True) == [*range(25), 100, 200, 300, *range(345, 350)]
    assert numbers(350, is_brief=False) == list(range(350))
    assert numbers(70, is_brief=True) == list(range(70))
