import json
import os
import re
import subprocess
from dataclasses import fields

import jsonschema
import pytest
import yaml
from pytest import approx

from nlpsolve import methods
from nlpsolve.numerics.threads import limit_threads
from nlpsolve.report import inspection
from tests.cli.shell import (
    BROKEN,
    COMMAND,
    INFEASIBLE,
    NEAREST,
    OTHER,
    csv_rows,
    json_rows,
    run,
    write,
)


def test_check_shows_the_problem_its_sizes_and_its_start():
    write({"p.yaml": NEAREST})
    done = run("check p.yaml --set x=3 --set a=2")
    assert (done.exit_code, done.stderr) == (0, "")
    assert "2 variables, 0 equalities, 2 inequalities" in done.stdout and "x + y <= c" in done.stdout
    assert "objective is 5, and it is not feasible" in done.stdout
    assert re.search(r"^budget +2$", done.stdout, re.M)


def test_check_warns_of_a_start_outside_a_domain_and_goes_on_after_an_error():
    write({"a.yaml": BROKEN, "b.yaml": "variables: {x: -1}\nminimize: x - log(x)"})
    done = run("check b.yaml")
    assert done.exit_code == 0 and re.match(r"warning: b.yaml:2.*log", done.stderr)
    done = run("check . --quiet")
    assert (done.exit_code, done.stdout) == (2, "")
    assert [line.split(":")[0] for line in done.stderr.splitlines()] == ["error", "warning"]


def test_the_starter_file_meets_its_own_expectation_and_the_schema():
    assert run("init").exit_code == run("solve problem.yaml").exit_code == 0
    uncommented = re.sub(r"^# (solver|expect):", r"\1:", run("init -").stdout, flags=re.M)
    assert json.loads(run("solve - --format json", stdin=uncommented).stdout)["expected"] == "pass"
    jsonschema.validate(yaml.safe_load(uncommented), json.loads(run("schema").stdout))


def test_methods_lists_every_option():
    for name in methods.NAMES:
        listed = [line.split()[0] for line in run("methods", name).stdout.splitlines() if line]
        assert {name, *(spec.name for spec in fields(methods.find(name).constants))} <= set(listed)
    assert set(methods.NAMES) <= set(run("methods").stdout.splitlines())


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("solve -m li", "liu-yuan"),
        ("compare -m han,sl", "han,slsqp"),
        ("solve -m liu-yuan --option r0", "r0="),
    ],
)
def test_completion(typed, offered):
    words = {"COMP_WORDS": f"nlpsolve {typed}", "COMP_CWORD": str(len(typed.split()))}
    asking = os.environ | words | {"_NLPSOLVE_COMPLETE": "bash_complete"}
    assert subprocess.check_output(COMMAND, env=asking, text=True).split() == [f"plain,{offered}"]
    assert "_NLPSOLVE_COMPLETE" in run("completion zsh").stdout


def test_blas_threads_are_limited_unless_the_user_has_chosen(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    limit_threads()
    assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "4"})
    limit_threads()
    assert os.environ == {"OMP_NUM_THREADS": "4"}


def test_compare_totals_the_problems_that_every_method_solved():
    write({"a.yaml": NEAREST, "b.yaml": OTHER, "c.yaml": INFEASIBLE})
    rows = csv_rows(run("compare . -m han,slsqp --format csv").stdout)
    assert [row["method"] for row in rows] == ["han", "slsqp"] * 3
    done = run("compare . -m han -m slsqp")
    assert done.exit_code == 1 and "slsqp (SciPy baseline)" in done.stdout
    totals = re.search(r"^total.*", done.stdout, re.M)[0]
    for solved in (rows[0:4:2], rows[1:4:2]):
        work = [sum(int(row[key]) for row in solved) for key in ("iterations", "f_evals", "g_evals")]
        assert "{}-{}-{} ".format(*work) in totals
    assert totals.count("2 of 3 solved") == 2


def test_the_baseline_is_judged_by_the_shared_check():
    write({"a.yaml": NEAREST, "b.yaml": "variables: {x: 5}\nminimize: cosh(x)"})
    (row,) = json_rows(run("compare a.yaml -m slsqp --format json").stdout)
    assert (row["status"], row["multipliers"]["budget"]) == ("optimal", approx(-2))
    (row,) = json_rows(run("compare b.yaml -m slsqp --option ftol=0.5 --format json").stdout)
    assert row["status"] == "stalled" and "successfully" in row["message"]


def test_check_describes_a_vast_problem_without_binding_its_derivatives(monkeypatch):
    write({"p.yaml": NEAREST, "crossed.yaml": NEAREST + "  band: 2 <= x <= 1\n"})
    monkeypatch.setattr(inspection, "_MOST_EVALUATED", 3)
    monkeypatch.setattr(inspection, "Instance", None)
    checked = run("check p.yaml")
    assert (checked.exit_code, "2 variables, 0 equalities, 2 inequalities" in checked.stdout) == (0, True)
    assert "the start is not evaluated" in checked.stderr
    assert "cross" in run("check crossed.yaml").stderr
