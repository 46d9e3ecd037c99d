"""An expression's text as tokens, with the symbols that people paste from papers read as operators."""

import re
from collections.abc import Callable

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.expressions import hints
from nlpsolve.problem.limits import EXPRESSION_DEPTH

TOO_DEEP = f"the expression nests more than {EXPRESSION_DEPTH} deep; name its parts in `define`"
# Any other token's kind is the operator itself. A DOTTED token is the `.load` of `bus.load`.
NAME, NUMBER, QUOTED, DOTTED, END = "name", "number", "quoted", "dotted", "end"

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
IDENTIFIER = rf"[^\W\d{_SUPERSCRIPTS}¼-¾][^\W{_SUPERSCRIPTS}¼-¾]*"
# One character each, so that columns keep their numbers.
_LOOKALIKES = str.maketrans("−–—‐‑×·⋅∙∗÷∕⁄（），", "-----*****///(),")
_SYNONYMS = dict.fromkeys("≤⩽≦", "<=") | dict.fromkeys("≥⩾≧", ">=")
_SYNONYMS |= {"≠": "!=", "=": "==", "^": "**", "...": "..", "…": "..", "∈": "in"}
_TOKEN = re.compile(
    rf"(?P<dotted>(?<=\w)\.{IDENTIFIER})"
    r"|(?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|\.(?:inf|Inf|INF)\b|∞)"
    rf"|(?P<name>{IDENTIFIER})"
    r"|(?P<operator>\*\*|\.\.\.?|[<>=!]=|[-+*/^%()\[\],<>=&|~≤⩽≦≥⩾≧≠…∈])"
    r"""|(?P<quoted>"[^"]*"|(?<![\w)\]])'[^']*')"""
    rf"|(?P<raised>[{_SUPERSCRIPTS}]+)"
    r"|(?P<other>\S)"
)
DATE = re.compile(r"(?:19|20)[0-9]{2}-(?:0[1-9]|1[0-2])-[0-3][0-9](?![\w.])")
_POWER_SIGN = re.compile(r"\s*(?:\*\*|\^)")
_HINTS = {
    "{": "use round brackets, or square ones for a list of labels",
    "}": "use round brackets",
    "√": "write sqrt(x)",
    "!": "write factorial(n) for n!",
    ":": "a range is written 1..N, and a slice as sum(x[i, j] for j in 1..N)",
    ";": "give each relation its own line",
    "#": "a comment needs a space before it",
    ".": "functions are written without a prefix, as in sin(x)",
    "Σ": "write sum(e for i in 1..N)",
    '"': "the label's closing quote is missing",
    "'": "the label's closing quote is missing",
    "′": hints.ODES,
    "∂": hints.ODES,
    "⊥": hints.COMPLEMENTARITY,
    "⟂": hints.COMPLEMENTARITY,
    "@": hints.MATRICES,
    "?": hints.CASES,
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
        # By an opening bracket (-1: outside any): its partner, and the first `for` and comma directly inside.
        self.partners: dict[int, int] = {}
        self.first_for: dict[int, int] = {}
        self.first_comma: dict[int, int] = {}
        self._opened = [-1]
        for match in _TOKEN.finditer(text if text.isascii() else text.translate(_LOOKALIKES)):
            if match.lastgroup == QUOTED:  # as typed: its dashes are no minus signs
                self._add(QUOTED, text[match.start() : match.end()], match.start())
            else:
                self._read(match)
        if (last := self._opened[-1]) >= 0:
            raise ProblemError(f"this '{self.texts[last]}' is never closed", self.place(last))
        self._add(END, "", len(text.rstrip()))

    def place(self, at: int) -> Place:
        return self.locate(self.offsets[at])

    def _read(self, match: re.Match[str]) -> None:
        kind, word, offset = match.lastgroup or "", match[0], match.start()
        if kind == "other":
            is_prime = word == "'" and match.string[offset - 1 : offset].strip("([,= ")
            hint = f"; {hints.ODES if is_prime else _HINTS[word]}" if word in _HINTS else ""
            if word == "." and match.string[offset - 1 : offset] == "]":
                hint = f"; {hints.CELLS}"
            raise ProblemError(f"unexpected character {word!r}{hint}", self.locate(offset))
        if kind == NUMBER and (date := DATE.match(match.string, offset)):  # it would be a subtraction
            raise ProblemError(f'a date is a label, and is quoted: "{date[0]}"', self.locate(offset))
        if kind == "operator":
            kind = word = _SYNONYMS.get(word, word)
        elif kind == "raised":
            kind, word = NUMBER, word.translate(str.maketrans(_SUPERSCRIPTS, "0123456789-+"))
            if not re.fullmatch(r"[-+]?\d+", word) or _POWER_SIGN.match(match.string, match.end()):
                raise ProblemError(
                    "this raised exponent is unclear; use ** and brackets", self.locate(offset)
                )
            self._add("**", "**", offset)
        self._add(kind, word, offset)

    def _add(self, kind: str, word: str, offset: int) -> None:
        at, opened = len(self.kinds), self._opened
        self.kinds.append(kind)
        self.texts.append(word)
        self.offsets.append(offset)
        if word in ("(", "["):
            if len(opened) > EXPRESSION_DEPTH:
                raise ProblemError(TOO_DEEP, self.place(at))
            opened.append(at)
        elif word in (")", "]"):
            if len(opened) == 1 or self.texts[opened[-1]] + word not in ("()", "[]"):
                raise ProblemError(f"this '{word}' closes no bracket of its kind", self.place(at))
            self.partners[opened.pop()] = at
        elif word == "for":
            self.first_for.setdefault(opened[-1], at)
        elif word == ",":
            self.first_comma.setdefault(opened[-1], at)
