"""Every command on a real terminal: no line is longer than it is wide, and nothing is lost to make it so."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import sys
import termios
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nlpsolve.report.styles import Column, StatusWord, Style
from nlpsolve.report.text import figure, width, wrap
from tests.cli.shell import BROKEN, INFEASIBLE, NEAREST, write

LONG = "a/folder/with/a/rather/long/name/in/which/the/problems/of/one/study/are/kept/for/later"
WIDE = """\
name: A problem whose name goes on for so long that no terminal of the usual width has room for all of it
parameters: {first_coefficient: 1e-7, second_coefficient: 2, third_coefficient: 3, weights: [1, 2, 3, 4, 5, 6]}
variables:
  concentration_in_the_outflow_of_the_second_reactor_of_the_plant: {start: 1, upper: 0.123456789}
  温度[1..6]: {start: -1e5}
define:
  total: sum(温度[i] for i in 1..6)
residuals:
  - weights[i]*(温度[i] + 12345.678*i*first_coefficient) for i in 1..6
  - 温度[i] - second_coefficient*concentration_in_the_outflow_of_the_second_reactor_of_the_plant for i in 1..6
  - concentration_in_the_outflow_of_the_second_reactor_of_the_plant - third_coefficient*100
constraints:
  the_sum_of_the_temperatures_must_stay_under_its_limit: total + 1e-3*温度[1]**2 <= -0.000123456789
"""
VALLEY = "variables: {x: -30, y: 900}\nminimize: 1e4*(y - x**2)**2 + (1 - x)**2\n"
BRIEFLY = "--max-iterations 12"
COMMANDS = [
    "solve wide.yaml --with-x --sensitivity --starts 2",
    *(
        f"solve wide.yaml -m {method} {BRIEFLY}"
        for method in ("liu-yuan", "han", "papadakis", "coleman-conn")
    ),
    f"solve wide.yaml -m mahdavi-bartels --iterations {BRIEFLY}",
    "solve wide.yaml --sweep third_coefficient=1,2 --with-x --sensitivity-to second_coefficient -j1",
    "solve a wide.yaml -j1",
    "solve a wide.yaml -j1 --with-x",
    f"compare a wide.yaml -j1 {BRIEFLY}",
    f"compare wide.yaml -m auto,han --sweep third_coefficient=1,2 -j1 {BRIEFLY}",
    "check wide.yaml",
    "check valley.yaml --derivatives",
    "methods",
    "solve valley.yaml -m han --max-iterations 120",
    "solve valley.yaml --quiet",
    "solve a valley.yaml --quiet -j1",
]
SCRIPT = """\
import sys
from contextlib import suppress
import nlpsolve.batch.solver, nlpsolve.problem.document.reader  # once, and not in each forked worker
from nlpsolve.cli import commands
from nlpsolve.report import iterations
iterations._SILENT_SECONDS = float("inf")  # or a busy machine would show more rows
for line in sys.argv[1:]:
    print("$$$", flush=True)
    with suppress(SystemExit):
        commands(line.split())
"""


def on_terminal(lines, columns):
    """What each command writes to standard output, without its colours."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 50, columns, 0, 0))
    environment = {key: value for key, value in os.environ.items() if key != "COLUMNS"} | {"PYTHONUTF8": "1"}
    with subprocess.Popen([sys.executable, "-c", SCRIPT, *lines], stdout=theirs, env=environment) as process:
        os.close(theirs)
        written = b""
        with suppress(OSError):  # which is how a terminal says that it is closed
            while chunk := os.read(ours, 65536):
                written += chunk
    os.close(ours)
    assert process.returncode == 0
    text = re.sub(r"\x1b\[\d+m", "", written.decode().replace("\r\n", "\n"))
    return dict(zip(lines, text.split("$$$\n")[1:], strict=True))


def test_no_line_of_any_command_wraps_at_80_columns():
    write({"wide.yaml": WIDE, "valley.yaml": VALLEY, "a/b.yaml": BROKEN, "a/c.yaml": INFEASIBLE})
    write({f"{LONG}/nearest.yaml": NEAREST})
    shown = on_terminal(COMMANDS, 80)
    for command, text in shown.items():
        assert text.count("\n") > 5, command
        assert [line for line in text.splitlines() if width(line) > 80] == [], command
    assert all(f"温度[{i}]" in shown[COMMANDS[6]] for i in range(1, 7))
    folded, quiet, quiet_batch = (shown[command] for command in COMMANDS[-3:])
    assert "--iterations gives all" in folded and folded.count("\n") < 80  # of 120 iterations
    assert quiet.startswith("valley, by auto\noptimal\n")
    assert "a/c.yaml" in quiet_batch and "valley.yaml" not in quiet_batch and "4 problems" in quiet_batch


NUMBERS = st.floats(allow_nan=False).map(figure)
WORDS = st.text(st.sampled_from("ab /日"), max_size=150)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.data(), st.integers(40, 130), st.lists(st.booleans(), min_size=1, max_size=12))
def test_any_table_fits_and_keeps_its_numbers_whole(data, room, kinds):
    columns = [Column(f"c{at}", numeric) for at, numeric in enumerate(kinds)]
    cells = st.tuples(*(NUMBERS if numeric else WORDS | st.just(StatusWord("optimal")) for numeric in kinds))
    rows = data.draw(st.lists(cells, min_size=1, max_size=3))
    text = re.sub(r"\x1b\[\d+m", "", Style(colour=True, line_width=room).table(columns, rows))
    assert max(map(width, text.splitlines())) <= room
    assert {cell for row in rows for cell, numeric in zip(row, kinds) if numeric} <= set(text.split())


@pytest.mark.parametrize("room", range(14, 30))
def test_a_formula_is_not_broken_inside_a_number(room):
    lines = wrap("slope*1.2345678e-09+offset*987654.321/(3.25*length)", room)
    assert re.findall(r"\d[\d.e-]*", " ".join(lines)) == ["1.2345678e-09", "987654.321", "3.25"]
    assert max(map(len, lines)) <= room


def test_empty_columns_are_left_out():
    columns = [Column("name", False), Column("none"), Column("some")]
    assert Style().table(columns, [["a", "", "1"], ["b", "", ""]]) == "name  some\na        1\nb\n\n"
