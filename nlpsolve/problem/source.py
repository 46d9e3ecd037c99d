"""A problem's bytes as they arrived, the way to the data files beside it, and their text however it was saved."""

import codecs
import hashlib
import os
import re
import stat
import unicodedata
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.limits import DATA_BYTES, FILE_BYTES, NL_BYTES

DICT_LABEL = "<dict>"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SPACES = "[\u00a0\u2000-\u200a\u202f\u205f\u3000]"
_INVISIBLE = "[\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2064\ufeff]"
_LINE_ENDS = re.compile("\r\r?\n|[\r\x85\u2028\u2029]")
_PASTED_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_USUAL_PAGE = "cp1252"
_CODE_PAGES = (
    *(_USUAL_PAGE, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),  # Windows
    *("mac_roman", "cp850", "cp866", "iso8859_2", "koi8_r", "cp932", "gb18030", "cp949", "cp950"),
)
_SAMPLE_BYTES = 500_000
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as plain text",
    b"\xd0\xcf\x11\xe0": "an old or a locked spreadsheet; save its data as .xlsx or as CSV",
    b"%PDF": "a PDF; save it as plain text (YAML or CSV)",
    b"PAR1": "a Parquet file; save it as CSV, or give it to the Python API as a DataFrame",
}


class DataFile(NamedTuple):
    label: str  # the path that messages show
    content: bytes
    is_private: bool  # the problem chose it, outside its own folder and the working one: it is never quoted
    is_from_python: bool = False  # then `content` is as `tables.in_memory` stores it
    # If it is an excerpt, which is stored in that way too: the number of each row in the whole table, and its line.
    rows: Sequence[int] | None = None
    lines: list[int] | None = None
    warnings: tuple[str, ...] = ()  # about that whole table


@dataclass(frozen=True)
class Source:
    label: str  # the path as the user gave it, or "<stdin>"; shown in results and errors
    content: bytes
    folder: Path = Path()  # where `data:` is looked for
    attachments: Mapping[str, bytes] = field(default_factory=dict)  # data files that travel with it
    # The user's own choice of data, by the table's name. The name "" stands for the only table.
    replacements: Mapping[str, DataFile] = field(default_factory=dict)
    private: frozenset[str] = frozenset()  # the attachments that are never quoted
    # Why each file that could not be attached is missing. Unless this is None, the disk is not read again.
    missing: Mapping[str, str] | None = None

    @classmethod
    def from_path(cls, path: str | Path) -> "Source":
        limit = NL_BYTES if str(path).lower().endswith(".nl") else FILE_BYTES
        try:
            return cls(str(path), _read(Path(path), limit, pipes=True), Path(path).parent)
        except ProblemError as fault:
            raise ProblemError(f"cannot read the file: {fault.cause}", file=str(path)) from None

    @property
    def stem(self) -> str:
        """The name of a problem that gives itself none."""
        return Path(self.label).stem.strip("<>")

    @cached_property
    def digests(self) -> tuple[str, list[str]]:
        """Of the problem, and of the data that it carries. Stored fingerprints are made from them."""
        attached = [_digest(content) for _, content in sorted(self.attachments.items())]
        chosen = [f"{table}={_digest(file.content)}" for table, file in sorted(self.replacements.items())]
        return _digest(self.content), attached + chosen

    def read_data(self, name: str) -> bytes:
        """The bytes of the file that the problem calls `name`."""
        if name in self.attachments:
            return self.attachments[name]
        if self.missing is not None:
            raise ProblemError(self.missing.get(name, "it was not sent with the problem"))
        return _read(self.path_of(name), DATA_BYTES, pipes=False)

    def data_file(self, name: str, table: str = "") -> DataFile:
        """The file for a table: the user's choice, or else the one that the problem calls `name`."""
        if chosen := self.replacements.get(table) or self.replacements.get(""):
            return chosen
        content = self.read_data(name)
        is_private = name in self.private if name in self.attachments else self._is_elsewhere(name)
        return DataFile(str(self.folder / name), content, is_private)

    def choice_of_data(self) -> list[tuple[str, str]]:
        """Each replaced table with its file, so that a cache can keep the choices apart."""
        return sorted((table, file.label) for table, file in self.replacements.items())

    def path_of(self, name: str) -> Path:
        path = self.folder / name
        is_from_windows = "\\" in name and not os.path.exists(path)
        return self.folder / name.replace("\\", "/") if is_from_windows else path

    def _is_elsewhere(self, name: str) -> bool:
        """Links are followed, as one in the problem's folder may lead anywhere."""
        path = Path(os.path.realpath(self.path_of(name)))
        return not any(path.is_relative_to(os.path.realpath(folder)) for folder in (self.folder, os.curdir))


def chosen_data(path: str) -> DataFile:
    """A data file that the user named, and not the problem."""
    try:
        return DataFile(path, _read(Path(path), DATA_BYTES, pipes=True), is_private=False)
    except ProblemError as fault:
        raise ProblemError(f"cannot read the data file: {fault.cause}", file=path) from None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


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


def decode(content: bytes, encoding: str | None = None, guess: str | None = None) -> str:
    """With one kind of line end and of space. `guess` is the code page of whatever is not Unicode."""
    if kind := _NOT_TEXT.get(content[:4]):
        raise ProblemError(f"this is {kind}", Place(1))
    text = _LINE_ENDS.sub("\n", _decoded(content, encoding, guess or _USUAL_PAGE)).removesuffix("\x1a")
    return tidy(_PASTED_FENCE.sub("", text) if "```" in text else text)


def tidy(text: str) -> str:
    """With one kind of space, without invisible marks, and with accents composed."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub(_INVISIBLE, "", re.sub(_SPACES, " ", text)))


def code_page(content: bytes, words: Set[str]) -> str | None:
    """None for Unicode. Otherwise the code page in which most of the words appear, Windows-1252 if none does.

    A table holds too few letters for statistics to tell the pages apart, but the problem names some of them.
    """
    if not is_legacy(content):
        return None
    folded = {word.casefold() for word in words}

    def words_found(page: str) -> int:
        text = tidy(content[:_SAMPLE_BYTES].decode(page, errors="replace")).casefold()
        return len(folded & {*re.findall(r"\w+", text), *re.findall(r"[^\W_]+", text)})

    return max(_CODE_PAGES, key=words_found) if words else _USUAL_PAGE


def is_legacy(content: bytes) -> bool:
    """Whether the bytes are in some code page, which they do not name, and so had to be guessed at."""
    try:
        content.decode(_encoding(content))
    except UnicodeDecodeError:
        return True
    return False


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if 4 * head.count(0) > len(head):  # UTF-16 without a mark
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return "utf-8"


def _decoded(content: bytes, stated: str | None, guess: str) -> str:
    encoding = _encoding(content)
    if stated and encoding == "utf-8":  # a byte-order mark knows better
        encoding = stated
    try:
        return content.decode(encoding)
    except UnicodeError as fault:
        line = content[: getattr(fault, "start", 0)].count(b"\n") + 1
        if encoding == stated:
            raise ProblemError(f"this line is not in the encoding {stated}", Place(line)) from None
        if not encoding.startswith("utf-8"):
            raise ProblemError(
                "the text is damaged or cut off here; save it again as UTF-8", Place(line)
            ) from None
    if guess != _USUAL_PAGE:
        return content.decode(guess, errors="replace")
    # Digits, operators and Latin letters are the same in every code page, so a wrong guess changes no number.
    # Only the bytes that are not UTF-8 are guessed at: two editors may have had a hand in one file.
    return content.decode(encoding, errors="surrogateescape").translate(_WINDOWS_1252)
