"""A problem's text as it arrived, and the way to the data file beside it."""

import os
import stat
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from nlpsolve.errors import ProblemError
from nlpsolve.problem.limits import DATA_BYTES, FILE_BYTES

DICT_LABEL = "<dict>"


@dataclass(frozen=True)
class Source:
    label: str  # the path as the user gave it, or "<stdin>"; shown in results and errors
    content: bytes
    folder: Path = Path()  # where `data:` is looked for
    attachments: Mapping[str, bytes] = field(default_factory=dict)  # data files that travel with it

    @classmethod
    def from_path(cls, path: str | Path) -> "Source":
        try:
            return cls(str(path), _read(Path(path), FILE_BYTES, pipes=True), Path(path).parent)
        except ProblemError as fault:
            raise ProblemError(f"cannot read the file: {fault.cause}", file=str(path)) from None

    def read_data(self, name: str) -> bytes:
        """The bytes of the data file that the problem calls `name`."""
        if name in self.attachments:
            return self.attachments[name]
        path = self.folder / name
        if "\\" in name and not os.path.exists(path):  # written on Windows
            path = self.folder / name.replace("\\", "/")
        return _read(path, DATA_BYTES, pipes=False)


def _read(path: Path, limit: int, pipes: bool) -> bytes:
    try:
        mode = path.stat().st_mode
        if not (stat.S_ISREG(mode) or (pipes and stat.S_ISFIFO(mode))):
            raise ProblemError("it is a folder" if stat.S_ISDIR(mode) else "it is not an ordinary file")
        too_large = path.stat().st_size > limit
        with path.open("rb") as file:
            content = b"" if too_large else file.read(-1 if stat.S_ISREG(mode) else limit + 1)
    except (OSError, ValueError) as fault:
        raise ProblemError((getattr(fault, "strerror", None) or str(fault)).lower()) from None
    if too_large or len(content) > limit:
        raise ProblemError(f"it is larger than the limit of {limit // 10**6} MB")
    return content
