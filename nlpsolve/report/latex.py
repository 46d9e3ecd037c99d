"""Tables and sentences as LaTeX."""

import re
from collections.abc import Sequence

from nlpsolve.report.styles import Column, Groups, Style
from nlpsolve.report.text import Figure, Symbol, greek_name, printable

# `[` and `*` would be taken as arguments of the `\\` that ends the row above.
_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[*`"}
_LATEX |= {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "≤": r"$\le$", "≥": r"$\ge$", "−": "$-$", "‖": r"$\|$",
}  # fmt: skip
_LATEX_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")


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
        return "\\midrule\n" + (self.remark(columns, label) if label else "")

    def remark(self, columns: Sequence[Column], text: str) -> str:
        return f"\\multicolumn{{{len(columns)}}}{{l}}{{\\emph{{{self.escape(text)}}}}} \\\\\n"

    def foot(self) -> str:
        return "\\bottomrule\n\\end{tabular}\n\n"

    def title(self, text: str) -> str:
        return f"\\textbf{{{self.escape(text)}}}\n\n"

    def paragraph(self, *lines: str) -> str:
        return "".join(f"{self.escape(line)}\n\n" for line in lines if line)

    def escape(self, text: str) -> str:
        if isinstance(text, Figure) and text:
            digits = re.sub(r"e([+-]\d+)", lambda found: rf"\times10^{{{int(found[1])}}}", text)
            # `compare` puts an asterisk after the best objective, and a space after the others.
            digits = digits.replace("*", "{}^{*}").replace(" ", r"\phantom{{}^{*}}")
            return "$" + digits.replace("inf", r"\infty").replace("nan", r"\mathrm{NaN}") + "$"
        if isinstance(text, Symbol) and re.fullmatch(r"\w(_\w)?", text):
            return "$" + "".join(_greek_command(c) or c for c in text) + "$"
        return "".join(_LATEX.get(c) or _latex_letter(c) for c in printable(text))


def _greek_command(character: str) -> str:
    name = greek_name(character)
    return f"\\{name}" if name in _LATEX_CAPITALS or (name.islower() and name != "omicron") else ""


def _latex_letter(character: str) -> str:
    command = "" if character.isascii() else _greek_command(character)
    return f"${command}$" if command else character
