"""`--data`: one result for each file."""

import os
from pathlib import Path

import pytest
from pytest import approx

from tests.cli.shell import LINE_FIT, NEAREST, csv_rows, json_rows, run, untimed, write

TWO_TABLES = """\
data: {obs: obs.csv, gain: gain.csv}
variables: {b: 0}
residuals:
  - obs.y[i] - b*gain.g[1]*obs.t[i] for i in obs
"""


def line(slope):
    return f"t,y\n0,0\n2,{2 * slope}\n5,{5 * slope}\n"


@pytest.fixture(autouse=True)
def runs(in_scratch_folder):
    write({"p.yaml": LINE_FIT, "two.yaml": TWO_TABLES, "gain.csv": "g\n1\n", "half.csv": "g\n0.5\n"})
    write({f"runs/{slope}.csv": line(slope) for slope in (1, 2, 3)})


@pytest.mark.parametrize("given", [
    "--data runs/*.csv", "--data runs/1.csv runs/2.csv runs/3.csv", "--data runs/1.csv --data runs/[23].csv",
])  # fmt: skip
def test_a_row_for_each_file_with_its_path(given):
    rows = csv_rows(run(f"solve p.yaml {given} --with-x --format csv").stdout)
    assert {row["data"]: float(row["b"]) for row in rows} == approx({f"runs/{n}.csv": n for n in (1, 2, 3)})


def test_named_tables_are_replaced_in_every_combination():
    rows = json_rows(
        run("solve two.yaml --data obs=runs/[13].csv --data gain=[gh]*.csv --format json").stdout
    )
    assert [(row["data.obs"], row["data.gain"], row["x"]["b"]) for row in rows] == [
        (f"runs/{n}.csv", gain, approx(n * factor))
        for n in (1, 3) for gain, factor in (("gain.csv", 1), ("half.csv", 2))
    ]  # fmt: skip


def test_a_path_may_hold_an_equals_sign_or_be_a_pipe():
    write({"T=300.csv": line(4)})
    reader, writer = os.pipe()
    os.write(writer, line(6).encode())
    os.close(writer)
    rows = json_rows(
        run(f"solve p.yaml p.yaml --data T=300.csv --data /dev/fd/{reader} --format json").stdout
    )
    os.close(reader)
    assert [row["x"]["b"] for row in rows] == approx([4, 6, 4, 6])


def test_a_bad_file_costs_its_own_row():
    write({"runs/2.csv": "t,y\n1,2\n3,oops\n"})
    done = run("solve p.yaml --data runs/*.csv --data gone.csv --format json")
    assert [row["status"] for row in json_rows(done.stdout)] == ["optimal", "error", "optimal", "error"]
    assert done.exit_code == 2 and "runs/2.csv:3" in done.stderr and "gone.csv: cannot read" in done.stderr


@pytest.mark.parametrize(("call", "cause"), [
    ("p.yaml --data none/*.csv", "no file matches"),
    ("p.yaml --data runs", "runs/*.csv"),
    ("p.yaml --data obs=runs/1.csv", "no table 'obs'"),
    ("two.yaml --data runs/1.csv", "say which to replace"),
    ("two.yaml --data ob=runs/1.csv", "did you mean 'obs'"),
    ("two.yaml --data runs/1.csv --data gain=half.csv", "both with a table's name and without"),
    ("none.yaml --data runs/1.csv", "uses no data"),
    ("--data runs/1.csv runs/2.csv", "give the problem file too"),
])  # fmt: skip
def test_mistaken_calls(call, cause):
    write({"none.yaml": NEAREST})
    done = run(f"solve {call}")
    assert done.exit_code == 2 and cause in done.stderr


@pytest.mark.parametrize("call", [
    "p.yaml --data runs/*.csv -o runs/2.csv", "two.yaml --data obs=runs/1.csv -o gain.csv", ". -o gain.csv",
])  # fmt: skip
def test_no_data_file_is_overwritten(call):
    before = Path(call.split()[-1]).read_text()
    assert "an input of the call" in run(f"solve {call}").stderr
    assert Path(call.split()[-1]).read_text() == before


@pytest.mark.parametrize(("output", "read"), [("runs/fits.csv", csv_rows), ("fits.json", json_rows)])
def test_resuming_solves_only_new_and_changed_files(output, read):
    call = f"solve p.yaml --data runs/*.csv --with-x -o {output}"
    run(call)
    write({"runs/0.csv": line(7), "runs/2.csv": line(8)})
    assert "already held 2 of 4" in run(call + " --resume").stderr
    resumed = read(Path(output).read_text())
    run(call)
    assert len(resumed) == 4 and untimed(resumed) == untimed(read(Path(output).read_text()))


def test_each_file_starts_from_its_own_earlier_result():
    run("solve p.yaml --data runs/*.csv -o first.json")
    rows = json_rows(
        run("solve p.yaml --data runs/*.csv --start-from first.json --iterations --format json").stdout
    )
    assert [row["history"][0]["x"]["b"] for row in rows] == approx([1, 2, 3])


@pytest.mark.parametrize("file", ["lists.yaml", "flat.nl"])
def test_data_that_nothing_reads_is_refused(file):
    write({"lists.yaml": "variables: {x: [1, 2]}\nminimize: x[1]**2", "flat.yaml": NEAREST})
    run("convert flat.yaml")
    assert "uses no data file" in run(f"solve {file} --data runs/1.csv").stderr
