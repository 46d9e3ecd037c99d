"""The .sol file, in which a solver answers an .nl file."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nlpsolve.problem.nl.preamble import Preamble

_USUAL_OPTIONS = ["1", "1", "0"]
_WITH_TOLERANCE = "3"  # as the second option: a tolerance follows the options, and counts as two of them
_REAL_ON_VARIABLES = 4  # a suffix's kind


class Solution(NamedTuple):
    message: str
    code: int  # the solve_result_num
    values: Sequence[float] = ()
    duals: Sequence[float] = ()
    suffixes: Mapping[str, Mapping[int, float]] = {}  # each gives values to variables by their positions


def solution_text(problem: Preamble, solution: Solution, with_status: bool) -> str:
    """Without the status, and the suffixes after it, the text ends with the values."""
    message, code, values, duals, suffixes = solution
    options, tolerance = _options(problem.options)
    counts = (problem.constraints, len(duals), problem.variables, len(values))
    # A blank line ends the message. Text is read by every client, whether the .nl file was text or not.
    lines = [" ".join(message.split()), "", "Options", str(len(options) + 2 * len(tolerance)), *options]
    lines += [*map(str, counts), *tolerance, *map(repr, duals), *map(repr, values)]
    lines += [f"objno 0 {code}"] * with_status
    for name, entries in suffixes.items():
        if entries and with_status:
            lines += [f"suffix {_REAL_ON_VARIABLES} {len(entries)} {len(name) + 1} 0 0", name]
            lines += [f"{position} {value!r}" for position, value in entries.items()]
    return "\n".join(lines) + "\n"


def _options(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """From the .nl file's first line, which holds their count and then them."""
    count = int(words[0]) if words and len(words[0]) == 1 and words[0].isdecimal() else 0
    options = list(words[1 : count + 1])
    if not len(_USUAL_OPTIONS) <= count == len(options) or not all(map(str.isdecimal, options)):
        return _USUAL_OPTIONS, []
    return options, [*words[count + 1 :], "0"][:1] if options[1] == _WITH_TOLERANCE else []
