"""One way to write tables and sentences, a row at a time, as plain text, Markdown or LaTeX."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from nlpsolve.report.text import Figure, Symbol, printable, width
from nlpsolve.result import SOLVED, STATUSES


class Column(NamedTuple):
    heading: str
    numeric: bool = True
    width: int = 0  # a wider cell pushes the rest of its row along; nothing is ever cut


class StatusWord(str):
    """A status, `pass` or `fail`: the only cells that are coloured."""


STATUS_WIDTH = max(map(len, STATUSES))
Groups = Sequence[tuple[str, int]]  # a line above the headings: each label, with the columns that it spans


class Style:
    """Plain text. Every method returns whole lines."""

    for_papers = False

    def __init__(self, *, colour: bool = False, encoding: str = "utf-8", line_width: int = 0) -> None:
        self.colour, self.encoding = colour, encoding
        self.line_width = line_width  # of the terminal, or 0
        self.is_narrow = 0 < line_width < 100
        self.gap = " " if self.is_narrow else "  "

    def span(self, columns: Sequence[Column]) -> int:
        return sum(column.width + len(self.gap) for column in columns) - len(self.gap)

    def table(self, columns: Sequence[Column], rows: Sequence[Sequence[str]]) -> str:
        columns = self.fitted(columns, rows)
        return self.head(columns) + "".join(self.row(columns, row) for row in rows) + self.foot()

    def fitted(self, columns: Sequence[Column], rows: Sequence[Sequence[str]] = ()) -> list[Column]:
        """The columns, widened for their headings and for these rows."""
        texts = zip(*([self.escape(cell) for cell in row] for row in [[c.heading for c in columns], *rows]))
        return [c._replace(width=max(c.width, *map(width, cells))) for c, cells in zip(columns, texts)]

    def head(self, columns: Sequence[Column], groups: Groups = ()) -> str:
        labels, first = [], 0
        for label, span in groups:
            room = self.span(columns[first : first + span])
            labels.append(f" {self.escape(label)} ".center(room, "-") if label else " " * room)
            first += span
        lines = [self.gap.join(labels)] if groups else []
        lines.append(self.row(columns, [column.heading for column in columns]).rstrip())
        return "".join(self._painted(line, "1") + "\n" for line in lines)

    def row(self, columns: Sequence[Column], cells: Sequence[str]) -> str:
        return self.gap.join(self._padded(columns, cells)).rstrip() + "\n"

    def divider(self, columns: Sequence[Column], label: str = "") -> str:
        room = self.span(columns)
        line = f"-- {self.escape(label)} " if label else ""
        return self._painted(line.ljust(min(room, self.line_width or room), "-"), "36") + "\n"

    def foot(self) -> str:
        return "\n"

    def title(self, text: str) -> str:
        return self._painted(self.escape(text), "1") + "\n"

    def paragraph(self, *lines: str) -> str:
        escaped = [self.escape(line) for line in lines if line]
        if self.line_width:
            escaped = [textwrap.fill(line, self.line_width, break_on_hyphens=False) for line in escaped]
        return "\n".join(escaped) + "\n\n" if escaped else ""

    def verdict(self, status: str, message: str) -> str:
        """A paragraph that opens with a status."""
        text = self.paragraph(status, message)
        return text.replace(status, self._painted(status, _status_colour(status)), 1)

    def escape(self, text: str) -> str:
        text = printable(text)
        return text if text.isascii() else "".join(map(self._encodable, text))

    def _encodable(self, character: str) -> str:
        try:
            character.encode(self.encoding)
        except UnicodeError:
            return _greek_name(character) or character.encode("ascii", "backslashreplace").decode()
        return character

    def _padded(self, columns: Sequence[Column], cells: Sequence[str]) -> list[str]:
        padded = []
        for column, cell in zip(columns, cells, strict=True):
            text = self.escape(cell)
            gap = " " * (column.width - width(text))
            if isinstance(cell, StatusWord):
                text = self._painted(text, _status_colour(cell))
            padded.append(gap + text if column.numeric else text + gap)
        return padded

    def _painted(self, text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if self.colour and text else text


class Markdown(Style):
    for_papers = True
    _MARKUP = re.compile(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])")  # `a_b` is no emphasis

    def head(self, columns: Sequence[Column], groups: Groups = ()) -> str:
        labels = [label for label, span in groups for _ in range(span)] or [""] * len(columns)
        headings = [f"{label} {column.heading}".strip() for label, column in zip(labels, columns)]
        rules = ["-" * max(column.width - 1, 2) + (":" if column.numeric else "-") for column in columns]
        return self.row(columns, headings) + f"| {' | '.join(rules)} |\n"

    def row(self, columns: Sequence[Column], cells: Sequence[str]) -> str:
        return f"| {' | '.join(self._padded(columns, cells))} |\n"

    def divider(self, columns: Sequence[Column], label: str = "") -> str:
        return f"| *{self.escape(label)}* {'|' * len(columns)}\n" if label else ""

    def title(self, text: str) -> str:
        return f"**{self.escape(text.strip())}**\n\n"

    def paragraph(self, *lines: str) -> str:
        return "".join(f"{self.escape(line)}\n\n" for line in lines if line)

    def escape(self, text: str) -> str:
        return self._MARKUP.sub(r"\\\g<0>", printable(text))


class Latex(Style):
    """Tables need the booktabs package."""

    for_papers = True

    def head(self, columns: Sequence[Column], groups: Groups = ()) -> str:
        labels, rules, first = [], [], 1
        for label, span in groups:
            labels.append(rf"\multicolumn{{{span}}}{{c}}{{{self.escape(label)}}}")
            rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}" if label else "")
            first += span
        above = f"{' & '.join(labels)} \\\\\n{''.join(rules)}\n" if groups else ""
        sides = "".join("r" if column.numeric else "l" for column in columns)
        headings = self.row(columns, [column.heading for column in columns])
        return f"\\begin{{tabular}}{{{sides}}}\n\\toprule\n{above}{headings}\\midrule\n"

    def row(self, columns: Sequence[Column], cells: Sequence[str]) -> str:
        return " & ".join(self._padded(columns, cells)) + " \\\\\n"

    def divider(self, columns: Sequence[Column], label: str = "") -> str:
        caption = f"\\multicolumn{{{len(columns)}}}{{l}}{{\\emph{{{self.escape(label)}}}}} \\\\\n"
        return "\\midrule\n" + (caption if label else "")

    def foot(self) -> str:
        return "\\bottomrule\n\\end{tabular}\n\n"

    def title(self, text: str) -> str:
        return f"\\textbf{{{self.escape(text)}}}\n\n"

    def paragraph(self, *lines: str) -> str:
        return "".join(f"{self.escape(line)}\n\n" for line in lines if line)

    def escape(self, text: str) -> str:
        if isinstance(text, Figure) and text:
            digits = re.sub(r"e([+-]\d+)", lambda found: rf"\times10^{{{int(found[1])}}}", text)
            return "$" + digits.replace("inf", r"\infty").replace("nan", r"\mathrm{NaN}") + "$"
        if isinstance(text, Symbol) and re.fullmatch(r"\w(_\w)?", text):
            return "$" + "".join(_greek_command(c) or c for c in text) + "$"
        return "".join(_LATEX.get(c) or _latex_letter(c) for c in printable(text))


# `[` and `*` would be taken as arguments of the `\\` that ends the row above.
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[*`"}
_LATEX |= {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "≤": r"$\le$", "≥": r"$\ge$", "−": "$-$", "‖": r"$\|$",
}  # fmt: skip
_LATEX_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")
STYLES = {"table": Style, "markdown": Markdown, "latex": Latex}


def _status_colour(word: str) -> str:
    return "32" if word in (*SOLVED, "pass") else "31" if word in ("error", "fail") else "33"


def _greek_name(character: str) -> str:
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)", unicodedata.name(character, ""))
    if not found:
        return ""
    name = found[2].replace("LAMDA", "LAMBDA")
    return name.lower() if found[1] == "SMALL" else name.title()


def _greek_command(character: str) -> str:
    name = _greek_name(character)
    return f"\\{name}" if name in _LATEX_CAPITALS or (name.islower() and name != "omicron") else ""


def _latex_letter(character: str) -> str:
    command = "" if character.isascii() else _greek_command(character)
    return f"${command}$" if command else character
