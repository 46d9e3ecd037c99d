"""The manual's examples run, its links lead somewhere, and the README shows real output."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import nlpsolve
from tests.cli.shell import in_scratch_folder, run  # noqa: F401

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUN_HERE = [page for page in PAGES if page.stem not in ("tutorial", "results")]  # see cli/test_manual.py
NEEDS_A_SHELL = re.compile(r"[|<>$;&\\]|(^| )[^\s'\"]*[*?]")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page):
    return re.findall(r"^```([^\n]*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def printed_by(script):
    """Plain calls of nlpsolve run in this process, which has imported SymPy already. The rest need a shell."""
    lines = [shlex.split(line, comments=True) for line in script.splitlines()]
    if NEEDS_A_SHELL.search(script) or any(words[0] != "nlpsolve" for words in lines if words):
        return subprocess.check_output(["bash", "-e", "-c", script], text=True)
    runs = [run("", *words[1:]) for words in lines if words]
    assert [each.exit_code for each in runs] == [0] * len(runs), script
    return "".join(each.stdout for each in runs)


@pytest.fixture(autouse=True)
def command_on_the_path(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")


def write_files(page, folder):
    """A yaml block that begins `# NAME.yaml`, and a `csv title=NAME.csv` block, are files."""
    names = []
    for kind, text in blocks(page):
        if named := re.match(r"yaml\n# (\S+\.yaml)\n|csv title=(\S+)\n", f"{kind}\n{text}"):
            names.append(named[1] or named[2])
            (folder / names[-1]).write_text(text)
    return [folder / name for name in names if name.endswith(".yaml")]


@pytest.mark.parametrize("page", RUN_HERE, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "problems", tmp_path / "problems")
    for path in write_files(page, tmp_path):
        assert nlpsolve.load(path).variables
    for kind, text in blocks(page):
        if kind == "sh":
            printed_by(text)
        elif kind == "python":
            exec(text, {})


@each_page
def test_links_lead_to_pages_and_their_headings(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]


def test_the_readme_shows_what_its_example_prints(tmp_path):
    (path,) = write_files(PAGES[0], tmp_path)
    printed = printed_by(f"nlpsolve solve {path.name}").split()
    shown = next(text for kind, text in blocks(PAGES[0]) if kind == "text" and "r_k" in text).split()

    def steady(words):
        """Without times, and with numbers to the digits that every machine agrees on."""
        at = words.index("seconds")
        words = words[:at] + words[at + 5 :]
        return [
            round(float(word), 4) if re.fullmatch(r"-?\d[\d.]*(e[-+]\d+)?", word) else word for word in words
        ]

    assert steady(shown) == steady(printed)
