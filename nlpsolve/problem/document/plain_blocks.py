"""Long sections that a program wrote, one plain entry to a line. They are read without the YAML parser."""

import re
from contextlib import suppress

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.decoding import decode
from nlpsolve.problem.document.node import Node
from nlpsolve.problem.document.sections import read_sections
from nlpsolve.problem.limits import FILE_BYTES

_FEWEST_LINES = 100
_BLOCK = re.compile(
    r"^(parameters|variables|define|residuals|constraints): *\n((?:(?:[ \t#].*|- .*|)\n)++)", re.MULTILINE
)
_NAME = r"[A-Za-z_]\w{0,200}"
_PAIR = rf"{_NAME}: -?[\w.][-+\w.]*"
_EXPRESSION = r"-?[\w(.][-+*/^()<>=,.\w ]*+"
_ENTRY = re.compile(
    rf"( *)(?:- |({_NAME}): )({_EXPRESSION}|\{{{_PAIR}(?:, {_PAIR})*\}} *)(?:(?<= )#[ -~]*)?", re.ASCII
)
_NO_ENTRY = re.compile(r" *(?:#[ -~]*)?")


def read_long_sections(content: bytes) -> dict[str, Node]:
    """As `read_sections`, but mappings in braces that read the same are one node, with the first one's place."""
    text = decode(content) if len(content) <= FILE_BYTES else ""
    found: dict[str, Node] = {}

    def first_entry_alone(block: re.Match[str]) -> str:
        lines = block[2].split("\n")
        if len(lines) <= _FEWEST_LINES or block[1] in found:
            return block[0]
        first_line = text.count("\n", 0, block.start(2)) + 1
        if (section := _section(lines, first_line)) is None:
            return block[0]
        found[block[1]], kept = section, section.place.line - first_line
        return f"{block[1]}:" + "\n" * (kept + 1) + lines[kept] + "\n" * (len(lines) - 1 - kept)

    shortened = _BLOCK.sub(first_entry_alone, text)
    with suppress(ProblemError):
        # What is left of a block shows whether it is a whole section, and not, say, a part of a quoted text.
        sections = read_sections(shortened.encode()) if found else {}
        if found and all(_is_first_entry(sections.get(key), section) for key, section in found.items()):
            return sections | found
    return read_sections(content)


def _is_first_entry(node: Node | None, section: Node) -> bool:
    return node is not None and node.place == section.place and len(node.items or node.pairs or ()) == 1


def _section(lines: list[str], first_line: int) -> Node | None:
    items: list[Node] = []
    pairs: list[tuple[Node, Node]] = []
    mappings: dict[str, Node] = {}
    indents = set()
    for number, line in enumerate(lines, first_line):
        if (entry := _ENTRY.fullmatch(line)) is None:
            if _NO_ENTRY.fullmatch(line):
                continue
            return None
        indent, name, written = entry.groups()
        indents.add(len(indent))
        if written[0] != "{":
            value = Node(Place(number, entry.start(3) + 1), written.rstrip())
        elif written in mappings:
            value = mappings[written]
        else:
            value = mappings[written] = _mapping(written, Place(number, entry.start(3) + 1))
        if name:
            pairs.append((Node(Place(number, len(indent) + 1), name), value))
        else:
            items.append(value)
    keyed = [pairs, *(mapping.pairs or [] for mapping in mappings.values())]
    if len(indents) != 1 or (items and (pairs or mappings)) or any(map(_repeats_a_key, keyed)):
        return None
    first = items[0] if items else pairs[0][0]
    return Node(Place(first.place.line, indents.pop() + 1), items=items or None, pairs=pairs or None)


def _mapping(written: str, place: Place) -> Node:
    parts = (pair.split(": ") for pair in written.strip("{} ").split(", "))
    return Node(place, pairs=[(Node(place, key), Node(place, value)) for key, value in parts])


def _repeats_a_key(pairs: list[tuple[Node, Node]]) -> bool:
    return len({key.value for key, _ in pairs}) < len(pairs)
