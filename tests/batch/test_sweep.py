from pathlib import Path

import pytest
from pytest import approx

from nlpsolve.batch.plan import Plan
from nlpsolve.batch.solver import Solver
from nlpsolve.batch.sweep import read_grid
from nlpsolve.errors import ProblemError
from nlpsolve.options import Options
from nlpsolve.solving import loading
from tests.cli.shell import NEAREST, TOWNS, csv_rows, json_rows, run, write


def test_values_are_the_decimals_that_a_user_would_write():
    assert [*read_grid(["a=0:1:21"])["a"]] == [step / 20 for step in range(21)]
    grid = read_grid(["N = 30:10:3", "u[2]=1e-3, -2"])
    assert (
        repr({name: [*values] for name, values in grid.items()}) == "{'N': [30, 20, 10], 'u[2]': [0.001, -2]}"
    )


@pytest.mark.parametrize("text", ["a", "=1", "a=", "a=1,", "a=0:1:1", "a=0:1:2.5", "a=0:inf:3", "a=0:1:1e12"])
def test_bad_sweeps(text):
    with pytest.raises(ProblemError, match="--sweep"):
        read_grid([text])


def test_a_grid_gives_a_row_for_each_point():
    write({"p.yaml": NEAREST})
    rows = csv_rows(run("solve p.yaml --sweep a=1,4 --sweep c=-1:1:3 --format csv --with-x").stdout)
    assert [(row["a"], row["c"]) for row in rows] == [(a, c) for a in "14" for c in ("-1", "0", "1")]
    for row in rows:
        gap = float(row["a"]) + 2 - float(row["c"])
        assert (float(row["objective"]), float(row["y"])) == approx((gap**2 / 2, 2 - gap / 2), abs=1e-8)


def test_a_size_may_be_swept_and_a_bad_point_is_one_row():
    write(
        {"p.yaml": "parameters: {N: 1}\nvariables:\n  u[1..N]: 0\nminimize: sum((u[i] - i)**2 for i in 1..N)"}
    )
    rows = json_rows(run("solve p.yaml --sweep N=2,0,3 --format json --jobs 1").stdout)
    assert [(row["sweep"]["N"], len(row["x"])) for row in rows] == [(2, 2), (0, 0), (3, 3)]
    assert [row["status"] for row in rows] == ["optimal", "error", "optimal"]


def test_a_swept_name_cannot_take_another_column():
    write({"p.yaml": "parameters: {kkt: 1}\nvariables: {x: 0}\nminimize: (x - kkt)**2"})
    (row,) = csv_rows(run("solve p.yaml --sweep kkt=5 --sweep x=9 --with-x --format csv").stdout)
    assert [float(row[name]) for name in ("sweep.kkt", "x", "x.x", "kkt")] == approx([5, 9, 5, 0], abs=1e-8)


def test_a_sweep_compiles_once(monkeypatch):
    write({"p.yaml": NEAREST})
    compiled, compile = [], loading._compile
    monkeypatch.setattr(
        loading, "_compile", lambda *given, **named: compiled.append(1) or compile(*given, **named)
    )
    solver, plan = Solver(), Plan(["p.yaml"], [Options()], read_grid(["a=1,3,5"]), cache=False)
    assert [solver.solve(job).objective for job in plan.jobs()] == approx([2, 8, 18])
    assert len(compiled) == 1


def test_a_file_may_ask_for_a_sweep_but_not_for_files():
    write({"p.yaml": NEAREST + "solver: {sweep: 'a=1,3'}", "q.yaml": NEAREST + "solver: {plot: p.png}"})
    assert [row["objective"] for row in json_rows(run("solve p.yaml --format json").stdout)] == approx([2, 8])
    assert "q.yaml:7:10: give --plot on the command line" in run("solve q.yaml").stderr


def test_a_table_of_a_sweep_has_the_objectives_derivatives():
    write({"p.yaml": NEAREST + "expect: {objective: 2}"})
    lines = run("solve p.yaml --sweep a=1,3 --sensitivity --format markdown").stdout.splitlines()
    head, _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines[:4])
    assert [row[head.index("d(objective)/d(a)")] for row in rows] == ["2", "4"]
    assert [row[head.index("status")] for row in rows] == ["optimal", "optimal, not as expected"]


def test_a_start_that_is_set_wins_over_an_earlier_result():
    write({"p.yaml": NEAREST})
    run("solve p.yaml -o first.json")
    (row,) = json_rows(
        run("solve p.yaml --start-from first.json --set x=-7 --iterations --format json").stdout
    )
    assert row["history"][0]["x"] == approx({"x": -7, "y": 1})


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
