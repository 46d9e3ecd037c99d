"""A short way from a data file's content to its table."""

import pytest

from nlpsolve import ProblemError
from nlpsolve.problem.document.data_section import read_tables
from nlpsolve.problem.document.sections import read_sections
from nlpsolve.problem.source import Source
from tests.problem.reading import as_bytes


def table(content, layout="", uses="d.t d.y"):
    """`layout` is the rest of the table's entry, and `uses` stands for the problem's expressions."""
    problem = f"data:\n  d: {{file: d.csv, {layout}}}\nminimize: {uses}\n".encode()
    source = Source("p.yaml", problem, attachments={"d.csv": as_bytes(content)})
    return read_tables(read_sections(problem)["data"], source, set())["d"]


def numbers(content, layout="", names="ty"):
    read = table(content, layout, " ".join(f"d.{name}" for name in names))
    return [read.column(name).complete().tolist() for name in names]


def refusal(content, layout="", names="ty"):
    with pytest.raises(ProblemError) as caught:
        numbers(content, layout, names)
    return caught.value
