import random
from pathlib import Path

import pytest
from pytest import approx

from tests.cli.shell import (
    BROKEN,
    ENDLESS,
    INFEASIBLE,
    LINE_FIT,
    NEAREST,
    OTHER,
    POINTS,
    csv_rows,
    eventually,
    has_ended,
    json_rows,
    lines_in,
    run,
    started,
    untimed,
    write,
)

FILES = {"in/a.yaml": NEAREST, "in/b.yaml": LINE_FIT, "in/c.yaml": OTHER, "in/points.csv": POINTS}
FORMATS = pytest.mark.parametrize("out", ["out.csv", "out.json"])


def rows_of(path):
    return (csv_rows if path.endswith("csv") else json_rows)(Path(path).read_text())


@pytest.mark.parametrize(
    ("out", "flags"),
    [("out.csv", ""), ("out.json", ""), ("out.csv", "--with-x"), ("out.csv", "--iterations --with-x")],
)
def test_a_file_cut_anywhere_is_completed(out, flags):
    write(FILES)
    call = f"solve in -o {out} {flags} --resume"
    run(call)
    whole, wanted = Path(out).read_bytes(), untimed(rows_of(out))
    first_line = whole.index(b"\n")
    anywhere = random.Random(1).sample(range(first_line, len(whole)), 2)
    for cut in [0, 3, first_line, first_line + 1, len(whole) - 1, *anywhere]:
        Path(out).write_bytes(whole[:cut])
        assert run(call).exit_code == 0
        assert untimed(rows_of(out)) == wanted
        # The times show that the complete rows were kept, and not solved again.
        assert Path(out).read_bytes().startswith(whole[: whole.rfind(b"\n", 0, cut) + 1])


@FORMATS
@pytest.mark.parametrize(
    ("change", "flags", "solved_again"),
    [
        ({}, "", ""), ({"in/a.yaml": NEAREST.replace("c: 1", "c: 2")}, "", "a"),
        ({"in/points.csv": POINTS + "4,9\n"}, "", "b"), ({"in/aa.yaml": OTHER}, "", "aa"),
        ({}, "--tol 1e-8", "a b c"), ({}, "-m liu-yuan", "a b c"), ({}, "--jobs 1 --no-cache", ""),
    ],
)  # fmt: skip
def test_only_what_has_changed_is_solved_again(out, change, flags, solved_again):
    write(FILES)
    run(f"solve in -o {out}")
    before = rows_of(out)
    write(change)
    assert run(f"solve in -o {out} --resume {flags}").exit_code == 0
    assert [row["name"] for row in rows_of(out) if row not in before] == solved_again.split()
    run(f"solve in -o fresh.{out} {flags}")
    assert untimed(rows_of(out)) == untimed(rows_of(f"fresh.{out}"))


@FORMATS
def test_no_finished_row_is_lost_to_a_narrower_or_mistaken_call(out):
    write(FILES)
    run(f"solve in -o {out}")
    a, b, c = rows_of(out)
    for mistake in ("--set typo=1", "in/typo.yaml", "--option typo=1"):
        assert run(f"solve in -o {out} --resume {mistake}").exit_code == 2
        assert rows_of(out) == [a, b, c]
    assert "2 for inputs that this call does not name" in run(f"solve in/c.yaml -o {out} --resume").stderr
    assert rows_of(out) == [c, a, b]


def test_kept_rows_count_in_the_exit_code_and_errors_are_tried_again():
    write({"in/a.yaml": INFEASIBLE, "in/b.yaml": BROKEN})
    assert run("solve in -o out.csv").exit_code == run("solve in -o out.csv --resume").exit_code == 2
    write({"in/b.yaml": OTHER})
    assert run("solve in -o out.csv --resume").exit_code == 1
    assert [row["status"] for row in rows_of("out.csv")] == ["infeasible", "optimal"]


@FORMATS
def test_a_sweep_is_refined(out):
    write({"=p.yaml": NEAREST})
    run(f"solve =p.yaml --sweep a=0:1:3 -o {out}")
    assert "already held 3 of 5" in run(f"solve =p.yaml --sweep a=0:1:5 -o {out} --resume").stderr
    assert [float(row["objective"]) for row in rows_of(out)] == approx(
        [(1 + k / 4) ** 2 / 2 for k in range(5)]
    )


@pytest.mark.parametrize(
    ("out", "content"),
    [("o.csv", "t,y\n1,2\n"), ("o.csv", "notes"), ("o.json", '{"a": 1}'), ("o.json", '{"a": 1}\n'), ("o.json", "[\n")],
)  # fmt: skip
def test_a_foreign_file_is_refused_and_left_alone(out, content):
    write({"p.yaml": NEAREST, out: content})
    done = run(f"solve p.yaml -o {out} --resume")
    assert done.exit_code == 2 and "cannot resume" in done.stderr
    assert Path(out).read_text() == content


def test_other_columns_are_refused():
    write(FILES)
    run("solve in -o out.csv")
    assert "columns" in run("solve in -o out.csv --resume --with-x").stderr
    run("solve in -o out.csv --with-x")
    assert "columns" in run("solve in -o out.csv --resume --sensitivity").stderr


def test_a_comparison_is_not_cut_down_to_one_method():
    write(FILES)
    run("compare in/a.yaml -m auto,han -o out.csv")
    assert "cannot resume" in run("solve in/a.yaml -o out.csv --resume").stderr
    assert len(rows_of("out.csv")) == 2


def test_another_spelling_of_a_path_and_a_dangling_link_do_not_hinder():
    write(FILES)
    Path("in/d.yaml").symlink_to("nowhere")
    run("solve in -o out.csv")
    assert "already held 3 of 4" in run("solve ./in -o out.csv --resume").stderr
    assert len(rows_of("out.csv")) == 4


def test_after_a_kill_no_process_is_left_and_the_batch_resumes():
    write({"in/a.yaml": NEAREST, "in/b.yaml": ENDLESS, "in/c.yaml": OTHER})
    with started("solve in -o out.csv") as process:
        eventually(lambda: lines_in("out.csv") == 2)
        workers = process.children(recursive=True)
        process.kill()
    assert workers and eventually(lambda: all(map(has_ended, workers)))
    (first,) = rows_of("out.csv")
    write({"in/b.yaml": OTHER})
    assert run("solve in -o out.csv --resume").exit_code == 0
    assert rows_of("out.csv")[0] == first and [row["name"] for row in rows_of("out.csv")] == ["a", "b", "c"]
