"""The records of an .nl file after its opening lines. Each is a letter, then numbers; or numbers alone.

A layout spells the fields: `i` a whole number, `h` a short one, `d` a real number, `s` a name.
"""

import io
import struct
from abc import ABC, abstractmethod
from typing import Any, NoReturn

from nlpsolve.errors import Place, ProblemError
from nlpsolve.problem.nl.limits import NL_LINES
from nlpsolve.problem.nl.preamble import LINES, Preamble

_CUT_OFF = "the file is cut off here"
_NODE_FIELDS = {"o": "i", "v": "i", "n": "d", "s": "h", "l": "i", "f": "i"}
_WORDS = {"i": "a whole number", "h": "a whole number", "d": "a number", "s": "a name"}


class Records(ABC):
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
    return _Binary(content, preamble) if preamble.is_binary else _Text(content, preamble)


class _Text(Records):
    def __init__(self, content: bytes, preamble: Preamble) -> None:
        if content.count(b"\n") > NL_LINES:
            raise ProblemError(f"the file has more than {NL_LINES:,} lines", Place(1))
        stream = io.BytesIO(content)
        stream.seek(preamble.length)
        self._next_line, self._line_number = stream.readline, LINES
        self._rest = b""
        self._nodes: dict[bytes, tuple[str, Any]] = {}  # by line, as operators and variables repeat

    @property
    def place(self) -> Place:
        return Place(self._line_number)

    def letter(self) -> str:
        while (line := self._next_line()).isspace():
            self._line_number += 1
        return self._begin(line)

    def _begin(self, line: bytes) -> str:
        self._line_number += bool(line)
        self._rest = line[1:]
        return line[:1].decode("latin-1")

    def record(self, layout: str) -> list[Any]:
        self._rest = self._next_line()
        self._line_number += bool(self._rest)
        return self.fields(layout)

    def fields(self, layout: str) -> list[Any]:
        if self._rest[-1:] != b"\n":  # or half of a number would pass for the whole
            self.fail(_CUT_OFF)
        text = self._rest.partition(b"#")[0]
        words = text.split(None, len(layout))
        try:
            values = [_CONVERSIONS[kind](word) for kind, word in zip(layout, words)]
        except ValueError:
            values = []
        if len(values) < len(layout):
            wanted = " and ".join(_WORDS[kind] for kind in layout)
            self.fail(f"{wanted} should stand here, not {text.strip()[:40].decode('latin-1')!r}")
        return self._defined(values)

    def node(self) -> tuple[str, Any]:
        if found := self._nodes.get(line := self._next_line()):
            self._line_number += 1
            return found
        found = self._nodes[line] = self._node(self._begin(line))
        return found


def _name(word: bytes) -> str:
    return word.decode(errors="replace")


_CONVERSIONS: dict[str, Any] = {"i": int, "h": int, "d": float, "s": _name}


class _Binary(Records):
    def __init__(self, content: bytes, preamble: Preamble) -> None:
        self._content, self._at, self._began = content, preamble.length, preamble.length
        self._formats = {
            kind: struct.Struct((">" if preamble.is_big_endian else "<") + kind) for kind in "ihd"
        }

    @property
    def place(self) -> Place:
        """There are no lines past this one."""
        return Place(LINES + 1)

    def fail(self, cause: str) -> NoReturn:
        super().fail(f"{cause} (at byte {self._began:,})")

    def letter(self) -> str:
        self._began, self._at = self._at, min(self._at + 1, len(self._content))
        return self._content[self._began : self._at].decode("latin-1")

    def record(self, layout: str) -> list[Any]:
        self._began = self._at
        return self.fields(layout)

    def fields(self, layout: str) -> list[Any]:
        return self._defined([self._string() if kind == "s" else self._number(kind) for kind in layout])

    def _number(self, kind: str) -> Any:
        form = self._formats[kind]
        return form.unpack_from(self._content, self._pass(form.size))[0]

    def _string(self) -> str:
        return _name(self._content[self._pass(self._number("i")) : self._at])

    def _pass(self, length: int) -> int:
        """Returns where those bytes begin."""
        if not 0 <= length <= len(self._content) - self._at:
            self.fail(_CUT_OFF)
        self._at += length
        return self._at - length
