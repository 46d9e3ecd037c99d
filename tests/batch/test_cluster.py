"""A real Dask scheduler and two workers, on loopback and in a folder that holds none of the problems."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.cli.shell import (
    BROKEN,
    ENDLESS,
    LINE_FIT,
    NEAREST,
    POINTS,
    eventually,
    has_ended,
    json_rows,
    run,
    started,
    untimed,
    write,
)

distributed = pytest.importorskip("distributed")
DASK = [sys.executable, "-m", "dask"]
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("elsewhere")
    quietly = {"command": DASK, "cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        shared = f"{LOOPBACK} --scheduler-file scheduler.json"
        scheduler = stack.enter_context(started(f"scheduler --port 0 {shared}", **quietly))
        line = f"worker --nthreads 1 --no-nanny --local-directory {folder} {shared}"
        workers = [stack.enter_context(started(line, **quietly)) for _ in range(2)]
        notice = Path(folder, "scheduler.json")
        eventually(lambda: notice.exists() and notice.read_text().endswith("}"))
        address = json.loads(notice.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, scheduler, workers


def test_a_worker_never_reads_its_own_disk(cluster):
    address, _, workers = cluster
    Path(workers[0].cwd(), "points.csv").write_text("t,y\n0,5\n1,8\n")
    write({"p.yaml": LINE_FIT})
    with started(f"solve p.yaml --format json --scheduler {address}") as process:
        (row,) = json_rows(process.stdout.read())
    assert (
        row["status"] == "error"
        and "p.yaml:1:7: cannot read the data file 'points.csv': no such" in row["message"]
    )


def test_a_warm_sweep_over_several_data_files_has_the_rows_of_a_local_one(cluster):
    write(
        {"p.yaml": LINE_FIT + "  - a*b - w\nparameters: {w: 0}", "1.csv": POINTS, "2.csv": "t,y\n0,5\n1,8\n"}
    )
    call = "solve p.yaml --data ?.csv --sweep w=0:2:12 --warm --format json"
    with started(f"{call} --scheduler {cluster[0]}") as process:
        rows = json_rows(process.stdout.read())
    assert [row["status"] for row in rows] == ["optimal"] * 24
    assert untimed(rows) == untimed(json_rows(run(call).stdout))


def test_ctrl_c_stops_the_remote_solves(cluster):
    address, _, workers = cluster
    write({"endless.yaml": ENDLESS})

    def solvers():
        return [
            child for worker in workers for child in worker.children() if "spawn_main" in str(child.cmdline())
        ]

    before = {solver.pid: solver.cpu_times().user for solver in solvers()}
    with started(f"solve endless.yaml --format json --scheduler {address}") as process:
        busy = eventually(lambda: [s for s in solvers() if s.cpu_times().user > before.get(s.pid, 0) + 0.5])
        os.killpg(process.pid, signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == ("interrupted\n", 130)
    eventually(lambda: all(map(has_ended, busy)))


def test_a_batch_survives_a_killed_worker_and_reports_a_lost_scheduler(cluster):
    """It is the last test, as it ends the cluster."""
    address, scheduler, workers = cluster
    texts = [NEAREST + "solver: {starts: 20}", LINE_FIT, BROKEN]
    write({f"in/{at:02}.yaml": texts[at % 3] for at in range(30)} | {"in/points.csv": POINTS})
    local = json_rows(run("solve in --format json").stdout)
    with started(f"solve in --format json --scheduler {address}") as process:
        first = process.stdout.readline()
        orphans = eventually(workers[0].children)
        workers[0].kill()
        assert process.poll() is None
        rows = json_rows(first + process.stdout.read())
    assert untimed(rows) == untimed(local)
    eventually(lambda: all(map(has_ended, orphans)))

    write({"endless.yaml": ENDLESS})
    with started(f"solve in/00.yaml endless.yaml --format json --scheduler {address}") as process:
        assert json.loads(process.stdout.readline())["status"] == "optimal"
        scheduler.kill()
        assert process.stdout.read() == "" and "lost the Dask scheduler" in process.stderr.read()
        assert process.wait() == 2
