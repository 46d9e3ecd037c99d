"""A problem from someone else may name any file, but no message quotes one outside its folder and the working one."""

import os

import pytest

from tests.cli.shell import in_scratch_folder, run, write  # noqa: F401

FIT = "variables: [a]\nresiduals: ['{} - a for i in {}']\n"
PROBLEMS = {
    "text for a number": "data: PATH\n" + FIT.format("y[i]", "1..2"),
    "no such column": "data: PATH\n" + FIT.format("secrt[i]", "1..2"),
    "no such column of a table": "data: {d: PATH}\n" + FIT.format("d.secrt[i]", "d"),
    "no such column in brackets": "data: {d: PATH}\n" + FIT.format('d[i, "secrt"]', "d"),
    "no such index": "data: {d: {file: PATH, index: secrt}}\n" + FIT.format("d.t[i]", "d"),
    "a repeated key": "data: {d: {file: PATH, index: twice}}\n" + FIT.format("d.t[i]", "d"),
    "no such key": "data: {d: {file: PATH, index: y}}\n" + FIT.format('d.t["secrt"]', "d"),
    "a label outside its set": "data: {d: PATH}\nsets: {s: [p]}\nparameters:\n  c[s]: 1\n"
    + FIT.format("c[d.y[i]]", "d"),
    "a label without a value": "data: {d: {file: PATH, index: y}}\nparameters:\n  c[d]: {p: 1}\n"
    + FIT.format("c[i]", "d"),
    "a gap in any column": "data: {d: PATH}\n" + FIT.format("d[i, c]", "d, c in columns(d)"),
    "a gap under a key": "data: {d: {file: PATH, index: y}}\n" + FIT.format("d.gappy[i]", "d"),
    "crossed bounds": "data: {d: {file: PATH, index: y}}\nvariables:\n  x[d]: {lower: 2, upper: 1}\nminimize: sum(x)",
    "undefined at the start": "data: {d: {file: PATH, index: y}}\n" + FIT.format("log(-d.t[i] - a**2)", "d"),
    "an element that is not there": "data: {d: {file: PATH, index: y}}\nvariables:\n  x[d]: 0\nminimize: norm(x)\n"
    "expect: {x: {'x[secrt]': 0}}",
}
SECRETS = "t,y,twice,secret,gappy\n1,secret1,secret3,,1\n2,secret2,secret3,1,\n"


@pytest.fixture
def elsewhere(tmp_path_factory):
    path = tmp_path_factory.mktemp("home") / "file.csv"
    path.write_text(SECRETS)
    return path


@pytest.mark.parametrize("fault", PROBLEMS)
def test_no_error_quotes_a_file_from_elsewhere(fault, elsewhere):
    write({"p.yaml": PROBLEMS[fault].replace("PATH", str(elsewhere))})
    done = run("solve p.yaml --format json")
    assert done.exit_code == 2 and "internal error" not in done.stderr
    assert "secret" not in done.stdout + done.stderr


def test_the_row_and_the_cause_are_still_given_and_the_users_own_choice_is_quoted(elsewhere):
    write({"p.yaml": PROBLEMS["text for a number"].replace("PATH", str(elsewhere)), "own.csv": SECRETS})
    assert f"{elsewhere}:2: column 2 holds text, which is not a number" in run("check p.yaml").stderr
    for path in (elsewhere, "own.csv"):
        assert "holds 'secret1'" in run(f"solve p.yaml --data {path}").stderr


def test_a_link_beside_the_problem_is_followed(elsewhere):
    write({"p.yaml": PROBLEMS["text for a number"].replace("PATH", "link.csv")})
    os.symlink(elsewhere, "link.csv")
    told = run("check p.yaml").stderr
    assert "link.csv:2" in told and "secret" not in told


def test_check_shows_no_rows_of_it_even_from_the_cache(elsewhere, monkeypatch, tmp_path):
    write(
        {"p.yaml": f"data: {{d: {{file: {elsewhere}, index: y}}}}\nvariables:\n  x[d]: 1\nminimize: norm(x)"}
    )
    for folder, is_shown in ((elsewhere.parent, True), (tmp_path, False)):
        monkeypatch.chdir(folder)
        shown = run(f"check {tmp_path}/p.yaml").stdout
        assert "2 rows, 5 columns" in shown and ("secret" in shown) == is_shown
