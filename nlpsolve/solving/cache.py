"""Compiled programs kept between runs, by content. Any fault here means compiling again, in silence."""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from nlpsolve import __version__
from nlpsolve.compiler.program.compiled import Program

_MOST_ENTRIES = 20_000
_DIGEST_BYTES = 32


def folder() -> Path:
    if chosen := os.environ.get("NLPSOLVE_CACHE_DIR"):
        return Path(chosen)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "nlpsolve" / "cache"
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / usual) / "nlpsolve"


def key(content: bytes, choices: object) -> str:
    """`choices` is whatever else shapes the program, with a faithful `repr`."""
    return hashlib.sha256(repr((_compiler_stamp(), choices, content)).encode()).hexdigest()


def fetch(name: str) -> Program | None:
    try:
        with (folder() / name[:2] / name).open("rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            digest, payload = file.read(_DIGEST_BYTES), file.read()
        return pickle.loads(payload) if digest == _seal(name, payload) else None
    except (OSError, RuntimeError):  # the latter where there is no home folder
        return None


def store(name: str, program: Program) -> None:
    payload = pickle.dumps(program, pickle.HIGHEST_PROTOCOL)
    with suppress(OSError, RuntimeError):
        folder().mkdir(0o700, parents=True, exist_ok=True)
        shelf = folder() / name[:2]
        shelf.mkdir(0o700, exist_ok=True)
        draft = shelf / f"{name}.{os.urandom(8).hex()}"
        try:
            with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(_seal(name, payload) + payload)
            draft.replace(shelf / name)
        finally:
            draft.unlink(missing_ok=True)
        _prune(shelf)


def _prune(shelf: Path) -> None:
    """Entries spread evenly over 256 shelves, so each need mind only its own share."""
    entries = [entry for entry in os.scandir(shelf) if len(entry.name) >= 64 and entry.name[:2] == shelf.name]
    if len(entries) > _MOST_ENTRIES // 256:
        os.unlink(min(entries, key=lambda entry: entry.stat().st_mtime))


def _seal(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _is_private(status: os.stat_result) -> bool:
    """An entry holds code, so one that another user could have written is not loaded."""
    return sys.platform == "win32" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


@cache
def _compiler_stamp() -> str:
    """Changes with Python, with the release, and with any edit to the code that compiles."""
    package = Path(__file__).parent.parent
    sources = [entry for room in ("problem", "compiler", "model") for entry in _sources(package / room)]
    states = sorted((entry.name, entry.stat().st_size, entry.stat().st_mtime_ns) for entry in sources)
    return hashlib.sha256(repr((sys.version, __version__, states)).encode()).hexdigest()


def _sources(folder: str | Path) -> Iterator[os.DirEntry[str]]:
    for entry in os.scandir(folder):
        if entry.is_file():
            yield entry
        elif entry.name != "__pycache__":
            yield from _sources(entry.path)
