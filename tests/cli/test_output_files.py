import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from pytest import approx

from tests.cli.shell import (
    BROKEN,
    COMMAND,
    LINE_FIT,
    NEAREST,
    POINTS,
    csv_rows,
    json_rows,
    run,
    write,
)

STORED = Path(__file__).parent / "stored"  # written by release 0.1.0; never regenerate these


@pytest.mark.parametrize(
    ("name", "mark"),
    [("o.csv", "file,name,"), ("o.JSON", '{"file"'), ("o.md", "| --"), ("o.tex", r"\toprule"), ("o", "r_k")],
)
def test_the_ending_picks_the_format_and_an_old_file_is_replaced(name, mark):
    write({"p.yaml": NEAREST, name: "precious\n"})
    done = run(f"solve p.yaml -o {name}")
    assert (done.exit_code, done.stdout) == (0, "")
    assert mark in Path(name).read_text("utf-8") and "precious" not in Path(name).read_text("utf-8")


@pytest.mark.parametrize(
    "line",
    [
        "solve p.yaml -o old.csv --bogus", "solve p.yaml -o old.csv -m nope", "solve typo.yaml -o old.csv",
        "solve p.yaml typo.yaml -o old.csv", "solve bad.yaml -o old.csv", "solve p.yaml -o old.csv --resume",
        "solve p.yaml fit.yaml -o old.csv --set typo=1", "solve p.yaml -o old.csv --plot nowhere/p.png",
        "solve p.yaml -o p.yaml --format csv", "solve -o bad.yaml p.yaml", "solve . -o points.csv",
        "solve p.yaml -o link.csv", "solve p.yaml -o old.xlsx", "compare typo.yaml -o old.csv",
        "solve p.yaml -o old.csv --scheduler nope://", "init p.yaml",
    ],
)  # fmt: skip
def test_a_mistaken_call_changes_no_file(line):
    files = {"p.yaml": NEAREST, "bad.yaml": BROKEN, "fit.yaml": LINE_FIT, "points.csv": POINTS}
    files |= {"old.csv": "precious\n", "old.xlsx": "precious"}
    write(files)
    os.symlink("p.yaml", "link.csv")
    assert run(line).exit_code == 2
    assert {name: Path(name).read_text() for name in files} == files


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_is_an_error():
    write({"p.yaml": NEAREST})
    done = run("solve p.yaml p.yaml -o /dev/full --format csv")
    assert done.exit_code == 2 and "No space left" in done.stderr
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "solve", "p.yaml"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (
        2,
        "error: cannot write standard output: No space left on device\n",
    )


@pytest.mark.parametrize("line", [
    "solve p.yaml -o new.csv", "solve p.yaml -o old.csv", "solve p.yaml p.yaml -o old.csv", "solve p.yaml -o new.json",
    "compare p.yaml -m han -o new.csv", "solve p.yaml --plot new.png", "solve p.yaml --plot old.png", "init new.yaml",
    "convert p.yaml new.nl", "convert p.yaml old.nl --force",
])  # fmt: skip
def test_a_full_disk_leaves_no_empty_file_and_the_old_ones_whole(line, monkeypatch):
    """A limit on the size of files stands for it."""
    resource = pytest.importorskip("resource")
    pytest.importorskip("nlpsolve.report.plots")  # which may write a cache of fonts
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # the limit would cut that short too
    files = {"p.yaml": NEAREST} | {f"old.{ending}": "precious\n" for ending in ("csv", "png", "nl", "col")}
    write(files)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (60, limits[1]))
    try:
        done = run(line)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert done.exit_code == 2 and "cannot write" in done.stderr
    assert {name: Path(name).read_text() for name in os.listdir()} == files


@pytest.mark.parametrize(("name", "read"), [("results.csv", csv_rows), ("results.json", json_rows)])
def test_stored_results_still_resume_and_keep_their_fields(name, read):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    call = f"solve fit.yaml --sweep weight=1,2 --with-x --sensitivity --starts 2 --tol 1e-7 -o {name}"
    assert "already held 2 of 2" in run(call, "--resume").stderr
    assert Path(name).read_bytes() == (STORED / name).read_bytes()
    run(call)
    assert read((STORED / name).read_text())[0].keys() <= read(Path(name).read_text())[0].keys()


def test_stored_results_still_give_a_start_and_newer_ones_are_refused():
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    done = run("solve fit.yaml --start-from results.json --format json --iterations")
    assert json.loads(done.stdout)["history"][0]["x"] == approx({"a": 0.7, "b": 2.2})
    write({"new.json": '{"x": {"a": 1}, "format_version": 2}'})
    assert "newer" in run("solve fit.yaml --start-from new.json").stderr


@pytest.mark.parametrize("typo", [("variables", "varables"), ("data", "dta"), ("b: 0}", "b: 0")])
def test_the_data_of_a_broken_problem_is_not_overwritten(typo):
    write({"in/fit.yaml": LINE_FIT.replace(*typo), "in/points.csv": POINTS, "in/p.yaml": NEAREST})
    assert run("solve in -o in/points.csv").exit_code == 2
    assert Path("in/points.csv").read_text() == POINTS


@pytest.mark.parametrize("line", ["solve p.yaml >&-", "solve - <&-", "--help >/dev/full"])
def test_a_stream_that_cannot_be_used_is_an_error(line):
    if "/dev/full" in line and not os.path.exists("/dev/full"):
        pytest.skip("this system has no /dev/full")
    write({"p.yaml": NEAREST})
    done = subprocess.run(["sh", "-c", f'"$@" {line}', "sh", *COMMAND], capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.startswith("error: ") and "Traceback" not in done.stderr
