"""From the paths on the command line to problem files and their bytes."""

import os
import sys
from collections.abc import Iterable, Iterator

from nlpsolve.errors import ProblemError
from nlpsolve.problem.document.preview import bundled
from nlpsolve.problem.limits import FILE_BYTES
from nlpsolve.problem.source import Source

STDIN = "<stdin>"
ENDINGS = (".yaml", ".yml")


def find_files(paths: Iterable[str]) -> list[str]:
    """A path that is no folder is kept as it is, so that reading it says what is wrong with it."""
    files: list[str] = []
    for path in paths:
        if path == "-" and STDIN in files:
            raise ProblemError("standard input can be read only once")
        if not os.path.isdir(path):
            files.append(STDIN if path == "-" else path)
        elif found := list(_walk(path)):
            files += found
        else:
            raise ProblemError("this folder holds no .yaml or .yml file", file=path)
    return files


def read_source(file: str) -> Source:
    """With its data file, so that what is solved, wherever that is, is what was fingerprinted."""
    if file != STDIN:
        return bundled(Source.from_path(file))
    try:
        return bundled(Source(STDIN, sys.stdin.buffer.read(FILE_BYTES + 1)))
    except OSError as fault:
        raise ProblemError(f"cannot be read: {fault.strerror or fault}", file=file) from None


def _walk(folder: str) -> Iterator[str]:
    """Hidden entries, such as `.github`, are skipped, and links to folders are not followed."""
    try:
        entries = sorted((entry.name, entry.is_dir(follow_symlinks=False)) for entry in os.scandir(folder))
    except OSError:
        yield folder
        return
    for name, is_folder in entries:
        if name.startswith("."):
            continue
        if is_folder:
            yield from _walk(os.path.join(folder, name))
        elif name.lower().endswith(ENDINGS):
            yield os.path.join(folder, name)
