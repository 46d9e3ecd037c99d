"""An expression's text as tokens, and what to say when the next one is not the one that is needed.

The symbols that people paste from papers are read as operators.
"""

import re
from collections.abc import Callable
from typing import NoReturn

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem import tree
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
    r"|(?P<sign>[-+/]|\*\*?)"
    r"|(?P<operator>\.\.\.?|[<>=!]=|[%^()\[\],<>=&|~≤⩽≦≥⩾≧≠…∈])"
    r"""|(?P<quoted>"[^"]*"|(?<![\w)\]])'[^']*')"""
    rf"|(?P<raised>[{_SUPERSCRIPTS}]+)"
    r"|(?P<other>\S)"
)
DATE = re.compile(r"(?:19|20)[0-9]{2}-(?:0[1-9]|1[0-2])-[0-3][0-9](?![\w.])")
_POWER_SIGN = re.compile(r"\s*(?:\*\*|\^)")
_ABOUT_CHARACTERS = {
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
_KEYWORDS = ("for", "in", "if", "else", "and", "or", "not", "complements", "perp")
_DECIMALS = "write decimals with a point, and no thousands separators"
_ABOUT_WORDS = {
    "|": "write Abs(x) for |x|",
    "if": f"a filter follows a `for`; for cases, {hints.CASES}",
    "else": hints.CASES,
    "complements": hints.COMPLEMENTARITY,
    "perp": hints.COMPLEMENTARITY,
    "for": "a sum is written sum(e for i in 1..N)",
    "in": "write an interval as a <= x <= b; a variable cannot be held to a set of values",
    "and": "give each relation its own line",
}
_ABOUT_PAIRS = {
    ("==", "<"): "write <=",
    ("==", ">"): "write >=",
    ("/", "/"): "write floor(a/b) for a//b",
    ("%", END): "write 0.05 for 5%",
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
            if (kind := match.lastgroup) == "sign" or (kind == NAME and match[0] != "for"):  # most of them
                self.kinds.append(NAME if kind == NAME else match[0])
                self.texts.append(match[0])
                self.offsets.append(match.start())
            elif kind == QUOTED:  # as typed: its dashes are no minus signs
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
            hint = (
                f"; {hints.ODES if is_prime else _ABOUT_CHARACTERS[word]}"
                if word in _ABOUT_CHARACTERS
                else ""
            )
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


class Cursor:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.kinds, self.texts = tokens, tokens.kinds, tokens.texts
        self.at = 0

    def fail(self, cause: str, at: int | None = None) -> NoReturn:
        raise ProblemError(cause, self.tokens.place(self.at if at is None else at))

    def take(self, *words: str) -> bool:
        found = self.texts[self.at] in words
        self.at += found
        return found

    def expect(self, word: str, context: str = "") -> None:
        """Pass `word`, or with none require the end."""
        if self.texts[self.at] != word:
            self.unexpected(f"'{word}'{context}" if word else "the end of the expression")
        self.at += bool(word)

    def unexpected(self, wanted: str) -> NoReturn:
        kind, word = self.kinds[self.at], self.texts[self.at][:40]
        before, previous = (self.kinds[self.at - 1], self.texts[self.at - 1][:40]) if self.at else ("", "")
        are_operands = kind in (NAME, NUMBER, "(") and before in (NAME, NUMBER, ")", "]")
        if are_operands and before == NUMBER and word in ("j", "J") and self._touches_previous():
            self.fail(f"write {previous}*{word} for a product; {tree.COMPLEX}")
        if word in ("by", "step") and self.kinds[self.at + 1] in (NAME, NUMBER):
            self.fail(hints.STEPS)
        if are_operands and word not in _KEYWORDS and previous not in _KEYWORDS:
            self.fail(f"an operator is missing before '{word}'; {self._missing_operator(previous, word)}")
        hint = _ABOUT_WORDS.get(word) or _ABOUT_PAIRS.get((before, kind))
        if kind == "," and before == NUMBER == self.kinds[self.at + 1]:
            hint = _DECIMALS
        elif kind == "," and wanted.startswith("a relation"):
            hint = "give each expression its own relation"
        elif kind in tree.RELATIONS and not hint and wanted.startswith(("')'", "'for'")):
            hint = hints.INDICATOR
        elif kind == DOTTED:
            hint = hints.CELLS
        elif QUOTED in (kind, before) and not hint and kind != END:
            hint = "quotes go around a whole label, or around the whole expression"
        found = "the text ends" if kind == END else f"there is '{word}'"
        self.fail(f"{wanted} is expected, but {found}" + (f"; {hint}" if hint else ""))

    def _touches_previous(self) -> bool:
        return self.tokens.offsets[self.at] == self.tokens.offsets[self.at - 1] + len(self.texts[self.at - 1])

    def _missing_operator(self, previous: str, word: str) -> str:
        if self.tokens.place(self.at).line > self.tokens.place(self.at - 1).line:
            return "this line continues the one above, unless each begins with '- '"
        if self.kinds[self.at] == NUMBER == self.kinds[self.at - 1]:
            return f"separate a list's entries with commas, and {_DECIMALS}"
        if word == "(" or previous in (")", "]"):
            return "write * for a product"
        return f"write {previous}*{word} for a product"
