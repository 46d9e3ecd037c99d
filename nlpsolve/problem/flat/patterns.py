"""Expressions that differ only in their numbers and variables. One is parsed, and the others only fill it."""

from dataclasses import dataclass, field
from typing import Any

FEWEST_ALIKE = 8  # fewer than these are taken one by one, which is then as quick


@dataclass(frozen=True, slots=True)
class Blank:
    """In a template, a number or a variable."""

    at: int


@dataclass(eq=False)
class Pattern:
    template: Any  # a flat expression with blanks
    fillings: list[list[Any]] = field(default_factory=list)

    def filled(self, filling: list[Any]) -> "Filled":
        self.fillings.append(filling)
        return Filled(self, len(self.fillings) - 1)


@dataclass(slots=True, eq=False)
class Filled:
    pattern: Pattern
    at: int

    def written_out(self) -> Any:
        return fill(self.pattern.template, self.pattern.fillings[self.at])


def fill(template: Any, filling: list[Any]) -> Any:
    if type(template) is Blank:
        return filling[template.at]
    if type(template) is not tuple:
        return template
    operands = [fill(operand, filling) for operand in template[1:]]
    return -operands[0] if template[0] == "neg" and type(operands[0]) is float else (template[0], *operands)
