"""The records of an .nl file after its opening lines. Each is a letter, then numbers; or numbers alone.

A layout spells the fields: `i` a whole number, `h` a short one, `l` one of four bytes, `o` an operator's code,
`d` a real number, `s` a name.
"""

import io
import math
import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cache
from operator import call
from typing import Any, NamedTuple, NoReturn

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.limits import NL_LINES
from nlpsolve.problem.nl.files import LINES, Preamble
from nlpsolve.problem.nl.operators import COUNTED, OPERATORS

_CUT_OFF = "the file is cut off here"
_NODE_FIELDS = {"o": "o", "v": "i", "n": "d", "s": "h", "l": "l", "f": "i"}
_WORDS = {"d": "a number", "s": "a name"}
_PACKINGS = {"b": "ii", "z": "hi", "h": "hq"}  # of `o` and `i`, in each binary form


class Skimmed(NamedTuple):
    """What looks like one expression."""

    shape: Hashable  # all but its numbers and variables
    filling: list[Any]  # those
    end: int


class _Leaves(dict[bytes, Any]):
    """Finite numbers, and variables' positions, by their records. Any other record is a ValueError."""

    def __init__(self, number_in: Callable[[bytes], Any], variables: int) -> None:
        self._number_in, self._variables = number_in, variables

    def __missing__(self, record: bytes) -> Any:
        number, is_variable = self._number_in(record), record.startswith(b"v")
        if not (0 <= number < self._variables if is_variable else math.isfinite(number)):
            raise ValueError
        return self.setdefault(record, number if is_variable else float(number))


class Records(ABC):
    def __init__(
        self, content: bytes, preamble: Preamble, operator: bytes, leaf: bytes, rest: bytes = b""
    ) -> None:
        """The last three are regular expressions: for an operator, a leaf, and what follows a leaf."""
        self._content, self._leaves = content, _Leaves(self._number_in, preamble.variables)
        self.stream = io.BytesIO(content)  # at the next record
        self.stream.seek(preamble.length)
        self._up_to_a_leaf = re.compile(b"((?:%b)*+)(%b)%b" % (operator, leaf, rest))
        self._expression = re.compile(b"(?=o)(?:(?:%b)*+(?:%b)%b)++" % (operator, leaf, rest))

    @abstractmethod
    def _number_in(self, leaf: bytes) -> Any: ...

    def skim(self) -> Skimmed | None:
        """The operators, variables and numbers that come next. They are neither checked nor passed."""
        if (found := self._expression.match(self._content, self.stream.tell())) is None:
            return None
        parts = self._up_to_a_leaf.split(found[0])
        try:
            filling = list(map(self._leaves.__getitem__, parts[2::3]))
        except ValueError:
            return None
        return Skimmed((*parts[1::3], *map(type, filling)), filling, found.end())

    def pair(self) -> Any:
        """The record of a position and a number."""
        return self.record("id")

    @abstractmethod
    def letter(self) -> str:
        """Begin a record. It is empty at the end of the file."""

    @abstractmethod
    def fields(self, layout: str) -> list[Any]:
        """The rest of the record that was begun."""

    @abstractmethod
    def record(self, layout: str) -> list[Any]:
        """One that has no letter."""

    @property
    @abstractmethod
    def place(self) -> Place: ...

    def fail(self, cause: str) -> NoReturn:
        raise ProblemError(cause, self.place)

    def node(self) -> tuple[str, Any]:
        """One of an expression: its letter and its number."""
        return self._node(self.letter())

    def _node(self, letter: str) -> tuple[str, Any]:
        if letter not in _NODE_FIELDS:
            self.fail(
                f"an operator, a variable or a number is expected, not {letter!r}" if letter else _CUT_OFF
            )
        return letter, self.fields(_NODE_FIELDS[letter])[0]

    def _defined(self, values: list[Any]) -> list[Any]:
        for value in values:
            if value != value:  # NaN; a name is not for math.isnan
                self.fail("a number here is NaN")
        return values


def open_records(content: bytes, preamble: Preamble) -> Records:
    return (_Binary if preamble.form in _PACKINGS else _Text)(content, preamble)


class _Text(Records):
    def __init__(self, content: bytes, preamble: Preamble) -> None:
        if content.count(b"\n") > NL_LINES:
            raise ProblemError(f"the file has more than {NL_LINES:,} lines", Place(1))
        super().__init__(content, preamble, rb"[o0-9].*+\n", rb"[nv][^\s#]++", rb".*+\n")
        self._next_line, self._rest = self.stream.readline, b""
        self._counted_to, self._line_number = 0, 1
        self._nodes: dict[bytes, tuple[str, Any]] = {}  # by line, as operators and variables repeat

    @property
    def place(self) -> Place:
        """Of the last byte that was read. Lines are counted on from the place that was last asked for."""
        before, here, count = self._counted_to, self.stream.tell() - 1, self._content.count
        self._line_number += count(b"\n", before, here) if here >= before else -count(b"\n", here, before)
        self._counted_to = here
        return Place(self._line_number)

    def _number_in(self, leaf: bytes) -> Any:
        return int(leaf[1:]) if leaf.startswith(b"v") else float(leaf[1:])

    def pair(self) -> Any:
        self._rest = line = self._next_line()
        try:
            position, number = line.split()
            if (value := float(number)) == value and line.endswith(b"\n"):
                return int(position), value
        except ValueError:
            pass  # there is a comment, or a fault
        return self.fields("id")

    def letter(self) -> str:
        while (line := self._next_line()).isspace():
            pass
        return self._begin(line)

    def _begin(self, line: bytes) -> str:
        self._rest = line[1:]
        return line[:1].decode("latin-1")

    def record(self, layout: str) -> list[Any]:
        self._rest = self._next_line()
        return self.fields(layout)

    def fields(self, layout: str) -> list[Any]:
        if self._rest[-1:] != b"\n":  # or half of a number would pass for the whole
            self.fail(_CUT_OFF)
        text = self._rest.partition(b"#")[0]
        words = text.split(None, len(layout))
        try:
            values = list(map(call, _conversions(layout), words))
        except ValueError:
            values = []
        if len(values) < len(layout):
            wanted = " and ".join(_WORDS.get(kind, "a whole number") for kind in layout)
            self.fail(f"{wanted} should stand here, not {text.strip()[:40].decode('latin-1')!r}")
        return self._defined(values) if "d" in layout else values

    def node(self) -> tuple[str, Any]:
        if not (found := self._nodes.get(line := self._next_line())):
            found = self._nodes[line] = self._node(self._begin(line))
        return found


def _name(word: bytes) -> str:
    return word.decode(errors="replace")


@cache
def _conversions(layout: str) -> list[Any]:
    return [{"d": float, "s": _name}.get(kind, int) for kind in layout]


class _Binary(Records):
    def __init__(self, content: bytes, preamble: Preamble) -> None:
        self._began = preamble.length
        order = ">" if preamble.is_big_endian else "<"
        packing = str.maketrans("oi", _PACKINGS[preamble.form])
        self._format = cache(lambda layout: struct.Struct(order + layout.translate(packing)))
        with_a_count = b"|".join(
            re.escape(self._format("o").pack(code))
            for code, each in OPERATORS.items()
            if each.operands == COUNTED
        )
        code, whole = self._format("o").size, self._format("i").size
        operator = b"(?s:o(?>(?:%b).{%d}|.{%d}))" % (with_a_count, whole, code)
        super().__init__(content, preamble, operator, b"(?s:n.{8}|v.{%d}|l.{4}|s.{2})" % whole)

    def _number_in(self, leaf: bytes) -> Any:
        return self._format(_NODE_FIELDS[chr(leaf[0])]).unpack_from(leaf, 1)[0]

    @property
    def place(self) -> Place:
        """There are no lines past this one."""
        return Place(LINES + 1)

    def fail(self, cause: str) -> NoReturn:
        super().fail(f"{cause} (at byte {self._began:,})")

    def letter(self) -> str:
        self._began = self.stream.tell()
        return self.stream.read(1).decode("latin-1")

    def record(self, layout: str) -> list[Any]:
        self._began = self.stream.tell()
        return self.fields(layout)

    def fields(self, layout: str) -> list[Any]:
        if layout.endswith("s"):  # a name is last, and follows its length
            *numbers, length = self.fields(f"{layout[:-1]}l")
            return [*numbers, _name(self._bytes(length))]
        form = self._format(layout)
        return self._defined(list(form.unpack(self._bytes(form.size))))

    def _bytes(self, length: int) -> bytes:
        if len(found := self.stream.read(length)) != length:
            self.fail(_CUT_OFF)
        return found
