"""Tables and sentences as Markdown."""

import re
from collections.abc import Sequence

from nlpsolve.report.styles import Column, Groups, Style
from nlpsolve.report.text import printable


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
        return self.remark(columns, label) if label else ""

    def remark(self, columns: Sequence[Column], text: str) -> str:
        return f"| *{self.escape(text)}* {'|' * len(columns)}\n"

    def title(self, text: str) -> str:
        return f"**{self.escape(text.strip())}**\n\n"

    def paragraph(self, *lines: str) -> str:
        return "".join(f"{self.escape(line)}\n\n" for line in lines if line)

    def escape(self, text: str) -> str:
        return self._MARKUP.sub(r"\\\g<0>", printable(text))
