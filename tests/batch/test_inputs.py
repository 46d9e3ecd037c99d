from nlpsolve.batch import inputs
from nlpsolve.problem.nl import reader
from tests.cli.shell import run
from tests.problem.nl.samples import DISC


def test_an_nl_file_on_standard_input_has_the_limit_of_its_own_kind(monkeypatch):
    monkeypatch.setattr(inputs, "FILE_BYTES", 100)
    for module in (inputs, reader):
        monkeypatch.setattr(module, "NL_BYTES", len(DISC))
    assert run("solve -", stdin=DISC).exit_code == 0
    assert "larger than the limit" in run("solve -", stdin=DISC + "\n").stderr
