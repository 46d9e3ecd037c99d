"""What a batch must know of a file before it is compiled. A fault is left for loading to report."""

from contextlib import suppress
from dataclasses import replace

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.document.settings import read_settings
from nlpsolve.problem.header import SettingValue
from nlpsolve.problem.source import Source


def bundled(source: Source) -> Source:
    """A copy that carries its data file."""
    with suppress(ProblemError):
        if (node := _section(source, "data")) is not None:
            name = node.text("data").strip()
            return replace(source, attachments={name: source.read_data(name)})
    return source


def solver_section(source: Source) -> dict[str, tuple[SettingValue, Place]]:
    """As in `Header.solver`. It is empty if the file has a fault."""
    with suppress(ProblemError):
        if (node := _section(source, "solver")) is not None:
            return read_settings(node)
    return {}


def is_readable(source: Source) -> bool:
    """Whether it is valid YAML with known keys."""
    try:
        _sections(source)
    except ProblemError:
        return False
    return True


def _section(source: Source, key: str) -> Node | None:
    mentioned = key.encode() in source.content.replace(b"\0", b"").lower()
    return _sections(source).get(key) if mentioned else None


def _sections(source: Source) -> dict[str, Node]:
    from nlpsolve.problem.document.sections import read_sections  # noqa: PLC0415 (a cached run seldom needs YAML)

    return read_sections(source.content)
