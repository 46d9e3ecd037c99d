"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re
import unicodedata
from collections.abc import Set

from nlpsolve.errors import Place, ProblemError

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
