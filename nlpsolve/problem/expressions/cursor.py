"""A position among tokens, and what to say when the token there is not the one that is needed."""

from typing import NoReturn

from nlpsolve.errors import ProblemError
from nlpsolve.problem.expressions import hints
from nlpsolve.problem.expressions.tokens import DOTTED, END, NAME, NUMBER, QUOTED, Tokens

_KEYWORDS = ("for", "in", "if", "else", "and", "or", "not", "complements", "perp")
_DECIMALS = "write decimals with a point, and no thousands separators"
_HINTS = {
    "|": "write Abs(x) for |x|",
    "if": f"a filter follows a `for`; for cases, {hints.CASES}",
    "else": hints.CASES,
    "complements": hints.COMPLEMENTARITY,
    "perp": hints.COMPLEMENTARITY,
    "for": "a sum is written sum(e for i in 1..N)",
    "in": "write an interval as a <= x <= b; a variable cannot be held to a set of values",
    "and": "give each relation its own line",
}
_HINTS_AFTER = {
    ("==", "<"): "write <=",
    ("==", ">"): "write >=",
    ("/", "/"): "write floor(a/b) for a//b",
    ("%", END): "write 0.05 for 5%",
}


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
            self.fail(f"write {previous}*{word} for a product; {hints.COMPLEX}")
        if word in ("by", "step") and self.kinds[self.at + 1] in (NAME, NUMBER):
            self.fail(hints.STEPS)
        if are_operands and word not in _KEYWORDS and previous not in _KEYWORDS:
            self.fail(f"an operator is missing before '{word}'; {self._missing_operator(previous, word)}")
        hint = _HINTS.get(word) or _HINTS_AFTER.get((before, kind))
        if kind == "," and before == NUMBER == self.kinds[self.at + 1]:
            hint = _DECIMALS
        elif kind == "," and wanted.startswith("a relation"):
            hint = "give each expression its own relation"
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
