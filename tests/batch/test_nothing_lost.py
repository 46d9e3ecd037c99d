"""With real processes: two runs on one file, Ctrl-C at start-up, and what --time-limit covers."""

import os
import signal
import sys
from pathlib import Path

import pytest

from tests.cli.shell import (
    ENDLESS,
    NEAREST,
    csv_rows,
    eventually,
    has_ended,
    json_rows,
    lines_in,
    run,
    started,
    write,
)

# The command as on macOS and Windows. Its children run this file too, and dawdle before they are ready.
SPAWNING = """\
import pathlib, time
from nlpsolve.batch import processes
processes.START_METHOD = "spawn"
if __name__ == "__main__":
    from nlpsolve.__main__ import main
    main()
else:
    pathlib.Path("starting").touch()
    while not pathlib.Path("go").exists():
        time.sleep(0.01)
    pathlib.Path("survived").touch()
"""


def test_a_second_run_on_one_file_is_refused_until_the_first_is_gone():
    write({"a.yaml": NEAREST, "b.yaml": ENDLESS, "c.yaml": NEAREST})
    with started("solve a.yaml b.yaml -o out.csv") as first:
        eventually(lambda: lines_in("out.csv") == 2)
        before = Path("out.csv").read_text()
        for flag in ("", "--resume"):
            second = run(f"solve c.yaml -o out.csv {flag}")
            assert second.exit_code == 2 and "another run is writing" in second.stderr
        assert Path("out.csv").read_text() == before
        workers = first.children()
        first.kill()
        eventually(lambda: all(map(has_ended, workers)))
    assert run("solve a.yaml c.yaml -o out.csv --resume").exit_code == 0
    assert [row["name"] for row in csv_rows(Path("out.csv").read_text())] == ["a", "c"]


@pytest.mark.parametrize("call", ["a.yaml a.yaml", "a.yaml --time-limit 600"])
def test_ctrl_c_while_a_spawned_worker_starts_prints_no_traceback(call):
    write({"a.yaml": ENDLESS, "spawning.py": SPAWNING})
    with started(f"solve {call}", command=[sys.executable, "spawning.py"]) as process:
        eventually(Path("starting").exists)
        process.suspend()  # or it might end the worker before that could complain
        os.killpg(process.pid, signal.SIGINT)
        Path("go").touch()
        eventually(Path("survived").exists)
        process.resume()
        assert (process.communicate()[1], process.returncode) == ("interrupted\n", 130)


def test_the_time_limit_covers_the_first_reading_of_a_large_file():
    numbers = ", ".join(["1"] * 1_500_000)
    write(
        {"p.yaml": f'{{"solver": {{"tol": 1e-8}}, "parameters": {{"c": [{numbers}]}}, "variables": ["x"]}}'}
    )
    with started("solve p.yaml --time-limit 0.05 --format json") as process:
        (row,) = json_rows(process.communicate()[0])
    assert (process.returncode, row["status"]) == (1, "time_limit") and "while reading" in row["message"]


@pytest.mark.parametrize("flags", ["", "--warm"])
def test_the_time_limit_covers_the_whole_of_a_files_own_sweep(flags):
    write({"p.yaml": NEAREST + "solver: {sweep: {a: '0:1:1000000', c: '0:1:1000000'}}"})
    for _ in range(2):  # the second time, it goes on
        assert run(f"solve p.yaml --time-limit 0.2 -o out.csv --resume --jobs 1 {flags}").exit_code == 1
    last = csv_rows(Path("out.csv").read_text())[-1]
    assert last["status"] == "time_limit" and "a file's own sweep" in last["message"]
