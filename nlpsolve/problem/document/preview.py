"""What a batch must know of a file before it is compiled. A fault is left for loading to report."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.decoding import decode
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.document.settings import read_settings
from nlpsolve.problem.header import SettingValue
from nlpsolve.problem.nl.files import is_nl, name_files
from nlpsolve.problem.source import Source

_PREVIEWED = ("data", "solver")
_QUICK_BYTES = 50_000  # of YAML, which are parsed in a few hundredths of a second
_AT_THE_MARGIN = re.compile(r"\n(?=[^\s#-])")
_PLAIN_KEY = re.compile(r"([A-Za-z_ ]{1,20}):(?:\s|$)")


def bundled(source: Source) -> Source:
    """A copy that carries its data files, or the reasons why not, and so never reads another machine's disk."""
    if is_nl(source):
        return replace(source, attachments=name_files(source), missing={})
    attachments, private, missing = dict(source.attachments), set(), {}
    for table, name in data_files(source).items():
        if not source.replacements.keys() & {table, ""}:
            try:
                _, attachments[name], is_private, _ = source.data_file(name)
                private |= {name} if is_private else set()
            except ProblemError as fault:
                missing[name] = fault.cause
    return replace(source, attachments=attachments, private=frozenset(private), missing=missing)


def data_files(source: Source) -> dict[str, str]:
    """Each table's file, as it is written. There are none if the file has a fault."""
    with suppress(ProblemError):
        if (node := _section(source, "data")) is not None:
            from nlpsolve.problem.document.data_entries import read_entries  # noqa: PLC0415 (needs YAML)

            return {entry.table: entry.file for entry in read_entries(node)}
    return {}


def solver_section(source: Source) -> dict[str, tuple[SettingValue, Place]]:
    """As in `Header.solver`. It is empty if the file has a fault."""
    with suppress(ProblemError):
        if (node := _section(source, "solver")) is not None:
            return read_settings(node)
    return {}


def has_no_data(source: Source) -> bool:
    """Whether it is valid YAML with known keys, none of which is `data`."""
    sections = _sections(source.content)
    return sections is not None and "data" not in sections


def is_slow_to_preview(source: Source) -> bool:
    """Whether much YAML must be parsed to find the `data` and `solver` sections."""
    if len(source.content) <= _QUICK_BYTES or not any(_mentions(source, key) for key in _PREVIEWED):
        return False
    excerpt = _excerpt(source.content)
    return len(excerpt) - excerpt.count(b"\n") > _QUICK_BYTES or b"*" in excerpt  # an alias needs the rest


def _section(source: Source, key: str) -> Node | None:
    return (_sections(source.content) or {}).get(key) if _mentions(source, key) else None


def _mentions(source: Source, key: str) -> bool:
    return not is_nl(source) and key.encode() in source.content.replace(b"\0", b"").lower()


@lru_cache(maxsize=1)
def _sections(content: bytes) -> dict[str, Node] | None:
    from nlpsolve.problem.document.sections import read_sections  # noqa: PLC0415 (a cached run seldom needs YAML)

    for text in dict.fromkeys([_excerpt(content), content]):
        with suppress(ProblemError):
            return {key: node for key, node in read_sections(text).items() if key in _PREVIEWED}
    return None


@lru_cache(maxsize=1)
def _excerpt(content: bytes) -> bytes:
    """A large file with the lines of its other sections emptied, if every section begins at the margin."""
    if len(content) <= _QUICK_BYTES:
        return content
    try:
        preamble, *sections = _AT_THE_MARGIN.split("\n" + decode(content), maxsplit=100)
    except ProblemError:
        return content
    keys = [_PLAIN_KEY.match(section) for section in sections]
    if not sections or not all(keys) or len(sections) == 100:
        return content
    kept = [
        section if key and key[1].strip().lower() in _PREVIEWED else "\n" * section.count("\n")
        for key, section in zip(keys, sections)
    ]
    return ("\n" * preamble.count("\n") + "\n".join([*kept, "name: preview"])).encode()
