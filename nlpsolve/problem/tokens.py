"""An expression's text as tokens, with the symbols that people paste from papers read as operators."""

import re
from collections.abc import Callable

from nlpsolve.errors import Place, ProblemError

NAME, NUMBER, END = "name", "number", "end"  # any other token's kind is the operator itself

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
IDENTIFIER = rf"[^\W\d{_SUPERSCRIPTS}¼-¾][^\W{_SUPERSCRIPTS}¼-¾]*"
# One character each, so that columns keep their numbers.
_LOOKALIKES = str.maketrans("−–—‐‑×·⋅∙∗÷∕⁄（），", "-----*****///(),")
_SYNONYMS = dict.fromkeys("≤⩽≦", "<=") | dict.fromkeys("≥⩾≧", ">=")
_SYNONYMS |= {"≠": "!=", "=": "==", "^": "**", "...": "..", "…": "..", "∈": "in"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|\.(?:inf|Inf|INF)\b|∞)"
    rf"|(?P<name>{IDENTIFIER})"
    r"|(?P<operator>\*\*|\.\.\.?|[<>=!]=|[-+*/^%()\[\],<>=&|~≤⩽≦≥⩾≧≠…∈])"
    rf"|(?P<raised>[{_SUPERSCRIPTS}]+)"
    r"|(?P<other>\S)"
)
_POWER_SIGN = re.compile(r"\s*(?:\*\*|\^)")
_HINTS = {
    "{": "use round brackets",
    "}": "use round brackets",
    "√": "write sqrt(x)",
    "!": "write gamma(n + 1) for n!",
    ":": "a range is written 1..N",
    ";": "give each relation its own line",
    "#": "a comment needs a space before it",
    ".": "functions are written without a prefix, as in sin(x)",
    "Σ": "write sum(e for i in 1..N)",
    "“": "use straight quotes",
    "‘": "use straight quotes",
}


class Tokens:
    """Parallel lists, which end in an END token."""

    def __init__(self, text: str, locate: Callable[[int], Place]) -> None:
        self.locate = locate
        self.kinds: list[str] = []
        self.texts: list[str] = []
        self.offsets: list[int] = []
        for match in _TOKEN.finditer(text if text.isascii() else text.translate(_LOOKALIKES)):
            kind, word = match.lastgroup or "", match[0]
            if kind == "other":
                hint = f"; {_HINTS[word]}" if word in _HINTS else ""
                raise ProblemError(f"unexpected character {word!r}{hint}", locate(match.start()))
            if kind == "operator":
                kind = word = _SYNONYMS.get(word, word)
            elif kind == "raised":
                word = word.translate(str.maketrans(_SUPERSCRIPTS, "0123456789-+"))
                if not re.fullmatch(r"[-+]?\d+", word):
                    raise ProblemError(
                        "this raised exponent is not a whole number; use **", locate(match.start())
                    )
                if _POWER_SIGN.match(text, match.end()):
                    raise ProblemError("a power of a raised power needs brackets", locate(match.start()))
                self._add("**", "**", match.start())
                kind = NUMBER
            self._add(kind, word, match.start())
        self._add(END, "", len(text.rstrip()))
        self._match_brackets()

    def place(self, at: int) -> Place:
        return self.locate(self.offsets[at])

    def _add(self, kind: str, word: str, offset: int) -> None:
        self.kinds.append(kind)
        self.texts.append(word)
        self.offsets.append(offset)

    def _match_brackets(self) -> None:
        """Find each bracket's partner, and the first `for` and comma directly inside it (-1: outside)."""
        self.partners: dict[int, int] = {}
        self.first_for: dict[int, int] = {}
        self.first_comma: dict[int, int] = {}
        opened = [-1]
        for at, word in enumerate(self.texts):
            if word in ("(", "["):
                opened.append(at)
            elif word in (")", "]"):
                if len(opened) == 1 or self.texts[opened[-1]] + word not in ("()", "[]"):
                    raise ProblemError(f"this '{word}' closes no bracket of its kind", self.place(at))
                self.partners[opened.pop()] = at
            elif word == "for":
                self.first_for.setdefault(opened[-1], at)
            elif word == ",":
                self.first_comma.setdefault(opened[-1], at)
        if len(opened) > 1:
            raise ProblemError(f"this '{self.texts[opened[-1]]}' is never closed", self.place(opened[-1]))
