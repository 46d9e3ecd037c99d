"""Users' text made harmless, and numbers made readable."""

import re
import unicodedata
from collections.abc import Sequence

# Control codes, line separators, the marks that reorder text, and the stand-ins for undecodable bytes.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# A number, a word or one other character: what is kept whole when a formula or a path must be broken.
_PIECE = re.compile(r"-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?|\w+|.")
_MOST_NAMED = 12


class Figure(str):
    """A number as text. LaTeX sets it as mathematics."""


class Symbol(str):
    """A heading of ours such as `r_k`, whose underscore is a subscript."""


def printable(text: str) -> str:
    """The text on one line, with control codes spelt out as `\\x1b` or `\\n`."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def greek_name(character: str) -> str:
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)", unicodedata.name(character, ""))
    if not found:
        return ""
    name = found[2].replace("LAMDA", "LAMBDA")
    return name.lower() if found[1] == "SMALL" else name.title()


def width(text: str) -> int:
    """The cells that it takes on a terminal."""
    if text.isascii() or all(character.isascii() or "α" <= character <= "ω" for character in text):
        return len(text)
    from rich.cells import cell_len  # noqa: PLC0415 (our own headings need no rich)

    return cell_len(text)


def terminal_width() -> int:
    import shutil  # noqa: PLC0415 (it brings in three compression libraries)

    return shutil.get_terminal_size().columns


def wrap(text: str, room: int) -> list[str]:
    """Lines of at most `room` cells, broken at spaces where that can be done, and else between numbers and words."""
    if width(text) <= room:
        return [text]
    lines, used = [""], 0
    for word in text.split(" "):
        for at, piece in enumerate(_pieces(word, room)):
            space = " " if at == 0 and used else ""
            if used and used + len(space) + width(piece) > room:
                lines.append("")
                space, used = "", 0
            lines[-1] += space + piece
            used += len(space) + width(piece)
    return lines


def _pieces(word: str, room: int) -> list[str]:
    if width(word) <= room:
        return [word]
    return [part for piece in _PIECE.findall(word) for part in ([piece] if width(piece) <= room else piece)]


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def first_of(names: Sequence[str]) -> str:
    """`a, b, c and 12 more`."""
    return ", ".join(names[:_MOST_NAMED]) + (
        f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    )


def figure(value: float | None, spec: str = ".10g") -> Figure:
    if value is None:
        return Figure()
    return Figure("0" if value == 0 else format(value, spec))


def residual(value: float | None) -> Figure:
    return figure(value, ".2e")


def coordinate(value: float) -> Figure:
    """Four decimals, as the papers print them, unless those would hide the value."""
    return Figure(format(value + 0.0, ".4f" if value == 0 or 1e-3 <= abs(value) < 1e4 else ".2e"))
