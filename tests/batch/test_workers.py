"""With real processes. A stopped process stands for one that hangs inside a library."""

import json
import os
import signal
from dataclasses import replace

import psutil
import pytest
from pytest import approx

from nlpsolve.batch import agenda, inputs, processes
from nlpsolve.batch.plan import Plan
from nlpsolve.batch.worker import Pool
from nlpsolve.options import Options
from tests.cli.shell import (
    BROKEN,
    ENDLESS,
    INFEASIBLE,
    NEAREST,
    OTHER,
    csv_rows,
    eventually,
    has_ended,
    json_rows,
    run,
    started,
    untimed,
    write,
)

CHAIN = "sum(100*(x[i+1] - x[i]**2)**2 + (1 - x[i])**2 for i in 1..149)"  # takes Han's method long


def busy_worker(process):
    """The batch's one worker, once it is well into the job after the first."""
    (worker,) = eventually(process.children)
    before = worker.cpu_times().user
    eventually(lambda: worker.cpu_times().user > before + 0.1)
    return worker


def test_a_parallel_batch_equals_a_serial_one():
    texts = [NEAREST, BROKEN, OTHER, INFEASIBLE, "\x00: ["]
    write({f"{at:03}.yaml": texts[at % 5] for at in range(40)})
    serial, parallel = (json_rows(run(f"solve . --format json --jobs {jobs}").stdout) for jobs in (1, 3))
    assert [row["name"] for row in serial] == [f"{at:03}" for at in range(40)]
    assert [row["status"] for row in serial] == ["optimal", "error", "optimal", "infeasible", "error"] * 8
    assert untimed(serial) == untimed(parallel)


def test_spawned_workers():
    write({"a.yaml": NEAREST, "b.yaml": OTHER})
    rows = []
    Pool(2, "spawn").run(agenda.Agenda(Plan(["a.yaml", "b.yaml"], [Options()]).jobs(), rows.append), list)
    assert [row.result.objective for row in rows] == approx([2, -7])


def test_the_batch_runs_only_so_far_ahead_of_a_slow_job(monkeypatch):
    monkeypatch.setattr(agenda, "_MOST_ROWS", 5)
    write({"slow.yaml": ENDLESS, "p.yaml": NEAREST})
    slow, *quick = Plan(["slow.yaml", *["p.yaml"] * 30], [Options()]).jobs()
    issued = []
    jobs = iter([replace(slow, options=Options(time_limit=0.5)), *quick])
    order = agenda.Agenda(jobs, lambda _: issued.append(order.issued))
    Pool(2).run(order, list)
    assert len(issued) == 31 and all(ahead - at <= 5 for at, ahead in enumerate(issued))


def test_a_dead_worker_costs_one_row():
    write({"a.yaml": NEAREST, "b.yaml": ENDLESS, "c.yaml": OTHER})
    with started("solve . --jobs 1 --format json") as process:
        first = process.stdout.readline()
        busy_worker(process).kill()
        rows = json_rows(first + process.stdout.read())
        assert process.wait() == 2
    assert [row["status"] for row in rows] == ["optimal", "error", "optimal"]
    assert "out of memory" in rows[1]["message"]


@pytest.mark.parametrize(("flag", "key"), [("--time-limit 2", ""), ("", ", time_limit: 2")])
def test_a_hung_worker_is_killed_at_the_time_limit(flag, key):
    write({"a.yaml": NEAREST, "b.yaml": ENDLESS.replace("000}", f"000{key}}}"), "c.yaml": NEAREST})
    run("check .")  # fills the cache, so that no limit is spent on compiling
    with started(f"solve . --jobs 1 --format json {flag}") as process:
        first = process.stdout.readline()
        worker = busy_worker(process)
        worker.suspend()
        rows = json_rows(first + process.stdout.read())
        assert process.wait() == 1 and has_ended(worker)
    assert [row["status"] for row in rows] == ["optimal", "time_limit", "optimal"]
    x, y = rows[1]["x"].values()  # the best point outlives the worker
    assert rows[1]["objective"] == approx(100 * (y - x**2) ** 2 + (1 - x) ** 2, abs=1e-12) and x != -1.2


@pytest.mark.parametrize("format", ["table", "markdown", "latex", "csv", "json"])
def test_a_limit_that_passes_while_the_file_is_read_is_a_result(format, monkeypatch):
    write({"p.yaml": NEAREST})
    monkeypatch.setattr(inputs, "is_slow_to_preview", lambda _: True)
    monkeypatch.setattr(processes, "call_apart", lambda *_: None)
    done = run(f"solve p.yaml --time-limit 1 --format {format}")
    assert done.exit_code == 1 and "stopped while reading the file" in done.stdout


def test_a_solve_that_keeps_the_time_limit_returns_its_best_point():
    write({"p.yaml": ENDLESS})
    done = run("solve p.yaml --starts 1 --time-limit 1e-9")
    assert done.exit_code == 1 and "time_limit" in done.stdout
    assert "-1.2000" in done.stdout and "variable" in done.stdout


@pytest.mark.parametrize("flag", ["", "--time-limit 600"])
def test_ctrl_c_shows_the_best_point(flag):
    write({"p.yaml": "variables:\n  x[1..150]: -1\nminimize: " + CHAIN})
    with started(f"solve p.yaml -m han {flag}") as process:
        eventually(lambda: process.stdout.readline().startswith("  2 "))
        workers = process.children()
        os.killpg(process.pid, signal.SIGINT)
        shown, told = process.stdout.read(), process.stderr.read()
        assert (process.wait(), told) == (130, "interrupted\n")
    assert "best point so far" in shown and "x[150]" in shown
    assert len(workers) == bool(flag) and all(map(has_ended, workers))


def test_ctrl_c_keeps_the_rows_that_were_waiting_their_turn():
    write({"a.yaml": NEAREST, "b.yaml": ENDLESS, "c.yaml": NEAREST, "d.yaml": ENDLESS})
    os.mkfifo("e.yaml")  # read one job ahead, and so only when d has a worker, which is when c is finished
    with started("solve . --jobs 2 --format csv") as process, open("e.yaml", "w"):
        workers = process.children()
        os.killpg(process.pid, signal.SIGINT)
        shown, told = process.communicate()
        assert (process.returncode, told) == (130, "interrupted\n")
    assert [row["name"] for row in csv_rows(shown)] == ["a", "c"]
    assert len(workers) == 2 and all(map(has_ended, workers))


def test_sigterm_leaves_not_even_a_hung_worker():
    write({"a.yaml": NEAREST, "b.yaml": ENDLESS})
    with started("solve . --jobs 1 --format json") as process:
        assert json.loads(process.stdout.readline())["status"] == "optimal"
        worker = busy_worker(process)
        if psutil.LINUX:  # where the kernel ends it; elsewhere it must end itself
            worker.suspend()
        process.terminate()
        eventually(lambda: has_ended(worker))
