"""A problem's text as it arrived, and the way to the data file beside it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Source:
    label: str  # the path as the user gave it, or "<stdin>"; shown in results and errors
    content: bytes
    folder: Path = Path()  # where `data:` is looked for
    attachments: Mapping[str, bytes] = field(default_factory=dict)  # data files that travel with it

    @classmethod
    def from_path(cls, path: str | Path) -> "Source":
        return cls(str(path), Path(path).read_bytes(), Path(path).parent)

    def read_data(self, name: str) -> bytes:
        """The bytes of the data file that the problem calls `name`."""
        return self.attachments[name] if name in self.attachments else (self.folder / name).read_bytes()
