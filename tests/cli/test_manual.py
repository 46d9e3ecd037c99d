"""The tutorial prints and draws what it shows, and the reference pages leave nothing out."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest

import nlpsolve
from nlpsolve.cli import commands
from nlpsolve.options import SOLVER_KEYS
from nlpsolve.result import Fit, Prediction
from tests.cli.shell import LINE_FIT, POINTS, json_rows, run, write
from tests.test_docs import ROOT, blocks, printed_by, write_files

DOCS = ROOT / "docs"
# What depends on the path that the method takes, or on the machine.
UNSTEADY = re.compile(r" +(k|\d+)  |a strict local|KKT residual|violation|iterations|evaluations|seconds")


def words(line, number=float):
    return [
        number(word) if re.fullmatch(r"-?\d+(\.\d*)?(e[-+]\d+)?", word) else word for word in line.split()
    ]


@pytest.mark.parametrize("name", ["tutorial.md", "results.md"])
def test_a_page_shows_what_its_commands_give(name, tmp_path, capsys):
    page, printed, compared = DOCS / name, "", 0
    write_files(page, tmp_path)
    for kind, text in blocks(page):
        if kind == "sh":
            printed = printed_by(text)
        elif kind == "python":
            exec(text, {})
            printed = capsys.readouterr().out
        elif kind == "text":
            lines = [words(line) for line in printed.splitlines()]
            for line in text.splitlines():
                if line and not UNSTEADY.match(line):
                    shown = words(line, lambda word: pytest.approx(float(word), rel=1e-4, abs=1e-6))
                    assert shown in [each[: len(shown)] for each in lines], line  # a pipe gets more columns
                    compared += 1
    assert compared > 10
    pictures = re.findall(r"\]\(pictures/(.*?)\)", page.read_text())
    assert sorted(pictures) == sorted(path.name for path in Path().glob("*.png"))


def missing_from(page, names):
    quoted = " ".join(re.findall(r"`([^`\n]+)`", (DOCS / page).read_text()))
    return sorted(set(names) - set(re.findall(r"[\w-]+", quoted)))


def test_every_command_flag_and_field_is_in_the_reference():
    write({"p.yaml": LINE_FIT + "parameters: {c: 1}\n", "points.csv": POINTS})
    (record,) = json_rows(run("solve p.yaml --format json --iterations --sensitivity --starts 2").stdout)
    flags = [flag for each in commands.commands.values() for param in each.params for flag in param.opts]
    names = [*commands.commands, *(flag for flag in flags if flag.startswith("-")), *SOLVER_KEYS, *record]
    assert missing_from("cli.md", names) == []
    assert missing_from("results.md", [field.name for field in (*fields(Fit), *fields(Prediction))]) == []


def test_every_public_name_is_in_the_reference():
    members = [*dir(nlpsolve.Problem), *dir(nlpsolve.Result)]
    arguments = [*inspect.signature(nlpsolve.load).parameters, *inspect.signature(nlpsolve.solve).parameters]
    public = [name for name in (*nlpsolve.__all__, *members, *arguments) if not name.startswith("_")]
    assert missing_from("api.md", public) == []
