"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re
import unicodedata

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
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"%PDF": "a PDF",
}


def decode(content: bytes) -> str:
    """With one kind of line end and of space, and with accents composed."""
    if kind := _NOT_TEXT.get(content[:4]):
        raise ProblemError(f"this is {kind}; save it as plain text (YAML or CSV)", Place(1))
    text = _LINE_ENDS.sub("\n", _decoded(content)).removesuffix("\x1a")
    text = _PASTED_FENCE.sub("", text) if "```" in text else text
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub(_INVISIBLE, "", re.sub(_SPACES, " ", text)))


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


def _decoded(content: bytes) -> str:
    encoding = _encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as fault:
        if not encoding.startswith("utf-8"):
            line = content[: fault.start].count(b"\n") + 1
            raise ProblemError(
                "the text is damaged or cut off here; save it again as UTF-8", Place(line)
            ) from None
    # Digits, operators and Latin letters are the same in every code page, so a wrong guess changes no number.
    # Only the bytes that are not UTF-8 are guessed at: two editors may have had a hand in one file.
    return content.decode(encoding, errors="surrogateescape").translate(_WINDOWS_1252)
