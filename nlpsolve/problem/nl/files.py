"""What surrounds an .nl file's segments: its ten opening lines, its files of names, and the .sol file in answer."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.limits import NL_ITEMS
from nlpsolve.problem.source import Source

LINES = 10
_LONGEST_LINE = 1000
_FEWEST_NUMBERS = (3, 2, 2, 2, 2, 2, 2, 2, 5)  # on lines 2 to 10; later versions of the format add more
_MOST_NUMBERS = 6
_BIG_ENDIAN = 2  # among the kinds of arithmetic on line 6
_USUAL_OPTIONS = ["1", "1", "0"]
_WITH_TOLERANCE = "3"  # as the second option: a tolerance follows the options, and counts as two of them
_REAL_ON_VARIABLES = 4  # a suffix's kind
_OPENING = re.compile(rb"(?i)[gbhz](\d[^\n:#]*)?(#.*)?\s*\n *\d+ +\d+ +\d+")
OUR_OPENING = "g3 1 1 0\t# written by nlpsolve"


class Preamble(NamedTuple):
    form: str  # g is text; b is binary, z has short operators, and h has long whole numbers too
    is_big_endian: bool
    options: tuple[str, ...]  # for the .sol file to repeat
    wants_suffixes: bool  # in the .sol file, and the status, which is one of them
    length: int  # in bytes
    variables: int
    constraints: int
    nonlinear_constraints: int
    objectives: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int
    integer_variables: list[range]  # their positions


class Reading(NamedTuple):
    """What a client's options may change in the meaning of a file."""

    objective: int | None = None  # counted from 1, and 0 for none. By default the first, if there is one
    reverses_sense: bool = False
    relaxes_integers: bool = False
    no_lower: float = -1e19  # limits from these on are infinite, as writers and other solvers take them to be
    no_upper: float = 1e19


AS_WRITTEN = Reading()


def read_preamble(content: bytes) -> Preamble:
    lines = content[: LINES * _LONGEST_LINE].split(b"\n", LINES)
    first = lines[0].partition(b"#")[0].decode("latin-1")
    if first[:1].lower() not in ("g", "b", "h", "z"):
        cause = "an .nl file begins with 'g' (text) or 'b', 'h' or 'z' (binary), and this does not"
        raise ProblemError(cause if content else "the file is empty", Place(1))
    if len(lines) <= LINES:
        raise ProblemError(f"the file ends within its {LINES} opening lines", Place(len(lines)))
    sizes, nonlinear, _, nonlinear_variables, kinds, discrete, entries, _, defined = (
        _counts(lines[at], fewest, Place(at + 1)) for at, fewest in enumerate(_FEWEST_NUMBERS, 1)
    )
    for count, what in zip(sizes, ("variables", "constraints", "objectives")):
        if count > NL_ITEMS:
            raise ProblemError(f"there are {count:,} {what}; the limit is {NL_ITEMS:,}", Place(2))
        if count > len(content):
            raise ProblemError(f"the file is too short for {count:,} {what}", Place(2))
    # Each kind of integer variable ends one stretch of the variables.
    in_constraints, in_objectives, in_both = nonlinear_variables[:3]
    ends = (sizes[0] - discrete[1], sizes[0], in_both, in_constraints, in_objectives)
    return Preamble(
        form=first[0].lower(),
        is_big_endian=kinds[2] == _BIG_ENDIAN,
        options=tuple(first[1:].split()),
        wants_suffixes=bool(kinds[3] & 1),
        length=sum(len(line) + 1 for line in lines[:LINES]),
        variables=sizes[0],
        constraints=sizes[1],
        nonlinear_constraints=nonlinear[0],
        objectives=sizes[2],
        defined_variables=sum(defined),
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        integer_variables=[range(end - count, end) for count, end in zip(discrete, ends) if count],
    )


def _counts(line: bytes, fewest: int, place: Place) -> list[int]:
    words = line.partition(b"#")[0].split()[:_MOST_NUMBERS]
    # Some writers give -1 for a count that they do not know.
    if len(words) < fewest or not all(w == b"-1" or (w.isdigit() and len(w) < 19) for w in words):
        raise ProblemError(f"this opening line should hold at least {fewest} counts", place)
    return [max(int(word), 0) for word in words] + [0] * (_MOST_NUMBERS - len(words))


class Solution(NamedTuple):
    message: str
    code: int  # the solve_result_num
    values: Sequence[float] = ()
    duals: Sequence[float] = ()
    suffixes: Mapping[str, Mapping[int, float]] = {}  # each gives values to variables by their positions
    objective: int = 0  # the one that was optimised, counted from 0
    iterations: int = 0


def solution_text(problem: Preamble, solution: Solution, with_status: bool) -> str:
    """Without the status, and the suffixes after it, the text ends with the values."""
    message, code, values, duals, suffixes, objective, _ = solution
    options, tolerance = _options(problem.options)
    counts = (problem.constraints, len(duals), problem.variables, len(values))
    # A blank line ends the message. Text is read by every client, whether the .nl file was text or not.
    lines = [" ".join(message.split()), "", "Options", str(len(options) + 2 * len(tolerance)), *options]
    lines += [*map(str, counts), *tolerance, *map(repr, duals), *map(repr, values)]
    lines += [f"objno {objective} {code}"] * with_status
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


def is_nl(source: Source) -> bool:
    """By its content too, as it may come through a pipe."""
    return source.label.lower().endswith(".nl") or bool(_OPENING.match(source.content[:500]))


def name_file(source: Source, ending: str) -> str:
    """`ending` is .col for the variables, or .row for the constraints."""
    return PurePath(source.label).stem + ending


def name_files(source: Source) -> dict[str, bytes]:
    """Those that exist and are not empty, by their names. A source that is no .nl file has none."""
    found = {}
    for ending in (".col", ".row") if source.label.lower().endswith(".nl") else ():
        with suppress(ProblemError):
            file = replace(source, replacements={}).data_file(name := name_file(source, ending))
            # A private one is a link to a file elsewhere, whose lines must not be shown as names.
            if file.content.strip() and not file.is_private:
                found[name] = file.content
    return found
