"""Labels as numbers, so that the graph can compare them and index by them.

A whole number stands for itself. A text stands for a code, which is past the largest index.
"""

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlpsolve.compiler.program.copies import copy_with
from nlpsolve.numerics.arrays import Vector
from nlpsolve.problem.labels import Label

if TYPE_CHECKING:
    from nlpsolve.problem.tables.column import Origin

LARGEST_INDEX = 2.0**52
_FIRST_CODE = 2**52 + 1
_DECIMAL = re.compile(r"-?(?:0|[1-9][0-9]*)\.[0-9]+")
_SHOWN_LENGTH = 60


class ColumnOrigin(NamedTuple):
    name: str
    table: str
    origin: "Origin"


class Vocabulary:
    def __init__(self) -> None:
        self.texts: list[str] = []
        self._codes: dict[str, int] = {}
        self.has_commas = False  # in any of the texts
        self.is_private = False  # whether messages must not quote a label
        self.columns: dict[int, ColumnOrigin] = {}  # by the node that holds a column's numbers or labels
        self.cells: dict[int, int] = {}  # by the node of a table's numbers: that of its faulty columns

    def __contains__(self, label: str) -> bool:
        return label in self._codes

    def copy(self) -> "Vocabulary":
        return copy_with(self, texts=self.texts.copy(), _codes=self._codes.copy())

    def code(self, label: Label) -> float:
        if isinstance(label, int):
            return float(label)
        if label not in self._codes:
            self._codes[label] = _FIRST_CODE + len(self.texts)
            self.texts.append(label)
            self.has_commas |= "," in label
        return float(self._codes[label])

    def alias(self, brief: str, label: str) -> None:
        """Both stand for one label from now on, which is shown in full."""
        if label not in self._codes:
            self._codes[label] = code = int(self.code(brief))
            self.texts[code - _FIRST_CODE] = label
            self.has_commas |= "," in label

    def codes(self, labels: Iterable[Label | None]) -> Vector:
        """NaN for a gap."""
        return np.array([np.nan if label is None else self.code(label) for label in labels], float)

    def labels(self, codes: Vector) -> list[Label]:
        whole: list[Label] = codes.astype(np.int64).tolist()
        for at in np.flatnonzero(codes > LARGEST_INDEX).tolist():
            whole[at] = self.texts[int(whole[at]) - _FIRST_CODE]
        return whole

    def label(self, code: float) -> Label | float:
        if LARGEST_INDEX < code < _FIRST_CODE + len(self.texts):
            return self.texts[int(code) - _FIRST_CODE]
        return int(code) if abs(code) <= LARGEST_INDEX and code == int(code) else float(code)

    def numbers(self, codes: Vector) -> Vector:
        """What the labels are worth in arithmetic: NaN, but for whole numbers and plain decimals such as `0.5`."""
        values = [float(text) if _DECIMAL.fullmatch(text) else np.nan for text in self.texts]
        return self._for_texts(codes, np.array(values))

    def ranks(self, codes: Vector) -> Vector:
        """Numbers in the order of the labels: those that are numbers first, and then text as Python sorts it."""
        places = np.argsort(sorted(range(len(self.texts)), key=self.texts.__getitem__))
        numbers = self.numbers(codes)
        return np.where(
            np.isnan(numbers), self._for_texts(codes, _FIRST_CODE + places.astype(float)), numbers
        )

    def quote(self, label: Label | float) -> str:
        if self.is_private:
            return "a label (not shown)"
        return f"'{label[:_SHOWN_LENGTH]}'" if isinstance(label, str) else f"{label:.15g}"

    def spell(self, name: str, labels: Sequence[Label | float]) -> str:
        """An element, for a message."""
        inside = "..." if self.is_private else ",".join(str(label)[:_SHOWN_LENGTH] for label in labels)
        return f"{name}[{inside}]"

    def _for_texts(self, codes: Vector, by_text: Vector) -> Vector:
        is_text = np.asarray(codes) > LARGEST_INDEX
        if not is_text.any():
            return codes
        return np.where(is_text, by_text[np.where(is_text, codes - _FIRST_CODE, 0).astype(np.intp)], codes)
