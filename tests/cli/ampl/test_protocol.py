"""The .sol file itself, and the options. test_pyomo.py has a real client read it."""

import math
import subprocess
from pathlib import Path

import pytest

from nlpsolve import ProblemError, __version__
from nlpsolve.cli.ampl.answer import RESULT_NUMBERS, answer
from nlpsolve.cli.ampl.keywords import read_choices
from nlpsolve.result import SOLVED, STATUSES
from tests.cli.shell import COMMAND
from tests.problem.nl.samples import DISC, nl_text


def answered(text, *arguments, stub="model"):
    Path("model.nl").write_text(text)
    answer(stub, arguments)
    message, _, rest = Path("model.sol").read_text().partition("\n\nOptions\n")
    return message, rest.splitlines()


@pytest.mark.parametrize("stub", ["model", "model.nl"])
def test_the_answer_has_the_layout_of_the_protocol(stub):
    message, lines = answered(DISC, stub=stub)
    slope = 0.5 / math.sqrt(7)
    assert message.startswith(f"nlpsolve {__version__}: optimal; objective 2.64575")
    assert lines[:8] == ["3", "1", "1", "0", "2", "2", "2", "2"]
    assert list(map(float, lines[8:12])) == pytest.approx([slope, 0, math.sqrt(7), 1])
    assert lines[12:15] == ["objno 0 0", "suffix 4 1 13 0 0", "ipopt_zU_out"]
    assert list(map(float, lines[15].split())) == pytest.approx([1, 1 - 2 * slope])


def test_the_options_of_the_first_line_are_given_back():
    assert answered(DISC.replace("g3 1 1 0", "g3 0 3 0 1e-05"))[1][:9] == [*"50302222", "1e-05"]
    assert answered(DISC.replace("g3 1 1 0", "g"))[1][:4] == [*"3110"]


def test_only_a_solution_is_called_solved():
    assert {status for status in STATUSES if RESULT_NUMBERS[status] < 200} == set(SOLVED)


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        (nl_text("O0 0; v0; b; 3; 3", discrete="0 1 0 0 0"), [], "model.nl:7: x2 is an integer variable"),
        (DISC[:-9], [], "cut off"),
        (DISC, ["max_itre=3"], "no option 'max_itre'; did you mean 'max_iter"),
        (DISC, ["tol=-1"], "must be above 0"),
    ],
    ids=["integer", "damaged", "key", "value"],
)
def test_a_refusal_is_a_failure_without_values(text, arguments, cause, capsys):
    message, lines = answered(text, *arguments)
    assert cause in message
    assert cause in capsys.readouterr().err
    assert (lines[5], *lines[7:]) == ("0", "0", "objno 0 510")


def test_an_earlier_answer_does_not_outlive_an_unreadable_file():
    answered(DISC)
    with pytest.raises(ProblemError, match=r"model\.nl:1"):
        answered("nonsense")
    assert not Path("model.sol").exists()


def test_options_come_in_each_of_the_usual_spellings():
    options, outlev, cache = read_choices(
        'tol 1e-4 max_iter = 7 Method="han" wantsol=1', ["tol=1e-8", "outlev=0"]
    )
    assert (options.tol, options.max_iterations, options.method, outlev, cache) == (1e-8, 7, "han", 0, False)
    with pytest.raises(ProblemError, match="'tol' has no value"):
        read_choices("tol", [])


def test_the_environment_gives_options(monkeypatch, capsys):
    monkeypatch.setenv("nlpsolve_options", "method=liu-yuan maxit=1 outlev=2")
    message, lines = answered(DISC)
    assert "1 iteration of liu-yuan" in message
    assert "raise max_iterations" in message
    assert "--" not in message
    assert "objno 0 400" in lines
    assert len(capsys.readouterr().out.splitlines()) == 4


def test_the_options_are_listed():
    assert (
        "max_iterations"
        in subprocess.run([*COMMAND, "-="], capture_output=True, text=True, check=True).stdout
    )
