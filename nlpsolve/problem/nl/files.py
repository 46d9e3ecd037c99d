"""Telling an .nl file from others, and finding the files of names beside it. This needs no NumPy."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath

from nlpsolve.errors import ProblemError
from nlpsolve.problem.source import Source

_OPENING = re.compile(rb"[gb](\d[^\n:#]*)?(#.*)?\s*\n *\d+ +\d+ +\d+")
OUR_OPENING = "g3 1 1 0\t# written by nlpsolve"


def is_nl(source: Source) -> bool:
    """By its content too, as it may come through a pipe."""
    return source.label.lower().endswith(".nl") or bool(_OPENING.match(source.content[:500]))


def name_file(source: Source, ending: str) -> str:
    """`ending` is .col for the variables, or .row for the constraints."""
    return PurePath(source.label).stem + ending


def name_files(source: Source) -> dict[str, bytes]:
    """Those that exist, by their names. A source that is no .nl file has none."""
    found = {}
    for ending in (".col", ".row") if source.label.lower().endswith(".nl") else ():
        with suppress(ProblemError):
            file = replace(source, replacements={}).data_file(name := name_file(source, ending))
            if not file.is_private:  # a link to a file elsewhere, whose lines must not be shown as names
                found[name] = file.content
    return found
