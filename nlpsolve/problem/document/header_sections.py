"""The sections that hold no mathematics, which the full reader and the flat one read alike."""

from collections.abc import Iterable, Mapping

from nlpsolve.problem.document.expect import read_expectation
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.document.settings import read_settings
from nlpsolve.problem.header import DataStamp, Header
from nlpsolve.problem.statement import Declaration

_TEXTS = ("name", "description", "source")
HEADER_SECTIONS = (*_TEXTS, "solver", "expect")


def read_header(
    sections: Mapping[str, Node], declarations: Iterable[Declaration] = (), data: tuple[DataStamp, ...] = ()
) -> Header:
    text = {key: sections[key].text(key).strip() for key in _TEXTS if key in sections}
    solver = read_settings(sections["solver"]) if "solver" in sections else {}
    expect = read_expectation(sections["expect"], declarations) if "expect" in sections else None
    return Header(text.get("name"), text.get("description", ""), solver, expect, data)
