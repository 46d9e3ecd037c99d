"""A real Dask scheduler and two workers, on loopback and in a folder that holds none of the problems."""

import json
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


@pytest.fixture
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


def test_a_batch_survives_a_killed_worker_and_reports_a_lost_scheduler(cluster):
    address, scheduler, workers = cluster
    texts = [NEAREST + "solver: {starts: 40}", LINE_FIT, BROKEN]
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
